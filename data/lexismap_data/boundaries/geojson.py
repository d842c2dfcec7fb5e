"""GeoJSON and TopoJSON."""

import json
import re
from collections.abc import Callable
from functools import cache, partial
from itertools import islice
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap.arrays import Floats
from lexismap_data.boundaries.layers import Features, Layer, as_utf8, check_features, damaged, decoded
from lexismap_data.files import Limits, Upload

_KIND = "GeoJSON or TopoJSON"
_NUMBERS = re.compile(rb'"(coordinates|arcs)"\s*:\s*(\[[][0-9\s,.eE+-]*\])')
_SHAPE = re.compile(rb'"(?:Multi)?Polygon"')
_Loader = Callable[[Any], Any]


def json_layers(upload: Upload, limits: Limits) -> list[Layer]:
    content = as_utf8(upload.content)
    if next(islice(_SHAPE.finditer(content), limits.areas, None), None):
        check_features(content.count(b'Polygon"'), limits, upload.name)
    spans = []

    def set_aside(found: re.Match[bytes]) -> bytes:
        spans.append(found.span(2))
        lines = b"\n" * content.count(b"\n", *found.span())  # so that an error names the right line
        return b'"%s":{"span":%d}%s' % (found[1], len(spans) - 1, lines)

    def load(numbers: Any) -> Any:
        return json.loads(content[slice(*spans[numbers["span"]])]) if isinstance(numbers, dict) else numbers

    # As Python lists, all the coordinates at once would take ten times the memory of the file.
    text, notes = decoded(_NUMBERS.sub(set_aside, content), upload.name)
    with damaged(upload.name, _KIND):
        root = _parsed(text)
        crs = _stated_crs(root)
        if root["type"] == "Topology":
            arcs = cache(lambda: _arcs(load(root["arcs"]), root.get("transform")))
            build = partial(_topojson_shape, load, arcs)
            members = {name: each.get("geometries", [each]) for name, each in root["objects"].items()}
            layers = {name: each for name, each in members.items() if any(map(_is_area, each))}
        else:
            build = partial(_geojson_shape, load)
            features = [root] if root["type"] == "Feature" else root["features"]
            is_map = any(_is_area(feature.get("geometry") or {}) for feature in features)
            layers = {PurePosixPath(upload.name).stem: features} if is_map else {}

    def read(features: list[dict[str, Any]]) -> Features:
        with damaged(upload.name, _KIND):
            return Features(_properties(features), partial(shapes, features), crs, notes)

    def shapes(features: list[dict[str, Any]]) -> list[Any]:
        with damaged(upload.name, _KIND):
            return [build(feature) for feature in features]

    return [Layer(name, upload.name, partial(read, features)) for name, features in layers.items()]


def _parsed(text: str) -> dict[str, Any]:
    try:
        root = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" and not text.startswith("\x1e"):
            raise
        root = [json.loads(line) for line in re.split("[\x1e\n]", text) if line.strip()]  # one feature a line
    if isinstance(root, list):
        return {"type": "FeatureCollection", "features": root}
    if "geometryType" in root:
        raise InputError("The map is Esri JSON. Export it as GeoJSON or as a shapefile.")
    return root


def _stated_crs(root: dict[str, Any]) -> str | None:
    """Only a name or a code is used. A link is never followed."""
    stated = root.get("crs")
    if not stated:
        return "default"
    given = (stated.get("properties") or {}) if isinstance(stated, dict) else {"name": stated}
    return str(given.get("name") or given.get("code") or "link")


def _is_area(geometry: dict[str, Any]) -> bool:
    return geometry.get("type") in ("Polygon", "MultiPolygon", "GeometryCollection")


def _properties(features: list[dict[str, Any]]) -> pd.DataFrame:
    own = [feature.get("properties") or {} for feature in features]
    id_name = "feature id" if any("id" in properties for properties in own) else "id"
    rows = [
        {name: value for name, value in (properties | {id_name: feature.get("id")}).items() if _is_plain(value)}
        for feature, properties in zip(features, own, strict=True)
    ]
    # As objects, so that one missing value does not turn long whole numbers into floats.
    return pd.DataFrame(rows, index=range(len(rows)), dtype=object)


def _is_plain(value: object) -> bool:
    return isinstance(value, str | int | float)


def _area(geometry: dict[str, Any], rings_of: Callable[[dict[str, Any]], Any], ring: Callable[[Any], Floats]) -> Any:
    import shapely

    if not _is_area(geometry):
        return None
    if geometry["type"] == "GeometryCollection":
        members = shapely.get_parts([_area(member, rings_of, ring) for member in geometry["geometries"]])
        return shapely.MultiPolygon(list(members))
    polygons = [rings_of(geometry)] if geometry["type"] == "Polygon" else rings_of(geometry)
    parts = []
    for rings in ([ring(each) for each in polygon if len(each)] for polygon in polygons):
        if rings and len(rings[0]) > 2:
            parts.append(shapely.Polygon(rings[0], [hole for hole in rings[1:] if len(hole) > 2]))
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def _points(positions: list[list[float]]) -> Floats:
    try:
        points = np.array(positions, dtype=float)[:, :2]
    except ValueError:  # Only some have a height.
        points = np.array([position[:2] for position in positions], dtype=float)
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is not a number")
    return points


def _geojson_shape(load: _Loader, feature: dict[str, Any]) -> Any:
    return _area(feature.get("geometry") or {}, lambda geometry: load(geometry["coordinates"]), _points)


def _arcs(given: list[Any], transform: dict[str, Any] | None) -> list[Floats]:
    arcs = [_points(arc) for arc in given]
    return [arc.cumsum(axis=0) * transform["scale"] + transform["translate"] for arc in arcs] if transform else arcs


def _topojson_shape(load: _Loader, arcs: Callable[[], list[Floats]], geometry: dict[str, Any]) -> Any:
    def ring(numbers: list[int]) -> Floats:
        # A ring uses an arc at most twice; a file that repeats one without end would fill the memory.
        if len(numbers) > 2 * len(set(numbers)):
            raise ValueError("a ring repeats its arcs")
        pieces = [arcs()[number] if number >= 0 else arcs()[~number][::-1] for number in numbers]
        return np.concatenate([pieces[0][:1], *(piece[1:] for piece in pieces)])

    return _area(geometry, lambda member: load(member["arcs"]), ring)
