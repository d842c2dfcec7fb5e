"""A table of future populations, for a projection."""

from collections.abc import Sequence

import pandas as pd

from lexismap import InputError
from lexismap.errors import raise_together
from lexismap.tables.cases import CaseTable
from lexismap_data.boundaries import match_areas
from lexismap_data.files import Limits, Upload, unpack
from lexismap_data.tables import TableChoices, TableReading
from lexismap_data.tables.common.vocabulary import SEXES, fold
from lexismap_data.tables.roles.file_kinds import settle_kinds
from lexismap_data.tables.roles.opening import label_by_names, open_tables, recording
from lexismap_data.tables.values.long_rows import read_part


def _spelling(label: str) -> str:
    return SEXES.get(fold(label)) or fold(label)


def read_populations(uploads: Sequence[Upload], fitted: CaseTable) -> pd.DataFrame:
    """From any layout that a population file may have, with its areas and strata spelled as in the fitted table."""
    limits, reading, frames = Limits.from_environment(), TableReading(), []
    files = unpack(uploads, limits)
    choices = TableChoices(file_roles={file.name: "population" for file in files}, columns_needed=list(fitted.strata))
    with recording("", reading):
        layouts = open_tables(files, choices, limits, reading)
        settle_kinds(layouts, choices, reading)
        label_by_names(layouts, reading)
        layouts = [layout for layout in layouts if layout.about.role != "ignore"]
        frames = [read_part(layout, False, "rate", choices, reading).frame for layout in layouts if layout.is_settled]
    unclear = [f"{question.text} Name the columns area, age, period and population." for question in reading.questions]
    raise_together([*map(str, reading.problems), *unclear])
    if not frames:
        raise InputError("There is no table of populations among the files.")
    table = pd.concat(frames, ignore_index=True)
    if "area" in table and fitted.has_areas:
        names = dict(zip(fitted.territory.ids, fitted.territory.names, strict=True))
        matching = match_areas(table["area"].unique(), names, {area: [area, name] for area, name in names.items()})
        table["area"] = table["area"].map(lambda area: matching.matched.get(area, area))
    for name in table.columns.intersection(fitted.labels.columns.difference(["area", "age", "period"])):
        own = {_spelling(label): label for label in fitted.labels[name].unique()}
        table[name] = table[name].map({label: own.get(_spelling(str(label)), label) for label in table[name].unique()})
    return table
