"""GeoPackage, read as the SQLite database that it is: in memory, and from stored tables only."""

import io
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap_data.boundaries.layers import Features, Layer, check_features, damaged
from lexismap_data.files import Limits, Upload

_AREA_TYPES = ("POLYGON", "SURFACE", "GEOMETRY")
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def geopackage_layers(upload: Upload, limits: Limits) -> list[Layer]:
    with _opened(upload) as database:
        listed = _rows(database, upload, "gpkg_geometry_columns", "table_name, column_name, geometry_type_name, srs_id")
    return [
        Layer(table, upload.name, partial(_read, upload, limits, table, column, system))
        for table, column, kind, system in listed
        if any(word in str(kind).upper() for word in _AREA_TYPES)
    ]


@contextmanager
def _opened(upload: Upload) -> Iterator[sqlite3.Connection]:
    with damaged(upload.name, "a GeoPackage", sqlite3.Error), closing(sqlite3.connect(":memory:")) as database:
        # A database in memory cannot be in write-ahead mode, in which QGIS leaves its files.
        database.deserialize(b"".join([upload.content[:18], b"\1\1", memoryview(upload.content)[20:]]))
        database.text_factory = lambda text: text.decode(errors="replace")
        database.execute("PRAGMA trusted_schema = OFF")
        yield database


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _stored_columns(database: sqlite3.Connection, upload: Upload, table: str) -> list[str]:
    """Views, virtual tables and generated columns are programs, and are never run."""
    query = "SELECT rootpage FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type IN ('table', 'view')"
    if not database.execute(query, [table]).fetchall()[0][0]:
        raise InputError(f"In {upload.name}, '{table}' is a view or a virtual table. Export the layer as a new file.")
    return [column[1] for column in database.execute(f"PRAGMA table_xinfo({_quoted(table)})") if not column[6]]


def _rows(database: sqlite3.Connection, upload: Upload, table: str, columns: str | list[str]) -> list[Any]:
    wanted = columns.split(", ") if isinstance(columns, str) else columns
    if not {name.lower() for name in wanted} <= {name.lower() for name in _stored_columns(database, upload, table)}:
        raise ValueError(f"{table} lacks a column")
    # Without NOT INDEXED, two queries may give the rows in different orders.
    return database.execute(f"SELECT {', '.join(map(_quoted, wanted))} FROM {_quoted(table)} NOT INDEXED").fetchall()


def _read(upload: Upload, limits: Limits, table: str, column: str, system: int) -> Features:
    with _opened(upload) as database:
        names = [name for name in _stored_columns(database, upload, table) if name.lower() != column.lower()]
        check_features(database.execute(f"SELECT count(*) FROM {_quoted(table)}").fetchone()[0], limits, upload.name)
        rows = [
            [None if isinstance(cell, bytes) else cell for cell in row] for row in _rows(database, upload, table, names)
        ]
        systems = _rows(
            database, upload, "gpkg_spatial_ref_sys", "srs_id, organization, organization_coordsys_id, definition"
        )
    crs = None
    for number, authority, code, definition in systems:
        if number == system and number not in (0, -1):
            crs = f"EPSG:{code}" if str(authority).upper() == "EPSG" else str(definition)

    def shapes() -> list[Any]:
        with _opened(upload) as database:
            blobs = [blob for (blob,) in _rows(database, upload, table, [column])]
            return _from_wkb([blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :] if blob else None for blob in blobs])

    return Features(pd.DataFrame(rows, columns=names, dtype=object), shapes, crs)


def _from_wkb(shapes: list[bytes | None]) -> list[Any]:
    import shapely

    plain = np.array(shapes, dtype=object)
    curved = [bool(shape and _type(shape) > 6) for shape in shapes]
    if any(curved):
        plain[curved] = _straightened(plain[curved])
    return list(shapely.from_wkb(plain, on_invalid="fix"))


def _type(shape: bytes) -> int:
    return (int.from_bytes(shape[1:5], "little" if shape[0] else "big") & 0xFFFF) % 1000


def _straightened(shapes: Any) -> Any:
    """GDAL turns arcs into lines. It opens only the copy of the bare shapes that it has just written in memory."""
    from pyogrio import errors, raw

    copy = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            raw.write(copy, shapes, [], [], driver="GPKG", layer="shapes", geometry_type="Unknown")
            return raw.read(copy.getvalue())[2]
    except (errors.DataSourceError, errors.DataLayerError) as error:
        raise ValueError("a curved shape is malformed") from error
