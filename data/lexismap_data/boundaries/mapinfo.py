"""MapInfo tables and their text form, MIF, made ready for GDAL."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from lexismap import InputError
from lexismap.errors import listing
from lexismap_data.boundaries.code_pages import BYTES, in_own_script
from lexismap_data.boundaries.gdal import Source, gdal_layers
from lexismap_data.boundaries.layers import Features, Layer, as_utf8, damage
from lexismap_data.boundaries.parts import sets_of_parts
from lexismap_data.files import Limits, Upload

_KIND = "a MapInfo table"
_NEEDED = {".tab": (".dat", ".map", ".id"), ".mif": (".mid",)}
_MAP_MARK = (42424242).to_bytes(4, "little")
_OTHER_TABLES = re.compile(rb"create\s+view|open\s+table|IsSeamless\W+true", re.I)
_DEFINITION = re.compile(
    rb"^\s*Type\s+\"?(?:NATIVE|LINKED)\b.*?^\s*Fields\s+(\d{1,4})[ \t\r]*\n(.*)", re.I | re.M | re.S
)
_CHARSET = re.compile(rb'charset[ \t]+"?([\w-]+)"?', re.I)
_CODE_PAGES = {
    "latin1": 1252,
    "latin2": 1250,
    "cyrillic": 1251,
    "greek": 1253,
    "turkish": 1254,
    "hebrew": 1255,
    "arabic": 1256,
    "balticrim": 1257,
    "vietnamese": 1258,
    "thai": 874,
    "japanese": 932,
    "simpchinese": 936,
    "korean": 949,
    "tradchinese": 950,
}


def is_mapinfo(upload: Upload) -> bool:
    """By content, since tables of cases are named .tab and .dat too."""
    head = upload.content[:512]
    if upload.suffix == ".tab":
        return as_utf8(head).lstrip().lower().startswith(b"!table")
    if upload.suffix == ".dat":
        return head.startswith(b"\3") and b"\0" in head[:32]
    if upload.suffix == ".map":
        return head[256:260] == _MAP_MARK
    return upload.suffix in (".mif", ".mid") or (upload.suffix in (".id", ".ind") and b"\0" in head)


def mapinfo_layers(uploads: list[Upload], limits: Limits) -> list[Layer]:
    sets = sets_of_parts(uploads, "MapInfo table")
    whole = [(parts, ".tab" if ".tab" in parts else ".mif") for parts in sets if _NEEDED.keys() & parts.keys()]
    if uploads and not whole:
        raise InputError(f"{uploads[0].name} is a part of {_KIND}. Add the .tab or .mif file of the same name.")
    return [layer for parts, suffix in whole for layer in _layers(parts, suffix, limits)]


def _layers(parts: Mapping[str, Upload], suffix: str, limits: Limits) -> list[Layer]:
    name, stem, text = parts[suffix].name, PurePosixPath(parts[suffix].name).stem, as_utf8(parts[suffix].content)
    charset = found[1].decode().lower() if (found := _CHARSET.search(text[:4096])) else ""
    page = _CODE_PAGES.get(charset.removeprefix("windows"))
    # As Neutral, the text comes through as it is.
    text = _own_table(text, name) if suffix == ".tab" else _CHARSET.sub(b'Charset "Neutral"', text, count=1)
    if lacking := [stem + each for each in _NEEDED[suffix] if each not in parts]:
        raise InputError(f"{name} is only a part of {_KIND}. Add {listing(lacking)}.")
    given = {f"map{suffix}": text} | {f"map{each}": parts[each].content for each in _NEEDED[suffix]}

    def read(layer: Layer, table_ids: Collection[str]) -> Features:
        features = layer.read(table_ids)
        # GDAL reads a file that was cut short as far as it goes.
        if suffix == ".mif" and not len(features.properties) == features.stated == _rows(given["map.mid"]):
            raise InputError(
                f"The rows of {stem}.mid are not those of {name}. Give both parts of one and the same export."
            )
        properties, notes = in_own_script(
            features.properties, table_ids, name, "export it as UTF-8", f"cp{page}" if page else None
        )
        return replace(features, properties=properties, notes=notes)

    found_layers = gdal_layers(Source(name, _KIND, given, options={"encoding": BYTES}), limits)
    return [Layer(stem, name, partial(read, layer)) for layer in found_layers]


def _rows(content: bytes) -> int:
    return sum(bool(line.strip(b" \x1a")) for line in re.sub(rb'"[^"]*"', b"text", content).splitlines())


def _own_table(text: bytes, name: str) -> bytes:
    """The .tab file written anew with only its fields, since the rest can name other files."""
    definition = _DEFINITION.search(text)
    if _OTHER_TABLES.search(text) or not definition:
        raise InputError(
            f"{name} is a view, a seamless table or a link to other files, which are never opened. "
            "Save a copy of it as a native MapInfo table."
        )
    fields = [re.sub(rb"(?i)\sIndex\s+\d+", b"", line) for line in definition[2].splitlines()[: int(definition[1])]]
    if len(fields) != int(definition[1]):
        raise damage(name, _KIND)
    head = b'!table\n!version 300\n!charset Neutral\n\nDefinition Table\n  Type NATIVE Charset "Neutral"\n  Fields '
    return b"\n".join([head + definition[1], *fields, b""])
