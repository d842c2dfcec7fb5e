"""Effects of two or three axes at once. Each sums to zero over what the effects of fewer axes stand for."""

from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from lexismap.arrays import identity, row_products
from lexismap.latent import structures
from lexismap.latent.structures import Structure
from lexismap.models.spacetime.effect import Product
from lexismap.models.spacetime.margins import Areas, Margin, Strata, Walk, straight_lines

# An interaction has a constraint for each period and part of the map. A denser basis that needs none is faster for a
# part with more than this many constraints an area, or with less than this share of the areas.
_MANY_CONSTRAINTS, _SMALL_PART = 0.25, 0.1


class Interaction(Product):
    def _walk(self, axis: str, order: int = 1) -> Walk:
        return Walk.across(axis, self.domain.times[axis], order, self.choices.knots.get(self.name, {}).get(axis))


class AreasOverTime(Interaction):
    """Types I to IV (Knorr-Held 2000): independent or like the neighbours, and independent or a walk in time."""

    axis: ClassVar[str]

    @property
    def _order(self) -> int:
        return 1

    def _margins(self) -> list[Margin]:
        kind = getattr(self.choices, self.name)
        order = self._order if kind in ("II", "IV") else 0
        return [Areas(self.domain, like_neighbours=kind in ("III", "IV")), self._walk(self.axis, order)]

    @property
    def structure(self) -> Structure:
        in_space, in_time = (margin.structure for margin in self.margins)
        if in_space.constraints.shape[0]:
            least_areas = max(in_time.size / _MANY_CONSTRAINTS, _SMALL_PART * len(self.domain.graph))
            in_space = structures.with_fewer_constraints(in_space, self.domain.graph, least_areas)
        return structures.kronecker(in_space, in_time)


class AreaPeriod(AreasOverTime):
    name, title, part, needs, axis = "interaction", "Change within areas", "interaction", ("area", "period"), "period"

    @property
    def _order(self) -> int:
        return int(self.choices.walk)


class AreaAge(AreasOverTime):
    name, title, part, needs, axis = (
        "age_interaction",
        "Age patterns of areas",
        "age_interaction",
        ("area", "age"),
        "age",
    )


class StratumPairs(Interaction):
    """What the separate levels of two or more columns of strata leave unexplained."""

    name, title, part, needs = "stratum_pairs", "Combinations of groups", "strata", ("crossing",)
    meaning = "Lets the gap between groups of one kind differ among those of another."
    method = "independent effects of combinations of strata"

    def _margins(self) -> list[Margin]:
        return [Strata(self.domain.strata, differences=False)]

    @property
    def structure(self) -> Structure:
        every = {"stratum": np.arange(len(self.domain.strata))}
        levels = [column.values(every) for column in self.domain.columns if column.axis == "stratum"]
        unit, none = identity(len(every["stratum"])), sparse.csr_array((0, len(every["stratum"])))
        return Structure(unit, unit, sparse.csr_array(orth(np.array([np.ones(unit.shape[0]), *levels]).T).T), none)


class StratumAge(Interaction):
    name, title, part, needs = "stratum_age", "Age patterns of groups", "strata", ("stratum", "age")
    meaning = "Lets groups, such as men and women, have age curves of their own."
    method = "a first-order walk in age for each stratum"

    def _margins(self) -> list[Margin]:
        return [Strata(self.domain.strata), self._walk("age")]


class StratumPeriod(Interaction):
    name, title, part, needs = "stratum_period", "Change within groups", "strata", ("stratum", "period")
    meaning = "Lets groups change at different paces."
    method = "a first-order walk in time for each stratum"

    def _margins(self) -> list[Margin]:
        return [Strata(self.domain.strata), self._walk("period")]


class AreaStratum(Interaction):
    name, title, part, needs = "area_stratum", "Groups within areas", "strata", ("area", "stratum")
    meaning = "Lets an area be bad for one group and not for another."
    method = "independent effects of each stratum in each area"

    def _margins(self) -> list[Margin]:
        return [Areas(self.domain), Strata(self.domain.strata)]


class AreaStratumAge(Interaction):
    name, title, part = "area_stratum_age", "Age patterns of groups within areas", "age_interaction"
    needs = "area", "stratum", "age"
    meaning = "Lets an area be bad for young men and not for old women."
    method = "a first-order walk in age for each stratum in each area"

    def _margins(self) -> list[Margin]:
        return [Areas(self.domain), Strata(self.domain.strata), self._walk("age")]


class AgePeriod(Interaction):
    """For each stratum, a first-order walk in age ⊗ one in time.

    Over the table's ages and periods it is orthogonal to any curve in either. In a model with cohorts, its mean over
    the strata is also orthogonal to every curve in the year of birth that its knots could imitate.
    """

    name, title, part, needs = "age_period", "Change within ages", "age_period", ("age", "period", "surface")
    meaning = "Lets the age curve change over time in ways that no generation explains."
    method = "an age by period surface of first-order walks, orthogonal to the curves"

    def _margins(self) -> list[Margin]:
        self._walks = self._walk("age"), self._walk("period")
        return [Strata(self.domain.strata, differences=False), *self._walks]

    @property
    def structure(self) -> Structure:
        (ages, periods), strata = self._walks, np.eye(len(self.domain.strata))
        age, period = (each.ravel() for each in np.meshgrid(ages.covered, periods.covered, indexing="ij"))
        by_age, by_period = ages.design({"age": age}), periods.design({"period": period})
        over_ages = np.kron(by_age.mean(axis=0), np.eye(len(periods)))
        over_periods = np.kron(np.eye(len(ages)), by_period.mean(axis=0))
        sums = np.vstack([over_ages, over_periods])
        held = [np.kron(strata, sums)]
        if "cohort" in self.choices.terms:
            born, spacing = period - age, max(np.diff(each.knots).mean() for each in self._walks)
            knots = np.linspace(born.min(), born.max(), int(np.ptp(born) / spacing + 1e-6) + 1)
            cohorts = (straight_lines(knots, born).T @ row_products(by_age, by_period)).toarray()
            held.append(np.tile(cohorts / cohorts.max(), len(strata)))
        walks = sparse.kron(*(structures.random_walk(each.knots, 1).matrix for each in self._walks))
        # The squared sums are zero under the constraints, and make the matrix positive definite without anchors.
        one = walks + walks.diagonal().mean() * sparse.csr_array(sums.T @ sums)
        matrix = sparse.csr_array(sparse.kron(identity(len(strata)), one, format="csr"))
        constraints = sparse.csr_array(orth(np.vstack(held).T, rcond=1e-9).T)
        return Structure(matrix, identity(matrix.shape[0]), constraints, sparse.csr_array((0, matrix.shape[0])))
