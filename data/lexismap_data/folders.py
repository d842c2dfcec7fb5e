"""Writing any tables and a summary to a folder."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lexismap import InputError
from lexismap_data.results import to_csv


def write_folder(tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any], folder: Path) -> None:
    """NAME.csv for each table, and summary.json. Nothing is replaced until every file has been written."""
    texts = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
    texts["summary.json"] = json.dumps(summary, indent=2, allow_nan=False) + "\n"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
            for name, text in texts.items():
                Path(staging, name).write_text(text, encoding="utf-8", newline="")
            for name in texts:
                Path(staging, name).replace(folder / name)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error
