"""What the user says of each area beyond the fit: a value that ranks it, and where it lies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Floats, indicator
from lexismap.errors import InputError, listing, nearest
from lexismap.measures.raw import ratio
from lexismap.models.disease.detail import FitDetail
from lexismap.tables.columns import as_labels, as_numbers

_EARTH_KM = 6367  # as SaTScan has it


def area_values(detail: FitDetail, given: Any) -> Floats:
    """In the order of the fit's areas, from a covariate's name or from values by area id. NaN where there is none."""
    table = detail.table
    if isinstance(given, str):
        if given not in table.covariates:
            raise InputError(
                f"The fit holds no column '{given}'. Give its values by area, as ranking('{given}', table) does. "
                + (nearest(given, table.covariates) if table.covariates else "")
            )
        return ratio(
            *(np.bincount(table.area, each, len(table.territory.ids)) for each in (table.covariates[given], None))
        )
    series = pd.Series(given)
    values, unread = as_numbers(series.reset_index(drop=True))
    if unread.any():
        raise InputError(f"The ranking holds {listing(series[unread].unique(), 3)}. Give numbers, which have an order.")
    by_id = pd.Series(values).groupby(as_labels(pd.Series(series.index)).to_numpy()).mean()
    if not by_id.index.isin(table.territory.ids).any():
        raise InputError(
            f"The ranking names none of the areas. Give it by their ids, such as {table.territory.ids[0]}."
        )
    return by_id.reindex(list(table.territory.ids)).to_numpy(float)


@dataclass(frozen=True, eq=False)
class Centres:
    """Areas × coordinates: in a plane, or in space for a globe, where the nearer in a line is the nearer along it."""

    points: Floats
    is_in_km: bool

    def along_the_ground(self, distance: float) -> float:
        return (
            2 * _EARTH_KM * float(np.arcsin(min(distance / (2 * _EARTH_KM), 1)))
            if self.points.shape[1] == 3
            else distance
        )


def centres(detail: FitDetail, boundaries: pd.DataFrame | None) -> Centres:
    """The centroids of a GeoDataFrame's shapes, or a table's `longitude` and `latitude`, or its `x` and `y`."""
    import shapely

    if boundaries is None or "area" not in boundaries:
        raise InputError("It needs to know where the areas lie. Give their boundaries (--areas).")
    km = None
    if hasattr(boundaries, "crs"):
        parts, row = shapely.get_parts(boundaries.geometry.to_numpy(), return_index=True)
        parts, row = (each[~shapely.is_empty(parts)] for each in (parts, row))
        points, sizes, crs = (
            shapely.get_coordinates(shapely.centroid(parts)),
            shapely.area(parts) + 1e-30,
            boundaries.crs,
        )
        is_globe = crs.is_geographic if crs else bool((abs(points) <= (360, 90)).all())
        km = crs.axis_info[0].unit_conversion_factor / 1000 if crs and crs.is_projected else None
    else:
        is_globe = {"longitude", "latitude"} <= set(boundaries)
        if not is_globe and not {"x", "y"} <= set(boundaries):
            raise InputError(
                "It needs to know where the areas lie, not just their neighbours. Give boundaries (--areas)."
            )
        points = boundaries[["longitude", "latitude"] if is_globe else ["x", "y"]].to_numpy(float)
        row, sizes = np.arange(len(points)), np.ones(len(points))
    if is_globe:
        # Parts are averaged in space, so that an area on both sides of the 180th meridian stays there.
        east, north = np.radians(points).T
        points = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    ids = pd.Index(detail.territory.ids, dtype=object)
    area = ids.get_indexer(as_labels(boundaries["area"]))[row]
    used = (area >= 0) & np.isfinite(points).all(axis=1)
    to_areas = indicator(area[used], len(ids), sizes[used]).T
    if (lacking := (weights := to_areas.sum(axis=1)) == 0).any():
        raise InputError(f"The boundaries lack {listing(ids[lacking])}. Give those with which the table was fitted.")
    points = to_areas @ points[used] / weights[:, None]
    if is_globe:
        return Centres(_EARTH_KM * points / np.linalg.norm(points, axis=1, keepdims=True), True)
    return Centres(points * (km or 1), km is not None)
