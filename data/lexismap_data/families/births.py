"""Birth histories: DHS births recodes as they are distributed, or plain tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap.errors import listing, raise_together
from lexismap.models.child.births import COLUMNS
from lexismap.tables.columns import as_labels, as_numbers
from lexismap.tables.outcomes import Findings
from lexismap_data.boundaries import BoundaryChoices, match_areas
from lexismap_data.families.inputs import Inputs, about_files, read_map, tables_and_maps, with_map
from lexismap_data.files import Limits, Upload
from lexismap_data.tables.plain import read_plain

_DHS = {
    "v001": "cluster",
    "v005": "weight",
    "v008": "interview_cmc",
    "v022": "stratum",
    "v024": "region",
    "v024 code": "region code",
    "v025": "residence",
    "b3": "birth_cmc",
    "b5": "alive",
    "b7": "age_at_death_months",
}
_OTHER_NAMES = {"area": "region", "strata": "stratum", "age_at_death": "age_at_death_months", "period": "year"}
_OTHER_NAMES |= {name: f"{kind}_cmc" for kind in ("birth", "interview") for name in (f"{kind}_date", f"date_of_{kind}")}
_KEPT = (*COLUMNS, "weight", "residence", "stratum", "survey", "region code")
_SHARES = ("region", "year", "rural_share", "child_share")


def _as_codes(found: Findings, name: str) -> pd.Series:
    """Dates, year first, become century-month codes."""
    column = found.frame[name]
    parts = column.astype(str).str.extract(r"^(\d{4})[-/](\d{1,2})(?:[-/]\d{1,2}.*)?$").astype(float)
    codes = (12 * (parts[0] - 1900) + parts[1]).where(parts[1].between(1, 12))
    values, unread = as_numbers(column.mask(codes.notna(), ""))
    found.refuse(unread, f"'{name}' is neither a century-month code nor a date", "Write dates like 2014-06-30.", name)
    return codes.fillna(pd.Series(values, column.index))


def _births(table: pd.DataFrame, name: str, is_dhs: bool) -> pd.DataFrame:
    spelled = {new: old for old, new in _DHS.items()} if is_dhs else {}
    if lacking := [f"'{spelled.get(column, column)}'" for column in COLUMNS if column not in table]:
        raise InputError(
            f"{name} has no {listing(lacking)} column. Give a DHS births recode, or a table with {listing(COLUMNS)}."
        )
    found = Findings(table := table[[column for column in _KEPT if column in table]])
    numbers = {column: _as_codes(found, column) for column in ("interview_cmc", "birth_cmc")}
    numbers |= {column: found.numbers(column) for column in ("age_at_death_months", "weight") if column in table}
    raise_together([f"{name}: {each}" for each in found.problems])
    if is_dhs and "weight" in numbers:
        numbers["weight"] = numbers["weight"] / 1e6
    return table.assign(**numbers)


def _pooled(surveys: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if len(surveys) == 1:
        return next(iter(surveys.values()))
    for column in ("weight", "residence"):
        if 0 < len(lacking := [name for name, table in surveys.items() if column not in table]) < len(surveys):
            raise InputError(
                f"{listing(lacking)} has no '{column}', unlike the other surveys. Give it in all, or in none."
            )
    parts = [
        table.assign(survey=name + " " + table.get("survey", "")).set_axis(
            [f"{line} of {name}" for line in table.index]
        )
        for name, table in surveys.items()
    ]
    return pd.concat(parts).rename_axis("line")


def read_births(uploads: Sequence[Upload], choices: BoundaryChoices) -> Inputs:
    """Several surveys are pooled. A table with `rural_share` or `child_share` gives the shares."""
    limits, surveys, tables = Limits.from_environment(), dict[str, pd.DataFrame](), {}
    files, maps = tables_and_maps(uploads, limits)
    for file in files:
        table = read_plain(
            file, limits, {*_DHS, *_KEPT, *_OTHER_NAMES, *_SHARES}, only_known=True, coded=_DHS.keys() - {"v024"}
        )
        is_dhs = bool({"b3", "v008", "v001"} & set(table))
        if is_dhs:
            table = table[[name for name in _DHS if name in table]].rename(columns=_DHS)
        table = table.rename(columns={old: new for old, new in _OTHER_NAMES.items() if new not in table})
        if {"rural_share", "child_share"} & set(table):
            tables["shares"] = table[[name for name in _SHARES if name in table]]
        else:
            surveys[file.name if file.name not in surveys else f"{file.name} ({len(surveys) + 1})"] = _births(
                table, file.name, is_dhs
            )
    if not surveys:
        raise InputError("There are shares but no births. Add a birth history.")
    births = _pooled(surveys)
    codes = [births.pop("region code")] if "region code" in births else []
    inputs = Inputs(
        about=about_files(uploads, listing(surveys, 3), events="deaths", area_kind="regions"),
        tables={"births": births} | tables,
    )
    if maps or choices.built_in:
        reading, regions = read_map(maps, choices, limits, births["region"], *codes[: len(surveys) == 1])
        inputs.tables["births"] = births.assign(region=regions)[
            np.asarray(regions != "") | np.asarray(births["region"] == "")
        ]
        if "shares" in tables and "region" in tables["shares"]:
            ids = as_labels(tables["shares"]["region"])
            spellings = {area: [area, name] for area, name in reading.names.items()}
            matched = {**match_areas(ids, reading.names, spellings).matched, **reading.matching.matched}
            inputs.tables["shares"] = tables["shares"].assign(region=ids.map(lambda area: matched.get(area, area)))[
                ~ids.isin(choices.leave_out)
            ]
        inputs = with_map(inputs, reading)
    return inputs
