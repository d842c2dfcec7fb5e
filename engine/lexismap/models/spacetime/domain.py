"""The levels that a model is fitted on, and where any cell lies among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lexismap.arrays import Floats, Ints
from lexismap.latent import structures
from lexismap.latent.graph import Graph

Places: TypeAlias = Mapping[str, Floats]
"""By cell: the numbers of its `area` and `stratum`, its `age`, `period` and `cohort` in years, and any covariates."""


def some_of(places: Places, chosen: Ints | slice) -> Places:
    return {axis: values[chosen] for axis, values in places.items()}


def in_years(levels: Floats) -> list[str]:
    return [np.format_float_positional(level, precision=4, trim="-") for level in levels]


@dataclass(frozen=True, eq=False)
class Time:
    """An axis of time: its distinct levels in years, and the names of its intervals."""

    levels: Floats
    names: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Column:
    """A fixed effect: the coefficient of (place − centre) or, given `among`, of whether the place is one of those.

    It is reported as (`term`, `level`). Its prior has this precision for a change of one `unit`.
    """

    term: str
    level: str
    axis: str
    precision: float
    centre: float = 0.0
    unit: float = 1.0
    among: Ints | None = None

    def values(self, places: Places) -> Floats:
        place = places[self.axis]
        return (place if self.among is None else np.isin(place, self.among)) - self.centre


def intercept(graph: Graph, precision: float) -> Column:
    return Column("intercept", "intercept", "area", precision, among=np.arange(len(graph)))


@dataclass(frozen=True, eq=False)
class Domain:
    """`strata` names each combination of categories, and `seasons` each part of the year."""

    graph: Graph
    times: Mapping[str, Time]
    columns: Sequence[Column]
    strata: Sequence[str] = ("",)
    seasons: Sequence[str] = ()

    @cached_property
    def icar(self) -> structures.Structure:
        return structures.icar(self.graph)
