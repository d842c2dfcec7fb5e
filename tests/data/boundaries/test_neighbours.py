import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import box

from lexismap_data.boundaries import BoundaryChoices, read_boundaries
from lexismap_data.files import Limits, Upload
from tests.references import CASES, case_files


def read(files, ids=(), **choices):
    return read_boundaries(files, BoundaryChoices(**choices), None, ids)


@pytest.mark.parametrize("case", [case for case in CASES if case != "denmark-testis"])
def test_neighbours_equal_those_of_the_references(shared, case):
    folder, table, areas = case_files(shared, case)
    reading = read([Upload.from_path(areas, Limits())], pd.read_csv(table, dtype=str)["area"])
    wanted = pd.read_csv(folder / "neighbours.csv", dtype=str)
    assert set(reading.neighbours) == {tuple(sorted(pair)) for pair in wanted.to_numpy()}


def test_feature_order_leaves_no_trace(saved):
    counties = read([], [str(fips) for fips in range(48001, 48509, 2)], built_in="us-counties")
    again = read(saved(counties.areas.sample(frac=1, random_state=1), "texas.gpkg"))
    assert len(again.names) == 254 and (again.neighbours, again.gaps) == (counties.neighbours, counties.gaps)


@pytest.mark.parametrize("crs", [4326, 3857, 32633, "ESRI:102017", 2263])
def test_gaps_are_measured_on_the_ground(districts, saved, crs):
    # At 60° north a degree of longitude is 55.8 km long, and Web Mercator doubles every length.
    step = 1 / 55_800
    shapes = [
        box(15, 60, 15.01, 60.001),
        box(15.01 + 8 * step, 60, 15.02, 60.001),
        box(15.02 + 30 * step, 60, 15.03, 60.001),
    ]
    files = saved(districts[:3].set_geometry(shapes, crs=4326).to_crs(crs), "map.gpkg")
    reading = read(files)
    assert reading.neighbours == [("01001", "01002")] and "up to 10 m" in reading.notes[0]
    assert reading.gaps == [("01002", "01003", pytest.approx(30, abs=0.1))]
    assert [gap.other for gap in reading.islands["01003"]] == ["01002", "01001"]
    assert len(read(files, tolerance=31).neighbours) == 2 and not read(files, tolerance=0).neighbours


def test_a_t_junction_on_a_long_slanting_edge(districts, saved):
    shapes = [
        shapely.Polygon([(0, 0), (3e5, 1e5), (0, 1e5)]),
        shapely.Polygon([(1e5, 1e5 / 3), (1e5, 0), (2e5, 2e5 / 3)]),
    ]
    frame = districts[:2].set_geometry(shapes).set_crs(32633, allow_override=True).translate(3e5, 6e6)
    assert len(read(saved(districts[:2].set_geometry(frame), "map.gpkg"), tolerance=0).neighbours) == 1


def test_without_a_crs_small_units_are_not_taken_for_metres(geojson):
    files = geojson([box(500, 4000, 510, 4010), box(510, 4000, 520, 4010), box(525, 4000, 530, 4010)])
    reading = read(files)
    assert reading.crs is None and reading.neighbours == [("a", "b")] and np.isnan(reading.islands["c"][0].metres)
    assert len(read(files, crs="EPSG:25830").neighbours) == 2
    assert "cannot be in" in read(files, crs="4326").problems[0]


@pytest.mark.parametrize(
    "shapes",
    [
        [box(178, 0, 180, 1), box(-180, 0, -178, 1), box(0, 0, 1, 1)],
        [shapely.Polygon([(179, 0), (-179, 0), (-179, 1), (179, 1)]), box(-179, 0, -177, 1), box(0, 0, 1, 1)],
        [box(179, 0, 181, 1), box(181, 0, 183, 1), box(0, 0, 1, 1)],
    ],
)
def test_across_the_antimeridian(geojson, shapes):
    reading = read(geojson(shapes))
    assert reading.neighbours == [("a", "b")]
    assert list(shapely.area(reading.areas.geometry.to_numpy())) == [2, 2, 1]


def test_outlines_are_repaired_and_joined(geojson):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    shapes = [bow_tie, box(2, 0, 3, 1), box(5, 0, 6, 1), box(6, 0, 7, 1), None, box(9, 9, 10, 10)]
    reading = read(geojson(shapes, area=["a", "b", "b", "c", "d", None]))
    assert reading.neighbours == [("a", "b"), ("b", "c")]
    assert list(shapely.area(reading.areas.geometry.to_numpy())) == [2, 2, 1]
    assert [repair.split(": ")[1] for repair in reading.repairs] == ["a.", "shape number 6.", "d.", "b."]


def test_an_island_can_be_linked(geojson):
    files = geojson([box(0, 0, 1, 1), box(1, 0, 2, 1), box(3, 0, 4, 1)], area=["01", "02", "03"], name=list("XYZ"))
    assert read(files).islands["03"][0] == ("03", "02", pytest.approx(111_300, rel=0.001))
    linked = read(files, ["1", "2", "3"], links=[("3", "Y")])
    assert linked.territory.graph.to_pairs() == [("01", "02"), ("02", "03")] and not linked.islands
    assert read(files, links=[("03", "04")]).asks == ["links"]


def test_regions_drawn_over_their_districts_are_not_modelled(geojson):
    files = geojson([box(0, 0, 2, 1), box(0, 0, 1, 1), box(1, 0, 2, 1)])
    assert read(files, ["b", "c"]).neighbours == [("b", "c")]
    assert "a covers b" in read(files, ["a", "b", "c"]).notes[0]
