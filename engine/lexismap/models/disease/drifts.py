"""Drifts, age curves and rate ratios from the Bayesian fit, by the definitions of the NCI's web tool."""

import time
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logit

from lexismap.arrays import Floats
from lexismap.errors import InputError
from lexismap.measures.cells import inverse_link
from lexismap.measures.risk import interval
from lexismap.models.classical.estimable import RATES_PER, Quantity, curvatures, decompose, estimable_functions
from lexismap.models.classical.layout import TERMS, Layout
from lexismap.models.classical.result import TrendFit
from lexismap.models.disease.result import DiseaseFit, FitDetail, detail_of
from lexismap.models.disease.surface import Surface
from lexismap.version import __version__

_LINKS = {"rate": np.log, "proportion": logit, "mean": np.positive}
_LIMITS = ("estimate", "lower", "upper")


def _require_drift(surface: Surface) -> None:
    if len(surface.table.periods or ()) < 2:
        raise InputError("A drift is a change over time, so it needs two or more periods, and the table has one.")
    if not {"period", "cohort"} & set(surface.model.terms or ()):
        raise InputError("The model has no period or cohort term, so it allows no drift. Add one, and fit again.")


def _slope_weights(x: Floats) -> Floats:
    return (x - x.mean()) / np.square(x - x.mean()).sum()


def _has_ages(surface: Surface) -> bool:
    return len(surface.table.ages or ()) > 1


def _effects(surface: Surface) -> dict[str, Floats]:
    return {term: surface.curve(term) for term in TERMS}


def _layout(surface: Surface) -> Layout:
    ages, periods, cells = surface.levels("age"), surface.levels("period"), surface.cells
    used = np.zeros((len(ages), len(periods)), bool)
    used[cells.age, cells.period] = True
    return Layout.from_midpoints(ages, periods, used)


def _net_drift(surface: Surface) -> Floats:
    if _has_ages(surface):
        return decompose(_layout(surface), _effects(surface)).drift
    return _slope_weights(surface.levels("period")) @ surface.curve("period")


def _level(detail: FitDetail, layout: Layout, effects: dict[str, Floats], areas: list[int]) -> Floats:
    """By draw, the constant with which these effects give the areas their fitted total."""
    cells, (ages, periods) = detail.rates.cells, layout.cohort_at.shape
    chosen = np.isin(cells.area, areas)
    exposure = np.bincount((cells.age * periods + cells.period)[chosen], cells.exposure[chosen], ages * periods)
    weights = exposure[layout.of_cell["age"] * periods + layout.of_cell["period"]] / exposure.sum()
    eta = sum(effects[term][layout.of_cell[term]] for term in TERMS)
    link = _LINKS[cells.scale]
    totals = np.sum([detail.risks.fitted[area].sum(axis=0, dtype=float) for area in areas], axis=0)
    wanted = link(totals[detail.kept] / exposure.sum())
    level = wanted - weights @ eta
    for _ in range(8 if cells.scale == "proportion" else 1):
        level = level + wanted - link(weights @ inverse_link(eta + level, cells.scale))
    return level


def _quantities(detail: FitDetail, areas: Sequence[int] | None) -> tuple[dict[str, Quantity], dict[str, float]]:
    """The curves, and the age, period and cohort to which they refer."""
    surface, cells = detail.surface, detail.rates.cells
    chosen, weights = list(range(cells.shape[0]) if areas is None else areas), np.zeros(cells.shape[0])
    if areas is not None:
        weights[chosen] = np.bincount(cells.area, cells.exposure)[chosen]
        weights /= weights.sum()
    if not _has_ages(surface):
        periods, course = surface.levels("period"), surface.curve("period") + surface.own_course(weights)
        middle = (len(periods) - 1) // 2
        drift = Quantity(np.array([np.nan]), (_slope_weights(periods) @ course)[None], "drift")
        ratios = Quantity(periods, course - course[middle], "ratio")
        return {"net_drift_percent": drift, "period_rr": ratios}, {"period": float(periods[middle])}
    effects, layout = _effects(surface), _layout(surface)
    effects["period"] = effects["period"] + surface.own_course(weights)
    if "age_interaction" in surface.effects:
        effects["age"] = effects["age"] + np.tensordot(weights, surface.by_area("age_interaction"), 1)
    effects["age"] = effects["age"] + _level(detail, layout, effects, chosen)
    reference = {term: float(layout.levels[term][level]) for term, level in layout.reference.items()}
    return estimable_functions(layout, effects) | curvatures(layout, effects), reference


def bayesian_trends(fit: DiseaseFit, areas: Sequence[int] | None = None) -> TrendFit:
    """Of the terms that all areas share or, for chosen areas, with the mean of their own terms added."""
    started, detail = time.perf_counter(), detail_of(fit)
    _require_drift(detail.surface)
    scale, relative = detail.table.scale, detail.rates.cells.expected is not None
    per, parts = 1 if relative or scale == "mean" else RATES_PER, []
    quantities, reference = _quantities(detail, areas)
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
        "p_rising": float((quantities["net_drift_percent"].values > 0).mean()),
        "converged": fit.converged,
        "warnings": [*fit.warnings, *(text for applies, text in notes if applies)],
        "version": __version__,
        "seconds": {"fit": fit.summary["seconds"]["fit"], "summarise": round(time.perf_counter() - started, 4)},
    }
    return TrendFit(pd.concat(parts, ignore_index=True), summary, fit.cells)


def area_drifts(fit: DiseaseFit) -> pd.DataFrame:
    """Each area's yearly change, in percent (for measurements, in units), and the probability that it is rising."""
    surface = detail_of(fit).surface
    _require_drift(surface)
    model, periods, territory = surface.model, surface.levels("period"), surface.table.territory
    if len(territory.ids) < 2:
        raise InputError("A trend for each area needs two or more areas.")
    has_slopes = "interaction" in surface.effects and (model.walk == 1 or model.interaction in ("I", "III"))
    if "area_trends" not in surface.effects and not has_slopes:
        raise InputError(
            "This model gives every area the same long-run trend, so there is nothing to map. "
            "Give the areas straight trends of their own (area_trends), and fit again."
        )
    drifts = np.tile(_net_drift(surface), (len(territory.ids), 1))
    if "area_trends" in surface.effects:
        drifts += surface.effects["area_trends"] / np.ptp(periods)
    if has_slopes:
        drifts += _slope_weights(periods).astype(surface.effects["interaction"].dtype) @ surface.by_area("interaction")
    quantity = Quantity(periods, drifts, "drift")
    limits = (quantity.transform(each, surface.table.scale) for each in interval(drifts))
    columns = dict(zip(("drift", "lower", "upper"), limits, strict=True))
    return pd.DataFrame({"area": territory.ids, "name": territory.names, **columns, "p_rising": (drifts > 0).mean(1)})
