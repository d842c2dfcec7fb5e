"""Fixed effects, curves in time, and effects of areas."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from lexismap.arrays import Floats, Sparse
from lexismap.latent import structures
from lexismap.latent.spectrum import Spectrum
from lexismap.latent.terms import BYM2, Fixed, Leroux, Scaled, Term
from lexismap.models.priors import Priors
from lexismap.models.spacetime.domain import Column, Domain, Places
from lexismap.models.spacetime.effect import Choices, Effect, Product
from lexismap.models.spacetime.margins import Areas, Margin, Seasons, Walk


def slope_terms(choices: Choices) -> list[str]:
    """Only two of the three slopes can be identified, and a first-order period effect carries its own."""
    terms = list(choices.terms or ())[:2]
    return [term for term in terms if (term, choices.walk, choices.period_shape) != ("period", 1, "smooth")]


class Coefficients(Effect):
    """The domain's columns of this name, in their own units."""

    @classmethod
    def is_in(cls, choices: Choices, domain: Domain) -> bool:
        return any(column.term == cls.name for column in domain.columns)

    @cached_property
    def columns(self) -> list[Column]:
        return [column for column in self.domain.columns if column.term == self.name]

    @property
    def axes(self) -> set[str]:
        return {column.axis for column in self.columns}

    @property
    def labels(self) -> list[str]:
        return [column.level for column in self.columns]

    def design(self, places: Places) -> Sparse:
        return sparse.csr_array(np.column_stack([column.values(places) for column in self.columns]))

    def term(self, priors: Priors) -> Term:
        to_own_units = sparse.diags_array([1 / column.unit for column in self.columns], format="csr")
        return Fixed(self.name, np.array([column.precision for column in self.columns]), to_own_units)


class Intercept(Coefficients):
    name, title, part = "intercept", "Overall level", ""

    @property
    def axes(self) -> set[str]:
        return set()


class Slopes(Coefficients):
    name, title, part = "slope", "Straight trends", ""


class StratumLevels(Coefficients):
    name, title, part = "strata", "Levels of groups", "strata"


class Covariates(Coefficients):
    name, title, part = "fixed", "Risk factors", "covariates"


class Curve(Product):
    """A walk without the level and, if it is of second order, without the slope."""

    @classmethod
    def order(cls, choices: Choices) -> int:
        return 2

    @classmethod
    def is_in(cls, choices: Choices, domain: Domain) -> bool:
        return cls.name in choices.terms and len(domain.times[cls.name].levels) > cls.order(choices)

    def _margins(self) -> list[Margin]:
        return [Walk.curve(self.name, self.domain.times[self.name], self.order(self.choices))]


class AgeCurve(Curve):
    name, title, part, needs = "age", "Age curve", "age", ("age",)


class CohortCurve(Curve):
    name, title, part, needs = "cohort", "Cohort curve", "cohort", ("age", "period")


class PeriodCurve(Curve):
    name, title, part, needs = "period", "Period curve", "period", ("period",)

    @classmethod
    def order(cls, choices: Choices) -> int:
        return int(choices.walk)

    @classmethod
    def is_in(cls, choices: Choices, domain: Domain) -> bool:
        return choices.period_shape != "linear" and super().is_in(choices, domain)

    @property
    def reports(self) -> Mapping[str, Floats | None]:
        levels = self.domain.times[self.name].levels
        if self.choices.walk == 2 or len(levels) < 3:
            return super().reports
        return {self.name: None, "period_curvature": structures.polynomials(levels, 2)}


class PeriodNoise(Product):
    name, title, part, needs = "period_noise", "One-off periods", "period", ("period",)
    meaning = "Lets single periods stand out everywhere at once."
    method = "independent period effects"

    def _margins(self) -> list[Margin]:
        return [Walk.curve("period", self.domain.times["period"], 0)]


class Season(Product):
    name, title, part, needs = "season", "Seasons", "season", ("season",)
    meaning = "Lets the rate rise and fall in the same way every year."
    method = "a cyclic second-order random walk over the year"

    def _margins(self) -> list[Margin]:
        return [Seasons(self.domain.seasons)]


class OverAreas(Product):
    """An effect for each area, with the prior that its key names."""

    needs: ClassVar[tuple[str, ...]] = ("area",)

    @property
    def kind(self) -> str:
        return str(getattr(self.choices, self.name))

    def _margins(self) -> list[Margin]:
        return [Areas(self.domain, like_neighbours=self.kind != "iid")]

    def term(self, priors: Priors) -> Term:
        name, graph = self.name, self.domain.graph
        if self.kind == "leroux":
            return Leroux(name, graph, priors.sd(name), priors.mixing(name))
        if self.kind == "bym":
            unstructured = structures.independent(len(graph)), priors.sd(f"{name}_iid")
            return Scaled(name, (self.structure, priors.sd(name)), unstructured)
        if self.kind == "bym2":
            icar, sd = self.structure, priors.sd(name)
            return BYM2(name, icar, sd, priors.mixing(name, lambda: Spectrum.from_structure(icar.matrix, graph)))
        return super().term(priors)

    @property
    def reports(self) -> Mapping[str, Floats | None]:
        areas = len(self.domain.graph)
        return {self.name: np.full((areas, 1), areas**-0.5) if self.kind == "leroux" else None}


class Spatial(OverAreas):
    name, title, part = "spatial", "Differences between areas", "space"


class AreaTrends(OverAreas):
    """Each is the change over the whole range of the fitted periods."""

    name, title, part, needs = "area_trends", "Straight trends of areas", "interaction", ("area", "period")

    @property
    def axes(self) -> set[str]:
        return {"area", "period"}

    def design(self, places: Places) -> Sparse:
        fitted = self.domain.times["period"].levels
        return sparse.csr_array(
            sparse.diags_array((places["period"] - fitted.mean()) / np.ptp(fitted)) @ super().design(places)
        )
