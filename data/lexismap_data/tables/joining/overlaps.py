"""Faults that must be named with their lines before rows are summed or joined."""

from collections.abc import Sequence

import pandas as pd

from lexismap import InputError
from lexismap.errors import listing
from lexismap.tables.intervals import Axis
from lexismap_data.tables.common.findings import Problem, TableReading


def refuse_repeats(frame: pd.DataFrame, labels: Sequence[str], shown: str, file: str, reading: TableReading) -> None:
    labels = [name for name in dict.fromkeys(labels) if name in frame]
    if labels and shown in frame:
        cause = f"The same cell ({listing(labels)}) is repeated"
        reading.refuse(file, frame[shown], frame.duplicated(labels, keep=False), cause, "Keep one row for each cell.")


def overlaps(frame: pd.DataFrame, file: str) -> list[Problem]:
    """The engine's finding, with the line on which each label first stands."""
    problems = []
    for axis in ("age", "period"):
        first = frame[axis].drop_duplicates() if axis in frame else pd.Series([])
        try:
            if len(first):
                Axis.from_labels(first, axis)
        except InputError as error:
            named = first[[f"'{label}'" in str(error) for label in first]].iloc[:8]
            where = listing(f"{line} ({label})" for line, label in named.items())
            problems.append(Problem(file, f"{error} See lines {where}.", tuple(named.index), tuple(named)))
    return problems
