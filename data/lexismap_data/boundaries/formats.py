"""Which files are boundaries, and in which format. GDAL is never left to choose for itself."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from lexismap import InputError
from lexismap.errors import listing
from lexismap_data.boundaries import flatgeobuf
from lexismap_data.boundaries.geodatabase import geodatabase_layers, is_geodatabase
from lexismap_data.boundaries.geojson import json_layers
from lexismap_data.boundaries.geopackage import geopackage_layers
from lexismap_data.boundaries.geoparquet import geoparquet_layers, is_geoparquet
from lexismap_data.boundaries.gml import gml_layers
from lexismap_data.boundaries.graphs import NeighbourFile, is_neighbour_file, read_neighbours
from lexismap_data.boundaries.kml import kml_layers
from lexismap_data.boundaries.layers import Layer, as_utf8
from lexismap_data.boundaries.mapinfo import is_mapinfo, mapinfo_layers
from lexismap_data.boundaries.parts import SHAPEFILE
from lexismap_data.boundaries.shapefiles import shapefile_layers
from lexismap_data.files import Limits, Upload

# What GIS programs leave beside a map.
_COMPANIONS = re.compile(
    r"(\.(sbn|sbx|qix|qpj|qmd|qml|fbn|fbx|ain|aih|atx|ixs|mxs|lyrx?|sld|cst|lock|gfs|xsd)|\.\w+-shm)$"
)
_METADATA = re.compile(r"\.(shp|dbf|gpkg)\..*xml$|\.(readme\.html|version\.txt)$")
_OTHER_MAPS = (".kmz", ".vrt", ".dxf", ".gpx")
_BY_SUFFIX = {
    ".geojson": "json",
    ".topojson": "json",
    ".gml": "gml",
    ".kml": "kml",
    ".fgb": "flatgeobuf",
    ".gpkg": "geopackage",
}
_OF_ONE_FILE = {
    "json": json_layers,
    "flatgeobuf": flatgeobuf.flatgeobuf_layers,
    "geoparquet": geoparquet_layers,
    "gml": gml_layers,
    "kml": kml_layers,
}
_OF_PARTS = {"shapefile": shapefile_layers, "mapinfo": mapinfo_layers, "geodatabase": geodatabase_layers}
_FORMATS = (
    "Give a shapefile, GeoPackage, GeoJSON, TopoJSON, FlatGeobuf, GeoParquet, GML, KML, MapInfo table or File "
    "Geodatabase; or neighbours as a GAL or GWT file, an INLA graph, an adjacency matrix or a list of pairs."
)


def _format(upload: Upload) -> str | None:
    if _COMPANIONS.search(upload.name.lower()) or _METADATA.search(upload.name.lower()):
        return "companion"
    if re.search(r"\.\w+-wal$", upload.name.lower()):
        return "log"
    if upload.suffix in SHAPEFILE:
        return "shapefile"
    if is_mapinfo(upload):
        return "mapinfo"
    if is_geodatabase(upload):
        return "geodatabase"
    if found := _by_content(upload) or _BY_SUFFIX.get(upload.suffix):
        return found
    if upload.suffix in _OTHER_MAPS:
        return "other"
    return "neighbours" if is_neighbour_file(upload) else None


def _by_content(upload: Upload) -> str | None:
    if upload.content.startswith(b"SQLite format 3\0"):
        return "geopackage"
    if upload.content.startswith(flatgeobuf.MARK):
        return "flatgeobuf"
    if is_geoparquet(upload):
        return "geoparquet"
    head = as_utf8(upload.content[:65536])
    if re.match(rb'[\s\x1e[]*\{\s*"', head) and re.search(rb'"(features|geometry|arcs|Topology)"', head):
        return "json"
    if not re.match(rb"\s*<", head):
        return None
    if re.search(rb"<(\w+:)?kml[\s>]", head):
        return "kml"
    if re.search(rb"<(\w+:)?MD_Metadata[\s>]", head):
        return "companion"
    return "gml" if b"opengis.net/gml" in head else None


def is_boundary_file(upload: Upload) -> bool:
    """Whether an unpacked file is a map, a part of one, or a list of neighbours."""
    return _format(upload) is not None


def open_files(files: Sequence[Upload], limits: Limits) -> tuple[dict[str, Layer], NeighbourFile | None]:
    """The maps of areas, by a name that tells them apart, and the neighbour file if there is one."""
    kinds: dict[str | None, list[Upload]] = {}
    for upload in files:
        kinds.setdefault(_format(upload), []).append(upload)
    maps = [upload for kind in (*_OF_PARTS, "geopackage", *_OF_ONE_FILE) for upload in kinds.get(kind, [])]
    lists = kinds.get("neighbours", [])
    logs = _logs(kinds.get("geopackage", []), kinds.get("log", []))
    if not maps and not lists:
        verb = "is not a map" if len(files) == 1 else "are not maps"
        named = listing(upload.name for upload in files) or "The archive's contents"
        raise InputError(f"{named} {verb} that can be read. {_FORMATS}")
    if len(lists) > 1:
        raise InputError(f"{listing(upload.name for upload in lists)} all list neighbours. Keep one of them.")
    layers = [layer for kind, read in _OF_PARTS.items() for layer in read(kinds.get(kind, []), limits)]
    layers += [layer for upload, log in logs.items() for layer in geopackage_layers(upload, log, limits)]
    for kind, read_one in _OF_ONE_FILE.items():
        layers += [layer for upload in kinds.get(kind, []) for layer in read_one(upload, limits)]
    if maps and not layers:
        raise InputError(f"{maps[0].name} holds no polygons. Give the outlines of the areas, not points or lines.")
    return _by_name(layers), read_neighbours(lists[0], limits) if lists else None


def _logs(packages: list[Upload], logs: list[Upload]) -> dict[Upload, Upload | None]:
    """Each GeoPackage with its -wal file."""
    found: dict[Upload, Upload | None] = dict.fromkeys(packages)
    for log in logs:
        own = [upload for upload in packages if f"{upload.name}-wal".casefold() == log.name.casefold()]
        if len(own) != 1:
            raise InputError(f"{log.name} holds the latest edits of {log.name[:-4]}. Give one file of that name too.")
        found[own[0]] = log
    return found


def _by_name(layers: list[Layer]) -> dict[str, Layer]:
    if len({layer.name for layer in layers}) < len(layers):
        layers = [replace(layer, name=f"{layer.file}: {layer.name}") for layer in layers]
    seen, named = Counter[str](), {}
    for layer in layers:
        seen[layer.name] += 1
        named[layer.name if seen[layer.name] == 1 else f"{layer.name} ({seen[layer.name]})"] = layer
    return named
