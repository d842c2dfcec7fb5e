"""Dates, ages or places that would be fitted as strata, for want of a name that says what they are."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from lexismap.errors import listing
from lexismap.tables.cases import CaseTable
from lexismap_data.tables.common.choices import Option, Question
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.spelling.ages import parse_age
from lexismap_data.tables.spelling.periods import AmbiguousDates, read_periods

_MANY_GROUPS = 12
_NOUNS = {"period": "periods", "age": "ages", "area": "places"}


def _are_periods(values: Sequence[str]) -> bool:
    try:
        return bool(np.mean([bool(each) for each in read_periods(list(values), None).values()]) > 0.8)
    except AmbiguousDates:
        return True


def _are_ages(values: Sequence[str]) -> bool:
    return bool(np.mean([not each.isdecimal() and parse_age(each) is not None for each in values]) > 0.8)


def misplaced_strata(
    table: CaseTable, reading: TableReading, intended: Collection[str], are_places: Callable[[Sequence[str]], object]
) -> None:
    """`intended` are the columns that the user called strata."""
    for name in (name for name in table.strata if name not in intended):
        values = sorted(table.strata_levels[name].unique())
        tests = {"period": _are_periods, "age": _are_ages, "area": are_places}
        role = next((key for key, test in tests.items() if key not in table.labels and test(values)), None)
        column = next((old for old, new in reading.renamed.items() if new == name), name)
        key = next((each.key for file in reading.files for each in file.columns if each.name == column), None)
        shown = f"'{column}' ({listing(values, 3)})"
        if role and key and len(values) > 2:
            options = (
                Option(f"It is the {role}", "columns", role, key),
                Option("They are groups", "columns", "keep", key),
            )
            reading.ask(
                Question(f"The table has no {role}, and {shown} seems to hold {_NOUNS[role]}. Does it?", options)
            )
        elif not table.has_areas and len(values) >= _MANY_GROUPS:
            reading.warn(
                f"The table has no areas, and {shown} is taken as {len(values)} groups. "
                "If they are places, give it the role 'area'."
            )
