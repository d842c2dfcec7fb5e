"""An analysis as one file: a ZIP archive of JSON, Parquet, NumPy arrays and GeoJSON. Nothing in it is ever run."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from importlib import metadata
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lexismap import InputError, __version__
from lexismap.models.record import Record, recorded_territory, territory_tables
from lexismap.tables.territory import Territory
from lexismap_data.atomic import replacing
from lexismap_data.dataset import About
from lexismap_data.files import Limits

FORMAT, SUFFIX = 1, ".lexismap"
IN_FOLDER = f"analysis{SUFFIX}"
_MANIFEST, _SHAPES = "manifest.json", "boundaries.geojson"
_LIBRARIES = ("numpy", "scipy", "pandas", "cvxopt", "scikit-sparse")


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedAnalysis:
    """`choices` holds the seed, the stratum and the sampler's draws; `view` the selection and what is shown."""

    family: str
    about: About
    notes: list[str]
    warnings: list[str] = field(default_factory=list)  # those of the notes that may mean that the table is wrong
    tables: dict[str, pd.DataFrame]
    areas: pd.DataFrame | None
    territory: Territory | None
    model: dict[str, Any]
    choices: dict[str, Any]
    results: Record
    view: dict[str, str]
    extras: dict[str, pd.DataFrame]
    versions: dict[str, str] = field(default_factory=lambda: _versions())


def _versions() -> dict[str, str]:
    versions = {"lexismap": __version__}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def to_parquet(table: pd.DataFrame) -> bytes:
    """A column of mixed numbers and text is stored as text."""
    columns = {}
    for name, column in table.items():
        try:
            columns[str(name)] = pa.array(column, from_pandas=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            columns[str(name)] = pa.array(column.astype(str).where(column.notna(), None), from_pandas=True)
    output = io.BytesIO()
    pq.write_table(pa.table(columns), output, compression="zstd")
    return output.getvalue()


def to_geojson(areas: Any) -> str:
    """In the map's own coordinates, to every digit. Properties that JSON has no type for become text."""
    return json.dumps(areas.to_geo_dict(drop_id=True), default=str)


def write_analysis(saved: SavedAnalysis, output: IO[bytes]) -> None:
    groups = {"data": saved.tables, "results": saved.results.tables, "extras": saved.extras}
    groups["map"] = territory_tables(saved.territory) if saved.territory else {}
    crs = getattr(saved.areas, "crs", None)
    # Members are numbered, so that no name of a user's is ever a path.
    tables = {group: {name: f"{group}/{n}.parquet" for n, name in enumerate(own)} for group, own in groups.items()}
    arrays = {name: f"arrays/{number}.npy" for number, name in enumerate(saved.results.arrays)}
    manifest = {name: getattr(saved, name) for name in ("family", "versions", "notes", "model", "choices", "view")}
    manifest |= {"about": asdict(saved.about), "facts": saved.results.facts, "tables": tables, "arrays": arrays}
    manifest |= {"warnings": saved.warnings} if saved.warnings else {}
    with zipfile.ZipFile(output, "w") as archive:
        text = json.dumps({"format": FORMAT, **manifest, "crs": crs and crs.to_wkt()}, indent=1)
        archive.writestr(_MANIFEST, text, zipfile.ZIP_DEFLATED)
        if hasattr(saved.areas, "crs"):
            archive.writestr(_SHAPES, to_geojson(saved.areas), zipfile.ZIP_DEFLATED, compresslevel=1)
        for group, own in groups.items():
            for name, table in own.items():
                archive.writestr(tables[group][name], to_parquet(table))
        for name, array in saved.results.arrays.items():
            with archive.open(arrays[name], "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def save_analysis(saved: SavedAnalysis, path: Path) -> None:
    with replacing(path) as output:
        write_analysis(saved, output)


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """The header is not trusted to say how much memory to take."""
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, kind = np.lib.format.read_array_header_1_0(member)
        if np.prod(shape, dtype=float) * kind.itemsize + member.tell() != archive.getinfo(name).file_size:
            raise ValueError("an array is not of the size that it claims")
        member.seek(0)
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # which checks the member's CRC
    return array


def _table(archive: zipfile.ZipFile, name: str, limits: Limits, what: str) -> pd.DataFrame:
    file = pq.ParquetFile(io.BytesIO(archive.read(name)))
    limits.check("rows", file.metadata.num_rows, what)
    return file.read().to_pandas(ignore_metadata=True)


def _shapes(archive: zipfile.ZipFile, crs: str | None) -> pd.DataFrame | None:
    import geopandas

    if _SHAPES not in archive.namelist():
        return None
    return geopandas.GeoDataFrame.from_features(json.loads(archive.read(_SHAPES))["features"], crs=crs)


def _read(archive: zipfile.ZipFile, manifest: Mapping[str, Any], limits: Limits, name: str) -> SavedAnalysis:
    tables = {
        group: {key: _table(archive, member, limits, name) for key, member in own.items()}
        for group, own in manifest["tables"].items()
    }
    arrays = {key: _array(archive, member) for key, member in manifest["arrays"].items()}
    about = {each.name: manifest["about"][each.name] for each in fields(About) if each.name in manifest["about"]}
    return SavedAnalysis(
        **{key: manifest[key] for key in ("family", "versions", "notes", "model", "choices", "view")},
        warnings=[str(each) for each in manifest.get("warnings", ())],
        about=About(**about),
        tables=tables["data"],
        areas=_shapes(archive, manifest["crs"]),
        territory=recorded_territory(Record(tables["map"])) if tables["map"] else None,
        results=Record(tables["results"], arrays, manifest["facts"]),
        extras=tables["extras"],
    )


def damaged(name: str) -> InputError:
    return InputError(
        f"{name} is damaged, or is not a saved Lexismap analysis. Open another copy, or fit the data again."
    )


def read_analysis(stream: IO[bytes], name: str, limits: Limits) -> SavedAnalysis:
    try:
        with zipfile.ZipFile(stream) as archive:
            limits.check("unpacked_mb", sum(member.file_size for member in archive.infolist()), name)
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] > FORMAT:
                raise InputError(
                    f"{name} was saved by a newer Lexismap, in format {manifest['format']}; this is version "
                    f"{__version__}, which reads up to format {FORMAT}. Update Lexismap to open it."
                )
            return _read(archive, manifest, limits, name)
    except InputError:
        raise
    except Exception as error:  # zip, JSON, Arrow, NumPy, PROJ and GEOS each have their own
        raise damaged(name) from error
