"""The ages, periods and cohorts that a fit has effects for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lexismap.arrays import Flags, Floats, Ints
from lexismap.errors import InputError, counted
from lexismap.tables.intervals import cohort_midpoints

TERMS = ("age", "period", "cohort")
FEWEST_LEVELS = 3


@dataclass(frozen=True, eq=False)
class Layout:
    """`levels` holds each term's sorted midpoints, and `of_cell` the level of each cell in use, period fastest."""

    levels: dict[str, Floats]
    of_cell: dict[str, Ints]

    @classmethod
    def from_midpoints(cls, ages: Floats, periods: Floats, used: Flags | None = None) -> Self:
        """`used` is ages × periods; by default, every cell."""
        age, period = np.nonzero(np.ones((len(ages), len(periods))) if used is None else used)
        places = (ages[age], periods[period], cohort_midpoints(ages, periods)[age, period])
        levels, of_cell = zip(*(np.unique(each, return_inverse=True) for each in places), strict=True)
        return cls(dict(zip(TERMS, levels, strict=True)), dict(zip(TERMS, of_cell, strict=True)))

    def require_enough_levels(self, having: str) -> None:
        ages, periods = len(self.levels["age"]), len(self.levels["period"])
        if min(ages, periods) < FEWEST_LEVELS:
            raise InputError(
                "Separating age, period and cohort needs three or more age groups and three or more periods, but the "
                f"table has {counted(ages, 'age group')} and {counted(periods, 'period')} {having}. "
                "Choose a wider range or narrower groups."
            )

    def __len__(self) -> int:
        return len(self.of_cell["age"])

    @cached_property
    def cohort_at(self) -> Ints:
        """Ages × periods: the level of the cohort, or −1 if none of its cells is in use."""
        born, cohorts = cohort_midpoints(self.levels["age"], self.levels["period"]), self.levels["cohort"]
        return np.where(np.isin(born, cohorts), np.searchsorted(cohorts, born), -1)

    @cached_property
    def reference(self) -> dict[str, int]:
        """The levels of the central cell or, if its cohort has no effect, of the nearest one whose cohort has."""
        cells = np.argwhere(self.cohort_at >= 0)
        centre = (np.array(self.cohort_at.shape) - 1) // 2
        age, period = cells[np.abs(cells - centre).sum(axis=1).argmin()]
        return {"age": int(age), "period": int(period), "cohort": int(self.cohort_at[age, period])}
