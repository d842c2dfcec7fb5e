"""Years with two digits."""

import re
from collections.abc import Collection

from lexismap_data.tables.spelling.periods import full_year

_SHORT = re.compile(r"['’]?(\d\d?)(?: ?([-–/]) ?['’]?(\d\d))?")


def short_years(labels: Collection[str]) -> dict[str, tuple[int, int]]:
    """The first and last year of each label, counted from the century in which the series starts.

    Nothing unless all are the likes of '97', '58-62' or '99/00'.
    """
    found = {label: match for label in labels if (match := _SHORT.fullmatch(label))}
    if not found or len(found) < len(labels):
        return {}
    starts = sorted({int(match[1]) for match in found.values()})
    # The series starts after the widest gap, which may lie anywhere in the century.
    first = starts[max(range(len(starts)), key=lambda at: (starts[at] - starts[at - 1]) % 100)]
    years = {}
    for label, match in found.items():
        start = first + (int(match[1]) - first) % 100
        years[label] = (start, start + (int(match[3] or match[1]) - start) % 100)
    return years if all(end - start < 25 for start, end in years.values()) else {}


def latest_century(years: dict[str, tuple[int, int]]) -> int:
    """The one that puts no period's start in the future."""
    last = max(start for start, _ in years.values())
    return full_year(f"{last % 100:02}") - last


def in_century(years: dict[str, tuple[int, int]], century: int) -> dict[str, str]:
    def spell(label: str, start: int, end: int) -> str:
        return str(start) if start == end else f"{start}{'/' if '/' in label else '-'}{end}"

    return {label: spell(label, century + start, century + end) for label, (start, end) in years.items()}
