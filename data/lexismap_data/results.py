"""Writing a fit to a folder."""

import json
import re
import tempfile
from pathlib import Path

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


def write_fit(fit: DiseaseFit, folder: Path) -> None:
    """Nothing in the folder is replaced until every file has been written."""
    tables = {"cells": fit.cells, "areas": fit.areas, "effects": fit.effects, "hyperparameters": fit.hyperparameters}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as name:
            staging = Path(name)
            for stem, table in tables.items():
                (staging / f"{stem}.csv").write_text(to_csv(table), encoding="utf-8", newline="")
            (staging / "summary.json").write_text(json.dumps(fit.summary, indent=2) + "\n", encoding="utf-8")
            for file in sorted(staging.iterdir()):
                file.replace(folder / file.name)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error
