import io
import json
import re
import shutil
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import shapely

from lexismap_data.boundaries import BoundaryChoices, is_boundary_file, read_boundaries
from lexismap_data.exports import to_results_geojson
from lexismap_data.files import Limits, Upload, unpack
from lexismap_data.sources import read_uploads

IDS = [f"0100{number}" for number in range(1, 7)]
PLACES = {
    "gbk": ["青禾县", "白鹭区", "松岚县", "石泉湾区", "云溪市", "东湖区"],
    "cp932": ["千代田区", "八王子市", "さいたま市", "奥多摩町", "檜原村", "十日町市"],
    "big5": ["中正區", "宜蘭縣", "新竹市", "烏來區", "礁溪鄉", "羅東鎮"],
    "euc-kr": ["종로구", "수원시", "양평군", "해운대구", "춘천시", "울릉군"],
    "cp1251": ["Тверская область", "Москва", "Республика Коми", "Пермский край", "Омская область", "Севастополь"],
    "cp866": ["Тверская область", "Москва", "Республика Коми", "Пермский край", "Омская область", "Севастополь"],
    "cp1250": ["Łódź", "Kraków", "Gdańsk", "Plzeň", "Győr", "Poznań"],
}


def read(files, ids=IDS, **choices):
    return read_boundaries(files, BoundaryChoices(**choices), None, ids)


def from_disk(path):
    return read_uploads([str(path)], Limits())


def zipped(name, members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return Upload(name, packed.getvalue())


def assert_is_the_map(reading, districts, queen):
    assert not reading.problems and reading.neighbours == queen
    assert reading.names == dict(zip(districts["CODE"], districts["NOM"], strict=True))
    found = reading.areas.to_crs(4326).bounds
    np.testing.assert_allclose(found, districts.bounds, atol=1e-4)


@pytest.mark.parametrize("crs", [4326, 3035])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("map.fgb", {}),
        ("map.gml", {}),
        ("map.gml", {"FORMAT": "GML2"}),
        ("map.gml", {"SRSNAME_FORMAT": "OGC_URL"}),
        ("map.kml", {"driver": "KML"}),
        ("map.kml", {"driver": "LIBKML"}),
        ("map.tab", {"driver": "MapInfo File"}),
        ("map.mif", {"driver": "MapInfo File"}),
        ("map.gdb", {"driver": "OpenFileGDB"}),
        ("map.geojsonl", {"driver": "GeoJSONSeq"}),
    ],
)
def test_every_format_gives_the_same_areas(districts, queen, tmp_path, crs, name, options):
    if crs == 3035 and options.get("driver") == "MapInfo File":
        crs = 25831  # MapInfo cannot state the other's false origin.
    districts.to_crs(crs).to_file(tmp_path / name, **options)
    files = from_disk(tmp_path / name)
    assert_is_the_map(read(files), districts, queen)
    assert all(is_boundary_file(Upload(path.name, path.read_bytes())) for path in tmp_path.rglob("*") if path.is_file())


def test_zipped_geodatabase_and_kmz(districts, queen, tmp_path):
    districts.to_file(tmp_path / "map.gdb", driver="OpenFileGDB", layer="districts")
    districts.set_geometry(districts.boundary).to_file(tmp_path / "map.gdb", driver="OpenFileGDB", layer="borders")
    members = {f"data/map.gdb/{path.name}": path.read_bytes() for path in (tmp_path / "map.gdb").iterdir()}
    assert_is_the_map(read([zipped("map.zip", members)]), districts, queen)
    districts.to_file(tmp_path / "doc.kml", driver="KML")
    packed = zipped("map.kmz", {"doc.kml": (tmp_path / "doc.kml").read_bytes(), "files/icon.png": b"\x89PNG"})
    assert all(map(is_boundary_file, unpack([packed], Limits())))
    assert_is_the_map(read([packed]), districts, queen)


@pytest.mark.parametrize("crs", [4326, 25831, "+proj=laea +lat_0=50 +lon_0=1 +ellps=GRS80"])
@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet(districts, queen, tmp_path, crs, encoding):
    districts.to_crs(crs).to_parquet(tmp_path / "map.parquet", geometry_encoding=encoding, write_covering_bbox=True)
    assert_is_the_map(read(from_disk(tmp_path / "map.parquet")), districts, queen)


def test_tables_are_not_taken_for_maps(districts, tmp_path):
    districts.set_geometry(districts.representative_point()).to_parquet(tmp_path / "cases.parquet")
    plain = Upload("cases.parquet", pd.DataFrame({"area": IDS, "geometry": 1}).to_parquet())
    texts = [Upload(f"cases.{suffix}", b"area\tcount\nA\t3\nB\t4\n") for suffix in ("tab", "dat", "map", "id")]
    assert not any(map(is_boundary_file, [plain, *texts, *from_disk(tmp_path / "cases.parquet")]))


def test_gml_whose_axes_belie_its_srs_name(districts, tmp_path):
    east = districts.set_geometry(districts.translate(120, -20))
    east.to_file(tmp_path / "map.gml")
    text = (tmp_path / "map.gml").read_text().replace("urn:ogc:def:crs:EPSG::4326", "EPSG:4326")
    reading = read([Upload("map.xml", text.encode())])
    np.testing.assert_allclose(reading.areas.bounds, east.bounds)
    assert "were exchanged" in reading.notes[0]


def test_gml_whose_outlines_are_given_apart_from_the_areas(districts, queen):
    def parts(row):
        points = " ".join(f"{y} {x}" for x, y in row.geometry.exterior.coords)
        ring = f"<gml:exterior><gml:LinearRing><gml:posList>{points}</gml:posList></gml:LinearRing></gml:exterior>"
        link = f'<gml:surfaceMember xlink:href="#s{row.Index}"/>'
        shape = f'<shape><gml:MultiSurface srsName="urn:ogc:def:crs:EPSG::4326">{link}</gml:MultiSurface></shape>'
        area = f"<Area><CODE>{row.CODE}</CODE><NOM>{row.NOM}</NOM>{shape}</Area>"
        return (
            f'<gml:Polygon gml:id="s{row.Index}">{ring}</gml:Polygon>',
            f"<gml:featureMember>{area}</gml:featureMember>",
        )

    outlines, areas = map("".join, zip(*map(parts, districts.itertuples()), strict=True))
    spaces = 'xmlns:gml="http://www.opengis.net/gml" xmlns:xlink="http://www.w3.org/1999/xlink"'
    text = f"<FeatureCollection {spaces}>{areas}<outlines>{outlines}</outlines></FeatureCollection>"
    assert_is_the_map(read([Upload("map.gml", text.encode())]), districts, queen)


def test_geojson_as_careless_programs_write_it(districts, queen):
    features = json.loads(districts.to_json())["features"]
    features[0]["properties"] |= {"CODE": 1001, "id": "x", "list": [1, 2]}
    features[1]["geometry"]["coordinates"][0].pop()
    features[2]["geometry"]["coordinates"].append([[0.25, 50.05], [0.26, 50.05]])
    features[3]["geometry"]["coordinates"][0][1].append(12.5)
    features[4]["geometry"] = {"type": "GeometryCollection", "geometries": [features[4]["geometry"]]}
    reading = read([Upload("map.geojson", json.dumps({"features": features, "type": "FeatureCollection"}).encode())])
    assert list(reading.names) == [*IDS[1:], "1001"] and len(reading.neighbours) == len(queen)
    np.testing.assert_allclose(shapely.area(reading.areas.geometry.to_numpy()), 0.01)


def test_gml_in_the_encoding_that_it_declares(districts, tmp_path):
    districts.assign(NOM=PLACES["cp932"]).to_file(tmp_path / "map.gml")
    text = (tmp_path / "map.gml").read_text().replace('"utf-8"', '"Shift_JIS"')
    assert list(read([Upload("map.gml", text.encode("cp932"))]).names.values()) == PLACES["cp932"]


def test_kml_in_folders_with_properties_in_descriptions(districts, queen):
    def placemark(row):
        ring = " ".join(f"{x},{y},0" for x, y in row.geometry.exterior.coords)
        table = f"<table><tr><td>CODE</td><td>{row.CODE}</td></tr></table>"
        outline = f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
        about = f"<name>{row.NOM}</name><description><![CDATA[{table}]]></description>"
        return f"<Placemark>{about}<Polygon>{outline}</Polygon></Placemark>"

    marks = [placemark(row) for row in districts.itertuples()]
    folders = "".join(f"<Folder><name>Districts</name>{''.join(own)}</Folder>" for own in (marks[:2], marks[2:]))
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    assert_is_the_map(read([Upload("map.kml", text.encode())]), districts, queen)


def test_geojson_keeps_its_order_its_ids_and_its_long_codes(districts):
    features = json.loads(districts.to_json())["features"]
    for feature, number in zip(features, [9, 4, 4, 7, 1, 2], strict=True):
        feature |= {"id": number, "properties": {"long": 2**60 + number if number > 1 else None, "day": "2020-01-02"}}
    reading = read([Upload("map.json", json.dumps(features).encode())], list("12479"))
    assert reading.id_column == "id" and "several shapes of 1 area: 4" in reading.repairs[0]
    assert list(reading.areas["long"]) == [None, *(2**60 + number for number in (2, 4, 7, 9))]
    assert set(reading.areas["day"]) == {"2020-01-02"}


@pytest.mark.parametrize("name", ["map.geojson", "map.gml", "map.kml", "map.fgb", "map.shp", "map.mif", "map.tab"])
def test_a_file_that_was_cut_short_is_refused(districts, tmp_path, name):
    districts.to_file(tmp_path / name, driver="KML" if name == "map.kml" else None)
    files = from_disk(tmp_path / name)
    for suffix in {".shp": [".shp", ".dbf"], ".mif": [".mif", ".mid"], ".tab": [".dat"]}.get(name[3:], [name[3:]]):
        cut = [Upload(each.name, each.content[: len(each.content) * 2 // 3]) for each in files if each.suffix == suffix]
        assert read([*cut, *(each for each in files if each.suffix != suffix)], ()).problems, suffix


def test_a_mapinfo_map_that_was_cut_short_loses_no_shape_in_silence(districts, queen, tmp_path):
    districts.to_file(tmp_path / "map.tab")
    files = {each.suffix: each for each in from_disk(tmp_path / "map.tab")}
    whole = files.pop(".map").content
    readings = [read([*files.values(), Upload("map.map", whole[:end])], ()) for end in range(512, len(whole), 128)]
    assert readings[0].problems
    for reading in readings:
        if not reading.problems:
            assert_is_the_map(reading, districts, queen)


def test_a_syntax_error_is_given_its_line(districts):
    lines = districts.to_json(indent=1).splitlines()
    lines[30] += "}}"
    assert re.search(r"\(line 3[12]\)", read([Upload("map.geojson", "\n".join(lines).encode())]).problems[0])


@pytest.mark.parametrize("encoding", PLACES)
def test_names_in_an_unstated_encoding_are_found_from_the_table(districts, saved, encoding):
    names = PLACES[encoding]
    files = saved(districts.assign(NOM=names), "map.shp", without=[".cpg"], encoding=encoding.upper())
    assert read(files, names).matching.matched == dict(zip(names, names, strict=True))
    assert not read([*files, Upload("map.cpg", b"1252")], names).problems
    if encoding != "cp1250":
        by_code = read(files)
        assert list(by_code.names.values()) == names and "If names look wrong" in by_code.notes[0]


@pytest.mark.parametrize("name", ["map.tab", "map.mif"])
def test_mapinfo_in_a_code_page(districts, tmp_path, name):
    districts.assign(NOM=PLACES["cp1251"]).to_file(tmp_path / name, encoding="CP1251")
    files = from_disk(tmp_path / name)
    assert list(read(files).names.values()) == PLACES["cp1251"]
    assert "Add map." in read(files[:1]).problems[0] and "Add the .tab" in read(files[1:]).problems[0]


def test_the_edits_in_a_wal_file_are_kept(districts, tmp_path):
    districts.to_file(tmp_path / "open.gpkg", layer="map", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(tmp_path / "open.gpkg", isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode = WAL; UPDATE map SET NOM = 'Renamed' WHERE fid = 1")
        for suffix in ("", "-wal", "-shm"):
            shutil.copy(tmp_path / f"open.gpkg{suffix}", tmp_path / f"map.gpkg{suffix}")
    members = {path.name: path.read_bytes() for path in sorted(tmp_path.glob("map.*"))}
    main, _, log = uploads = [Upload(*member) for member in members.items()]
    assert all(map(is_boundary_file, uploads))
    for files in (uploads, [zipped("map.zip", members)], from_disk(tmp_path / "map.gpkg")):
        assert read(files).names["01001"] == "Renamed"
    assert members == {path.name: path.read_bytes() for path in tmp_path.glob("map.*")}
    assert "map.gpkg-wal" in read([main]).warnings[0]
    assert "out of date" in read([main, Upload(log.name, log.content[:-9])]).problems[0]
    assert "Give one file of that name" in read([Upload("map (1).gpkg", main.content), log]).problems[0]


def test_exported_rings_run_as_rfc_7946_asks(districts):
    lake = shapely.Polygon([(0, 0), (0, 9), (9, 9), (9, 0)], [[(1, 1), (2, 1), (2, 2)]])
    areas = districts[:1].set_geometry([lake], crs=4326).assign(area="a")
    (feature,) = json.loads(to_results_geojson(areas, pd.DataFrame({"area": ["a"], "rate": [2.0]})))["features"]
    assert [shapely.LinearRing(ring).is_ccw for ring in feature["geometry"]["coordinates"]] == [True, False]


def test_a_feature_keeps_its_own_id_beside_a_property_of_that_name(districts):
    collection = districts.assign(id=range(6)).set_index("CODE").to_geo_dict()
    reading = read([Upload("map.geojson", json.dumps(collection).encode())])
    assert reading.id_column == "feature id" and reading.names == dict(zip(IDS, districts["NOM"], strict=True))
