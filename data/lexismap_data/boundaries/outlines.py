"""From a file's features to one valid shape for each area, in a known coordinate system if possible."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyproj
import shapely

from lexismap import InputError
from lexismap.errors import counted, listing
from lexismap_data.boundaries import globe
from lexismap_data.boundaries.globe import Shapes
from lexismap_data.boundaries.layers import parse_crs


def settle_crs(shapes: Shapes, stated: str | None, chosen: str | None, file: str) -> tuple[Any, list[str]]:
    """The pyproj CRS or None, and notes. `stated` is 'default' for GeoJSON that says nothing."""
    if chosen:
        crs = parse_crs(chosen)
        if crs is None:
            raise InputError(f"'{chosen}' is not a known coordinate system. Give a code such as EPSG:25830.")
        if not _fits(shapes, crs):
            raise InputError(f"The coordinates of {file} cannot be in {chosen} ({crs.name}). Give another code.")
        return crs, []
    crs = parse_crs(stated) if stated else None
    if crs is not None and _fits(shapes, crs):
        return crs, []
    lack = "states no coordinate system"
    if stated not in (None, "default"):
        lack = "states a coordinate system that " + ("cannot be used" if crs is None else "its coordinates do not fit")
    if globe.looks_geographic(shapes):
        notes = [] if stated == "default" else [f"{file} {lack}. It was taken to be in longitude and latitude."]
        return pyproj.CRS(globe.LONGITUDE_LATITUDE), notes
    effect = "its unit was taken to be the metre" if looks_metric(shapes) else "only areas that touch are neighbours"
    return None, [f"{file} {lack}. It is drawn as it is, and {effect}. Give its EPSG code if you know it."]


def looks_metric(shapes: Shapes) -> bool:
    """No grid in kilometres reaches 20,000, half the way round the Earth."""
    return bool(np.abs(shapely.total_bounds(shapes)).max() > 20_000)


def _fits(shapes: Shapes, crs: Any) -> bool:
    if globe.in_degrees(crs):
        return globe.looks_geographic(shapes)
    if crs.is_projected and globe.looks_geographic(shapes):
        return False
    try:
        centres = shapely.get_coordinates(shapely.centroid(shapely.envelope(shapes)))
        return bool(np.isfinite(globe.to_degrees(crs)(centres)).all())
    except pyproj.exceptions.ProjError:
        return False


def as_areas(given: list[Any]) -> Shapes:
    """Flat polygons; an empty one for a feature that has none."""
    shapes = shapely.force_2d(np.array([shapely.Polygon() if shape is None else shape for shape in given]))
    for odd in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), (3, 6))):
        shapes[odd] = globe.polygons_of(shapes[odd])
    if not np.isfinite(shapely.bounds(shapes[~shapely.is_empty(shapes)])).all():
        raise InputError("Some coordinates of the map are not numbers. Export it again.")
    return shapes


def repaired(ids: pd.Series, shapes: Shapes, crs: Any) -> tuple[Shapes, list[str]]:
    shapes = globe.cut_at_antimeridian(shapes) if globe.in_degrees(crs) else shapes.copy()
    invalid = ~shapely.is_valid(shapes)
    for index in np.flatnonzero(invalid):
        shapes[index] = globe.made_valid(shapes[index])
    mended = sorted(set(ids[invalid]))
    return shapes, [f"Repaired the outline of {counted(len(mended), 'area')}: {listing(mended)}."] if mended else []


def nested(areas: geopandas.GeoDataFrame) -> list[tuple[str, str]]:
    """Pairs in which the first area covers most of the second, as in a file of regions and their districts."""
    shapes, ids = areas.geometry.to_numpy(), areas["area"].to_numpy(dtype=object)
    outer, inner = shapely.STRtree(shapely.point_on_surface(shapes)).query(shapes, predicate="contains")
    outer, inner = outer[outer != inner], inner[outer != inner]
    covered = shapely.area(shapely.intersection(shapes[outer], shapes[inner])) > shapely.area(shapes[inner]) / 2
    return sorted(zip(ids[outer[covered]], ids[inner[covered]], strict=True))


def joined(ids: pd.Series, shapes: Shapes, properties: pd.DataFrame, crs: Any) -> geopandas.GeoDataFrame:
    """One row an area, sorted. A property on which an area's features differ is left blank."""
    rows = ids.groupby(ids.to_numpy()).indices
    areas = sorted(rows)
    firsts = [rows[area][0] for area in areas]
    table = properties.iloc[firsts].reset_index(drop=True)
    outlines = shapes[firsts]
    for index, area in enumerate(areas):
        if len(rows[area]) > 1:
            # Sorted, since the rounding of a union depends on the order of its parts.
            outlines[index] = globe.polygons_of(shapely.union_all(sorted(shapes[rows[area]], key=shapely.to_wkb)))
    if len(areas) < len(ids) and len(table.columns):
        table = table.mask(properties.groupby(ids.to_numpy()).nunique().loc[areas].to_numpy() > 1)
    table.insert(0, "area", pd.Series(areas, dtype=object))
    return geopandas.GeoDataFrame(table, geometry=outlines, crs=crs)
