"""Writing results to a folder."""

import json
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lexismap import DiseaseFit, InputError

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def inert(text: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    runs = isinstance(text, str) and _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text)
    return f"'{text}" if runs else text


def to_csv(table: pd.DataFrame) -> str:
    text = [name for name in table.columns if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(
        **{name: table[name].map({each: inert(each) for each in table[name].unique()}) for name in text}
    )
    return str(safe.rename(columns=inert).to_csv(index=False, float_format="%.10g", lineterminator="\n"))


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
