import json
import sqlite3
import struct

import numpy as np
import pyproj
import pytest
import shapely

from lexismap_data.boundaries import BoundaryChoices, is_boundary_file, read_boundaries
from lexismap_data.boundaries.layers import parse_crs
from lexismap_data.files import Limits, Upload

IDS = [str(number) for number in range(1001, 1007)]


def read(files, ids=IDS, limits=None, **choices):
    return read_boundaries(files, BoundaryChoices(**choices), limits, ids)


@pytest.mark.parametrize("crs", [4326, 4807, 25831, 3857, 3035])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("map.geojson", {}),
        ("map.gpkg", {}),
        ("map.shp", {}),
        ("map.shp", {"zipped": True}),
        ("map.shp", {"without": [".prj", ".cpg", ".shx"]}),
        ("map.shp", {"encoding": "cp850"}),
        ("map.shp", {"encoding": "cp1252", "without": [".cpg"]}),
    ],
)
def test_every_format_gives_the_same_areas(districts, queen, saved, crs, name, options):
    files = saved(districts.to_crs(crs), name, **options)
    reading = read(files)
    assert not reading.problems and reading.neighbours == queen
    assert reading.names == dict(zip(districts["CODE"], districts["NOM"], strict=True))
    assert "zipped" in options or all(map(is_boundary_file, files))
    if ".prj" not in options.get("without", ()):
        np.testing.assert_allclose(reading.areas.to_crs(4326).total_bounds, districts.total_bounds, atol=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_geojson_in_any_encoding_and_under_any_name(districts, encoding):
    upload = Upload("map.txt", districts.to_json(ensure_ascii=False, indent=1).encode(encoding))
    assert is_boundary_file(upload)
    assert list(read([upload]).names.values()) == list(districts["NOM"])


def test_topojson_shares_arcs():
    arcs = [[[1, 0], [0, 1]], [[1, 1], [-1, 0], [0, -1], [1, 0]], [[1, 0], [1, 0], [0, 1], [-1, 0]]]
    shapes = [{"type": "Polygon", "id": "a", "arcs": [[0, 1]]}, {"type": "MultiPolygon", "id": 2, "arcs": [[[2, -1]]]}]
    objects = {
        "land": {"type": "Polygon", "arcs": [[1, 2]]},
        "areas": {"type": "GeometryCollection", "geometries": shapes},
    }
    transform = {"scale": [0.5, 2], "translate": [10, 40]}
    topology = {"type": "Topology", "transform": transform, "arcs": arcs, "objects": objects}
    reading = read([Upload("map.json", json.dumps(topology).encode())], ["a", "2"])
    assert reading.layer == "areas" and reading.neighbours == [("2", "a")]
    assert all(
        reading.areas.geom_equals(reading.areas.set_geometry(shapely.box([10.5, 10], 40, [11, 10.5], 42), crs=4326))
    )


def test_shapefile_holes_and_islands_within_them(districts, saved):
    lake = shapely.box(0, 0, 9, 9).difference(shapely.box(1, 1, 8, 8)).union(shapely.box(3, 3, 5, 5))
    frame = districts[:2].set_geometry([shapely.force_3d(lake), shapely.force_3d(shapely.box(1, 1, 2, 2))], crs=4326)
    reading = read(saved(frame, "map.shp"), IDS[:2])
    assert reading.areas.geometry[0].equals(lake) and not reading.repairs


def test_a_deleted_record_does_not_shift_the_shapes(districts, saved):
    files = {upload.suffix: upload for upload in saved(districts, "map.shp")}
    table = bytearray(files[".dbf"].content)
    table[struct.unpack("<H", table[8:10])[0]] = ord("*")
    reading = read([*(files | {".dbf": Upload("MAP.DBF", bytes(table))}).values()], IDS[1:])
    assert list(reading.areas.normalize()) == list(districts.normalize()[1:])


def test_parts_that_are_missing_or_do_not_belong_together(districts, saved):
    assert "Add map.dbf" in read(saved(districts, "map.shp", without=[".dbf"])).problems[0]
    assert "Add the .shp" in read(saved(districts, "map.shp", without=[".shp"])).problems[0]
    outlines = saved(districts[:5], "map.shp", without=[".dbf"])
    table = [upload for upload in saved(districts, "map.shp") if upload.suffix == ".dbf"]
    assert "5 shapes, but map.dbf has 6 rows" in read(outlines + table).problems[0]
    assert "no polygons" in read(saved(districts.set_geometry(districts.boundary), "lines.shp")).problems[0]


def test_the_layer_is_found_or_asked_for(districts, saved):
    saved(districts.assign(CODE=list("uvwxyz")), "map.gpkg", layer="other")
    assert read(saved(districts, "map.gpkg", layer="2020")).layer == "2020"
    files = saved(districts, "map.gpkg", layer="2021")
    assert read(files).asks == ["layer"] and read(files).layers == ["other", "2020", "2021"]
    assert not read(files, layer="2021").problems


def edited(upload, script):
    database = sqlite3.connect(":memory:")
    database.deserialize(upload.content)
    database.executescript(script)
    content = database.serialize()
    database.close()
    return Upload(upload.name, content)


def test_geopackage_with_curves_in_write_ahead_mode(districts, saved):
    (upload,) = saved(districts, "map.gpkg", SPATIAL_INDEX="NO")
    circle = struct.pack("<BII BII 6d", 1, 10, 1, 1, 8, 3, 4, 50, 6, 50, 4, 50)
    blob = b"GP\0\1" + struct.pack("<i", 4326) + circle
    content = edited(upload, f"UPDATE map SET geom = x'{blob.hex()}' WHERE fid = 1").content
    reading = read([Upload("map.gpkg", content[:18] + b"\2\2" + content[20:])])
    assert reading.areas.geometry[0].area == pytest.approx(np.pi, rel=0.01)


@pytest.mark.parametrize(
    "name",
    [f"map.{each}" for each in ("vrt", "geojson", "shp", "gpkg", "gal", "fgb", "gml", "kml", "mif", "tab")] + ["map"],
)
def test_a_file_cannot_point_to_another(districts, tmp_path, server, name):
    address, requests = server
    districts.to_file(tmp_path / "private.geojson")
    for target in (tmp_path / "private.geojson", f"/vsicurl/{address}"):
        layer = f'<OGRVRTLayer name="private"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
        for content in (f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>", str(target)):
            reading = read([Upload(name, content.encode())])
            assert reading.problems and reading.areas is None
    assert not requests


def test_a_crs_link_is_not_followed(districts, geojson, server):
    address, requests = server
    for crs in ({"type": "link", "properties": {"href": address}}, {"type": "name", "properties": {"name": address}}):
        reading = read(geojson(districts.geometry, {"crs": crs}, area=IDS))
        assert not reading.problems and "cannot be used" in reading.notes[0]
    assert not requests


def test_a_crs_cannot_name_a_file(tmp_path):
    mercator = pyproj.CRS(3857).to_wkt("WKT1_GDAL")
    assert "@null" in mercator and parse_crs(mercator).is_projected
    assert parse_crs(mercator.replace("@null", str(tmp_path / "grid"))) is None
    assert parse_crs(f"+init={tmp_path}/list:1") is None
    assert parse_crs("urn:ogc:def:crs:EPSG::25830").to_epsg() == parse_crs("25830").to_epsg() == 25830


@pytest.mark.parametrize("kind", ["VIEW map AS SELECT * FROM stored", "VIRTUAL TABLE map USING rtree(fid, geom, CODE)"])
def test_geopackage_views_and_virtual_tables_are_not_run(districts, saved, kind):
    (upload,) = saved(districts, "map.gpkg", SPATIAL_INDEX="NO")
    reading = read([edited(upload, f"ALTER TABLE map RENAME TO stored; CREATE {kind}")])
    assert "a view or a virtual table" in reading.problems[0]


@pytest.mark.parametrize("name", ["map.geojson", "map.gpkg", "map.shp"])
def test_the_limit_counts_areas_before_shapes_are_built(districts, saved, monkeypatch, name):
    files = saved(districts.iloc[[*range(6)] * 2], name)
    assert not read(files, limits=Limits(areas=6)).problems
    monkeypatch.delattr("lexismap_data.boundaries.outlines.as_areas")
    assert "by 'CODE', is over the limit of 5 areas" in read(files, limits=Limits(areas=5)).problems[0]
    assert "with 12 shapes, is over the limit" in read(files, limits=Limits(areas=1)).problems[0]


@pytest.mark.parametrize("name", ["map.geojson", "map.gpkg", "map.shp"])
def test_damage_never_gives_a_traceback(districts, saved, name):
    files, random, refused = saved(districts, name), np.random.default_rng(1), 0
    for _ in range(60):
        victim = random.integers(len(files))
        content = np.frombuffer(files[victim].content, np.uint8).copy()
        places = random.choice(np.flatnonzero(content), 3)
        content[places] = random.choice(content, 3)
        content = content[: random.integers(len(content))] if random.random() < 0.2 else content
        broken = [*files[:victim], Upload(files[victim].name, content.tobytes()), *files[victim + 1 :]]
        reading = read(broken)
        assert reading.problems or reading.areas.is_valid.all()
        refused += bool(reading.problems)
    assert refused
