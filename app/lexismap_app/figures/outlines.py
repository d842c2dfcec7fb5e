"""Projected shapes, in the forms that Bokeh and SVG want."""

from typing import Any

import numpy as np
import shapely

from lexismap.arrays import Floats


def rings(shape: Any) -> list[list[Floats]]:
    """For each polygon, its outer ring and then its holes."""
    polygons = (
        []
        if shape is None
        else [part for part in shapely.get_parts(shapely.orient_polygons(shape)) if not part.is_empty]
    )
    return [[shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)] for polygon in polygons]


def to_bokeh(shapes: Any) -> dict[str, Any]:
    """The `xs` and `ys` of a MultiPolygons glyph."""
    areas, origin = [rings(shape) for shape in shapes], shapes.total_bounds[:2]
    return {
        name: [
            [[(ring[:, axis] - origin[axis]).astype(np.float32) for ring in polygon] for polygon in area]
            for area in areas
        ]
        for axis, name in enumerate(("xs", "ys"))
    }


def to_svg(shapes: Any, size: int = 2000) -> tuple[list[str], str]:
    """Path data for each shape, in whole units of a picture `size` wide or high, and that picture's view box."""
    left, bottom, right, top = shapes.total_bounds
    unit = max(right - left, top - bottom) / size

    def ring_path(ring: Floats) -> str:
        points = np.round((ring - [left, top]) * [1, -1] / unit).astype(int)
        return "M" + " ".join(map(str, points.ravel().tolist())) + "Z"

    paths = ["".join(ring_path(ring) for polygon in rings(shape) for ring in polygon) for shape in shapes]
    return paths, f"0 0 {(right - left) / unit:.0f} {(top - bottom) / unit:.0f}"
