"""SaTScan's files of cases and of populations."""

import re

import pandas as pd

from lexismap import InputError
from lexismap_data.tables.common.grid import Grid, Sheet, respelled
from lexismap_data.tables.spelling.periods import full_year


def table(grid: Grid) -> Sheet | None:
    if grid.name.lower().endswith((".cas", ".pop")) and len(grid.cells.columns) > 1:
        rows = grid.cells[grid.cells[0] != ""]
        if len(rows) and re.search(r"\d", rows.iloc[0, 1]):
            return _named(grid.name, rows)
    return None


def _named(name: str, rows: pd.DataFrame) -> Sheet:
    is_cases = name.lower().endswith(".cas")
    names = ["location", "cases", "date"] if is_cases else ["location", "date", "population"]
    names = [*names, *(f"covariate {number}" for number in range(1, rows.shape[1]))][: rows.shape[1]]
    body = rows.set_axis(names, axis=1)
    if len(short := body.index[body[names[-1]] == ""]):
        raise InputError(f"Line {short[0]} has fewer values than others. Give every line the same columns.")
    if "date" in body:
        body["date"] = respelled(body["date"], lambda year: str(full_year(year)) if len(year) == 2 else year)
    roles = {name: "keep" for name in names if name.startswith("covariate")}
    return Sheet(name, body, separator=" ", roles=roles, kind="case-list" if is_cases else "population")
