"""Curves in age, period and cohort, effects of areas, and their interactions, on any set of cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from lexismap.arrays import Floats, Ints, Sparse, indicator
from lexismap.latent import structures
from lexismap.latent.continuation import WalkContinuation, prior_draws
from lexismap.latent.field import Block, LatentField, Readout
from lexismap.latent.graph import Graph
from lexismap.latent.spectrum import Spectrum
from lexismap.latent.structures import Structure
from lexismap.latent.terms import BYM2, Fixed, Leroux, Scaled, Term
from lexismap.models.disease.model import Model
from lexismap.models.priors import Priors

# An interaction has a constraint for each period and part of the map. A denser basis that needs none is faster for a
# part with more than this many constraints an area, or with less than this share of the areas.
_MANY_CONSTRAINTS, _SMALL_PART = 0.25, 0.1


@dataclass(frozen=True, eq=False)
class Time:
    """An axis of time: its distinct levels in years, each cell's level, and the names of its intervals."""

    levels: Floats
    of_cell: Ints
    names: Sequence[str] = ()

    @property
    def labels(self) -> list[str]:
        return [np.format_float_positional(level, precision=4, trim="-") for level in self.levels]


@dataclass(frozen=True, eq=False)
class _Report:
    """Rows of effects.csv: the effects of the term `source`, or a selection from them, less a projection."""

    source: str
    levels: list[str]
    selection: Sparse | None = None
    removed: Floats | None = None


@dataclass(eq=False)
class Grid:
    """A block under construction: a point for each distinct value of `key`, and one cell to stand for each."""

    key: Ints
    terms: list[tuple[Term, Sparse]] = field(default_factory=list)

    def __post_init__(self) -> None:
        _, self.example, self.point_of_cell = np.unique(self.key, return_index=True, return_inverse=True)

    def add(self, term: Term, level: Ints, weight: Floats | None = None) -> None:
        """`level` and `weight` are by cell, and the same for all cells of a point."""
        weight = None if weight is None else weight[self.example]
        self.terms.append((term, indicator(level[self.example], term.basis.shape[0], weight)))


@dataclass(frozen=True, eq=False)
class Column:
    """The effect reported as (`term`, `level`) is the coefficient of `values`, divided by `unit`."""

    term: str
    level: str
    values: Floats  # by cell
    unit: float
    precision: float


def slope_terms(model: Model) -> list[str]:
    """Only two of the three slopes can be identified, and a first-order period effect carries its own."""
    terms = list(model.terms or ())[:2]
    return [term for term in terms if (term, model.walk, model.period_shape) != ("period", 1, "smooth")]


class SpaceTime:
    """Add terms to grids, then `finish`. `model` is resolved, and `area` gives each cell's."""

    field: LatentField

    def __init__(self, model: Model, priors: Priors, graph: Graph, area: Ints, times: Mapping[str, Time]) -> None:
        self._model, self.priors, self._graph, self._area, self._times = model, priors, graph, area, times
        self._reports: dict[str, _Report] = {}

    def finish(self, *grids: Grid) -> None:
        self.priors.check_all_used()
        self.field = LatentField([Block(grid.point_of_cell, grid.terms) for grid in grids])

    @property
    def levels(self) -> dict[str, list[str]]:
        return {name: report.levels for name, report in self._reports.items()}

    @property
    def readouts(self) -> dict[str, Readout]:
        readouts = {}
        for name, report in self._reports.items():
            effects = self.field.effects_of(report.source)
            readouts[name] = Readout(
                effects if report.selection is None else report.selection @ effects, report.removed
            )
        return readouts

    def add_fixed(self, grid: Grid, name: str, columns: list[Column]) -> None:
        if not columns:
            return
        design = sparse.csr_array(np.column_stack([each.values[grid.example] for each in columns]))
        grid.terms.append((Fixed(name, np.array([each.precision for each in columns])), design))
        in_own_units = sparse.diags_array([1 / each.unit for each in columns], format="csr")
        for term in dict.fromkeys(each.term for each in columns):
            own = [number for number, each in enumerate(columns) if each.term == term]
            self._reports[term] = _Report(name, [columns[number].level for number in own], in_own_units[own])

    def _scaled(self, name: str, structure: Structure, levels: list[str]) -> Term:
        self._reports[name] = _Report(name, levels)
        return Scaled(name, (structure, self.priors.sd(name)))

    def add_curves(self, grid: Grid) -> None:
        model = self._model
        for name in model.terms or ():
            time, order = self._times[name], model.walk if name == "period" else 2
            if len(time.levels) <= order or (name, model.period_shape) == ("period", "linear"):
                continue
            grid.add(self._scaled(name, structures.random_walk(time.levels, order), time.labels), time.of_cell)
            if order == 1 and len(time.levels) > 2:
                line = structures.polynomials(time.levels, 2)
                self._reports["period_curvature"] = _Report(name, time.labels, removed=line)
        if model.period_noise:
            time = self._times["period"]
            grid.add(self._scaled("period_noise", structures.independent(len(time.levels)), time.labels), time.of_cell)

    @cached_property
    def _icar(self) -> Structure:
        return structures.icar(self._graph)

    def area_term(self, name: str, kind: str) -> Term:
        graph, priors, ids = self._graph, self.priors, list(self._graph.ids)
        if kind in ("iid", "icar"):
            return self._scaled(name, self._icar if kind == "icar" else structures.independent(len(graph)), ids)
        mean = np.full((len(graph), 1), len(graph) ** -0.5)
        self._reports[name] = _Report(name, ids, removed=mean if kind == "leroux" else None)
        if kind == "leroux":
            return Leroux(name, graph, priors.sd(name), priors.mixing(name))
        if kind == "bym":
            unstructured = (structures.independent(len(graph)), priors.sd(f"{name}_iid"))
            return Scaled(name, (self._icar, priors.sd(name)), unstructured)
        sd = priors.sd(name)
        return BYM2(
            name, self._icar, sd, priors.mixing(name, lambda: Spectrum.from_structure(self._icar.matrix, graph))
        )

    def add_areas(self, grid: Grid) -> None:
        model, area = self._model, self._area
        if model.spatial not in (None, "none"):
            grid.add(self.area_term("spatial", str(model.spatial)), area)
        if model.area_trends != "none":
            periods = self._times["period"].levels
            elapsed = (periods - periods.mean()) / np.ptp(periods)
            grid.add(self.area_term("area_trends", model.area_trends), area, elapsed[self._times["period"].of_cell])

    def add_interaction(self, grid: Grid, name: str, kind: str | None, axis: str, order: int) -> None:
        if kind in (None, "none"):
            return
        time = self._times[axis]
        in_space = self._icar if kind in ("III", "IV") else structures.independent(len(self._graph))
        walks = kind in ("II", "IV")
        in_time = structures.reduced_walk(time.levels, order) if walks else structures.independent(len(time.levels))
        if kind in ("III", "IV"):
            least_areas = max(in_time.size / _MANY_CONSTRAINTS, _SMALL_PART * len(self._graph))
            in_space = structures.with_fewer_constraints(in_space, self._graph, least_areas)
        levels = [f"{area}:{label}" for area in self._graph.ids for label in time.names]
        term = self._scaled(name, structures.kronecker(in_space, in_time), levels)
        grid.add(term, self._area * len(time.levels) + time.of_cell)


def continued(
    effects: Mapping[str, Floats],
    hyperparameters: Mapping[str, Floats],
    model: Model,
    graph: Graph,
    levels: Mapping[str, tuple[Floats, Floats]],
    random: np.random.Generator,
) -> dict[str, Floats]:
    """Draws of the effects at other levels. `levels` has the fitted and the wanted ones, of period and cohort."""
    result, (fitted, periods), draws = dict(effects), levels["period"], effects["intercept"].shape[1]

    def sd(term: str) -> Floats:
        return hyperparameters[f"{term}.sd"]

    for term, order in (("period", model.walk), ("cohort", 2)):
        if term in effects:
            old, wanted = levels[term]
            new = np.setdiff1d(wanted, old)
            noise = sd(term) * random.standard_normal((len(new), draws))
            drawn = np.vstack([effects[term], WalkContinuation(old, new, order)(effects[term], noise)])
            both = np.r_[old, new]
            result[term] = drawn[np.argsort(both)][np.searchsorted(np.sort(both), wanted)]
    if "period_noise" in effects:
        result["period_noise"] = sd("period_noise") * random.standard_normal((len(periods), draws))
    if "interaction" in effects:
        in_space = structures.icar(graph) if model.interaction in ("III", "IV") else structures.independent(len(graph))
        drawn = prior_draws(in_space, len(periods) * draws, random).reshape(len(graph), -1, draws) * sd("interaction")
        if model.interaction in ("II", "IV"):
            past = effects["interaction"].reshape(len(graph), -1, draws)
            drawn = WalkContinuation(fitted, periods, model.walk)(past, drawn)
        result["interaction"] = drawn.reshape(-1, draws)
    return result
