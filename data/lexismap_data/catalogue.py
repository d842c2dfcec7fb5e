"""The bundled data sets."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from lexismap import InputError, Model
from lexismap.errors import nearest
from lexismap_data.boundaries.built_in import read_shapes

BUNDLE = Path(__file__).parent / "bundle"
_WEEKS = 52


@dataclass(frozen=True, kw_only=True)
class About:
    """What a table counts and where it is from, in the words that pages and reports use."""

    title: str
    region: str = ""
    description: str = ""
    events: str = "cases"
    denominator: str = "people"
    area_kind: str = "areas"
    credit: str = ""
    licence: str = ""
    quirks: Sequence[str] = ()
    column_labels: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False


@dataclass(frozen=True, eq=False)
class Dataset:
    """The arguments of `lexismap.fit`, with a description. `areas` is a GeoDataFrame, or None without a map.

    `neighbours` is None where they are the areas that touch.
    """

    name: str
    table: pd.DataFrame
    areas: pd.DataFrame | None
    model: Model
    about: About
    neighbours: Sequence[tuple[str, str]] | None = None


@dataclass(frozen=True, kw_only=True)
class Entry:
    name: str
    about: About
    folder: str
    table: str = "data.csv"
    disease: str | None = None
    unused_columns: Sequence[str] = ()
    model: Mapping[str, Any] = field(default_factory=dict)
    is_own: bool = False

    @property
    def has_covariates_and_map(self) -> bool:
        """Of a bundled entry, from the header alone."""
        folder, usual = (
            BUNDLE / self.folder,
            {"area", "age", "period", "count", "population", "expected", *self.unused_columns},
        )
        return (folder / "areas.geojson").exists() and not self.disease and bool(_header(folder / self.table) - usual)


@cache
def _header(path: Path) -> set[str]:
    return set(pd.read_csv(path, nrows=0))


@cache
def entries() -> dict[str, Entry]:
    """By name, grouped by region: an organisation's own, then the bundled ones."""
    from lexismap_data.own_catalogue import own_entries

    contents = tomllib.loads((BUNDLE / "catalogue.toml").read_text(encoding="utf-8"))
    found = []
    for name, own in contents["entry"].items():
        keys = {"folder": name} | contents["shared"].get(own.pop("like", None), {}) | own
        about = About(**{key: keys.pop(key) for key in list(keys) if key in About.__annotations__})
        found.append(Entry(name=name, about=about, **keys))
    bundled = {entry.name: entry for entry in sorted(found, key=lambda entry: entry.about.region)}
    return own_entries(set(bundled)) | bundled


def datasets() -> pd.DataFrame:
    """The catalogue, one row an entry."""
    described = ("region", "title", "description", "events", "denominator", "credit", "licence")
    return pd.DataFrame(
        {"name": name} | {key: getattr(entry.about, key) for key in described} for name, entry in entries().items()
    )


def load(name: str) -> Dataset:
    """A catalogue entry, with its default model."""
    from lexismap_data.families.demonstrations import DEMONSTRATIONS

    if name in DEMONSTRATIONS and name not in entries():
        raise InputError(f"'{name}' is not a table of cases. Use it with: lexismap {DEMONSTRATIONS[name].family}")
    if name not in entries():
        raise InputError(f"The catalogue has no '{name}'. {nearest(name, entries())}")
    if (entry := entries()[name]).is_own:
        from lexismap_data.own_catalogue import load_own

        return load_own(entry)
    labels = dict.fromkeys(("area", "age", "period"), str)
    table = pd.read_csv(BUNDLE / entry.folder / entry.table, dtype=labels)
    table = table.drop(columns=list(entry.unused_columns))
    if entry.disease:
        table = _one_disease(table, entry.disease)
    boundaries = BUNDLE / entry.folder / "areas.geojson"
    areas = read_shapes(boundaries).areas if boundaries.exists() else None
    return Dataset(name, table, areas, Model.from_dict(entry.model), entry.about)


def _one_disease(table: pd.DataFrame, disease: str) -> pd.DataFrame:
    rows = table[table["disease"] == disease].reset_index(drop=True)
    # A year with no report has a blank count. It keeps its whole population, for which it is then estimated.
    covered = (rows["weeks_reporting"] / _WEEKS).where(rows["weeks_reporting"] > 0, 1)
    return rows.assign(population=rows["population"] * covered).drop(columns=["disease", "weeks_reporting"])
