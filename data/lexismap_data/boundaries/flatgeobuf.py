"""FlatGeobuf, made ready for GDAL."""

import struct
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from lexismap_data.boundaries.gdal import Source, gdal_layers
from lexismap_data.boundaries.layers import Features, Layer, damage, damaged
from lexismap_data.files import Limits, Upload

MARK = b"fgb\3fgb"
_KIND = "FlatGeobuf"
# Where the header starts, and the numbers of the fields in the format's schema.
_HEADER, _CRS = 12, 10
_AUTHORITY, _CODE, _WKT, _CODE_AS_TEXT = 0, 1, 4, 5


def flatgeobuf_layers(upload: Upload, limits: Limits) -> list[Layer]:
    content = bytearray(upload.content)
    with damaged(upload.name, _KIND, struct.error):
        crs = _take_crs(content)

    def read(layer: Layer, table_ids: Collection[str]) -> Features:
        features = layer.read(table_ids)
        if len(features.properties) != features.stated:
            raise damage(upload.name, _KIND)
        return replace(features, crs=crs)

    layers = gdal_layers(Source(upload.name, _KIND, {"map.fgb": bytes(content)}), limits)
    return [Layer(PurePosixPath(upload.name).stem, upload.name, partial(read, layer)) for layer in layers]


def _take_crs(content: bytearray) -> str | None:
    """The coordinate system, which is struck from the header: to GDAL its text could be a path or an address."""

    def number(form: str, place: int) -> int:
        return int(struct.unpack_from(f"<{form}", content, place)[0])

    def slot(table: int, field: int) -> int | None:
        """Where a FlatBuffers table says how far off its field is; None if it has no such field."""
        start = table - number("i", table)
        place = start + 4 + 2 * field
        return place if place < start + number("H", start) and number("H", place) else None

    def followed(table: int, place: int) -> int:
        pointer = table + number("H", place)
        return pointer + number("I", pointer)

    def text(table: int, field: int) -> str:
        if (place := slot(table, field)) is None:
            return ""
        start = followed(table, place)
        return content[start + 4 : start + 4 + number("I", start)].decode(errors="replace")

    header = _HEADER + number("I", _HEADER)
    if (stated := slot(header, _CRS)) is None:
        return None
    crs = followed(header, stated)
    code = number("i", crs + number("H", place)) if (place := slot(crs, _CODE)) else text(crs, _CODE_AS_TEXT)
    found = f"{text(crs, _AUTHORITY) or 'EPSG'}:{code}" if code else text(crs, _WKT)
    content[stated : stated + 2] = b"\0\0"
    return found or None
