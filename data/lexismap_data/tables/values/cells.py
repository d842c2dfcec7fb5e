"""Which rows are one cell, and their sum."""

import numpy as np
import pandas as pd

from lexismap.tables.cases import KEYS, spare_columns
from lexismap.tables.columns import codes_of, combined
from lexismap_data.tables.values.denominators import series_of
from lexismap_data.tables.values.keys import categories

DENOMINATORS = ("population", "expected", "rate")
COUNTS = ("count", "count_min", "count_max")


def strata_of(frame: pd.DataFrame) -> list[str]:
    """The columns that tell apart the rows of one area, age and period."""
    strata: list[str] = []
    cell = series_of(frame, [key for key in KEYS if key in frame])
    few = [name for name in spare_columns(frame) if name in categories(frame) or frame[name].nunique() <= 12]
    for name in few if cell.max() + 1 < len(frame) else ():
        if (finer := combined([cell, codes_of(frame[name])], len(frame))).max() > cell.max():
            cell, strata = finer, [*strata, name]
    return strata


def summed_cells(frame: pd.DataFrame, keys: list[str], always: bool) -> pd.DataFrame:
    """One row a cell. A sum with an unknown part is unknown, and one with a suppressed part is a range."""
    cell = series_of(frame, list(dict.fromkeys(keys)))
    figures = [name for name in (*COUNTS, *DENOMINATORS) if name in frame]
    if not always and cell.max(initial=-1) + 1 == len(frame):
        return frame
    first = np.unique(cell, return_index=True)[1]
    steady = [
        name
        for name in frame
        if name not in figures and (name in keys or series_of(frame, list({*keys, name})).max() < len(first))
    ]
    sums = frame[steady].iloc[first].copy()
    values = {name: frame[name].to_numpy() for name in figures}
    if "count_max" in values:
        ends = {"count_min": np.nan_to_num(values.get("count_min", 0.0)), "count_max": values["count_max"]}
        values |= {name: np.where(np.isnan(values["count"]), end, values["count"]) for name, end in ends.items()}
    for name, column in values.items():
        sums[name] = np.bincount(cell, column)
    if "count_max" in values:
        sums.loc[(sums["count"].notna() | sums["count_max"].isna()).to_numpy(), ["count_min", "count_max"]] = np.nan
    return sums
