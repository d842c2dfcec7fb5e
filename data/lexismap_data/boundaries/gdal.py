"""Handing a map to GDAL: under names of our own, in a private folder, in a process that has only the map's driver.

pyogrio cannot restrict the drivers of one call, and GDAL chooses among them by a file's content. A process of its own
also keeps a crash, or a file that asks for all the memory, away from the dashboard.
"""

import io
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lexismap import InputError
from lexismap_data.boundaries import gdal_process
from lexismap_data.boundaries.layers import FEATURES_PER_AREA, Features, Layer, check_features, damage, from_wkb
from lexismap_data.files import Limits

# What each format is called in messages, and the only drivers that may read it.
DRIVERS = {
    "a shapefile": ("ESRI Shapefile",),
    "a GeoPackage": ("GPKG",),
    "GeoJSON": ("GeoJSON",),
    "TopoJSON": ("TopoJSON",),
    "FlatGeobuf": ("FlatGeobuf",),
    "GML": ("GML",),
    "KML": ("LIBKML", "KML"),
    "a MapInfo table": ("MapInfo File",),
    "a File Geodatabase": ("OpenFileGDB",),
}
_SETTINGS = {
    # Behind each format's own guard: curl gives up on a proxy of an unknown scheme before it connects to anything.
    "GDAL_HTTP_PROXY": "none://",
    "GDAL_HTTPS_PROXY": "none://",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "PROJ_NETWORK": "OFF",
    "GDAL_DRIVER_PATH": "disable",
    "GDAL_PAM_ENABLED": "NO",
    "OGR_GEOJSON_MAX_OBJ_SIZE": "0",
    "OPENBLAS_NUM_THREADS": "1",
}
# What Python and GDAL need in order to start. Proxies, keys and GDAL's other settings are not passed on.
_INHERITED = re.compile(r"PATH|SYSTEMROOT|(DY)?LD_LIBRARY_PATH|PYTHONHOME|CONDA_PREFIX|GDAL_DATA|PROJ_(DATA|LIB)")
_LEAST_SECONDS, _SECONDS_A_MEGABYTE = 60, 2
_LEAST_MEMORY, _MEMORY_A_BYTE = 1_500_000_000, 40


@dataclass(frozen=True)
class Source:
    """A map made ready for GDAL.

    Attributes:
        file: What the user calls it.
        kind: A key of DRIVERS.
        parts: By names that owe nothing to the user's.
        opened: What GDAL is to open, if not the first part.
        options: For pyogrio, which passes on those that it does not know as the driver's open options.
        settings: GDAL's configuration options.
    """

    file: str
    kind: str
    parts: Mapping[str, bytes]
    opened: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)


def gdal_layers(source: Source, limits: Limits) -> list[Layer]:
    """Those that hold polygons, under the names that GDAL gives them."""
    return as_layers(_run(source, limits), source.file, source.kind, limits)


def as_layers(found: list[dict[str, Any]], file: str, kind: str, limits: Limits) -> list[Layer]:
    def read(layer: dict[str, Any], _: Collection[str]) -> Features:
        if "error" in layer:
            raise damage(file, kind, _line(layer["error"]))
        check_features(layer["count"], limits, file)
        # As objects, so that one missing value does not turn long whole numbers into floats.
        properties = pd.DataFrame(layer["properties"], index=range(len(layer["shapes"])), dtype=object)
        return Features(properties, partial(from_wkb, layer["shapes"], file, kind), layer["crs"], stated=layer["count"])

    return [Layer(each["name"], file, partial(read, each)) for each in found if _may_hold_areas(each.get("shapes", []))]


def _may_hold_areas(shapes: list[bytes]) -> bool:
    """Types 3, 6 and 7 of WKB are polygons, several of them, and a mixture."""
    types = {shape[1] if shape[0] else shape[4] for shape in shapes if shape}
    return not types or bool(types & {3, 6, 7})


def _line(message: str) -> int | None:
    return int(found[1]) if (found := re.search(r"[Aa]t line (\d{1,9})", message)) else None


def _run(source: Source, limits: Limits) -> list[dict[str, Any]]:
    import pyogrio

    size, drivers = sum(map(len, source.parts.values())), DRIVERS[source.kind]
    seconds = _LEAST_SECONDS + _SECONDS_A_MEGABYTE * size // 1_000_000
    request = {
        "path": [str(Path(each).absolute()) for each in sys.path],
        "drivers": drivers,
        "source": source.opened or next(iter(source.parts)),
        "options": dict(source.options),
        "most": limits.areas * FEATURES_PER_AREA,
        "memory": _LEAST_MEMORY + _MEMORY_A_BYTE * size,
    }
    with tempfile.TemporaryDirectory(prefix="lexismap-") as name:
        folder = Path(name)
        for part, content in source.parts.items():
            (folder / part).parent.mkdir(exist_ok=True)
            (folder / part).write_bytes(content)
        environment = {key: value for key, value in os.environ.items() if _INHERITED.fullmatch(key)}
        environment |= dict.fromkeys(("HOME", "TMPDIR", "TEMP", "CPL_TMPDIR"), name) | _SETTINGS | {**source.settings}
        environment["GDAL_SKIP"] = ",".join(driver for driver in pyogrio.list_drivers() if driver not in drivers)
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-B", "-X", "utf8", gdal_process.__file__],
                input=json.dumps(request).encode(),
                cwd=folder,
                env=environment,
                capture_output=True,
                timeout=seconds,
                check=False,
            )
        except subprocess.TimeoutExpired as error:
            problem = f"{source.file} was not read within {seconds:,} seconds. Export a simpler map, or a part of it."
            raise InputError(problem) from error
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if not (folder / "started").exists():
            raise InputError(f"GDAL could not be started to read {source.file} ({said}). Install pyogrio again.")
        if done.returncode:
            raise damage(source.file, source.kind, _line(said))
        layers, shapes = json.loads((folder / "layers").read_text()), io.BytesIO((folder / "shapes").read_bytes())
    return [layer | {"shapes": [shapes.read(length) for length in layer["shapes"]]} for layer in layers]
