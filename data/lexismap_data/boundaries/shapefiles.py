"""Shapefiles, made ready for GDAL from their parts."""

import codecs
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from lexismap import InputError
from lexismap_data.boundaries.code_pages import BYTES, in_own_script
from lexismap_data.boundaries.gdal import Source, gdal_layers
from lexismap_data.boundaries.layers import Features, Layer, as_utf8, check_features, damage
from lexismap_data.boundaries.parts import sets_of_parts
from lexismap_data.files import Limits, Upload

_KIND = "a shapefile"
_POLYGON_TYPES = (5, 15, 25)
# Many programs ignore the rule on the direction of rings, so holes are found by what lies within what.
_SETTINGS = {"OGR_ORGANIZE_POLYGONS": "DEFAULT"}
# The code page that byte 29 of a .dbf file stands for. The usual 0x57 means that of the writer's own machine.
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
    whole = [parts for parts in sets_of_parts(uploads, "shapefile") if ".shp" in parts]
    if uploads and not whole:
        raise InputError(f"{uploads[0].name} is a part of a shapefile. Add the .shp and .dbf files of the same name.")
    layers = []
    for parts in whole:
        name, content = parts[".shp"].name, parts[".shp"].content
        if len(content) < 100 or not content.startswith(b"\0\0\x27\x0a"):
            raise damage(name, _KIND)
        if content[32] in _POLYGON_TYPES:
            layers.append(Layer(PurePosixPath(name).stem, name, partial(_read, parts, limits)))
    return layers


def _read(parts: Mapping[str, Upload], limits: Limits, table_ids: Collection[str]) -> Features:
    name, outlines = parts[".shp"].name, parts[".shp"].content
    if ".dbf" not in parts:
        raise InputError(f"{name} holds only outlines. Add {name[:-4]}.dbf, which has the areas' ids.")
    table = parts[".dbf"]
    rows, start, width = (int.from_bytes(table.content[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
    check_features(rows, limits, name)
    # GDAL reads a file that was cut short as far as it goes.
    if len(outlines) < 2 * int.from_bytes(outlines[24:28]):
        raise damage(name, _KIND)
    if not width or len(table.content) < start + rows * width:
        raise damage(table.name, _KIND)
    given = {f"map{suffix}": parts[suffix].content for suffix in (".shp", ".shx", ".dbf") if suffix in parts}
    settings = _SETTINGS if ".shx" in parts else _SETTINGS | {"SHAPE_RESTORE_SHX": "YES"}
    layers = gdal_layers(Source(name, _KIND, given, options={"encoding": BYTES}, settings=settings), limits)
    if not layers:
        raise damage(name, _KIND)
    features = layers[0].read(table_ids)
    if features.stated != rows:
        raise InputError(
            f"{name} has {features.stated:,} shapes, but {table.name} has {rows:,} rows. "
            "Give the parts of one and the same export."
        )
    stated = _codec(as_utf8(parts[".cpg"].content).decode("ascii", "ignore")) if ".cpg" in parts else None
    page = _LANGUAGE_DRIVERS.get(int.from_bytes(table.content[29:30]))
    properties, notes = in_own_script(
        features.properties, table_ids, table.name, "add its .cpg file", stated, f"cp{page}" if page else None
    )
    crs = as_utf8(parts[".prj"].content).decode(errors="replace").strip() if ".prj" in parts else None
    return replace(features, properties=properties, crs=crs or None, notes=notes)


def _codec(stated: str) -> str | None:
    name = re.sub(r"^(ansi|oem|windows)[ -]*", "", stated.strip().lower())
    name = re.sub(r"^8859-?", "iso8859-", name)
    try:
        codec = codecs.lookup({"65001": "utf-8"}.get(name, f"cp{name}" if name.isdecimal() else name)).name
        return codec if b"a1".decode(codec) == "a1" else None
    except (LookupError, ValueError):
        return None
