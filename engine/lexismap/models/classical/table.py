"""A table of cases summed over areas and strata to ages × periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lexismap.arrays import Flags, Floats, Ints
from lexismap.errors import InputError, counted, listing
from lexismap.likelihoods.links import Scale
from lexismap.measures.raw import ratio
from lexismap.tables.cases import CaseTable
from lexismap.tables.intervals import Axis


@dataclass(frozen=True, eq=False)
class AgePeriodTable:
    """Sums over the rows whose count is known exactly, ages × periods. A cell with no such row has no exposure.

    Attributes:
        count: Cases, or the sum of the measurements.
        exposure: The population, or failing that the expected count; or the number of measurements.
        variance: Of a sum of measurements whose standard deviations were supplied.
    """

    ages: Axis
    periods: Axis
    scale: Scale
    count: Floats
    exposure: Floats
    variance: Floats | None = None
    is_per_expected: bool = False
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_cases(cls, table: CaseTable, areas: Sequence[int] | Ints | None = None) -> Self:
        """`areas` are positions in the table's territory; by default, all."""
        ages, periods, outcomes = table.ages, table.periods, table.outcomes
        if ages is None or periods is None:
            lacking = " or ".join(name for name, axis in (("age", ages), ("period", periods)) if axis is None)
            raise InputError(
                f"Trends by age, period and cohort need ages and periods, and the table has no {lacking} column."
            )
        chosen = np.ones(len(table.area), bool) if areas is None else np.isin(table.area, areas)
        size = outcomes.columns.get("population", outcomes.columns.get("expected", outcomes.exposure))
        known = chosen & outcomes.in_likelihood & (outcomes.low == outcomes.high) & (size > 0)
        if not known.any():
            raise InputError("No count is known exactly in the chosen areas, so there is nothing to sum. Choose more.")
        cell, shape = table.age * len(periods) + table.period, (len(ages), len(periods))

        def summed(values: Floats) -> Floats:
            return np.bincount(cell[known], values[known], shape[0] * shape[1]).reshape(shape)

        is_per_expected = table.scale == "rate" and "population" not in outcomes.columns
        warnings = _gap_warnings(table, chosen & ((size != 0) | (outcomes.high > 0)), known, cell)
        if is_per_expected:
            warnings.append("The table has no population, so the curves show cases relative to the expected counts.")
        if table.covariates:
            warnings.append(f"These trends are not adjusted for {listing(table.covariates)}.")
        warnings += [
            f"Every {name} has the same population. If they count the same people, as causes do, these rates are "
            f"averages over {name} and not totals; for totals, add --sum-over {name}."
            for name in table.strata
            if _shares_population(table, name)
        ]
        variance = summed(outcomes.columns["sd"] ** 2) if "sd" in outcomes.columns else None
        return cls(
            ages, periods, table.scale, summed(outcomes.low), summed(size), variance, is_per_expected, tuple(warnings)
        )

    @property
    def has_data(self) -> Flags:
        return self.exposure > 0

    @property
    def observed(self) -> Floats:
        """Rates per unit of exposure, or means; NaN where nothing is known."""
        return ratio(self.count, self.exposure)

    @property
    def interval(self) -> float | None:
        """The step in years that ages and periods share, or None. Whole steps may be missing."""
        widths = [axis.ends - axis.starts for axis in (self.ages, self.periods)]
        if any(np.ptp(each) > 1e-6 for each in widths):
            return None
        gaps = np.concatenate([np.diff(self.ages.midpoints), np.diff(self.periods.midpoints)])
        step = float(max(widths[0][0], widths[1][0]))
        both_take_it = all(
            len(axis) > 1 and abs(np.diff(axis.midpoints).min() - step) < 1e-6 for axis in (self.ages, self.periods)
        )
        return step if both_take_it and np.allclose(gaps / step, np.round(gaps / step), rtol=0, atol=1e-6) else None


def _shares_population(table: CaseTable, stratum: str) -> bool:
    if "population" not in table.outcomes.columns:
        return False
    others = table.labels.drop(columns=stratum)
    alike = len(others.drop_duplicates())
    with_population = others.assign(population=table.outcomes.columns["population"])
    return alike < len(others) and len(with_population.drop_duplicates()) == alike


def _gap_warnings(table: CaseTable, wanted: Flags, known: Flags, cell: Ints) -> list[str]:
    """Sums over different parts of the population in different periods can pass for a trend."""
    warnings = []
    suppressed = wanted & (table.outcomes.low < table.outcomes.high)
    if suppressed.any():
        warnings.append(
            f"Left out with their populations: {counted(int(suppressed.sum()), 'suppressed count')}. Such counts are "
            "usually the small ones, so these rates are too high and their trend may be wrong. "
            "The Bayesian fit uses their ranges."
        )
    if (unknown := wanted & ~known & ~suppressed).any():
        warnings.append(
            f"Left out for lack of a count or a denominator: {int(unknown.sum()):,} of {int(wanted.sum()):,} rows. "
            "Rates cover the other rows only, so a change in who reported can pass for a trend."
        )
    rows = np.bincount(cell[np.isin(table.area, table.area[wanted])])
    if np.ptp(rows[rows > 0]):
        warnings.append(
            "Some areas or strata have no row at some ages or periods, so the sums do not all cover the same "
            "people. A change in coverage can pass for a trend."
        )
    return warnings
