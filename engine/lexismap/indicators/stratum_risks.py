"""Draws of each area's fitted and expected counts in any strata or at one age, without a refit."""

from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from lexismap.arrays import Flags, Floats
from lexismap.indicators.breakdown import Breakdown
from lexismap.measures.grouping import Grouping, Margin, add_rows
from lexismap.measures.raw import Reference, ratio
from lexismap.measures.risk import RiskDraws
from lexismap.measures.totals import Aggregator
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.estimates import Estimates

_MOST_KEPT_VALUES = 25_000_000
_KEPT: WeakKeyDictionary[Estimates, dict[tuple[bytes, int | None], RiskDraws]] = WeakKeyDictionary()


def _risks_of(detail: FitDetail, strata: Flags, age: int | None) -> RiskDraws:
    """The last few are kept, since several figures ask for the same."""
    if strata.all() and age is None:
        return detail.risks
    kept = _KEPT.setdefault(detail.shown, {})
    if (risks := kept.get(key := (strata.tobytes(), age))) is None:
        cells = detail.cells.only(strata[detail.cells.stratum] & (age is None or detail.cells.age == age))
        totals, rows = Aggregator(cells).zeros(detail.cell_draws.draws), (cells.area_period, cells.period_group)
        for some, rates in detail.cell_draws.rates(detail.shown.own, np.flatnonzero(cells.exposure)):
            for total, row in zip(totals, rows, strict=True):
                add_rows(total, row[some], cells.exposure[some], rates)
        kept[key] = risks = RiskDraws.from_totals(cells, *totals)
        for old in list(kept)[: -max(_MOST_KEPT_VALUES // sum(each.size for each in totals), 1)]:
            kept.pop(old, None)
    return risks


@dataclass(frozen=True, eq=False)
class AreaDraws:
    """Of one period and stratum: counts as areas × draws, and by area its people and its exposure."""

    fitted: Floats
    expected: Floats
    people: Floats
    exposure: Floats
    is_mean: bool

    @property
    def risks(self) -> Floats:
        if self.is_mean:
            return ratio(self.fitted - self.expected, self.exposure[:, None])
        return ratio(self.fitted, self.expected)

    def summed(self, areas: Margin) -> "AreaDraws":
        sums = map(areas.summed, (self.fitted, self.expected, self.people, self.exposure))
        return AreaDraws(next(sums), next(sums), next(sums), next(sums), self.is_mean)


def area_draws(
    breakdown: Breakdown, reference: Reference, age: int | None = None
) -> Iterator[tuple[int, int, AreaDraws]]:
    """For each of the breakdown's rows of periods and strata, with every area of the fit by itself."""
    detail, grouping = breakdown.fit.detail, breakdown.grouping
    cells = detail.cells
    people = Grouping(cells, Margin.each(cells.shape[0]), grouping.periods, grouping.strata).total(
        cells.people * (cells.exposure > 0)
    )
    for stratum, strata in enumerate(grouping.strata.members):
        risks = _risks_of(detail, strata, age)
        for period, periods in enumerate(grouping.periods.members):
            counts = risks.counts(None if periods.all() else int(periods.argmax()), reference)
            exposure = risks.exposure[:, periods].sum(axis=(1, 2))
            yield period, stratum, AreaDraws(*counts, people[:, period, stratum], exposure, risks.is_mean)
