import geopandas
import numpy as np
import pyproj
import pytest
import shapely

from lexismap_data import load
from lexismap_data.boundaries import BoundaryChoices, read_boundaries
from lexismap_data.boundaries.display import for_display


def built_in(name, ids=()):
    return read_boundaries([], BoundaryChoices(built_in=name), None, ids).areas


@pytest.mark.parametrize(
    "ids", [["NOR", "GRC", "PRT"], ["RUS", "IND"], ["FJI", "NZL", "WSM"], ["CAN", "BRA", "AUS", "EGY"]]
)
def test_areas_keep_their_size(ids):
    areas = built_in("world", ids)
    shown = for_display(areas.sample(frac=1, random_state=0))
    true = [abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shape)[0]) for shape in areas.orient_polygons()]
    assert list(shown["area"]) == sorted(ids) and list(shown.columns) == ["area", "geometry"]
    np.testing.assert_allclose(shown.geometry.area, true, rtol=0.02)


def test_fiji_is_in_one_place():
    west, _, east, _ = for_display(built_in("world", ["FJI"])).total_bounds
    assert east - west < 1e6


def test_counties_are_simplified_with_insets_and_shared_borders():
    areas = built_in("us-counties")
    shown = for_display(areas).set_index("area").geometry
    assert shown.count_coordinates().sum() < 35_000 < areas.count_coordinates().sum()
    assert (shown.area > 0).all() and set(shown.geom_type) == {"Polygon", "MultiPolygon"}
    ohio = shown[shown.index.str.startswith("39")].union_all()
    assert ohio.geom_type == "Polygon" and not ohio.interiors
    for inset in ("02020", "15003"):
        assert shown[inset].centroid.y < shown["04019"].centroid.y and shown[inset].distance(shown["04019"]) < 1e6
    moved = shown.index.str.startswith(("02", "15"))
    assert not shown[moved].sindex.query(shown[~moved], predicate="intersects").size


def test_any_crs_gives_the_same_picture():
    areas = load("us_nc_sids").areas
    np.testing.assert_allclose(for_display(areas.to_crs(2264)).total_bounds, for_display(areas).total_bounds, atol=5)


def test_plane_coordinates_are_drawn_as_they_are():
    shapes = [shapely.box(x, 500, x + 1, 501) for x in range(3)]
    shown = for_display(geopandas.GeoDataFrame({"area": ["b", "a", "a"]}, geometry=shapes))
    assert shown.geometry[0].equals(shapely.box(1, 500, 3, 501)) and shown.geometry[1].equals(shapes[0])
