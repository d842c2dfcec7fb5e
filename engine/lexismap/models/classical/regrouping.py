"""The regrouping that would give ages and periods one width."""

from dataclasses import dataclass

import numpy as np

from lexismap.models.classical.layout import FEWEST_LEVELS
from lexismap.tables.intervals import Axis

_WIDEST = 30
# A narrower width is preferred unless it keeps less than this share of what the best one keeps.
_SHARE_OF_BEST = 0.7


@dataclass(frozen=True)
class EqualIntervals:
    """The ranges to keep and the widths to merge to, as the command's options take them; None changes nothing."""

    width: int
    ages: str | None
    periods: str | None
    age_groups: int | None
    period_groups: int | None

    @property
    def options(self) -> str:
        names = ("ages", "periods", "age_groups", "period_groups")
        return " ".join(f"--{name.replace('_', '-')} {getattr(self, name)}" for name in names if getattr(self, name))


@dataclass(frozen=True)
class _Run:
    """Successive groups of one width. `share` is the part of the axis's years that they cover."""

    span: str | None
    merges: bool
    share: float


def equal_intervals(ages: Axis, periods: Axis) -> EqualIntervals | None:
    """None if no width leaves three age groups and three periods without cutting a group."""
    found = []
    for width in range(1, _WIDEST + 1):
        of_ages, of_periods = _longest_run(ages, width), _longest_run(periods, width)
        if of_ages and of_periods:
            merged = (width if run.merges else None for run in (of_ages, of_periods))
            choice = EqualIntervals(width, of_ages.span, of_periods.span, *merged)
            found.append((of_ages.share * of_periods.share, choice))
    best = max((share for share, _ in found), default=0.0)
    return next((choice for share, choice in found if share >= _SHARE_OF_BEST * best), None)


def regrouping_advice(ages: Axis, periods: Axis) -> str:
    choice = equal_intervals(ages, periods)
    if choice is None:
        return "No regrouping leaves three age groups and three periods of one width."
    costs = []
    if choice.ages or choice.periods:
        costs.append("The ages or periods outside that range are then left out.")
    if choice.age_groups or choice.period_groups:
        costs.append("Merging loses information and can distort the period curve.")
    return " ".join([f"For {choice.width}-year intervals throughout, add {choice.options}.", *costs])


def _longest_run(axis: Axis, width: int) -> _Run | None:
    """Of two that are as long, the later."""
    starts, ends = axis.starts.round(6), axis.ends.round(6)
    is_open = axis.labels[-1].endswith("+")

    def is_filled(start: float) -> bool:
        if is_open and start <= starts[-1] < start + width:
            inside, end = starts >= start, ends[-1]
        else:
            inside, end = (starts >= start) & (starts < start + width), start + width
        return bool(np.array_equal([start, *ends[inside]], [*starts[inside], end]))

    runs = []
    for first in starts[starts % 1 == 0]:
        end = first
        while end <= starts[-1] and is_filled(end):
            end += width
        years = (ends - starts)[(starts >= first) & (starts < end)].sum().round(3)
        runs.append((years, int(first), int(end)))
    years, first, end = max(runs, default=(0, 0, 0))
    groups = (end - first) // width
    if groups < FEWEST_LEVELS:
        return None
    kept = (starts >= first) & (starts < end)
    span = f"{first}+" if is_open and kept[-1] else f"{first}-{end - 1}"
    return _Run(None if kept.all() else span, int(kept.sum()) > groups, float(years / (ends - starts).sum()))
