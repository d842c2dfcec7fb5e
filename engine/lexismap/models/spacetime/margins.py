"""The axes of an effect. An effect of several margins has a level for each combination, the last moving fastest."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from scipy import sparse

from lexismap.arrays import Floats, Ints, Sparse, indicator
from lexismap.latent import structures
from lexismap.latent.continuation import WalkContinuation
from lexismap.latent.structures import Structure
from lexismap.models.spacetime.domain import Domain, Places, Time, in_years

Extension: TypeAlias = Callable[[Floats, Floats], Floats]
"""From effects at the old levels and noise at the new, both along the last axis but one, to effects at all."""


class Margin(ABC):
    axis: str
    labels: Sequence[str]

    def __len__(self) -> int:
        return len(self.labels)

    @property
    @abstractmethod
    def structure(self) -> Structure:
        """Without constraints, unless it is of areas or stands alone."""

    @abstractmethod
    def design(self, places: Places) -> Sparse:
        """Cells × levels."""

    def extended(self, places: Places) -> tuple[Self, Extension] | None:
        """With the further levels that these cells need, if they need any."""
        return None


def _interpolation(before: Ints, after: Ints, along: Floats, levels: int) -> Sparse:
    weights = indicator(before, levels, 1 - along) + indicator(after, levels, along)
    weights.eliminate_zeros()
    return sparse.csr_array(weights)


def straight_lines(knots: Floats, places: Floats) -> Sparse:
    """The matrix that interpolates between knots, and holds the outermost values beyond them."""
    before, along = np.divmod(np.interp(places, knots, np.arange(len(knots))), 1)
    return _interpolation(before.astype(int), np.minimum(before + 1, len(knots) - 1).astype(int), along, len(knots))


@dataclass(frozen=True, eq=False)
class Areas(Margin):
    domain: Domain
    like_neighbours: bool = False
    axis = "area"

    @property
    def labels(self) -> Sequence[str]:  # type: ignore[override]
        return self.domain.graph.ids

    @property
    def structure(self) -> Structure:
        return self.domain.icar if self.like_neighbours else structures.independent(len(self))

    def design(self, places: Places) -> Sparse:
        return indicator(places[self.axis], len(self))


@dataclass(frozen=True, eq=False)
class Strata(Margin):
    """As `differences` they sum to zero, and so leave their mean to the effect that lacks this margin."""

    labels: Sequence[str]
    differences: bool = True
    axis = "stratum"

    @property
    def structure(self) -> Structure:
        return structures.summing_to_zero(len(self)) if self.differences else structures.independent(len(self))

    def design(self, places: Places) -> Sparse:
        return indicator(places[self.axis], len(self))


@dataclass(frozen=True, eq=False)
class Walk(Margin):
    """A random walk of order 1 or 2 or, with order 0, independent levels.

    `knots` are all the levels of `covered` or some of them; the rest lie on straight lines between the knots.
    """

    axis: str
    labels: Sequence[str]
    knots: Floats
    covered: Floats
    order: int
    alone: bool = False

    @classmethod
    def curve(cls, axis: str, time: Time, order: int) -> Self:
        return cls(axis, in_years(time.levels), time.levels, time.levels, order, alone=True)

    @classmethod
    def across(cls, axis: str, time: Time, order: int, knots: int | None = None) -> Self:
        """For an interaction."""
        levels = len(time.levels)
        kept = np.arange(levels)
        if order and knots and knots < levels:
            # Infants differ from all other ages, so the second age stays a knot.
            first = int(axis == "age" and time.levels[0] < 1 and knots > 3)
            kept = np.r_[0:first, np.round(np.linspace(first, levels - 1, max(knots - first, order + 1))).astype(int)]
        names = time.names or in_years(time.levels)
        return cls(axis, [names[each] for each in kept.tolist()], time.levels[kept], time.levels, order)

    @property
    def structure(self) -> Structure:
        if not self.order:
            return structures.independent(len(self))
        return (structures.random_walk if self.alone else structures.reduced_walk)(self.knots, self.order)

    def design(self, places: Places) -> Sparse:
        return straight_lines(self.knots, places[self.axis])

    def extended(self, places: Places) -> tuple[Self, Extension] | None:
        if not len(new := np.setdiff1d(places[self.axis], self.covered)):
            return None
        both = np.r_[self.knots, new]
        order, walk = np.argsort(both), WalkContinuation(self.knots, new, self.order) if self.order else None

        def extension(effects: Floats, noise: Floats) -> Floats:
            return np.concatenate([effects, walk(effects, noise) if walk else noise], axis=-2)[..., order, :]

        knots = both[order]
        return replace(self, labels=in_years(knots), knots=knots, covered=np.union1d(self.covered, new)), extension


@dataclass(frozen=True, eq=False)
class Seasons(Margin):
    """Equal parts of the year, of which the last neighbours the first."""

    labels: Sequence[str]
    axis = "period"

    @property
    def structure(self) -> Structure:
        return structures.cyclic_walk(len(self))

    def design(self, places: Places) -> Sparse:
        parts = len(self)
        before, along = np.divmod(np.round(places[self.axis] % 1 * parts - 0.5, 6), 1)
        return _interpolation(before.astype(int) % parts, (before.astype(int) + 1) % parts, along, parts)
