"""The Robert Koch Institute's SurvStat: two axes named on the first line, and a blank for no cases."""

import re

import numpy as np
import pandas as pd

from lexismap_data.tables.common.grid import STORED, TEXT, Grid, Sheet
from lexismap_data.tables.common.vocabulary import fold

_OWN_AXES = re.compile(r"melde(jahr|woche|monat|quartal)|saison(jahr|woche)|(year|week) of notification")
_AXES = re.compile(r"kreis|bundesland|altersgruppe|geschlecht")


def table(grid: Grid) -> Sheet | None:
    if len(grid.cells) < 3 or grid.cells.shape[1] < 3:
        return None
    (down, across, *rest), (corner, *labels) = grid.cells.iloc[:2].to_numpy(dtype=object).tolist()
    if any(rest) or corner or not (down and across and all(labels)) or down == across:
        return None
    axes = fold(f"{down} {across}")
    if not (_OWN_AXES.search(axes) or (_AXES.search(axes) and "utf-16" in grid.format)):
        return None
    rows = grid.cells.iloc[2:]
    rows = rows[rows[0] != ""]
    if rows.empty:
        return None
    values = pd.array(rows.iloc[:, 1:].to_numpy(dtype=object).ravel(), dtype=TEXT)
    # Its two kinds of export look alike, but that incidences have decimals.
    is_rate = bool(pd.Series(values).str.contains(rf"\d[.,]\d\d?{STORED}?$").any())
    is_rate |= bool(re.search("inzidenz", grid.name, re.IGNORECASE))
    body = rows[[0]].iloc[np.repeat(np.arange(len(rows)), len(labels))].set_axis([down], axis=1)
    body[across] = pd.array(labels * len(rows), dtype=TEXT)
    body["Inzidenz" if is_rate else "Fallzahl"] = values
    return Sheet(grid.name, body, separator=grid.separator, rate_per=100_000, zero_mark="")
