"""Longitude and latitude: telling them from other coordinates, reaching them, and the cut at 180°."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from lexismap.arrays import Floats

Shapes: TypeAlias = NDArray[np.object_]
Move: TypeAlias = Callable[[Floats], Floats]

LONGITUDE_LATITUDE = "EPSG:4326"
_POLYGON = 3


def looks_geographic(shapes: Shapes) -> bool:
    west, south, east, north = shapely.total_bounds(shapes)
    return bool(west >= -360 and east <= 360.01 and east - west <= 400 and south >= -90.01 and north <= 90.01)


def in_degrees(crs: Any) -> bool:
    return crs is not None and crs.is_geographic and crs.axis_info[0].unit_name.lower().startswith("degree")


def to_degrees(crs: Any) -> Move:
    """From a CRS to longitude and latitude, on an array of x and y."""
    # PROJ would otherwise fetch datum grids if its environment allowed it.
    pyproj.network.set_network_enabled(False)
    transformer = pyproj.Transformer.from_crs(crs, LONGITUDE_LATITUDE, always_xy=True)
    return lambda points: np.column_stack(transformer.transform(*points.T))


def shifted(shapes: Any, degrees: float) -> Any:
    return shapely.transform(shapes, lambda points: points + np.array([degrees, 0]))


def polygons_of(shape: Any) -> Any:
    """The shape without its points and lines."""
    parts = shapely.get_parts(shape)
    while (shapely.get_type_id(parts) > _POLYGON).any():
        parts = shapely.get_parts(parts)
    parts = parts[(shapely.get_type_id(parts) == _POLYGON) & ~shapely.is_empty(parts)]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))


def made_valid(shape: Any) -> Any:
    # By structure, parts that overlap are merged; by linework, their overlap would become a hole.
    return polygons_of(shapely.make_valid(shape, method="structure", keep_collapsed=False))


def cut_at_antimeridian(shapes: Shapes) -> Shapes:
    """Every shape within ±180°, whether its outline jumped from 179° to −179° or ran on to 181°."""
    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for index in np.flatnonzero((east - west > 180) | (east > 180 + 1e-6) | (west < -180 - 1e-6)):
        parts = [_unwrapped(part) for part in shapely.get_parts(shapes[index])]
        if np.abs(shapely.bounds(parts)[:, ::2]).max() > 180 + 1e-6:
            pieces = [
                shifted(shapely.intersection(part, shapely.box(turn - 180, -91, turn + 180, 91)), -turn)
                for part in map(made_valid, parts)
                for turn in (-360, 0, 360)
            ]
            parts = [shapely.union_all([made_valid(piece) for piece in pieces])]
        shapes[index] = polygons_of(parts)
    return shapes


def _unwrapped(polygon: Any) -> Any:
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    for ring in rings:
        turns = np.round((np.unwrap(ring[:, 0], period=360) - ring[:, 0]) / 360)
        ring[:, 0] += 360 * turns
        if turns[-1] or np.ptp(ring[:, 0]) == 0:
            return polygon  # It goes round a pole, or spans the globe.
        ring[:, 0] += 360 * np.round((rings[0][:, 0].mean() - ring[:, 0].mean()) / 360)
    return shapely.Polygon(rings[0], rings[1:])
