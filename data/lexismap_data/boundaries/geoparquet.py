"""GeoParquet, which the GDAL in pyogrio's wheels cannot read."""

import json
from collections.abc import Collection
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from lexismap_data.boundaries.layers import NAMES_A_FILE, Features, Layer, check_features, damaged, from_wkb
from lexismap_data.files import Limits, Upload

_KIND = "GeoParquet"


def _opened(upload: Upload) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(upload.content))


def _shape_column(file: Any) -> tuple[str, dict[str, Any]]:
    about = json.loads(file.metadata.metadata[b"geo"])
    return about["primary_column"], about["columns"][about["primary_column"]]


def is_geoparquet(upload: Upload) -> bool:
    """A Parquet file of cases stays a table, even if it gives each a point."""
    if not upload.content.startswith(b"PAR1"):
        return False
    import pyarrow as pa

    try:
        name, column = _shape_column(file := _opened(upload))
        kinds = column.get("geometry_types") or column.get("geometry_type") or "Polygon"
        return name in file.schema_arrow.names and ("Polygon" in str(kinds) or "Collection" in str(kinds))
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return False


def geoparquet_layers(upload: Upload, limits: Limits) -> list[Layer]:
    return [Layer(PurePosixPath(upload.name).stem, upload.name, partial(_read, upload, limits))]


def _read(upload: Upload, limits: Limits, _: Collection[str]) -> Features:
    import pyarrow as pa

    with damaged(upload.name, _KIND, pa.ArrowException, OSError):
        name, column = _shape_column(file := _opened(upload))
        groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
        check_features(sum(group.num_rows for group in groups), limits, upload.name)
        limits.check("unpacked_mb", sum(group.total_byte_size for group in groups), upload.name)
        table = file.read(use_threads=False)
        table.validate(full=True)
        properties = {
            title: [cell if isinstance(cell, str | int | float | None) else str(cell) for cell in cells.to_pylist()]
            for title, cells in zip(table.column_names, table.columns, strict=True)
            if not pa.types.is_nested(cells.type) and "binary" not in str(cells.type) and title != name
        }
        shapes, encoding, crs = table[name].to_pylist(), column["encoding"].lower(), _stated_crs(column)

    def built() -> list[Any]:
        with damaged(upload.name, _KIND):
            given = shapes if encoding == "wkb" else [_as_wkb(shape, encoding) for shape in shapes]
        return from_wkb(given, upload.name, _KIND)

    return Features(pd.DataFrame(properties, index=range(len(table)), dtype=object), built, crs)


def _as_wkb(shape: list[Any] | None, encoding: str) -> bytes | None:
    """From GeoArrow's nested lists of points."""
    import shapely

    if not shape:
        return None
    polygons = {"polygon": [shape], "multipolygon": shape}[encoding]
    outlines = [[[(point["x"], point["y"]) for point in ring] for ring in rings] for rings in polygons if rings]
    return bytes(shapely.MultiPolygon([(rings[0], rings[1:]) for rings in outlines]).wkb)


def _stated_crs(column: dict[str, Any]) -> str | None:
    import pyproj

    stated = column.get("crs", "default")
    if not isinstance(stated, dict):
        return None if stated is None else str(stated)
    if "id" in stated:
        return f"{stated['id']['authority']}:{stated['id']['code']}"
    text = json.dumps(stated)
    try:
        return "unusable" if NAMES_A_FILE.search(text) else pyproj.CRS.from_json(text).to_wkt()
    except pyproj.exceptions.CRSError:
        return "unusable"
