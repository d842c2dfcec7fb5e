"""How a projection would have done: the last periods are held out, and predicted from the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexismap.arrays import Floats, Ints, indicator
from lexismap.errors import InputError, counted
from lexismap.inference.progress import Progress
from lexismap.measures.cells import Cells, inverse_link
from lexismap.measures.raw import ratio
from lexismap.measures.risk import interval
from lexismap.models.disease.fitting import fit_territory
from lexismap.models.disease.model import SCALES, Model
from lexismap.models.disease.projection import FEWEST_PERIODS, future_surface
from lexismap.models.disease.result import detail_of
from lexismap.models.disease.surface import Surface
from lexismap.models.running import DEFAULT_SEED
from lexismap.tables.cases import check_table
from lexismap.tables.territory import Territory


@dataclass(frozen=True, eq=False)
class BackTest:
    """`scores` has a row for each level (cells, areas, territory) and held-out period.

    `coverage` is the share of the observed totals within their 95% prediction intervals. `error` and `naive_error` are
    the summed absolute errors of the projection and of the last observed rates, as a share of the observed sum; for
    measurements they are mean absolute errors.
    """

    scores: pd.DataFrame
    converged: bool


def _outcomes(surface: Surface, some: Ints, eta: Floats, random: np.random.Generator) -> Floats:
    """Outcomes that the cells could show, with the likelihood's own variation."""
    cells = surface.cells
    size, mean = cells.exposure[some, None], inverse_link(eta, cells.scale)
    sd, rho = (surface.hyperparameters.get(f"likelihood.{name}") for name in ("sd", "rho"))
    if cells.scale == "mean":
        given = surface.table.outcomes.columns.get("sd")
        return random.normal(mean, sd if given is None else given[cells.row[some], None])  # type: ignore[arg-type]
    if cells.scale == "proportion":
        if rho is not None:
            mean = random.beta(*(np.maximum(share * (1 / rho - 1), 1e-12) for share in (mean, 1 - mean)))
        return random.binomial(np.round(size).astype(np.int64), mean)
    spread = 1.0 if sd is None else random.gamma(sd**-2, sd**2, eta.shape)
    return random.poisson(np.minimum(size * mean * spread, 1e15))


def _last_rates(past: Cells, example: Ints) -> Floats:
    """For each future cell, the latest observed rate of its area, age and strata; NaN if there is none."""
    known, series = np.flatnonzero(~np.isnan(past.count)), past.area * past.shape[2] + past.group
    known = known[np.argsort(past.period[known], kind="stable")]
    latest = np.full(past.shape[0] * past.shape[2], np.nan)
    latest[series[known]] = past.count[known] / past.exposure[known]
    return latest[series[example]]


def _scores(period: Ints, size: Floats, seen: Floats, naive: Floats, drawn: Floats, is_mean: bool) -> pd.DataFrame:
    """The rows are totals; `drawn` holds the median and the limits of each."""
    middle, lower, upper = drawn
    columns = {
        "coverage": (lower <= seen) & (seen <= upper),
        "error": abs(middle - seen),
        "naive_error": abs(naive - seen),
    }
    sums = pd.DataFrame(columns | {"count": 1, "whole": size if is_mean else seen}).groupby(period).sum()
    errors = {name: ratio(sums[name].to_numpy(), sums["whole"].to_numpy()) for name in ("error", "naive_error")}
    return pd.DataFrame(
        {"ahead": sums.index + 1, "count": sums["count"], "coverage": sums["coverage"] / sums["count"]} | errors
    )


def back_test(
    frame: pd.DataFrame,
    territory: Territory | None,
    model: Model,
    held_out: int,
    seed: int = DEFAULT_SEED,
    progress: Progress | None = None,
) -> BackTest:
    whole = check_table(frame, territory, SCALES[model.likelihood], model.strata, model.covariates)
    labels = list(whole.periods.labels if whole.periods else ())
    if held_out < 1 or len(labels) - held_out < FEWEST_PERIODS:
        raise InputError(
            f"Holding out {counted(held_out, 'period')} of {max(len(labels), 1)} must leave three or more to fit. "
            "Hold out fewer."
        )
    rows, is_later = whole.to_frame(), whole.period >= len(labels) - held_out
    fit = fit_territory(rows[~is_later], whole.territory if whole.has_areas else None, model, seed, progress=progress)
    surface = future_surface(fit, labels[-held_out:], rows[is_later])[0]
    assert surface.example is not None
    cells, random = surface.cells, np.random.default_rng(seed)
    naive = _last_rates(detail_of(fit).rates.cells, surface.example) * cells.exposure
    used = np.flatnonzero(~np.isnan(cells.count + naive))
    if not len(used):
        raise InputError("The periods held out have no counts to compare with. Hold out more.")

    keys = {"areas": cells.area_period, "territory": cells.period}
    totals = {level: np.zeros((key.max() + 1, surface.draws)) for level, key in keys.items()}
    of_cells = []
    for some, eta in surface.predictors(used):
        outcomes = _outcomes(surface, some, eta, random)
        of_cells.append(np.array(interval(outcomes)))
        for level, key in keys.items():
            totals[level] += indicator(key[some], len(totals[level])).T @ outcomes
    values, is_mean = np.array([cells.exposure, cells.count, naive])[:, used], cells.scale == "mean"
    parts = {"cells": _scores(cells.period[used], *values, np.hstack(of_cells), is_mean)}  # type: ignore[call-arg]
    for level, key in keys.items():
        present, place = np.unique(key[used], return_inverse=True)
        size, seen, carried = (np.bincount(place, each) for each in values)
        limits = np.array(interval(totals[level][present]))
        parts[level] = _scores(present % cells.shape[1], size, seen, carried, limits, is_mean)
    if cells.shape[0] == 1 or cells.shape[2] == 1:
        del parts["areas" if cells.shape[0] == 1 else "cells"]
    scores = pd.concat(parts, names=["level"]).reset_index(level=0).reset_index(drop=True)
    scores.insert(1, "period", np.array(labels[-held_out:])[scores["ahead"] - 1])
    return BackTest(scores, fit.converged)
