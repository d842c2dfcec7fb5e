"""Reading the canonical table, GeoJSON boundaries and model files from disk."""

import csv
import io
import json
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from lexismap import InputError
from lexismap.errors import listing

_BLANKS = ("NA", "NaN", "nan", "N/A", "#N/A", "NULL")


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 where a mark says so."""
    try:
        content = path.read_bytes()
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path.name} is not UTF-8 text. Save it again as UTF-8.") from error


def read_table(path: Path) -> pd.DataFrame:
    """Every value as text, so that ids keep their zeros; the index holds the file's line numbers."""
    reader = csv.reader(io.StringIO(read_text(path), newline=""))
    try:
        rows = dict((reader.line_num, row) for row in reader if any(value.strip() for value in row))  # noqa: C402
    except csv.Error as error:
        raise InputError(f"{path.name} is not a CSV file: line {reader.line_num}: {error}.") from error
    if not rows:
        raise InputError(f"{path.name} is empty. Give a table with a header and one row for each cell.")
    header = [name.strip() for name in rows.pop(min(rows))]
    if uneven := [line for line, row in rows.items() if len(row) != len(header)]:
        raise InputError(
            f"{path.name} has {len(header)} columns in its header but not in line {listing(uneven)}. "
            "Separate values with commas, and put quotes around any that hold one."
        )
    table = pd.DataFrame(list(rows.values()), columns=header, index=pd.Index(list(rows), name="line"), dtype=object)
    # NA is also Namibia.
    return table.mask(table.isin(_BLANKS) & (table.columns != "area"), "")


def read_geojson(path: Path) -> pd.DataFrame:
    """A GeoDataFrame in longitude and latitude."""
    import geopandas
    from shapely.errors import ShapelyError

    try:
        return geopandas.GeoDataFrame.from_features(json.loads(read_text(path))["features"], crs="EPSG:4326")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, ShapelyError) as error:
        raise InputError(f"{path.name} is not a GeoJSON feature collection. Export the map as one.") from error


def read_model_keys(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path.name} is not valid TOML: {error}. Write lines like spatial = "bym2".') from error
