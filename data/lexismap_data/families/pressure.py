"""Blood pressure: study summaries or individual records."""

from collections.abc import Sequence

import pandas as pd

from lexismap import InputError
from lexismap.errors import listing
from lexismap.models.pressure.model import OUTCOMES
from lexismap.models.pressure.records import LABELS
from lexismap_data.boundaries import BoundaryChoices
from lexismap_data.families.inputs import Inputs, about_files, read_map, tables_and_maps, with_map
from lexismap_data.files import Limits, Upload
from lexismap_data.tables.common.vocabulary import SEXES, fold
from lexismap_data.tables.plain import read_plain
from lexismap_data.tables.spelling.ages import parse_age
from lexismap_data.tables.spelling.periods import parse_period

_OTHER_NAMES = {
    "country": "area",
    "year": "period",
    "super_region": "superregion",
    "study_id": "study",
    "age_group": "age",
}
_OTHER_NAMES |= {"systolic": "sbp", "diastolic": "dbp", "gender": "sex"}
KNOWN = {
    *LABELS,
    "n",
    "n_effective",
    "correlation",
    "weight",
    "sbp",
    "dbp",
    *(f"{name}_{part}" for name in OUTCOMES for part in ("mean", "sd")),
}
_SPELLINGS = {"age": parse_age, "period": parse_period, "sex": lambda label: SEXES.get(fold(label))}


def read_pressures(uploads: Sequence[Upload], choices: BoundaryChoices) -> Inputs:
    limits = Limits.from_environment()
    files, maps = tables_and_maps(uploads, limits)
    parts = [read_plain(file, limits, KNOWN | _OTHER_NAMES.keys()) for file in files]
    parts = [part.rename(columns={old: new for old, new in _OTHER_NAMES.items() if new not in part}) for part in parts]
    if (
        len(
            {
                bool({"sbp_mean", "dbp_mean"} & set(part))
                for part in parts
                if {"sbp", "dbp", "sbp_mean", "dbp_mean"} & set(part)
            }
        )
        > 1
    ):
        raise InputError(
            f"{listing(file.name for file in files)} mix summaries with individual records. Give one kind."
        )
    table = parts[0]
    if len(parts) > 1:
        table = (
            pd.concat(
                [
                    part.set_axis([f"{line} of {file.name}" for line in part.index])
                    for part, file in zip(parts, files, strict=True)
                ]
            )
            .fillna("")
            .rename_axis("line")
        )
    for name in _SPELLINGS.keys() & set(table):
        if name != "age" or "sbp" not in table:
            table[name] = table[name].map(
                {label: (label and _SPELLINGS[name](label)) or label for label in table[name].unique()}
            )
    inputs = Inputs(
        about=about_files(uploads, listing((file.name for file in files), 3), area_kind="countries"),
        tables={"table": table},
    )
    if not (maps or choices.built_in):
        return inputs
    if "area" not in table:
        raise InputError(
            f"There is a map, but the table has no 'area' column; it has {listing(table.columns, 20)}. Add the "
            "area ids."
        )
    reading, areas = read_map(maps, choices, limits, table["area"])
    inputs.tables["table"] = table.assign(area=areas)[(areas != "") | (table["area"] == "")]
    return with_map(inputs, reading)
