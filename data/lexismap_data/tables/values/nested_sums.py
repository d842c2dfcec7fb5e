"""Sums listed among their parts, such as regions among districts. Their figures tell, whatever their names."""

import re

import numpy as np
import pandas as pd

from lexismap.errors import listing
from lexismap.tables.cases import KEYS, spare_columns
from lexismap.tables.columns import as_labels
from lexismap.tables.intervals import AxisName, parse_interval
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.vocabulary import fold
from lexismap_data.tables.values.denominators import series_of
from lexismap_data.tables.values.keys import categories

_MOST_STRATA = 30
_LEAST_SUM = 100  # smaller figures add up by chance


def drop_summed_areas(frame: pd.DataFrame, file: str, reading: TableReading) -> pd.DataFrame:
    measures = [name for name in ("population", "count") if name in frame and frame[name].notna().any()]
    if "area" not in frame or not measures:
        return frame
    sums = frame.groupby("area", sort=False)[measures].sum()
    sizes = sums[measures[0]]
    wider = _by_code(sizes) or _by_order(sizes.drop(index=sizes.idxmax())) or _by_order(sizes)
    if wider:
        reason = f"sums of other areas, namely {listing(wider)}"
        frame = reading.leave_out(file, frame, frame["area"].isin(wider), reason)
    if whole := _sum_of_all(sums.drop(index=wider), "count" in frame and frame["count"].isna().any()):
        frame = reading.leave_out(file, frame, frame["area"] == whole, f"'{whole}' is the sum of the other areas")
    return frame


def drop_summed_strata(frame: pd.DataFrame, file: str, kept: set[str], reading: TableReading) -> pd.DataFrame:
    """Sex 0 beside 1 and 2, say. `kept` holds the folded names of columns whose totals are wanted."""
    measure = next((name for name in ("population", "count") if name in frame), None)
    keys = [key for key in KEYS if key in frame]
    for name in spare_columns(frame) if measure and keys else ():
        if name == "rate" or fold(name) in kept or not 2 < frame[name].nunique() <= _MOST_STRATA:
            continue
        sizes = frame.groupby(name)[measure].sum()
        label, size = sizes.idxmax(), sizes.max()
        if size < _LEAST_SUM or abs(2 * size - sizes.sum()) > 0.001 * size:
            continue
        is_whole, cell = (frame[name] == label).to_numpy(), series_of(frame, keys)
        whole, rest = (np.bincount(cell, frame[measure].fillna(0) * side) for side in (is_whole, ~is_whole))
        if len(whole) > 1 and np.allclose(whole, rest, rtol=0.001, atol=2):
            shown = as_labels(frame[name][is_whole].iloc[:1]).iloc[0]
            frame = reading.leave_out(file, frame, is_whole, f"{name} '{shown}' is the sum of the others")
    return frame


def drop_summed_spans(frame: pd.DataFrame, file: str, reading: TableReading) -> pd.DataFrame:
    """Ages 15-64 beside 15-44 and 45-64, or 2018-2021 beside its four years."""
    measure = next((name for name in ("count", "population") if name in frame), None)
    for axis in ("age", "period"):
        if axis not in frame or measure is None:
            continue
        for wide, parts in _tiled(frame[axis].unique().tolist(), axis).items():
            others = [name for name in dict.fromkeys([*KEYS, *categories(frame)]) if name in frame and name != axis]
            cell, is_wide, is_part = series_of(frame, others), frame[axis] == wide, frame[axis].isin(parts)
            figures = frame[measure].to_numpy()
            whole, rest = (np.bincount(cell, np.where(rows, figures, 0)) for rows in (is_wide, is_part))
            known = np.isfinite(whole + rest) & (np.bincount(cell, is_wide) > 0)
            if whole[known].sum() >= _LEAST_SUM and np.allclose(whole[known], rest[known], rtol=0.001, atol=0.5):
                frame = reading.leave_out(file, frame, is_wide, f"{axis} {wide} is the sum of {listing(parts, 3)}")
    return frame


def _tiled(labels: list[str], axis: AxisName) -> dict[str, list[str]]:
    """The labels that narrower ones fill from end to end, with the narrowest of those."""
    spans = sorted((span, label) for label in labels if (span := parse_interval(label, axis)))
    narrowest = {start: (end, label) for (start, end), label in reversed(spans)}
    found = {}
    for (start, end), label in spans:
        parts, at = [], start
        while at < end and at in narrowest and narrowest[at][0] > at:
            at, part = narrowest[at]
            parts.append(part)
        if at == end and len(parts) > 1:
            found[label] = parts
    return found


def _sum_of_all(sums: pd.DataFrame, has_gaps: bool) -> str | None:
    largest = sums.iloc[:, 0].idxmax()
    whole, rest = sums.loc[largest], sums.drop(index=largest).sum()
    size = whole.iloc[0]
    # Of three areas with round figures, one is often the sum of two.
    if len(sums) < (4 if size % 100 == 0 or len(whole) == 1 else 3) or size < _LEAST_SUM:
        return None
    if abs(size - rest.iloc[0]) > 1e-4 * size:
        return None
    # The whole also has the cases that are suppressed in its parts, or whose area is unknown.
    excess = whole.iloc[-1] - rest.iloc[-1] if len(whole) > 1 else 0
    return str(largest) if -0.5 <= excess <= 0.5 + whole.iloc[-1] * (1 if has_gaps else 0.1) else None


def _by_code(sizes: pd.Series) -> list[str]:
    """DE1 above DE11 and DE12, or 01000 above 01001 and 01003."""
    codes = [area for area in sizes.index if re.fullmatch(r"[A-Z]{0,3}[0-9A-Z]{0,12}", area)]
    stems = {code[:-3] if re.fullmatch(r"\d+000", code) else code: code for code in codes}
    above = {
        code: [stems[stem[:end]] for end in range(1, len(stem)) if stem[:end] in stems] for stem, code in stems.items()
    }
    parts = dict.fromkeys((parent for parents in above.values() for parent in parents), 0.0)
    for code in above.keys() - parts.keys():
        for parent in above[code]:
            parts[parent] += sizes[code]
    agree = [code for code, size in parts.items() if size >= _LEAST_SUM and abs(sizes[code] - size) <= 0.01 * size]
    return agree if len(agree) >= max(2, 0.7 * len(parts)) else []


def _by_order(sizes: pd.Series) -> list[str]:
    """Each region stands above its districts, or each below them, from one end of the table to the other."""
    for ordered in (sizes, sizes.iloc[::-1]):
        values, heads, at = ordered.to_numpy(), [], 0
        totals = np.cumsum(values)
        while at < len(values) and values[at] >= _LEAST_SUM:
            end = int(np.searchsorted(totals, totals[at] + values[at] - 0.5))
            if end == len(values) or abs(totals[end] - totals[at] - values[at]) > 0.5:
                break
            heads.append(at)
            at = end + 1
        # Areas of equal size pair off too, so most regions must have several districts.
        if at == len(values) and len(heads) > 1 and len(values) >= 3 * len(heads):
            return list(ordered.index[heads])
    return []
