"""KML, made ready for GDAL."""

import html
import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import pandas as pd

from lexismap import InputError
from lexismap_data.boundaries.gdal import Source, gdal_layers
from lexismap_data.boundaries.layers import Features, Layer, check_features
from lexismap_data.boundaries.plain_xml import local, plain_xml
from lexismap_data.files import Limits, Upload

_LINKS = ("NetworkLink", "NetworkLinkControl", "Link", "Url", "href", "styleUrl", "Icon", "Model")
_DECORATION = ("Style", "StyleMap", "GroundOverlay", "ScreenOverlay", "PhotoOverlay", "Tour")
# GDAL gives every placemark these.
_DISPLAY = ["timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"]
_ROW = re.compile(r"<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>", re.I)
_ALL_FOLDERS = "All folders"


def kml_layers(upload: Upload, limits: Limits) -> list[Layer]:
    """A layer for each folder of polygons and, if there are several, one of them all."""
    elements = set()

    def kept(element: str, attributes: dict[str, str]) -> dict[str, str]:
        elements.add(element)
        own = {name: value for name, value in attributes.items() if name.startswith("xmlns") or name in ("id", "name")}
        # As text, a code keeps its leading zeros.
        return own | {"type": "string"} if element == "SimpleField" else own | _schema(attributes)

    content = plain_xml(upload, "KML", kept, (*_LINKS, *_DECORATION))
    if "Polygon" not in elements:
        if "NetworkLink" in elements:
            raise InputError(f"{upload.name} only links to a map, which is never fetched. Save the map itself as KML.")
        return []
    layers = gdal_layers(Source(upload.name, "KML", {"map.kml": content}), limits)
    layers = [replace(layer, read=partial(_read, [layer], limits)) for layer in layers]
    layers = [layer for layer in layers if len(layer.read(()).properties)]
    return [*layers, Layer(_ALL_FOLDERS, upload.name, partial(_read, layers, limits))] if len(layers) > 1 else layers


def _schema(attributes: dict[str, str]) -> dict[str, str]:
    """Only within the file."""
    return {name: "#" + value.rpartition("#")[2] for name, value in attributes.items() if local(name) == "schemaUrl"}


def _read(folders: list[Layer], limits: Limits, table_ids: Collection[str]) -> Features:
    parts = [folder.read(table_ids) for folder in folders]
    properties = pd.concat([part.properties for part in parts], ignore_index=True)
    check_features(len(properties), limits, folders[0].file)
    properties = _with_described(properties.drop(columns=_DISPLAY, errors="ignore")).dropna(axis=1, how="all")
    return Features(properties, lambda: [shape for part in parts for shape in part.shapes()], "default")


def _with_described(properties: pd.DataFrame) -> pd.DataFrame:
    """ArcGIS writes a placemark's properties as a table in its description."""
    column = next((name for name in properties if name.lower() == "description"), None)
    rows = [
        {html.unescape(name).strip(): html.unescape(value).strip() for name, value in _ROW.findall(str(text))}
        for text in (properties[column] if column else ())
    ]
    if not any(rows):
        return properties
    described = pd.DataFrame(rows, dtype=object).rename(columns={name: f"{name} (described)" for name in properties})
    return pd.concat([properties.drop(columns=column), described], axis=1)
