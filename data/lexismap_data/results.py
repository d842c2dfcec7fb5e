"""Writing results to a folder."""

import json
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lexismap import DiseaseFit, InputError

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_DIGITS, _ROWS_AT_A_TIME = 10, 100_000
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def inert(text: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    runs = isinstance(text, str) and _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text)
    return f"'{text}" if runs else text


def _field(value: object) -> str:
    text = str(inert(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _fields(column: pd.Series) -> pa.Array:
    if not pd.api.types.is_float_dtype(column):
        codes, values = pd.factorize(column)
        return pa.array([*map(_field, values), ""], pa.string()).take(codes % (len(values) + 1))
    numbers = column.to_numpy(float, na_value=np.nan)
    with np.errstate(all="ignore"):
        shift = _DIGITS - 1 - np.floor(np.log10(abs(numbers)))
        scale = 10 ** abs(shift)
        rounded = np.where(shift > 0, np.round(numbers * scale) / scale, np.round(numbers / scale) * scale)
    exact = pa.array(np.where(np.isfinite(rounded), rounded, numbers), from_pandas=True)
    return exact.cast(pa.string()).fill_null("")


def to_csv(table: pd.DataFrame) -> str:
    """Numbers get ten significant digits. Through Arrow, which is ten times as fast as pandas."""
    lines = [",".join(map(_field, table.columns))]
    for start in range(0, len(table), _ROWS_AT_A_TIME):
        columns = [_fields(column) for _, column in table.iloc[start : start + _ROWS_AT_A_TIME].items()]
        lines.append("\n".join(line or '""' for line in pc.binary_join_element_wise(*columns, ",").to_pylist()))
    return "\n".join([*lines, ""])


def check_writable(folder: Path) -> None:
    """Fail before a fit, not after it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error


def write_folder(tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any], folder: Path) -> None:
    """NAME.csv for each table, and summary.json. Nothing is replaced until every file has been written."""
    texts = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
    # JSON has no NaN or infinity, and other languages refuse Python's spelling of them.
    texts["summary.json"] = json.dumps(json.loads(json.dumps(summary), parse_constant=lambda _: None), indent=2) + "\n"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
            for name, text in texts.items():
                Path(staging, name).write_text(text, encoding="utf-8", newline="")
            for name in texts:
                Path(staging, name).replace(folder / name)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error


def write_fit(fit: DiseaseFit, folder: Path) -> None:
    tables = {"cells": fit.cells, "areas": fit.areas, "effects": fit.effects, "hyperparameters": fit.hyperparameters}
    write_folder(tables, fit.summary, folder)
