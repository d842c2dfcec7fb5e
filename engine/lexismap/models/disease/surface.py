"""Joint draws of every effect, from which the predictor of any cell follows without the fitted field."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lexismap.arrays import Floats, Ints
from lexismap.measures.cells import Cells
from lexismap.models.disease.fixed import fixed_columns
from lexismap.models.disease.model import Model
from lexismap.models.spacetime import slope_terms
from lexismap.tables.cases import CaseTable
from lexismap.tables.intervals import cohort_midpoints

_KEPT_VALUES, _FEWEST_KEPT, _MOST_KEPT = 4_000_000, 400, 2000
_CHUNK_VALUES = 2_000_000
FIXED_TERMS = ("intercept", "slope", "strata", "fixed")


def kept_draws(values: int, draws: int) -> Ints:
    """Which of the draws to keep whole: evenly spread, and in their mirrored pairs."""
    pairs = min(int(np.clip(_KEPT_VALUES // values, _FEWEST_KEPT, _MOST_KEPT)), draws) // 2
    first = 2 * ((np.arange(pairs) + 0.5) * (draws // 2) / pairs).astype(int)
    return np.column_stack([first, first + 1]).ravel()


def time_places(table: CaseTable, cells: Cells) -> dict[str, Floats]:
    """Each cell's place in years, on the axes that the table has."""
    places = {}
    if table.ages:
        places["age"] = table.ages.midpoints[cells.age]
    if table.periods:
        places["period"] = table.periods.midpoints[cells.period]
    if table.ages and table.periods:
        places["cohort"] = cohort_midpoints(table.ages.midpoints, table.periods.midpoints)[cells.age, cells.period]
    return places


@dataclass(frozen=True, eq=False)
class Surface:
    """`effects` has the terms and levels of effects.csv, each levels × draws, but Leroux's terms are not centred.

    A projection is a surface over future cells, whose `origin` is the fit's: that fixes where the slopes are zero.
    """

    table: CaseTable
    cells: Cells
    model: Model
    effects: dict[str, Floats]
    hyperparameters: dict[str, Floats]
    origin: "Surface | None" = None
    example: Ints | None = None  # for each future cell, a cell of the origin with its area, age and strata

    @property
    def draws(self) -> int:
        return int(self.effects["intercept"].shape[1])

    @cached_property
    def places(self) -> dict[str, Floats]:
        return time_places(self.table, self.cells)

    @cached_property
    def _levels(self) -> dict[str, tuple[Floats, Ints]]:
        return {term: np.unique(place, return_inverse=True) for term, place in self.places.items()}

    def levels(self, term: str) -> Floats:
        return self._levels[term][0]

    @cached_property
    def slopes(self) -> dict[str, Floats]:
        """Draws, per year."""
        return dict(zip(slope_terms(self.model), self.effects.get("slope", ()), strict=True))

    @cached_property
    def design(self) -> dict[str, Floats]:
        """For each fixed term, cells × its levels: centred, in the table's own units."""
        if self.origin is None:
            places = {term: self.places[term] for term in self.slopes}
            columns = fixed_columns(self.table, self.cells, places)[0]
            own = {term: [each.values * each.unit for each in columns if each.term == term] for term in FIXED_TERMS}
            return {term: np.column_stack(values) for term, values in own.items() if values}
        design = {term: values[self.example] for term, values in self.origin.design.items()}
        if "fixed" in design:
            design["fixed"] = np.column_stack(
                [self.cells.extend_covariate(x[: self.cells.rows]) for x in design["fixed"].T]
            )
        for number, term in enumerate(self.slopes):
            design["slope"][:, number] += self.places[term] - self.origin.places[term][self.example]
        return design

    @cached_property
    def elapsed(self) -> Floats:
        """By period: what an area's own trend is multiplied by."""
        fitted = (self.origin or self).levels("period")
        return (self.levels("period") - fitted.mean()) / np.ptp(fitted)

    def parts(self, chosen: Ints | slice) -> Iterator[tuple[str, Floats]]:
        """Each term's part of the predictor of the chosen cells, as cells × draws."""
        cells, ages = self.cells, len(self.table.ages or ())
        area, period = cells.area[chosen], cells.period[chosen]
        for term, effect in self.effects.items():
            if term in FIXED_TERMS:
                yield term, self.design[term][chosen] @ effect
            elif term in self._levels:
                yield term, effect[self._levels[term][1][chosen]]
            elif term == "area_trends":
                yield term, effect[area] * self.elapsed[period, None]
            elif term == "age_interaction":
                yield term, effect[area * ages + cells.age[chosen]]
            else:
                place = {"period_noise": period, "spatial": area, "interaction": area * cells.shape[1] + period}
                yield term, effect[place[term]]

    def predictors(self, chosen: Ints | None = None) -> Iterator[tuple[Ints, Floats]]:
        """A few cells at a time, with the draws of their predictor."""
        chosen = np.arange(len(self.cells)) if chosen is None else chosen
        for some in np.array_split(chosen, len(chosen) * self.draws // _CHUNK_VALUES + 1):
            eta = np.zeros((len(some), self.draws))
            for _, part in self.parts(some):
                eta += part
            yield some, eta

    def curve(self, term: str) -> Floats:
        """Levels × draws: all that the model has along that axis, slope included, up to a constant."""
        levels, effects = self.levels(term), self.effects
        curve = np.outer(levels - levels.mean(), self.slopes.get(term, np.zeros(self.draws)))
        return curve + effects.get(term, 0) + (effects.get("period_noise", 0) if term == "period" else 0)

    def own_course(self, weights: Floats) -> Floats:
        """Periods × draws: the mean of the areas' own changes over time, under weights that sum to one."""
        course = np.zeros((self.cells.shape[1], self.draws))
        if "area_trends" in self.effects:
            course += np.outer(self.elapsed, weights @ self.effects["area_trends"])
        if "interaction" in self.effects:
            used = np.flatnonzero(weights)
            course += np.tensordot(weights[used], self.by_area("interaction")[used], 1)
        return course

    def by_area(self, term: str) -> Floats:
        """An interaction as areas × levels × draws."""
        return self.effects[term].reshape(self.cells.shape[0], -1, self.draws)
