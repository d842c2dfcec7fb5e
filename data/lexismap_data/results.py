"""Writing results to a folder."""

import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lexismap_data.atomic import durable, replacing_run

SUMMARY = "summary.json"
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


def to_json(summary: Mapping[str, Any]) -> str:
    # JSON has no NaN or infinity, and other languages refuse Python's spelling of them.
    return json.dumps(json.loads(json.dumps(summary), parse_constant=lambda _: None), indent=2) + "\n"


def _earlier_files(folder: Path) -> set[str]:
    """Those that the summary in the folder says its run wrote."""
    try:
        return {*map(str, json.loads((folder / SUMMARY).read_text(encoding="utf-8"))["files"])}
    except (OSError, ValueError, LookupError, TypeError):
        return set()


def write_folder(
    tables: Mapping[str, pd.DataFrame],
    summary: Mapping[str, Any],
    folder: Path,
    others: Mapping[str, Callable[[IO[bytes]], object]] | None = None,
) -> None:
    """NAME.csv for each table, the `others` by their own writers, and summary.json, in place of an earlier run."""
    names = [*(f"{name}.csv" for name in tables), *(others or ()), SUMMARY]
    with replacing_run(folder, (_earlier_files(folder) | set(names)).__contains__, SUMMARY) as draft:
        for name, table in tables.items():
            with durable(draft / f"{name}.csv") as output:
                output.write(to_csv(table).encode())
        for name, write in (others or {}).items():
            with durable(draft / name) as output:
                write(output)
        with durable(draft / SUMMARY) as output:
            output.write(to_json({**summary, "files": names}).encode())
