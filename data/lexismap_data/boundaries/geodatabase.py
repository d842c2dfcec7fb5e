"""Esri's File Geodatabase, made ready for GDAL from the files of its folder."""

import html
import re

from lexismap import InputError
from lexismap_data.boundaries.gdal import Source, gdal_layers
from lexismap_data.boundaries.layers import NAMES_A_FILE, Layer
from lexismap_data.boundaries.parts import GEODATABASE
from lexismap_data.files import Limits, Upload

_NAME, _KIND = "The File Geodatabase", "a File Geodatabase"
_PART = re.compile(r"a[0-9a-f]{8}\.(gdbtabl[ex]|gdbindexes|freelist|spx|horizon|(\w+\.)?cdf)")
_CATALOGUE = "a00000001.gdbtable"
_SYSTEM = re.compile(r"(?:PROJ|GEOG|GEOD|COMPD_|BOUND|COMPOUND)CR?S\s*[\[(][^<]{0,20000}", re.I)


def is_geodatabase(upload: Upload) -> bool:
    name = upload.name.lower()
    return bool(_PART.fullmatch(name)) or (name in ("gdb", "timestamps") and len(upload.content) <= 400)


def geodatabase_layers(uploads: list[Upload], limits: Limits) -> list[Layer]:
    parts: dict[str, bytes] = {}
    for upload in uploads:
        # The rest are indexes, which reading every feature does not need.
        is_table = upload.suffix in GEODATABASE
        if is_table and parts.setdefault(f"map.gdb/{upload.name.lower()}", upload.content) != upload.content:
            raise InputError("There are several File Geodatabases. Give one at a time.")
    if uploads and f"map.gdb/{_CATALOGUE}" not in parts:
        raise InputError(f"{uploads[0].name} is a part of {_KIND}. Give the whole .gdb folder, or a zip file of it.")
    if any(_names_a_file(content) for name, content in parts.items() if name.endswith(".gdbtable")):
        raise InputError(f"{_NAME} has a coordinate system that names another file. Export the map in a standard one.")
    return gdal_layers(Source(_NAME, _KIND, parts, "map.gdb"), limits) if parts else []


def _names_a_file(table: bytes) -> bool:
    """Coordinate systems are kept as UTF-16 in each table, and within XML in the list of tables."""
    text = html.unescape(table.replace(b"\0", b"").decode("ascii", "ignore"))
    return any(NAMES_A_FILE.search(system) for system in _SYSTEM.findall(text))
