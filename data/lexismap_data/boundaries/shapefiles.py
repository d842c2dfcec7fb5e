"""Shapefiles, from their parts in memory."""

import codecs
import io
import re
import struct
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap_data.boundaries.layers import Features, Layer, as_utf8, check_features, damaged
from lexismap_data.files import Limits, Upload

PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_POLYGON_TYPES = (5, 15, 25)
# The code page that byte 29 of a .dbf file stands for.
_LANGUAGE_DRIVERS = {
    0x01: 437,
    0x02: 850,
    0x03: 1252,
    0x13: 932,
    0x26: 866,
    0x4D: 936,
    0x4E: 949,
    0x4F: 950,
    0x50: 874,
    0x57: 1252,
    0x58: 1252,
    0x59: 1252,
    0x64: 852,
    0x65: 866,
    0x78: 950,
    0x79: 949,
    0x7A: 936,
    0x7B: 932,
    0x7C: 874,
    0x7D: 1255,
    0x7E: 1256,
    0xC8: 1250,
    0xC9: 1251,
    0xCA: 1254,
    0xCB: 1253,
    0xCC: 1257,
}


def shapefile_layers(uploads: list[Upload], limits: Limits) -> list[Layer]:
    sets: dict[str, dict[str, Upload]] = {}
    for upload in uploads:
        parts = sets.setdefault(PurePosixPath(upload.name).stem.casefold(), {})
        if parts.setdefault(upload.suffix, upload).content != upload.content:
            raise InputError(f"There are two different files named {upload.name}. Give one shapefile of that name.")
    whole = [parts for parts in sets.values() if ".shp" in parts]
    if uploads and not whole:
        raise InputError(f"{uploads[0].name} is a part of a shapefile. Add the .shp and .dbf files of the same name.")
    layers = []
    for parts in whole:
        name, content = parts[".shp"].name, parts[".shp"].content
        if len(content) < 100 or not content.startswith(b"\0\0\x27\x0a"):
            raise InputError(f"{name} is damaged or is not a shapefile. Export the map again.")
        if content[32] in _POLYGON_TYPES:
            layers.append(Layer(PurePosixPath(name).stem, name, partial(_read, parts, limits)))
    return layers


@contextmanager
def _opened(name: str, **options: Any) -> Iterator[Any]:
    import shapefile

    with damaged(name, "a shapefile", shapefile.ShapefileException, struct.error), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield shapefile.Reader(**options)


def _read(parts: Mapping[str, Upload], limits: Limits) -> Features:
    name = parts[".shp"].name
    if ".dbf" not in parts:
        raise InputError(f"{name} holds only outlines. Add {name[:-4]}.dbf, which has the areas' ids.")
    table = parts[".dbf"]
    total = int.from_bytes(table.content[4:8], "little")
    check_features(total, limits, name)
    encoding, notes = _encoding(table, parts.get(".cpg"))
    with _opened(table.name, dbf=io.BytesIO(table.content), encoding=encoding, encodingErrors="replace") as reader:
        # Records marked as deleted are skipped, so each carries its own number.
        records = {record.oid: list(record) for record in reader.iterRecords()}
        properties = pd.DataFrame(list(records.values()), columns=[each[0] for each in reader.fields[1:]], dtype=object)

    def shapes() -> list[Any]:
        index = {"shx": io.BytesIO(parts[".shx"].content)} if ".shx" in parts else {}
        with _opened(name, shp=io.BytesIO(parts[".shp"].content), **index) as reader:
            outlines = [_outline(shape) for shape in reader.iterShapes()]
        if len(outlines) != total:
            raise InputError(
                f"{name} has {len(outlines):,} shapes, but {table.name} has {total:,} rows. "
                "Give the parts of one and the same export."
            )
        return [outlines[number] for number in records]

    crs = as_utf8(parts[".prj"].content).decode(errors="replace").strip() if ".prj" in parts else None
    return Features(properties, shapes, crs or None, notes)


def _outline(shape: Any) -> Any:
    """A ring within an odd number of others is a hole. Many programs ignore the rule on direction."""
    import shapely

    if not len(shape.points):
        return None
    points = np.array(shape.points, dtype=float)[:, :2]
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is not a number")
    rings = [shapely.Polygon(ring) for ring in np.split(points, list(shape.parts)[1:]) if len(ring) > 2]
    if len(rings) < 2:
        return rings[0] if rings else None
    solid, sizes = shapely.make_valid(rings), shapely.area(rings)
    outer, inner = shapely.STRtree(shapely.point_on_surface(solid)).query(solid, predicate="contains")
    bounds = shapely.bounds(rings) * [-1, -1, 1, 1]
    within = (sizes[outer] > sizes[inner]) & (bounds[outer] >= bounds[inner]).all(axis=1)
    outer, inner = outer[within], inner[within]
    depth = np.bincount(inner, minlength=len(rings))
    holes: dict[int, list[Any]] = {int(shell): [] for shell in np.flatnonzero(depth % 2 == 0)}
    for shell, hole in zip(outer, inner, strict=True):
        if shell in holes and depth[hole] == depth[shell] + 1:
            holes[shell].append(rings[hole].exterior)
    polygons = [shapely.Polygon(rings[shell].exterior, own) for shell, own in holes.items()]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


def _encoding(table: Upload, page: Upload | None) -> tuple[str, list[str]]:
    records = table.content[int.from_bytes(table.content[8:10], "little") :]
    stated = _codec(as_utf8(page.content).decode("ascii", "ignore")) if page else None
    # Accented text in a code page is hardly ever valid UTF-8, though a field's width may cut off a letter's last byte.
    text = records.decode(errors="replace")
    broken = text.count("\ufffd")
    if (broken == 0 and stated is None) or len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= 10 * broken:
        return "utf-8", []
    if stated and stated != "utf-8":
        return stated, []
    encoding = f"cp{_LANGUAGE_DRIVERS.get(int.from_bytes(table.content[29:30]), 1252)}"
    return encoding, [f"{table.name} was read as code page {encoding[2:]}. If names look wrong, add its .cpg file."]


def _codec(stated: str) -> str | None:
    name = re.sub(r"^(ansi|oem|windows)[ -]*", "", stated.strip().lower())
    name = re.sub(r"^8859-?", "iso8859-", name)
    try:
        codec = codecs.lookup({"65001": "utf-8"}.get(name, f"cp{name}" if name.isdecimal() else name)).name
        return codec if b"a1".decode(codec) == "a1" else None
    except (LookupError, ValueError):
        return None
