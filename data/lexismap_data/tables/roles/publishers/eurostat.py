"""Eurostat's bulk TSV and SDMX-CSV files."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import TEXT, Sheet, respelled
from lexismap_data.tables.common.vocabulary import fold

_UNUSED = ("dataflow", "last update", "obs flag", "obs status", "conf status", "freq")
_FLAGS = r" *(?:[a-z]+(?: ?@[A-Z]+)?|@[A-Z]+)$"
_POPULATIONS = re.compile(r"demo_(r_)?(pjan|d2jan)", re.IGNORECASE)
_DEATHS = re.compile(r"demo_(r_)?(magec|mwk|mweek|minf\b)|hlth_cd_(aro|anr)", re.IGNORECASE)


def adapt(sheet: Sheet, reading: TableReading) -> bool:
    names = [fold(name.partition(":")[0]) for name in sheet.body]
    if re.search(r"\\time", sheet.body.columns[0], re.IGNORECASE):
        source, values = sheet.name, _unpack(sheet, reading)
    elif "obs value" in names and "geo" in names:
        source, values = _from_sdmx(sheet, reading)
    else:
        return False
    if _POPULATIONS.search(source):
        sheet.kind, sheet.title = "population", f"{sheet.title}\nPopulation on 1 January".strip()
    elif _DEATHS.search(source):
        sheet.kind = "counts"
    _drop_unions(sheet, reading)
    _close_open_age(sheet, values, reading)
    sheet.has_age_sums = True
    return True


def _unpack(sheet: Sheet, reading: TableReading) -> list[str]:
    """Returns the columns of values."""
    packed, *periods = sheet.body.columns
    keys = packed.partition("\\")[0].split(",")
    labels = sheet.body[packed].str.split(",", expand=True)
    if labels.shape[1] != len(keys):
        raise InputError(f"The first column should hold {len(keys)} codes, as its name does. Download it again.")
    values, flagged = {}, 0
    for name in periods:
        column = sheet.body[name]
        flagged += int(column.str.match(rf"[-0-9.]+{_FLAGS}").sum())
        is_confidential = column.str.match(r":.*[cC]")
        values[name] = column.str.replace(rf"^([-0-9.:]+){_FLAGS}", r"\1", regex=True).mask(is_confidential, ": c")
    _note_flags(flagged, sheet, reading)
    sheet.body = pd.concat([labels.set_axis(keys, axis=1).astype(TEXT), pd.DataFrame(values)], axis=1)
    sheet.roles["freq"] = "ignore"
    return periods


def _from_sdmx(sheet: Sheet, reading: TableReading) -> tuple[str, list[str]]:
    """Returns the name of the data set, and the column of values. Labels follow their codes, or have columns."""
    body = sheet.body = sheet.body.rename(columns=lambda name: name.partition(":")[0])
    own = {fold(name): name for name in body}
    about = [name for folded, name in own.items() if folded in _UNUSED or folded.startswith("structure")]
    sheet.roles |= dict.fromkeys(about, "ignore")
    if "structure name" in own:
        for code, label in pairwise(body.columns):
            if re.fullmatch(r"[a-z\d_]+|[A-Z_]+", code) and not re.fullmatch(r"[a-z\d_]+|[A-Z_]+", label):
                sheet.roles[label] = "area_name" if code == "geo" else "ignore"
    for name in {"age", "sex", "unit", own.get("time period")} & set(body):
        body[name] = respelled(body[name], lambda label: label.partition(":")[0].strip())
    value = own["obs value"]
    if "obs flag" in own:
        _note_flags(int(((body[own["obs flag"]] != "") & ~body[value].isin(["", ":"])).sum()), sheet, reading)
    return " ".join([sheet.name, *body[about].iloc[0]]), [value]


def _note_flags(number: int, sheet: Sheet, reading: TableReading) -> None:
    if number:
        reading.note(f"{number:,} values of {sheet.name} are flagged, as provisional for instance, and are used.")


def _close_open_age(sheet: Sheet, values: list[str], reading: TableReading) -> None:
    """Y_OPEN is whatever lies above the last single age that a country reports."""
    body = sheet.body
    ages = body["age"].unique().tolist() if "age" in body else []
    singles = {int(found[1] or found[2]): age for age in ages if (found := re.fullmatch(r"Y(\d+)|(\d+) years", age))}
    if not singles or not (is_open := body["age"].isin(["Y_OPEN", "Open-ended age class"])).any():
        return
    labels = [name for name in body if name not in ("age", *values) and sheet.roles.get(name) != "ignore"]
    series = body.groupby(labels, sort=False).ngroup().to_numpy()
    is_last = (body["age"] == singles[max(singles)]).to_numpy()
    for name in values:
        reaches = np.isin(series, series[is_last & ~body[name].isin(["", ":"]).to_numpy()])
        body[name] = body[name].mask(is_open & ~reaches, ":")
    body.loc[is_open, "age"] = f"{max(singles) + 1}+"
    reading.note(
        f"Y_OPEN in {sheet.name} was taken as {max(singles) + 1}+, and as unknown where the single ages end earlier."
    )


def _drop_unions(sheet: Sheet, reading: TableReading) -> None:
    if "geo" in sheet.body:
        unions = sheet.body["geo"].str.match(r"(EU|EA|EEA)\d\d|EFTA|DE_TOT|European Union|Euro area")
        if not unions.all():
            sheet.body = reading.leave_out(sheet.name, sheet.body, unions, "sums of several countries")
