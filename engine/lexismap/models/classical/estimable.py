"""What an age-period-cohort model identifies: drifts, deviations, age curves and rate ratios (Rosenberg et al.).

Effects are arrays of levels × columns with η = age[a] + period[p] + cohort[c], however they share the intercept and
the slopes. Every function is linear in them, so a column may be an estimate, a basis vector or a posterior draw.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from lexismap.arrays import Floats, Sparse, indicator
from lexismap.likelihoods.links import Scale, inverse_link
from lexismap.models.classical.drift import local_drift_weights, net_drift_weights
from lexismap.models.classical.layout import TERMS, Layout

Effects: TypeAlias = Mapping[str, Floats]
Kind: TypeAlias = Literal["deviation", "level", "ratio", "drift"]
Convention: TypeAlias = Literal["cells", "levels"]

RATES_PER = 100_000


@dataclass(frozen=True, eq=False)
class Quantity:
    """`values` is len(x) × columns, on the scale of η."""

    x: Floats
    values: Floats
    kind: Kind

    def transform(self, values: Floats, scale: Scale, per: float = RATES_PER) -> Floats:
        """From the scale of η to the one shown. Measurements stay means and differences."""
        if scale == "mean" or self.kind == "deviation":
            return values
        if self.kind == "level":
            return per * inverse_link(values, scale)
        ratios = inverse_link(values, "rate")
        return ratios if self.kind == "ratio" else 100 * (ratios - 1)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """η = intercept + (cross-sectional slope)(a − a0) + drift (p − p0) + the three deviations."""

    intercept: Floats
    cross_sectional_slope: Floats
    drift: Floats
    deviations: dict[str, Floats]

    @property
    def longitudinal_slope(self) -> Floats:
        return self.cross_sectional_slope + self.drift


def decompose(layout: Layout, effects: Effects, convention: Convention = "cells") -> Decomposition:
    """Take a least-squares line from each effect. A cohort counts once for each of its cells, or once in all."""
    at_reference, slopes, deviations = [], {}, {}
    for term in TERMS:
        x, effect = layout.levels[term], effects[term]
        weights = np.ones(len(x))
        if (term, convention) == ("cohort", "cells"):
            weights = np.bincount(layout.cohort_at[layout.cohort_at >= 0]).astype(float)
        centred = x - np.average(x, weights=weights)
        slopes[term] = (weights * centred) @ effect / (weights @ centred**2)
        line = weights @ effect / weights.sum() + np.outer(centred, slopes[term])
        deviations[term] = effect - line
        at_reference.append(line[layout.reference[term]])
    by_cohort = slopes["cohort"]
    return Decomposition(np.sum(at_reference, 0), slopes["age"] - by_cohort, slopes["period"] + by_cohort, deviations)


def estimable_functions(layout: Layout, effects: Effects, rest: Floats | None = None) -> dict[str, Quantity]:
    """The quantities of the NCI's web tool, by its definitions.

    The drifts are read from the fitted surface: the effects and, by cell in use, any `rest` that they leave.
    """
    ages, periods, cohorts = (layout.levels[term] for term in TERMS)
    parts = replace(
        decompose(layout, effects), drift=_of_surface(layout, net_drift_weights(layout)[None], effects, rest)[0]
    )
    at_reference = {term: parts.deviations[term][layout.reference[term]] for term in TERMS}

    def line(term: str, slope: Floats) -> Floats:
        return np.outer(layout.levels[term] - layout.levels[term][layout.reference[term]], slope)

    def relative(term: str, slope: Floats) -> Floats:
        return line(term, slope) + parts.deviations[term] - at_reference[term]

    by_age = parts.intercept + parts.deviations["age"]
    longitudinal = by_age + line("age", parts.longitudinal_slope) + at_reference["cohort"]
    cross_sectional = by_age + line("age", parts.cross_sectional_slope) + at_reference["period"]
    period_rr, cohort_rr = relative("period", parts.drift), relative("cohort", parts.drift)
    age = layout.reference["age"]
    return {
        "net_drift_percent": Quantity(np.array([np.nan]), parts.drift[None], "drift"),
        **{f"{term}_deviations": Quantity(layout.levels[term], parts.deviations[term], "deviation") for term in TERMS},
        "longitudinal_age": Quantity(ages, longitudinal, "level"),
        "cross_sectional_age": Quantity(ages, cross_sectional, "level"),
        "longitudinal_age_rr": Quantity(ages, relative("age", parts.longitudinal_slope), "ratio"),
        "long_to_cross_rr": Quantity(ages, longitudinal - cross_sectional, "ratio"),
        "fitted_temporal_trend": Quantity(periods, cross_sectional[age] + period_rr, "level"),
        "period_rr": Quantity(periods, period_rr, "ratio"),
        "cohort_rr": Quantity(cohorts, cohort_rr, "ratio"),
        "fitted_cohort_pattern": Quantity(cohorts, longitudinal[age] + cohort_rr, "level"),
        "local_drifts": _local_drifts(layout, effects, rest),
    }


def curvatures(layout: Layout, effects: Effects) -> dict[str, Quantity]:
    """Deviations with each level counted once, as Holford and the Bayesian fit have them."""
    deviations = decompose(layout, effects, "levels").deviations
    return {f"{term}_curvature": Quantity(layout.levels[term], deviations[term], "deviation") for term in TERMS}


def _of_surface(layout: Layout, weights: Floats | Sparse, effects: Effects, rest: Floats | None) -> Floats:
    """Sums of the fitted surface, with a row of weights for each."""
    sums = sum((weights @ indicator(layout.of_cell[term], len(effects[term]))) @ effects[term] for term in TERMS)
    return np.asarray(sums if rest is None else sums + weights @ rest)


def _local_drifts(layout: Layout, effects: Effects, rest: Floats | None) -> Quantity:
    ages, weights = local_drift_weights(layout)
    return Quantity(layout.levels["age"][ages], _of_surface(layout, weights, effects, rest), "drift")
