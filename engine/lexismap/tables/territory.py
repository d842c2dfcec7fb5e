"""The areas of a study: their ids, names and neighbours."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import pandas as pd

from lexismap.errors import InputError, listing
from lexismap.latent.graph import Graph
from lexismap.tables.columns import as_labels


@dataclass(frozen=True, eq=False)
class Territory:
    graph: Graph
    names: tuple[str, ...]

    @classmethod
    def from_ids(cls, ids: Iterable[str], pairs: Iterable[tuple[str, str]] = ()) -> Self:
        graph = Graph.from_pairs(ids, pairs)
        return cls(graph, graph.ids)

    @classmethod
    def from_frame(cls, areas: pd.DataFrame, pairs: Iterable[tuple[str, str]] | None = None) -> Self:
        """From a GeoDataFrame with `area` and, optionally, `name`. `pairs` replaces the neighbours that touch."""
        if "area" not in areas.columns and areas.index.name == "area":
            areas = areas.reset_index()
        if "area" not in areas.columns:
            raise InputError(
                f"The boundaries have no 'area' property; they have {listing(areas.columns)}. "
                "Give the one that holds the table's area ids that name."
            )
        ids = as_labels(areas["area"]).to_numpy()
        if not len(ids) or (ids == "").any():
            blank = listing(number + 1 for number in (ids == "").nonzero()[0])
            raise InputError(
                f"Some shapes have no area id: number {blank}. Give them one, or remove them."
                if blank
                else "The boundaries hold no areas. Give a file with one shape for each area."
            )
        if pairs is not None:
            graph = Graph.from_pairs(ids, pairs)
        elif hasattr(areas, "crs"):
            graph = Graph.from_shapes(list(ids), areas.geometry.array)
        else:
            raise InputError("The areas have no shapes. Give a GeoDataFrame, or list the neighbours.")
        given = as_labels(areas["name"]) if "name" in areas.columns else ids
        names = dict(sorted(zip(ids, given, strict=True)))
        return cls(graph, tuple(names[area] or area for area in graph.ids))

    @property
    def ids(self) -> tuple[str, ...]:
        return self.graph.ids


def territory_of(
    table: pd.DataFrame, areas: pd.DataFrame | None, neighbours: Iterable[tuple[str, str]] | None, column: str = "area"
) -> Territory | None:
    """From the arguments of a fitting function: shapes, pairs of neighbours, both or neither."""
    if not isinstance(table, pd.DataFrame) or not isinstance(areas, pd.DataFrame | None):
        raise InputError("Give the table as a pandas DataFrame and the areas as a GeoDataFrame, not as paths.")
    pairs = None if neighbours is None else _as_pairs(neighbours)
    if areas is not None:
        return Territory.from_frame(areas, pairs)
    if pairs is None:
        return None
    in_table = as_labels(table[column]) if column in table else []
    return Territory.from_ids({*in_table, *(area for pair in pairs for area in pair)} - {""}, pairs)


def _as_pairs(neighbours: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    ends = neighbours if isinstance(neighbours, pd.DataFrame) else pd.DataFrame(list(neighbours))
    if len(ends) and ends.shape[1] != 2:
        raise InputError("Give the neighbours as pairs of area ids.")
    return list(zip(*(as_labels(ends[end]) for end in ends), strict=True))
