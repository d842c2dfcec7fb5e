import http.server
import io
import json
import threading
import zipfile

import geopandas
import pytest
import shapely

from lexismap_data.files import Upload

NAMES = ["Álava", "São Tomé", "Köln", "Côte d'Or", "Peña Alta", "Las Cruces"]


@pytest.fixture
def districts():
    """Two rows of three, about 7 by 11 km each."""
    shapes = [shapely.box(x / 10, 50 + y / 10, (x + 1) / 10, 50 + (y + 1) / 10) for y in range(2) for x in range(3)]
    properties = {"CODE": [f"0100{number}" for number in range(1, 7)], "NOM": NAMES}
    return geopandas.GeoDataFrame(properties, geometry=shapes, crs=4326)


@pytest.fixture
def queen():
    """The neighbours of the districts."""
    pairs = ("12", "14", "15", "23", "24", "25", "26", "35", "36", "45", "56")
    return [(f"0100{first}", f"0100{second}") for first, second in pairs]


@pytest.fixture
def saved(tmp_path):
    """The files that GDAL writes for a map, an independent writer."""

    def save(frame, name, without=(), zipped=False, **options):
        frame.to_file(tmp_path / name, **options)
        paths = [path for path in tmp_path.glob(f"{name.split('.')[0]}.*") if path.suffix not in without]
        if not zipped:
            return [Upload(path.name, path.read_bytes()) for path in paths]
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for path in paths:
                archive.write(path, f"export/{path.name}")
        return [Upload("map.zip", packed.getvalue())]

    return save


@pytest.fixture
def geojson():
    def write(shapes, members=None, **properties):
        properties = properties or {"area": list("abcdefgh")[: len(shapes)]}
        features = [
            {
                "type": "Feature",
                "properties": {name: values[row] for name, values in properties.items()},
                "geometry": shape and shapely.geometry.mapping(shape),
            }
            for row, shape in enumerate(shapes)
        ]
        collection = {"type": "FeatureCollection", **(members or {}), "features": features}
        return [Upload("map.geojson", json.dumps(collection).encode())]

    return write


@pytest.fixture
def server():
    """An address on this machine, and the requests that reached it."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def parse_request(self):
            requests.append(self.raw_requestline)
            return False

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{listening.server_port}/map.json", requests
        listening.shutdown()
