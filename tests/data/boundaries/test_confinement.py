"""No file may have GDAL read another path or an address, or write outside its folder."""

import json
import os
import tempfile
import threading

import pyproj
import pytest

from lexismap import InputError
from lexismap_data.boundaries import gdal, read_boundaries
from lexismap_data.files import Limits, Upload

IDS = [f"0100{number}" for number in range(1, 7)]
XLINK = 'xmlns:xlink="http://www.w3.org/1999/xlink"'


@pytest.fixture(params=["path", "address"])
def target(request, tmp_path, server, monkeypatch):
    """Something that a file may point to; the test fails if it is opened."""
    address, opened = server
    if request.param == "address":
        # Each format's own guard must hold without the one behind it.
        monkeypatch.setattr(gdal, "_SETTINGS", {})
        yield address
        assert not opened
        return
    if not hasattr(os, "mkfifo"):
        pytest.skip("needs a named pipe")
    os.mkfifo(path := tmp_path / "private")
    over = threading.Event()

    def watch():
        while not over.wait(0.005):
            try:
                os.close(os.open(path, os.O_WRONLY | os.O_NONBLOCK))  # which works only while a reader waits
                opened.append(path)
            except OSError:
                pass

    (watcher := threading.Thread(target=watch)).start()
    yield str(path)
    over.set()
    watcher.join()
    assert not opened


def read(name, content, *others):
    return read_boundaries([Upload(name, content.encode()), *others], table_ids=IDS)


def text_of(files, suffix):
    return next(each for each in files if each.suffix == suffix).content.decode()


@pytest.mark.parametrize("kind", gdal.DRIVERS)
def test_only_the_named_driver_exists(kind, target):
    layer = f'<OGRVRTLayer name="private"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
    source = gdal.Source("map.vrt", kind, {"map.vrt": f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".encode()})
    with pytest.raises(InputError, match="is damaged or is not"):
        gdal.gdal_layers(source, Limits())


def test_gdal_has_no_network_even_if_a_link_reaches_it(districts, server, monkeypatch):
    address, requests = server
    linked = json.loads(districts.to_json()) | {"crs": {"type": "link", "properties": {"href": address}}}
    source = gdal.Source("map.json", "GeoJSON", {"map.json": json.dumps(linked).encode()})
    monkeypatch.setenv("no_proxy", "*")
    assert gdal.gdal_layers(source, Limits()) and not requests
    monkeypatch.setattr(gdal, "_SETTINGS", {})
    assert gdal.gdal_layers(source, Limits()) and requests


def test_geojson_links_in_any_spelling(districts, target):
    link = json.dumps({"type": "link", "properties": {"href": target}})
    name = json.dumps({"type": "name", "properties": {"name": target}})
    text = districts.to_json().replace('"type": "Polygon"', f'"type": "Polygon", "CRS": {link}')
    for key, value in (('"crs"', link), ('"crs"', name), (r'"\u0063r\u0053"', link)):
        assert not read("map.geojson", f"{{{key}: {value}, {text[1:]}").problems


def test_gml_schemas_links_and_entities(districts, saved, target):
    text = text_of(saved(districts, "map.gml"), ".gml")
    query = "?SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=ogr:map"
    schemas = [
        Upload("map.xsd", f'<schema><include schemaLocation="{target}"/></schema>'.encode()),
        Upload("map.gfs", f"<GMLFeatureClassList><SRSName>{target}</SRSName></GMLFeatureClassList>".encode()),
    ]
    for old, new in (
        (" map.xsd", f" {target}"),
        (" map.xsd", f" {target}{query}"),
        ("urn:ogc:def:crs:EPSG::4326", target),
        ("<ogr:NOM>", f'<ogr:see {XLINK} xlink:href="{target}#a"/><ogr:NOM>'),
        ("<ogr:FeatureCollection", f'<!DOCTYPE a SYSTEM "{target}"><ogr:FeatureCollection'),
    ):
        assert old in text and not read("map.gml", text.replace(old, new), *schemas).problems
    entity = text.replace(
        "<ogr:FeatureCollection", f'<!DOCTYPE a [<!ENTITY e SYSTEM "{target}">]><ogr:FeatureCollection'
    )
    assert "entities" in read("map.gml", entity.replace("Köln", "&e;")).problems[0]
    elsewhere = text.replace("<gml:exterior>", f'<gml:curveMember {XLINK} xlink:href="{target}#a"/><gml:exterior>')
    assert "in other files" in read("map.gml", elsewhere).problems[0]


def test_kml_links(districts, saved, target):
    link = f"<NetworkLink><Link><href>{target}</href></Link></NetworkLink>"
    text = text_of(saved(districts, "map.kml", driver="LIBKML"), ".kml").replace("</Document>", f"{link}</Document>")
    text = text.replace("</Placemark>", f"<styleUrl>{target}#a</styleUrl></Placemark>")
    assert not read("map.kml", text.replace('schemaUrl="', f'schemaUrl="{target}')).problems
    assert "only links to a map" in read("map.kml", f"<kml>{link}</kml>").problems[0]


def test_mapinfo_views_and_seamless_tables(districts, saved, target):
    files = saved(districts, "map.tab")
    text, parts = text_of(files, ".tab"), [each for each in files if each.suffix != ".tab"]
    view = f'!table\n!version 100\nOpen Table "{target}" Hide\nOpen Table "{target}" Hide\nCreate View a As\nSelect *'
    for content in (view, text + 'begin_metadata\n"\\IsSeamless" = "TRUE"\nend_metadata\n'):
        assert "never opened" in read("map.tab", content, *parts).problems[0]
    assert not read("map.tab", text.replace("  Type", f'  File "{target}"\n  Type'), *parts).problems


@pytest.mark.parametrize("name", ["map.fgb", "map.gpkg", "map.shp", "map.gdb"])
def test_a_coordinate_system_that_names_a_file(districts, tmp_path, target, name):
    hostile = f'EXTENSION["PROJ4","+init={target}:1"],PARAMETER["x'
    # The name holds the place, so that the file's offsets stay true.
    filler = "x" * (len(hostile) + 12)
    wkt = pyproj.CRS("+proj=laea +lat_0=50 +lon_0=1 +ellps=GRS80").to_wkt("WKT1_GDAL").replace("unknown", filler, 1)
    (folder := tmp_path / "map").mkdir()
    districts.to_crs(wkt).to_file(folder / name)
    files, swapped = [], f'a",{hostile}'.ljust(len(filler), "x")
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        content = path.read_bytes()
        for encoding in ("ascii", "utf-16-le"):
            content = content.replace(filler.encode(encoding), swapped.encode(encoding))
        files.append(Upload(path.name, content))
    reading = read_boundaries(files, table_ids=IDS)
    assert any(words in " ".join([*reading.notes, *reading.problems]) for words in ("cannot be used", "another file"))


@pytest.mark.parametrize("name", ["map.shp", "map.gpkg", "map.gml", "map.tab"])
def test_names_are_never_paths(districts, saved, tmp_path, server, monkeypatch, name):
    address, requests = server
    files = saved(districts, name, without=[".shx"])
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.chdir(scratch)
    before = set(tmp_path.rglob("*"))
    for stem in ("../escaped", str(tmp_path / "escaped"), f"/vsicurl/{address}", "a!b\0"):
        assert not read_boundaries([Upload(stem + each.suffix, each.content) for each in files], table_ids=IDS).problems
    assert set(tmp_path.rglob("*")) == before and not requests


def test_a_map_that_takes_too_long_is_given_up(districts, monkeypatch):
    monkeypatch.setattr(gdal, "_LEAST_SECONDS", 0)
    assert "was not read within" in read("map.geojson", districts.to_json()).problems[0]
