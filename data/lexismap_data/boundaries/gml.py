"""GML, made ready for GDAL, and put right where its axes are the other way round."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from lexismap import InputError
from lexismap_data.boundaries.gdal import Source, gdal_layers
from lexismap_data.boundaries.layers import Features, Layer, parse_crs
from lexismap_data.boundaries.plain_xml import local, plain_xml
from lexismap_data.files import Limits, Upload

_OUTLINE_PARTS = ("curveMember", "surfaceMember", "baseCurve", "baseSurface", "polygonMember", "geometryMember")
# With no schema, GDAL would take the code 01001 for a number.
_SETTINGS = {"GML_FIELDTYPES": "ALWAYS_STRING", "GML_DOWNLOAD_SCHEMA": "NO", "GML_DOWNLOAD_WFS_SCHEMA": "NO"}
_OLD_PREFIX = "http://www.opengis.net/gml/srs/epsg.xml#"
_MARGIN = 3  # degrees around the region for which a coordinate system is meant


def gml_layers(upload: Upload, limits: Limits) -> list[Layer]:
    # An empty registry, since GDAL's own names schemas on the web for some publishers.
    settings = _SETTINGS | {"GML_REGISTRY": "registry.xml"}
    known = cache(parse_crs)
    systems = set()

    def kept(element: str, attributes: dict[str, str]) -> dict[str, str]:
        own = {}
        for name, value in attributes.items():
            key = local(name).lower()
            if key == "href" and element in _OUTLINE_PARTS:
                if not value.startswith("#"):
                    raise InputError(f"{upload.name} keeps outlines in other files. Export the map as one file.")
                settings["GML_SKIP_RESOLVE_ELEMS"] = "NONE"
            if key == "srsname":
                value = value.replace(_OLD_PREFIX, "EPSG:")
                if "[" in value or known(value) is None:
                    continue
                systems.add(known(value))
            if not key.endswith("schemalocation") and (key != "href" or value.startswith("#")):
                own[name] = value
        return own

    parts = {"map.gml": plain_xml(upload, "GML", kept), "registry.xml": b"<gml_registry/>"}

    def read(layer: Layer, table_ids: Collection[str]) -> Features:
        features = layer.read(table_ids)
        if features.crs is None and len(systems) > 1:
            raise InputError(f"{upload.name} mixes several coordinate systems. Export the map in one.")
        crs = parse_crs(features.crs) if features.crs else next(iter(systems), None)
        return _with_axes_in_order(replace(features, crs=crs and crs.to_wkt()), crs, upload.name)

    layers = gdal_layers(Source(upload.name, "GML", parts, settings=settings), limits)
    return [replace(layer, read=partial(read, layer)) for layer in layers]


def _with_axes_in_order(features: Features, crs: Any, file: str) -> Features:
    """GDAL goes by the form of srsName, as the standard does; not every writer does."""
    import pyproj
    import shapely

    from lexismap_data.boundaries.globe import to_degrees

    shapes = features.shapes()
    points = shapely.get_coordinates(shapely.centroid(shapely.envelope(shapes)))
    if crs is None or crs.area_of_use is None or not len(points):
        return features
    west, south, east, north = crs.area_of_use.bounds

    def share_within(given: Any) -> float:
        with np.errstate(invalid="ignore"):
            x, y = to_degrees(crs)(given).T
            across = (x - west + _MARGIN) % 360 <= ((east - west) % 360 or 360) + 2 * _MARGIN
        return float((across & (y >= max(south - _MARGIN, -90)) & (y <= min(north + _MARGIN, 90))).mean())

    try:
        if not share_within(points) < share_within(points[:, ::-1]) == 1:
            return features
    except pyproj.exceptions.ProjError:
        return features
    note = f"The coordinates of {file} fit {crs.name} only the other way round, and were exchanged."
    return replace(features, shapes=lambda: list(shapely.transform(shapes, np.fliplr)), notes=[note])
