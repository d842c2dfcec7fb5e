"""GeoJSON and TopoJSON, made ready for GDAL."""

import json
import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import pandas as pd

from lexismap import InputError
from lexismap_data.boundaries.gdal import Source, as_layers, gdal_layers
from lexismap_data.boundaries.gdal_process import read_layers
from lexismap_data.boundaries.layers import FEATURES_PER_AREA, Features, Layer, as_utf8, damaged, decoded
from lexismap_data.files import Limits, Upload

# GDAL finds this member in any case, quoting or escape, and follows a link in it.
_CRS = re.compile(r"""["'](?:c|\\u00[46]3)(?:r|\\u00[57]2)(?:s|\\u00[57]3)(?:\\u0000[^"']*)?["'](?=\s*[:/])""", re.I)
# GDAL takes a whole number for the feature's place, sorts by it, and renumbers those that repeat.
_WHOLE_ID = re.compile(r'("id"\s*:\s*)(-?\d+)(?=\s*[,}])', re.I)
_ID = re.compile(r'"id"\s*:')
_FEATURE_A_LINE = re.compile(r"\}[ \t\r]*[\n\x1e][\s\x1e]*\{")
_HIDDEN = "crs (not used)"


def json_layers(upload: Upload, limits: Limits) -> list[Layer]:
    text, notes = decoded(as_utf8(upload.content), upload.name)
    kind = "TopoJSON" if re.search(r'"type"\s*:\s*"Topology"', text) else "GeoJSON"
    if re.search(r'"geometryType"\s*:\s*"esri', text):
        raise InputError("The map is Esri JSON. Export it as GeoJSON or as a shapefile.")
    with damaged(upload.name, kind):
        crs = _stated_crs(text)
    text = _WHOLE_ID.sub(r'\1"\2"', _CRS.sub(f'"{_HIDDEN}"', _as_collection(text)))
    options = {"DATE_AS_STRING": "YES"} if kind == "GeoJSON" else {}
    source = Source(upload.name, kind, {"map.json": text.encode()}, f"{kind}:map.json", options)

    def read(layer: Layer, table_ids: Collection[str]) -> Features:
        features = layer.read(table_ids)
        properties = features.properties.drop(columns=_HIDDEN, errors="ignore").dropna(axis=1, how="all")
        if len(_ID.findall(text)) > len(properties) == len(ids := _feature_ids(text, layer.name)):
            properties["feature id"] = pd.Series(ids, properties.index, object)
        return replace(features, properties=properties, crs=crs, notes=notes)

    stem = PurePosixPath(upload.name).stem
    return [
        Layer(layer.name if kind == "TopoJSON" else stem, upload.name, partial(read, layer))
        for layer in gdal_layers(source, limits)
    ]


def bundled_layer(path: Path) -> Layer:
    """Lexismap's own files need no guard, and so no process of their own."""
    limits = Limits()
    found = read_layers(str(path), {"DATE_AS_STRING": "YES"}, limits.areas * FEATURES_PER_AREA)
    return as_layers([found[0] | {"name": path.stem, "crs": "default"}], path.name, "GeoJSON", limits)[0]


def _feature_ids(text: str, layer: str) -> list[str | None]:
    """Those that a property called 'id' hides from GDAL."""
    try:
        whole = json.loads(text, strict=False)
        features = whole["objects"][layer]["geometries"] if "objects" in whole else whole["features"]
        is_hidden = any("id" in each and "id" in (each.get("properties") or {}) for each in features)
        return [str(each["id"]) if "id" in each else None for each in features] if is_hidden else []
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return []


def _as_collection(text: str) -> str:
    """From a bare list of features, or one feature a line."""
    bare = text.strip("\x1e \t\r\n")
    if bare.startswith("["):
        return f'{{"type": "FeatureCollection", "features": {bare}}}'
    if _FEATURE_A_LINE.search(bare):
        return _as_collection("[" + _FEATURE_A_LINE.sub("},\n{", bare) + "]")
    return text.replace("\x1e", " ")


def _stated_crs(text: str) -> str:
    """Only a name or a code is used. A link is never followed."""
    decoder = json.JSONDecoder(strict=False)
    for found in re.finditer(r'"crs"\s*:\s*(?=[{"])', text):
        stated = decoder.raw_decode(text, found.end())[0]
        given = (stated.get("properties") or {}) if isinstance(stated, dict) else {"name": stated}
        if stated:
            return str(given.get("name") or given.get("code") or "link")
    return "default"
