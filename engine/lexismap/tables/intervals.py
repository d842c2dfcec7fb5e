"""Canonical labels of age groups and periods, and their places on an axis in years."""

import calendar
import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import mode
from typing import Literal, Self, TypeAlias

import numpy as np

from lexismap.arrays import Floats, Ints
from lexismap.errors import InputError, listing

AxisName: TypeAlias = Literal["age", "period"]

SPELLINGS = {"age": "0, 25-29 or 85+", "period": "1995, 1955-1959, 2019/20, 2019-Q1, 2019-03, 2019-W05 or 2019-03-04"}


def _in_years(day: datetime.date) -> float:
    return day.year + (day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year))


def _days(first: datetime.date, count: int) -> tuple[float, float]:
    return _in_years(first), _in_years(first + datetime.timedelta(count))


def _part_of_year(label: str) -> tuple[float, float] | None:
    if found := re.fullmatch(r"(\d{4})/(\d{2})", label):
        # A year that spans two: the label does not say in which month it starts, so take the middle.
        year = int(found[1])
        return (year + 0.5, year + 1.5) if (year + 1) % 100 == int(found[2]) else None
    if found := re.fullmatch(r"(\d{4})-(?:Q([1-4])|(0[1-9]|1[0-2]))", label):
        parts, number = (4, int(found[2])) if found[2] else (12, int(found[3]))
        return int(found[1]) + (number - 1) / parts, int(found[1]) + number / parts
    try:
        if found := re.fullmatch(r"(\d{4})-W(\d{2})", label):
            return _days(datetime.date.fromisocalendar(int(found[1]), int(found[2]), 1), 7)
        if re.fullmatch(r"\d{4}-\d{2}-\d{2}", label):
            return _days(datetime.date.fromisoformat(label), 1)
    except (ValueError, OverflowError):
        pass
    return None


def parse_interval(label: str, axis: AxisName) -> tuple[float, float] | None:
    """[start, end) in years, with an infinite end for an open group; None if the label is not canonical."""
    if axis == "period" and (part := _part_of_year(label)):
        return part
    found = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4})|(\+))?", label)
    if not found:
        return None
    start = float(found[1])
    end = np.inf if found[3] else float(found[2] or start) + 1
    return (start, end) if start < end else None


@dataclass(frozen=True, eq=False)
class Axis:
    """Intervals that do not overlap, in order. An open one takes the width of the one before."""

    labels: tuple[str, ...]
    starts: Floats
    ends: Floats

    @classmethod
    def from_labels(cls, labels: Iterable[str], name: AxisName) -> Self:
        parsed = {label: parse_interval(label, name) for label in sorted(set(labels))}
        if unread := [f"'{label}'" for label, interval in parsed.items() if interval is None]:
            raise InputError(f"The {name} column holds {listing(unread)}. Write {name}s like {SPELLINGS[name]}.")
        ordered = sorted((interval, label) for label, interval in parsed.items() if interval)
        names = tuple(label for _, label in ordered)
        starts, ends = np.array([interval for interval, _ in ordered]).T
        if len(clashes := np.flatnonzero(starts[1:] < ends[:-1] - 1e-9)):
            pairs = listing(f"'{names[first]}' with '{names[first + 1]}'" for first in clashes)
            raise InputError(f"Some {name}s overlap: {pairs}. Keep one grouping, and remove any totals.")
        if np.isinf(ends[-1]):
            ends[-1] = starts[-1] + (ends[-2] - starts[-2] if len(names) > 1 else 1)
        return cls(names, starts, ends)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def midpoints(self) -> Floats:
        return (self.starts + self.ends) / 2

    @property
    def years(self) -> float:
        return float(self.ends[-1] - self.starts[0])

    @property
    def parts_of_year(self) -> int:
        """4 for quarters, 12 for months, 52 for weeks or days, and 1 for years or longer."""
        return int(np.clip(round(1 / np.median(self.ends - self.starts)), 1, 52))

    @property
    def seasons(self) -> list[str]:
        parts = self.parts_of_year
        return [{4: "Q{}", 12: "{:02}"}.get(parts, "W{:02}").format(number + 1) for number in range(parts)]

    def first_and_last(self) -> tuple[Ints, Ints]:
        """The periods to compare for a change, like with like: the same parts of the first and the last years.

        They are empty if no part of the year comes twice.
        """
        if self.parts_of_year == 1:
            return np.array([0]), np.array([len(self) - 1])
        middles, near = self.midpoints, np.median(self.ends - self.starts) / 2 + 1e-6
        last = np.flatnonzero(middles > middles[-1] - 1 + near / 2)
        earlier = middles[last] - np.maximum(np.floor(middles[last] - middles[0] + near), 1)
        first = abs(middles - earlier[:, None]).argmin(axis=1)
        if (is_paired := abs(middles[first] - earlier) < near).all() and self.years >= 2 - near:
            return np.sort(first), last
        # One distance for all, so that what is compared lies a whole number of years apart.
        is_paired &= np.isclose(middles[last] - earlier, np.max((middles[last] - earlier)[is_paired], initial=0))
        return first[is_paired], last[is_paired]


def cohort_midpoints(ages: Floats, periods: Floats) -> Floats:
    """Ages × periods: the middle of the years of birth, rounded so that equal cohorts are equal."""
    return np.round(periods - ages[:, None], 6)


def _usual(values: Floats) -> float:
    """The commonest, and of those the latest."""
    return float(mode(np.round(values[::-1], 6).tolist()))


def following_periods(periods: Axis, count: int) -> list[str]:
    """The labels of the next periods, at the axis's usual width and spacing."""
    last, ahead = periods.labels[-1], range(1, count + 1)
    if last.endswith("+"):
        raise InputError(f"The last period, {last}, is open, so nothing follows it. Give it an end.")
    gap = _usual(periods.starts[1:] - periods.ends[:-1])
    if not _part_of_year(last):
        width, gap = max(round(_usual(periods.ends - periods.starts)), 1), round(gap)
        starts = [round(periods.ends[-1] + gap) + (width + gap) * number for number in range(count)]
        if starts[-1] + width > 9999:
            raise InputError("The projection would pass the year 9999. Project fewer periods.")
        return [f"{start}" if width == 1 else f"{start}-{start + width - 1}" for start in starts]
    step, year = 1 + round(gap / (periods.ends[-1] - periods.starts[-1])), int(last[:4])
    if "/" in last:
        return [f"{year + step * each}/{(year + step * each + 1) % 100:02}" for each in ahead]
    if "W" in last:
        monday = datetime.date.fromisocalendar(year, int(last[-2:]), 1)
        return ["{}-W{:02}".format(*(monday + datetime.timedelta(weeks=step * each)).isocalendar()) for each in ahead]
    if last.count("-") == 2:
        return [str(datetime.date.fromisoformat(last) + datetime.timedelta(step * each)) for each in ahead]
    parts, pattern = (4, "{}-Q{}") if "Q" in last else (12, "{}-{:02}")
    places = (divmod(round(periods.starts[-1] * parts) + step * each, parts) for each in ahead)
    return [pattern.format(whole, part + 1) for whole, part in places]
