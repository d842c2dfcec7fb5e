"""Which areas are neighbours."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lexismap.arrays import Flags, Ints, Sparse
from lexismap.errors import InputError, listing


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph on area ids. The ids are sorted, so the order of the input leaves no trace."""

    ids: tuple[str, ...]
    adjacency: Sparse

    @classmethod
    def from_pairs(cls, ids: Iterable[str], pairs: Iterable[tuple[str, str]]) -> Self:
        """A pair may be given in either order or in both."""
        ordered = tuple(sorted(set(ids)))
        named = np.array(list(pairs), dtype=object).reshape(-1)
        ends = pd.Index(ordered, dtype=object).get_indexer(named)
        if (ends < 0).any():
            unknown = listing(sorted(set(named[ends < 0])))
            raise InputError(f"The neighbour list names areas that are not on the map: {unknown}. Correct their ids.")
        ends = ends.reshape(-1, 2)
        ends = ends[ends[:, 0] != ends[:, 1]]
        links = sparse.csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(len(ordered),) * 2)
        return cls(ordered, sparse.csr_array((links + links.T) > 0, dtype=float))

    @classmethod
    def from_shapes(cls, ids: Sequence[str], shapes: Any) -> Self:
        """Areas whose shapely geometries share a point are neighbours."""
        import shapely

        shapes, names = np.asarray(shapes), np.asarray(ids, dtype=object)
        first, second = shapely.STRtree(shapes).query(shapes, predicate="intersects")
        return cls.from_pairs(ids, zip(names[first], names[second], strict=True))

    def to_pairs(self) -> list[tuple[str, str]]:
        """Each link once, sorted."""
        links = sparse.triu(self.adjacency, format="coo")
        return sorted((self.ids[first], self.ids[second]) for first, second in zip(links.row, links.col, strict=True))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def degrees(self) -> Ints:
        return np.diff(self.adjacency.indptr)

    @property
    def is_island(self) -> Flags:
        return self.degrees == 0

    @cached_property
    def components(self) -> list[Ints]:
        """The areas of each connected part that has two or more."""
        label = connected_components(self.adjacency, directed=False)[1]
        parts = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
        return [part for part in parts if len(part) > 1]

    @cached_property
    def laplacian(self) -> Sparse:
        """diag(neighbours) − adjacency, with 1 on the diagonal for an island."""
        return sparse.csr_array(sparse.diags_array(np.maximum(self.degrees, 1).astype(float)) - self.adjacency)
