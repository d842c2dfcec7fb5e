"""Reading a DataFrame's columns as labels or numbers, and naming the rows at fault."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lexismap.arrays import Flags, Floats, Ints
from lexismap.errors import listing


def _label(value: object) -> str:
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value)) if whole else str(value).strip()  # type: ignore[call-overload]


def as_labels(column: pd.Series) -> pd.Series:
    """Text without outer spaces; 1995.0 becomes '1995', and a missing value ''."""
    codes, values = pd.factorize(column)
    labels = np.array([*map(_label, values), ""], dtype=object)
    return pd.Series(labels[codes], index=column.index, dtype=object)


def combined(codes: Iterable[Ints], rows: int) -> Ints:
    """A number for each combination of codes from 0 up, in order of appearance."""
    numbers, size = np.zeros(rows, np.int64), 1
    for each in codes:
        if size * (kinds := int(each.max(initial=0)) + 1) >= 2**62:
            numbers, size = pd.factorize(numbers)[0], rows
        numbers, size = numbers * kinds + each, size * kinds
    return pd.factorize(numbers)[0]


def codes_of(column: pd.Series) -> Ints:
    """From 0 up, with one code for all missing values."""
    codes, values = pd.factorize(column)
    return np.where(codes < 0, len(values), codes)


def as_numbers(column: pd.Series) -> tuple[Floats, Flags]:
    """The values, NaN where blank, and which entries are neither blank nor a finite number."""
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        unread = np.isinf(numbers)
    else:
        codes, values = pd.factorize(as_labels(column))
        parsed = np.array([_number(value) for value in values])
        numbers, unread = parsed[codes], (~np.isfinite(parsed) & (values != ""))[codes]
    return np.where(unread, np.nan, numbers), unread


def _number(text: str) -> float:
    # Python's own parser, unlike pandas', returns the nearest float, so a table and its CSV file fit alike.
    try:
        return float(text) if "_" not in text else np.nan
    except ValueError:
        return np.nan


def rows_named(frame: pd.DataFrame, where: Flags, column: str | None = None) -> str:
    """'rows 3 (-1) and 9 (-4)', by the frame's index. A reader numbers it as the file does and calls it 'line'."""
    noun = "line" if frame.index.name == "line" else "row"
    chosen = frame.loc[where]
    names = list(chosen.index)
    if column is not None:
        shown = zip(names[:8], chosen[column].iloc[:8], strict=True)
        names[:8] = [f"{name} ({_label(value)[:40]})" for name, value in shown]
    return f"{noun}{'s' if len(names) > 1 else ''} {listing(names)}"
