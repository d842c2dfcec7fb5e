"""Weeks numbered otherwise than in the ISO calendar."""

import datetime
import re
from collections.abc import Collection

Week = tuple[int, int]


def numbered(label: str) -> Week | None:
    found = re.fullmatch(r"((?:19|20)\d\d)[- ]?W(\d\d?)", label, re.IGNORECASE)
    return (int(found[1]), int(found[2])) if found else None


def iso_monday(week: Week) -> datetime.date | None:
    try:
        return datetime.date.fromisocalendar(*week, 1)
    except ValueError:
        return None


def mmwr_monday(week: Week) -> datetime.date | None:
    """MMWR weeks run from Sunday, and a year's first is the one that holds 4 January."""
    year, number = week
    fourth = datetime.date(year, 1, 4)
    wednesday = fourth + datetime.timedelta(3 - fourth.isoweekday() % 7 + 7 * (number - 1))
    return wednesday - datetime.timedelta(2) if wednesday.year == year else None


def label_of(monday: datetime.date) -> str:
    return "{}-W{:02}".format(*monday.isocalendar())


def under_calendar_years(weeks: Collection[Week]) -> dict[Week, Week]:
    """The weeks around New Year to move, if the series has fewer gaps with the year of their first or last day."""

    def gaps(moved: dict[Week, Week]) -> float:
        days = {iso_monday(moved.get(week, week)) for week in weeks}
        mondays = [day for day in days if day]
        return (max(mondays) - min(mondays)).days / 7 - len(days) if len(mondays) == len(days) else float("inf")

    by_first = {(year, 1): (year + 1, 1) for year, number in weeks if number == 1 and _holds(year, 0, (year + 1, 1))}
    by_last = {
        (year, number): (year - 1, number)
        for year, number in weeks
        if number >= 52 and _holds(year, 6, (year - 1, number))
    }
    both = (by_first, by_last, by_first | by_last)
    singly = [{old: new} for old, new in (by_first | by_last).items() if new not in weeks]
    return min(({}, *both, *singly), key=gaps)


def _holds(year: int, weekday: int, week: Week) -> bool:
    monday = iso_monday(week)
    return monday is not None and (monday + datetime.timedelta(weekday)).year == year
