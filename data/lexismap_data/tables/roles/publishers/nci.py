"""The input of the National Cancer Institute's age-period-cohort tool."""

import re

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap_data.tables.common.grid import TEXT, Grid, Sheet


def table(grid: Grid) -> Sheet | None:
    """Settings, then a row for each age with a count and a population for each period."""
    head = [" ".join(row).strip() for row in grid.cells.iloc[:12, :2].to_numpy(dtype=object).tolist()]
    pattern = re.compile(r"(start year|start age|interval)(?: \(years\))?:? *(\d+)", re.IGNORECASE)
    found = {
        match[1].lower(): (at, int(match[2])) for at, line in enumerate(head) if (match := pattern.fullmatch(line))
    }
    if len(found) < 3:
        return None
    rows = grid.cells.iloc[max(at for at, _ in found.values()) + 1 :]
    rows = rows.loc[(rows != "").any(axis=1), (rows != "").any()]
    year, age, width = (found[key][1] for key in ("start year", "start age", "interval"))
    if rows.shape[1] % 2 or not len(rows) or not width:
        raise InputError("The NCI layout needs a count and a population for each period. Check its columns.")

    def spans(start: int, number: int) -> list[str]:
        return [f"{low}-{low + width - 1}" for low in start + width * np.arange(number)]

    names = [f"{period} {measure}" for period in spans(year, rows.shape[1] // 2) for measure in ("cases", "population")]
    body = rows.set_axis(names, axis=1)
    body.insert(0, "age", pd.array(spans(age, len(rows)), dtype=TEXT))
    return Sheet(grid.name, body, separator=grid.separator)
