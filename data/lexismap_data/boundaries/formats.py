"""Which files are boundaries, and in which format. No file is handed to a library that would choose for itself."""

import re
from collections.abc import Sequence
from dataclasses import replace

from lexismap import InputError
from lexismap.errors import listing
from lexismap_data.boundaries.geojson import json_layers
from lexismap_data.boundaries.geopackage import geopackage_layers
from lexismap_data.boundaries.graphs import NeighbourFile, is_neighbour_file, read_neighbours
from lexismap_data.boundaries.layers import Layer, as_utf8
from lexismap_data.boundaries.shapefiles import PARTS, shapefile_layers
from lexismap_data.files import Limits, Upload

# What GIS programs leave beside a map.
_COMPANIONS = re.compile(r"\.(sbn|sbx|qix|qpj|qmd|qml|fbn|fbx|ain|aih|atx|ixs|mxs|lyrx?|sld|cst|lock|gpkg-(wal|shm))$")
_METADATA = re.compile(r"\.(shp|dbf|gpkg)\..*xml$|\.(readme\.html|version\.txt)$")
_OTHER_MAPS = (".kml", ".kmz", ".gml", ".vrt", ".fgb", ".mif", ".dxf", ".gdbtable", ".gpx")
_FORMATS = (
    "Give GeoJSON, TopoJSON, a GeoPackage, a shapefile, a GAL file, an INLA graph or a list of pairs in two columns."
)


def _format(upload: Upload) -> str | None:
    if _COMPANIONS.search(upload.name.lower()) or _METADATA.search(upload.name.lower()):
        return "companion"
    if upload.suffix in PARTS:
        return "shapefile"
    if upload.content.startswith(b"SQLite format 3\0") or upload.suffix == ".gpkg":
        return "geopackage"
    head = as_utf8(upload.content[:65536])
    is_map = re.match(rb'[\s\x1e[]*\{\s*"', head) and re.search(rb'"(features|geometry|arcs|Topology)"', head)
    if is_map or upload.suffix in (".geojson", ".topojson"):
        return "json"
    if upload.suffix in _OTHER_MAPS:
        return "other"
    return "neighbours" if is_neighbour_file(upload) else None


def is_boundary_file(upload: Upload) -> bool:
    """Whether an unpacked file is a map, a part of one, or a list of neighbours."""
    return _format(upload) is not None


def open_files(files: Sequence[Upload], limits: Limits) -> tuple[dict[str, Layer], NeighbourFile | None]:
    """The maps of areas, by a name that tells them apart, and the neighbour file if there is one."""
    kinds: dict[str | None, list[Upload]] = {}
    for upload in files:
        kinds.setdefault(_format(upload), []).append(upload)
    maps = [upload for kind in ("shapefile", "geopackage", "json") for upload in kinds.get(kind, [])]
    lists = kinds.get("neighbours", [])
    if not maps and not lists:
        verb = "is not a map" if len(files) == 1 else "are not maps"
        raise InputError(f"{listing(upload.name for upload in files)} {verb} that can be read. {_FORMATS}")
    if len(lists) > 1:
        raise InputError(f"{listing(upload.name for upload in lists)} all list neighbours. Keep one of them.")
    layers = shapefile_layers(kinds.get("shapefile", []), limits)
    layers += [layer for upload in kinds.get("geopackage", []) for layer in geopackage_layers(upload, limits)]
    layers += [layer for upload in kinds.get("json", []) for layer in json_layers(upload, limits)]
    if maps and not layers:
        raise InputError(f"{maps[0].name} holds no polygons. Give the outlines of the areas, not points or lines.")
    names = [layer.name for layer in layers]
    if len(set(names)) < len(names):
        layers = [replace(layer, name=f"{layer.file}: {layer.name}") for layer in layers]
    return {layer.name: layer for layer in layers}, read_neighbours(lists[0], limits) if lists else None
