"""The engine's checks of a table, as problems that name a file and its lines."""

import re

import pandas as pd

from lexismap import InputError, Model
from lexismap.errors import listing
from lexismap.tables.cases import KEYS, CaseTable, check_table
from lexismap.tables.columns import as_labels
from lexismap.tables.territory import Territory
from lexismap_data.tables import Problem, TableReading
from lexismap_data.tables.joining.overlaps import overlaps


def check_with_lines(
    table: pd.DataFrame, territory: Territory | None, model: Model, reading: TableReading
) -> tuple[CaseTable | None, list[Problem]]:
    try:
        return check_table(table, territory, model.scale, model.strata, model.covariates), []
    except InputError as error:
        texts = re.sub(r"^\d+ problems:\n- ", "", str(error)).split("\n- ")
    problems = overlaps(table, reading.source) if any("overlap" in text for text in texts) else []
    for text in texts:
        named = re.search(r" in lines? (.*?)(?: and [\d,]+ more)?\. [A-Z]", text)
        places = re.findall(r"(?:^|, | and )(\d+)(?: \((.*?)\))?", named[1]) if named else []
        # A finding about the whole table may only follow from the rows that could not be read.
        if not text.startswith(("Some ages overlap", "Some periods overlap")) and (places or not reading.problems):
            values = tuple(value for _, value in places if value)
            if named and {line for line, _ in places} == {"0"}:
                text, places = text.replace(named[0][:-3], " in rows that were added for absent cells"), []
                text += " Or take absent rows as unknown."
            elif places and not values:
                values = _values_on(table, [int(line) for line, _ in places], "repeated" in text)
                text += f" Line {places[0][0]} has {values[0]}." if values else ""
            problems.append(Problem(reading.source, text, tuple(int(line) for line, _ in places), values))
    return None, problems


def _values_on(table: pd.DataFrame, lines: list[int], of_labels: bool) -> tuple[str, ...]:
    """Nothing where a line holds several cells, since it is then not known which was meant."""
    names = [name for name in (KEYS if of_labels else ("count", "population", "expected")) if name in table]
    rows = table.loc[table.index.isin(lines), names]
    if not names or sorted(rows.index) != sorted(set(lines)):
        return ()
    shown = {name: as_labels(rows[name]) for name in names}
    return tuple(listing(f"{name} {shown[name][line] or 'blank'}" for name in names) for line in lines)
