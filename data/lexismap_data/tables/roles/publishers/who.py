"""The WHO Mortality Database, whose numbered columns hold the ages that each row's 'Frmat' says."""

import re

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap.arrays import Floats
from lexismap.errors import listing
from lexismap.tables.columns import as_labels
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import STORED, TEXT, Sheet, respelled
from lexismap_data.tables.common.vocabulary import BLANKS
from lexismap_data.tables.spelling.numbers import parse_numbers

_STARTS = (0, 1, 2, 3, 4, *range(5, 100, 5))  # of the columns 2 to 25
# The ages at which the groups of each format start. A group is in the column of its first age.
_FORMATS = {
    0: _STARTS,
    1: (0, 1, 2, 3, 4, *range(5, 90, 5)),
    2: (0, 1, *range(5, 90, 5)),
    3: (0, 1, 2, 3, 4, *range(5, 80, 5)),
    4: (0, 1, *range(5, 80, 5)),
    5: (0, 1, *range(5, 75, 5)),
    6: (0, 1, *range(5, 70, 5)),
    7: (0, 1, *range(5, 80, 10)),
    8: (0, 1, *range(5, 70, 10)),
}
_NO_AGES = 9
_ALL_CAUSES = ("AAA", "1000", "A000", "B00", "B000", "CH00")


def adapt(sheet: Sheet, reading: TableReading) -> bool:
    own = {name.lower(): name for name in sheet.body}
    stem = "deaths" if "deaths1" in own else "pop"
    if not {"frmat", "country", *(f"{stem}{number}" for number in range(1, 27))} <= set(own):
        return False
    unused = re.compile(r"(im_)?(frmat|deaths\d+)|pop\d+|lb|list|admin1|subdiv")
    sheet.roles |= {name: "ignore" for key, name in own.items() if unused.fullmatch(key)}
    _name_areas(sheet, own, reading)
    if "sex" in own:
        sexes = respelled(sheet.body[own["sex"]], {"1": "male", "2": "female"})
        body = sheet.body.assign(**{own["sex"]: sexes})
        sheet.body = reading.leave_out(sheet.name, body, sexes == "9", "the sex is unknown")
    if "cause" in own and sheet.body[own["cause"]].nunique() > 1:
        _name_causes(sheet, own["cause"], reading)
    _group_ages(sheet, own, stem, reading)
    return True


def _name_areas(sheet: Sheet, own: dict[str, str], reading: TableReading) -> None:
    body = sheet.body
    country = area = body[own["country"]]
    for name in [own[key] for key in ("admin1", "subdiv") if key in own]:
        area = area.where(body[name] == "", area + "-" + body[name])
    is_part = (area != country) & country.isin(country[area == country].unique())
    body = body.assign(**{own["country"]: area})
    sheet.body = reading.leave_out(sheet.name, body, is_part, "parts of a country that is given whole")


def _name_causes(sheet: Sheet, name: str, reading: TableReading) -> None:
    causes = sheet.body[name]
    if causes.str.fullmatch(r"1\d{3}").any():
        reading.warn(f"The causes of {sheet.name} include chapters and their parts. Keep one, as in --keep Cause=1034.")
    if causes.isin(_ALL_CAUSES).any():
        sheet.body[name] = causes.mask(causes.isin(_ALL_CAUSES), "All causes")


def _group_ages(sheet: Sheet, own: dict[str, str], stem: str, reading: TableReading) -> None:
    """Adds a column for each of the age groups that all rows allow."""
    body, measure = sheet.body, "Deaths" if stem == "deaths" else "Population"
    formats = pd.to_numeric(body[own["frmat"]], errors="coerce")
    if (unread := ~formats.isin([*_FORMATS, _NO_AGES])).any():
        raise InputError(f"'Frmat' in line {body.index[unread][0]} is no age format of the WHO. Give 00 to 09.")
    if (formats == _NO_AGES).all():
        sheet.roles[own[f"{stem}1"]] = "count" if stem == "deaths" else "population"
        return
    if (ageless := formats == _NO_AGES).any():
        body, formats = reading.leave_out(sheet.name, body, ageless, "no ages are given"), formats[~ageless]
        reading.warn(f"Rows of {sheet.name} in format 09 have no ages, and were left out.")
    present = sorted(map(int, formats.unique()))
    starts = sorted(set.intersection(*(set(_FORMATS[each]) for each in present)))
    groups = {}
    for start, end in zip(starts, [*starts[1:], 999], strict=True):
        total = np.zeros(len(body))
        for number, age in enumerate(_STARTS, 2):
            if start <= age < end:
                is_used = formats.isin([each for each in present if age in _FORMATS[each]])
                total += np.where(is_used, _figures(body, own[f"{stem}{number}"]), 0)
        label = f"{start}+" if end == 999 else str(start) if end == start + 1 else f"{start}-{end - 1}"
        groups[label] = as_labels(pd.Series(total, body.index)).astype(TEXT).fillna("")
    columns = {
        f"{measure} {label}": each.mask(each.str.contains(".", regex=False), each + STORED)
        for label, each in groups.items()
    }
    sheet.body = body.assign(**columns)
    if len(present) > 1:
        reading.note(f"{sheet.name} mixes age formats, and was summed to the groups of all: {listing(groups, 25)}.")
    if unknown := np.nansum(_figures(body, own[f"{stem}26"])):
        reading.note(f"Left out of {sheet.name}, since the age is unknown: {measure.lower()} {unknown:,.0f}.")


def _figures(body: pd.DataFrame, name: str) -> Floats:
    values = parse_numbers(body[name], "point")
    if (unread := np.isnan(values) & ~body[name].isin(["", *BLANKS])).any():
        raise InputError(f"'{name}' is not a number in line {body.index[unread][0]}. Download the file again.")
    return values
