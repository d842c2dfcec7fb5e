"""A data set with its description, and its entry in the catalogue."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from lexismap import Model

BUNDLE = Path(__file__).parent / "bundle"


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
