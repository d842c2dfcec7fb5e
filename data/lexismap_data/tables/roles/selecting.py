"""Which of a file's tables belong together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lexismap_data.tables.common.grid import Sheet
from lexismap_data.tables.layout.captions import subject, telling_labels
from lexismap_data.tables.layout.headings import AXES


@dataclass(eq=False)
class Candidate:
    """A table on trial. `measures` is empty if it does not say what it holds; `keys` has its labels by role."""

    sheet: Sheet
    measures: frozenset[str]
    keys: Mapping[str, frozenset[str]]


def by_kind(tables: Sequence[Candidate]) -> tuple[list[Candidate], list[Candidate]]:
    """Those of counts and those of their denominators. Rates are of use only where there is no other denominator."""
    people = [each for each in tables if each.measures in ({"population"}, {"expected"})]
    rates = [each for each in tables if each.measures == {"rate"}]
    counts = [each for each in tables if each not in (*people, *rates)]
    has_denominator = people or any({"population", "expected"} & each.measures for each in counts)
    return (counts, people) if has_denominator else ([*counts, *rates], [])


def are_apart(tables: Sequence[Candidate]) -> bool:
    """Whether no two can have a cell in common, by their titles or by their own labels."""
    sheets = [each.sheet for each in tables]
    told = [
        labels[0]
        for axis in AXES
        if not any(axis in each.keys for each in tables) and (labels := telling_labels(sheets, axis))
    ]

    def differ(first: int, second: int) -> bool:
        own, other = tables[first].keys, tables[second].keys
        disjoint = any(not labels & other[role] for role, labels in own.items() if role in other)
        return disjoint or any(labels[first] != labels[second] for labels in told)

    return all(differ(first, second) for second in range(len(tables)) for first in range(second))


def is_series(tables: Sequence[Candidate]) -> bool:
    """Parts of one table, such as one for each year and sex."""
    if len(tables) < 2:
        return True
    return len({(subject(each.sheet), each.measures, frozenset(each.keys)) for each in tables}) == 1 and are_apart(
        tables
    )
