"""A table's areas: which to leave out, and what to say or ask where their names are in doubt."""

from collections.abc import Sequence

import pandas as pd

from lexismap.errors import listing, nearest
from lexismap.tables.columns import as_labels
from lexismap_data.boundaries import (
    BoundaryReading,
)
from lexismap_data.boundaries.matching import folded
from lexismap_data.tables import Option, Problem, Question, TableReading


def without_areas(
    table: pd.DataFrame, unwanted: Sequence[str], names: dict[str, str], reading: TableReading
) -> pd.DataFrame | None:
    """Where there is no map to match, which would do this."""
    known = sorted({*names, *names.values()})
    if unknown := [area for area in unwanted if area not in known]:
        text = f"The table has no area '{unknown[0]}' to leave out. {nearest(unknown[0], known) if known else ''}"
        reading.problems.append(Problem("", text.strip()))
        return None
    ids = [area for area, name in names.items() if area in unwanted or name in unwanted]
    if not ids:
        return table
    return reading.leave_out(reading.source, table, as_labels(table["area"]).isin(ids), f"{listing(ids)}, as asked")


def names_disagree(drawn: BoundaryReading, names: dict[str, str]) -> bool:
    """Serial numbers match any other serial numbers, so the names beside them must bear the match out."""
    pairs = [(folded(names[own]), folded(drawn.all_names[area])) for own, area in drawn.matching.matched.items()]
    known = {name for _, name in pairs}
    return any(own != theirs and own in known for own, theirs in pairs)


def note_near_twins(ids: list[str], reading: TableReading) -> None:
    spellings: dict[str, list[str]] = {}
    for area in ids:
        spellings.setdefault(folded(area), []).append(f"'{area}'")
    if twins := [" and ".join(several) for several in spellings.values() if len(several) > 1]:
        reading.note(f"Taken as different areas, although they are spelled almost alike: {listing(twins)}.")


def ask_for_area(table: pd.DataFrame, reading: TableReading) -> None:
    text = f"There is a map, but the table has no 'area' column; it has {listing(table.columns, 20)}."
    spare = [column for file in reading.files for column in file.columns if column.role in ("keep", "ignore")]
    if spare:
        options = tuple(Option(column.name, "columns", "area", column.key) for column in spare)
        reading.ask(Question(f"{text} Which holds the areas?", options))
    else:
        reading.problems.append(Problem(reading.source, f"{text} Add the area ids."))
