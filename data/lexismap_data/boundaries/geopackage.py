"""GeoPackages, made ready for GDAL: a copy of the stored tables alone, with the edits that wait in the -wal file."""

import re
import sqlite3
import tempfile
from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from lexismap import InputError
from lexismap_data.boundaries.gdal import Source, gdal_layers
from lexismap_data.boundaries.layers import Features, Layer, damaged
from lexismap_data.files import Limits, Upload

_KIND = "a GeoPackage"
_AREA_TYPES = re.compile("POLYGON|SURFACE|GEOMETRY", re.I)
_WRITE_AHEAD_MODE, _LOG_HEADER_BYTES = b"\2\2", 32
# No coordinate system is copied, since its text can name a file.
_EMPTY = """
    PRAGMA copy.application_id = 0x47504B47; PRAGMA copy.user_version = 10200; PRAGMA copy.synchronous = OFF;
    CREATE TABLE copy.gpkg_spatial_ref_sys (
        srs_name, srs_id, organization, organization_coordsys_id, definition, description);
    CREATE TABLE copy.gpkg_contents (
        table_name, data_type, identifier, description, last_change, min_x, min_y, max_x, max_y, srs_id);
    CREATE TABLE copy.gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id, z, m);
"""


class _NotStoredError(InputError):
    """A view or a virtual table is a program, and is never run."""


def geopackage_layers(upload: Upload, log: Upload | None, limits: Limits) -> list[Layer]:
    """`log` is the -wal file, in which SQLite keeps the latest edits for as long as a program has the map open."""
    with tempfile.TemporaryDirectory(prefix="lexismap-") as name, damaged(upload.name, _KIND, sqlite3.Error):
        folder = Path(name)
        (folder / "given").write_bytes(upload.content)
        if log:
            (folder / "given-wal").write_bytes(log.content)
        with closing(sqlite3.connect(folder / "given", isolation_level=None)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            database.execute("PRAGMA trusted_schema = OFF")
            notes, warnings = _take_in_edits(database, upload, log)
            database.execute("ATTACH ? AS copy", [str(folder / "copy")])
            database.executescript(_EMPTY)
            tables = _copy_maps(database, upload.name)
        source = Source(upload.name, _KIND, {"map.gpkg": (folder / "copy").read_bytes()})
    has_copies = any(isinstance(copy, str) for _, copy, _ in tables)
    copied = {layer.name: layer for layer in gdal_layers(source, limits)} if has_copies else {}

    def read(copy: str, crs: str | None, table_ids: Collection[str]) -> Features:
        return replace(copied[copy].read(table_ids), crs=crs, notes=notes, warnings=warnings)

    def refuse(error: InputError, _: Collection[str]) -> Features:
        raise error

    return [
        Layer(table, upload.name, partial(refuse, copy) if isinstance(copy, InputError) else partial(read, copy, crs))
        for table, copy, crs in tables
        if isinstance(copy, InputError) or copy in copied
    ]


def _take_in_edits(database: sqlite3.Connection, upload: Upload, log: Upload | None) -> tuple[list[str], list[str]]:
    """Notes and warnings."""
    pages = database.execute("PRAGMA wal_checkpoint").fetchone()[1]
    if log and pages > 0:
        return [f"{upload.name} was read with the latest edits, which are in {log.name}."], []
    if log and len(log.content) > _LOG_HEADER_BYTES:
        raise InputError(
            f"{log.name} is damaged or holds an unfinished edit, so {upload.name} may be out of date. "
            "Close the map in the program that has it open, and copy it again."
        )
    if not log and upload.content[18:20] == _WRITE_AHEAD_MODE:
        doubt = f"{upload.name} may have been copied while it was open, and lack its latest edits."
        return [], [f"{doubt} If {upload.name}-wal lies beside it, add that."]
    return [], []


def _copy_maps(database: sqlite3.Connection, file: str) -> list[tuple[str, str | InputError, str | None]]:
    """For each table of areas: its name, that of its copy or why there is none, and its coordinate system."""
    systems = {
        number: f"EPSG:{code}" if str(authority).upper() == "EPSG" else str(definition)
        for number, authority, code, definition in _rows(
            database, file, "gpkg_spatial_ref_sys", "srs_id, organization, organization_coordsys_id, definition"
        )
        if number not in (0, -1)
    }
    listed = _rows(database, file, "gpkg_geometry_columns", "table_name, column_name, geometry_type_name, srs_id")
    tables: list[tuple[str, str | InputError, str | None]] = []
    for table, column, kind, system in {row[0].lower(): row for row in listed}.values():
        if _AREA_TYPES.search(str(kind)):
            try:
                tables.append((table, _copy(database, file, table, column, f"map{len(tables)}"), systems.get(system)))
            except _NotStoredError as error:
                tables.append((table, error, None))
    return tables


def _copy(database: sqlite3.Connection, file: str, table: str, shapes: str, copy: str) -> str:
    columns = _stored_columns(database, file, table)
    del columns[{name.lower(): name for name in columns}[shapes.lower()]]
    declared = "".join(f", {_quoted(name)} {_plain_type(kind)}" for name, kind in columns.items())
    names = "".join(f", {_quoted(name)}" for name in columns)
    database.execute(f"CREATE TABLE copy.{copy} (_row_ INTEGER PRIMARY KEY, _shape_ GEOMETRY{declared})")
    database.execute(
        f"INSERT INTO copy.{copy} SELECT NULL, {_quoted(shapes)}{names} FROM main.{_quoted(table)} NOT INDEXED"
    )
    database.execute("INSERT INTO copy.gpkg_contents (table_name, data_type) VALUES (?, 'features')", [copy])
    database.execute("INSERT INTO copy.gpkg_geometry_columns VALUES (?, '_shape_', 'GEOMETRY', 0, 0, 0)", [copy])
    return copy


def _plain_type(declared: str) -> str:
    for pattern, kind in (("INT|BOOL", "INTEGER"), ("REAL|FLOA|DOUB", "REAL"), ("BLOB", "BLOB")):
        if re.search(pattern, declared, re.I):
            return kind
    return "TEXT"


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _stored_columns(database: sqlite3.Connection, file: str, table: str) -> dict[str, str]:
    """With their types. Generated columns are programs too, and are left out."""
    query = "SELECT rootpage, sql FROM main.sqlite_master WHERE name = ? COLLATE NOCASE AND type IN ('table', 'view')"
    page, statement = database.execute(query, [table]).fetchall()[0]
    if not page or not re.match(r"CREATE\s+TABLE\b", statement, re.I):
        raise _NotStoredError(f"In {file}, '{table}' is a view or a virtual table. Export the layer as a new file.")
    return {each[1]: each[2] for each in database.execute(f"PRAGMA main.table_xinfo({_quoted(table)})") if not each[6]}


def _rows(database: sqlite3.Connection, file: str, table: str, columns: str) -> list[tuple]:
    if not set(columns.split(", ")) <= {name.lower() for name in _stored_columns(database, file, table)}:
        raise ValueError(f"{table} lacks a column")
    return database.execute(f"SELECT {columns} FROM main.{table} NOT INDEXED").fetchall()
