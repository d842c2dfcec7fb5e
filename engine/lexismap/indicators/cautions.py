"""What must be said beside a figure that rests on the level of the rates, and not only on their ratios."""

import numpy as np

from lexismap.measures.raw import ratio
from lexismap.models.disease.detail import FitDetail

# The last period is in doubt if its rate falls this far under those of the periods before, and beyond chance.
_SUSPECT_SHARE, _CLEAR, _PERIODS_BEFORE = 0.8, 4, 3


def partial_last_period(detail: FitDetail) -> str | None:
    """A label does not say that a period is unfinished; its counts may."""
    periods = detail.periods
    if not periods or len(periods) < 2 or detail.table.scale == "mean":
        return None
    cells = detail.cells_to_show
    known = ~np.isnan(cells.count)
    count, exposure = (
        np.bincount(cells.period, each, len(periods)) for each in (np.nan_to_num(cells.count), cells.exposure * known)
    )
    before = ratio(count, exposure)[-1 - max(_PERIODS_BEFORE, periods.parts_of_year) : -1]
    usual = exposure[-1] * np.fmin.reduce(before)
    if count[-1] < min(_SUSPECT_SHARE * usual, usual - _CLEAR * np.sqrt(usual)):
        return (
            f"The rate in {periods.labels[-1]} is far under those before it. If that period is not complete, its "
            "figures are too good: leave it out (--periods)."
        )
    return None


def long_periods(detail: FitDetail) -> str | None:
    if detail.periods and (detail.periods.ends - detail.periods.starts).max() > 1.5:
        return "The population of a period of several years is taken as its person-years."
    return None


def short_periods(detail: FitDetail) -> str | None:
    if detail.periods and detail.periods.parts_of_year > 1:
        return "Rates are per unit of population as given: with head counts, for one period and not for a year."
    return None
