"""Drifts, age curves and rate ratios from the Bayesian fit, by the definitions of the NCI's web tool."""

import time
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from lexismap.arrays import Floats, indicator
from lexismap.errors import InputError
from lexismap.likelihoods.links import Scale, link
from lexismap.measures.risk import interval
from lexismap.measures.time_series import TimeSeriesDraws, by_period_and_age, own_standard
from lexismap.models.classical.drift import net_drift_weights
from lexismap.models.classical.estimable import RATES_PER, Quantity, curvatures, estimable_functions
from lexismap.models.classical.layout import Layout
from lexismap.models.classical.result import TrendFit
from lexismap.models.disease.cell_draws import CellDraws
from lexismap.models.disease.detail import FitDetail, counts_by_age
from lexismap.models.disease.result import DiseaseFit
from lexismap.models.spacetime.domain import some_of
from lexismap.models.spacetime.predictor import distinct
from lexismap.version import __version__

_LIMITS = ("estimate", "lower", "upper")


def _require_drift(cell_draws: CellDraws) -> None:
    if len(cell_draws.table.periods or ()) < 2:
        raise InputError("A drift is a change over time, so it needs two or more periods, and the table has one.")
    if not {"period", "cohort"} & set(cell_draws.model.terms or ()):
        raise InputError("The model has no period or cohort term, so it allows no drift. Add one, and fit again.")


def _slope_weights(x: Floats) -> Floats:
    return (x - x.mean()) / np.square(x - x.mean()).sum()


def _has_ages(cell_draws: CellDraws) -> bool:
    return len(cell_draws.table.ages or ()) > 1


def _curve(cell_draws: CellDraws, name: str, axis: str, levels: Floats) -> Floats:
    own = [each for each in cell_draws.joint.effects if each.name == name]
    return cell_draws.joint.only(own).at({"area": np.zeros(len(levels), int), axis: levels})


def _fitted_surface(detail: FitDetail, areas: Sequence[int] | None) -> tuple[Floats, Floats, Floats]:
    """The underlying rates of these areas together, without seasons and on the scale of the predictor.

    Returns which of ages × periods have anybody, draws for those cells, and draws of the standardised rate by period.
    """
    cell_draws, cells = detail.cell_draws, detail.cells
    counts = counts_by_age(cell_draws, detail.underlying, areas)
    counts = counts[:, :, detail.kept] if areas is None else counts
    exposure = by_period_and_age(cells, cells.exposure, areas)
    seasons = _curve(cell_draws, "season", "period", cell_draws.levels("period"))
    age, period = np.nonzero(exposure.T)
    by_cell = link(counts[period, age] / exposure[period, age, None], cells.scale) - seasons[period]
    standardised = TimeSeriesDraws.from_counts(cells, counts, own_standard(cells), areas).standardised
    return exposure.T > 0, by_cell, link(standardised, cells.scale) - seasons


def _quantities(detail: FitDetail, areas: Sequence[int] | None) -> tuple[dict[str, Quantity], dict[str, float], Floats]:
    """The curves; the age, period and cohort to which they refer; and draws of the standardised rate's slope."""
    cell_draws, (used, fitted, standardised) = detail.cell_draws, _fitted_surface(detail, areas)
    periods = cell_draws.levels("period")
    overall = _slope_weights(periods) @ standardised
    if not _has_ages(cell_draws):
        middle = (len(periods) - 1) // 2
        drift = Quantity(np.array([np.nan]), overall[None], "drift")
        ratios = Quantity(periods, standardised - standardised[middle], "ratio")
        return {"net_drift_percent": drift, "period_rr": ratios}, {"period": float(periods[middle])}, overall
    # The model's cohort curve, and the curves in age and period that come nearest to what it leaves.
    layout = Layout.from_midpoints(cell_draws.levels("age"), periods, used)
    cohort = _curve(cell_draws, "cohort", "cohort", layout.levels["cohort"])
    design = sparse.hstack(
        [indicator(layout.of_cell[axis], len(layout.levels[axis])) for axis in ("age", "period")]
    ).tocsr()
    fitted = fitted - cohort[layout.of_cell["cohort"]]
    curves = np.linalg.pinv((design.T @ design).toarray(), 1e-10, hermitian=True) @ (design.T @ fitted)
    effects = dict(zip(("age", "period"), np.split(curves, [len(layout.levels["age"])]), strict=True), cohort=cohort)
    reference = {term: float(layout.levels[term][level]) for term, level in layout.reference.items()}
    return (
        estimable_functions(layout, effects, fitted - design @ curves) | curvatures(layout, effects),
        reference,
        overall,
    )


def _typical_drift(cell_draws: CellDraws) -> Floats:
    """The net drift of the effects that all areas share, as a mean over the strata."""
    shared = cell_draws.joint.only(
        [each for each in cell_draws.joint.effects if each.course != "lasting" and "area" not in each.axes]
    )
    cells, example = cell_draws.cells, distinct(cell_draws.places, {"group", "period"})[0]
    age, period = cells.age[example], cells.period[example]
    strata = np.zeros((cells.age.max() + 1, cells.shape[1]))
    np.add.at(strata, (age, period), 1)
    weights = np.zeros(strata.shape)
    if _has_ages(cell_draws):
        weights[strata > 0] = net_drift_weights(
            Layout.from_midpoints(cell_draws.levels("age"), cell_draws.levels("period"), strata > 0)
        )
    else:
        weights[0] = _slope_weights(cell_draws.levels("period"))
    return (weights[age, period] / strata[age, period]) @ shared.at(some_of(cell_draws.places, example))


def _limits(quantity: Quantity, scale: Scale) -> dict[str, float]:
    return {
        name: float(quantity.transform(x, scale)) for name, x in zip(_LIMITS, interval(quantity.values), strict=True)
    }


def bayesian_trends(fit: DiseaseFit, areas: Sequence[int] | None = None) -> TrendFit:
    """Of the underlying rates of the whole territory, or of the chosen areas together."""
    started, detail = time.perf_counter(), fit.detail
    _require_drift(detail.cell_draws)
    scale, relative = detail.table.scale, detail.cells.expected is not None
    per, parts = 1 if relative or scale == "mean" else RATES_PER, []
    quantities, reference, overall = _quantities(detail, areas)
    for name, quantity in quantities.items():
        limits = (quantity.transform(each, scale, per) for each in interval(quantity.values))
        shown = name.removesuffix("_percent") if scale == "mean" else name
        parts.append(pd.DataFrame({"quantity": shown, "x": quantity.x} | dict(zip(_LIMITS, limits, strict=True))))
    notes = [
        (relative, "The table supplies expected counts, so the curves and drifts are relative to those."),
        (
            scale == "proportion",
            "The outcome is a proportion, so the ratios are odds ratios and the drifts are of odds.",
        ),
        (
            scale == "mean",
            "The outcome is a measurement, so the ratios are differences and the drifts are units a year.",
        ),
    ]
    summary = {
        "method": "bayes",
        "model": fit.summary["model"],
        "rates_per": per,
        "reference": reference,
        parts[0]["quantity"][0]: parts[0].loc[0, list(_LIMITS)].astype(float).to_dict(),
        "standardised_trend": _limits(Quantity(np.zeros(1), overall, "drift"), scale),
        "drift_differs": bool(np.prod(interval(quantities["net_drift_percent"].values[0] - overall)[1:]) > 0),
        "p_rising": float((quantities["net_drift_percent"].values > 0).mean()),
        "converged": fit.converged,
        "verdict": fit.verdict,
        "warnings": [*fit.warnings, *(text for applies, text in notes if applies)],
        "version": __version__,
        "seconds": {"fit": fit.summary["seconds"]["fit"], "summarise": round(time.perf_counter() - started, 4)},
    }
    return TrendFit(pd.concat(parts, ignore_index=True), summary, fit.cells)


def area_drifts(fit: DiseaseFit) -> pd.DataFrame:
    """Each area's yearly change, in percent (for measurements, in units), and the probability that it is rising."""
    cell_draws = fit.detail.cell_draws
    _require_drift(cell_draws)
    model, periods, territory = cell_draws.model, cell_draws.levels("period"), cell_draws.table.territory
    if len(territory.ids) < 2:
        raise InputError("A trend for each area needs two or more areas.")
    own = [each for each in cell_draws.joint.effects if {"area", "period"} <= each.axes]
    if model.area_trends == "none" and (not own or (model.walk == 2 and model.interaction in ("II", "IV"))):
        raise InputError(
            "This model gives every area the same long-run trend, so there is nothing to map. "
            "Give the areas straight trends of their own (area_trends), and fit again."
        )
    local, areas, drifts = cell_draws.joint.only(own), np.arange(len(territory.ids)), _typical_drift(cell_draws)
    for weight, period in zip(_slope_weights(periods), periods, strict=True):
        drifts = drifts + weight * local.at({"area": areas, "period": np.full(len(areas), period)})
    quantity = Quantity(periods, drifts, "drift")
    limits = (quantity.transform(each, cell_draws.table.scale) for each in interval(drifts))
    columns = dict(zip(("drift", "lower", "upper"), limits, strict=True))
    return pd.DataFrame({"area": territory.ids, "name": territory.names, **columns, "p_rising": (drifts > 0).mean(1)})
