"""A disease-mapping model, assembled from the engine's terms."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from lexismap.arrays import Floats, Ints, Sparse, indicator
from lexismap.latent import structures
from lexismap.latent.field import Block, LatentField, Readout
from lexismap.latent.hyperpriors import Hyperparameter
from lexismap.latent.spectrum import Spectrum
from lexismap.latent.structures import Structure
from lexismap.latent.terms import BYM2, Fixed, Leroux, Scaled, Term
from lexismap.likelihoods.density import Likelihood
from lexismap.likelihoods.gaussian import Gaussian
from lexismap.likelihoods.observations import Family, observe
from lexismap.likelihoods.proportions import BetaBinomial, Binomial
from lexismap.likelihoods.rates import NegativeBinomial, Poisson
from lexismap.measures.cells import Cells
from lexismap.models.disease.fixed import Column, fixed_columns, slope_terms
from lexismap.models.disease.model import Model
from lexismap.models.priors import Priors
from lexismap.tables.cases import CaseTable
from lexismap.tables.intervals import cohort_midpoints

_FAMILIES: dict[str, Family] = {
    "poisson": Poisson,
    "negative-binomial": NegativeBinomial,
    "binomial": Binomial,
    "beta-binomial": BetaBinomial,
    "gaussian": Gaussian,
}
# An interaction has a constraint for each period and part of the map. A denser basis that needs none is faster for a
# part with more than this many constraints an area, or with less than this share of the areas.
_MANY_CONSTRAINTS, _SMALL_PART = 0.25, 0.1


@dataclass(frozen=True, eq=False)
class _Time:
    """An axis of time: its distinct levels in years, and each cell's level."""

    levels: Floats
    of_cell: Ints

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
class _Grid:
    """A block under construction: a point for each distinct value of `key`, and one cell to stand for each."""

    key: Ints
    terms: list[tuple[Term, Sparse]] = field(default_factory=list)

    def __post_init__(self) -> None:
        _, self.example, self.point_of_cell = np.unique(self.key, return_index=True, return_inverse=True)

    def add(self, term: Term, level: Ints, weight: Floats | None = None) -> None:
        """`level` and `weight` are by cell, and the same for all cells of a point."""
        weight = None if weight is None else weight[self.example]
        self.terms.append((term, indicator(level[self.example], term.basis.shape[0], weight)))


class Assembly:
    """The latent field and likelihood of a resolved model, and how to read its effects."""

    def __init__(self, table: CaseTable, cells: Cells, model: Model) -> None:
        self._table, self._cells, self._model = table, cells, model
        self._graph = table.territory.graph
        spread = float(table.outcomes.low[table.outcomes.in_likelihood].std()) if table.scale == "mean" else 1.0
        self.priors = Priors(model.priors, model.prior, unit=spread or 1.0)
        self._reports: dict[str, _Report] = {}
        self._times = self._time_axes()
        self.likelihood = self._likelihood()

        shared, local = _Grid(cells.period_group), _Grid(cells.area_period)
        by_age, by_cell = _Grid(cells.area * (cells.age.max() + 1) + cells.age), _Grid(np.arange(len(cells)))
        slopes = {term: self._times[term].levels[self._times[term].of_cell] for term in slope_terms(model)}
        columns, self.warnings = fixed_columns(table, cells, slopes)
        self._add_fixed(shared, "levels", [each for each in columns if each.term != "fixed"])
        self._add_fixed(by_cell, "covariates", [each for each in columns if each.term == "fixed"])
        self._add_curves(shared)
        self._add_areas(local)
        self._add_interaction(local, "interaction", model.interaction, "period", model.walk)
        self._add_interaction(by_age, "age_interaction", model.age_interaction, "age", 1)
        self.priors.check_all_used()
        self.field = LatentField([Block(grid.point_of_cell, grid.terms) for grid in (shared, local, by_age, by_cell)])
        self.hyperparameters = [*self.likelihood.hyperparameters, *self.field.hyperparameters]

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

    def _time_axes(self) -> dict[str, _Time]:
        table, cells, times = self._table, self._cells, {}
        if table.ages:
            times["age"] = _Time(table.ages.midpoints, cells.age)
        if table.periods:
            times["period"] = _Time(table.periods.midpoints, cells.period)
        if table.ages and table.periods:
            born = cohort_midpoints(table.ages.midpoints, table.periods.midpoints)[cells.age, cells.period]
            times["cohort"] = _Time(*np.unique(born, return_inverse=True))
        return times

    def _likelihood(self) -> Likelihood:
        name, outcomes = self._model.likelihood, self._table.outcomes
        hyperparameters: tuple[Hyperparameter, ...] = ()
        if name == "negative-binomial" or (name == "gaussian" and "sd" not in outcomes.columns):
            hyperparameters = (self.priors.sd("likelihood"),)
        elif name == "beta-binomial":
            hyperparameters = (self.priors.rho("likelihood"),)
        used, size = np.flatnonzero(outcomes.in_likelihood), outcomes.columns.get("sd", outcomes.exposure)
        return observe(_FAMILIES[name], used, outcomes.low[used], outcomes.high[used], size[used], hyperparameters)

    def _add_fixed(self, grid: _Grid, name: str, columns: list[Column]) -> None:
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

    def _add_curves(self, grid: _Grid) -> None:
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

    def _area_term(self, name: str, kind: str) -> Term:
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

    def _add_areas(self, grid: _Grid) -> None:
        model, cells = self._model, self._cells
        if model.spatial not in (None, "none"):
            grid.add(self._area_term("spatial", str(model.spatial)), cells.area)
        if model.area_trends != "none":
            periods = self._times["period"].levels
            elapsed = (periods - periods.mean()) / np.ptp(periods)
            grid.add(self._area_term("area_trends", model.area_trends), cells.area, elapsed[cells.period])

    def _add_interaction(self, grid: _Grid, name: str, kind: str | None, axis: str, order: int) -> None:
        if kind in (None, "none"):
            return
        time, intervals = self._times[axis], self._table.ages if axis == "age" else self._table.periods
        assert intervals is not None
        in_space = self._icar if kind in ("III", "IV") else structures.independent(len(self._graph))
        walks = kind in ("II", "IV")
        in_time = structures.reduced_walk(time.levels, order) if walks else structures.independent(len(intervals))
        if kind in ("III", "IV"):
            least_areas = max(in_time.size / _MANY_CONSTRAINTS, _SMALL_PART * len(self._graph))
            in_space = structures.with_fewer_constraints(in_space, self._graph, least_areas)
        levels = [f"{area}:{label}" for area in self._graph.ids for label in intervals.labels]
        term = self._scaled(name, structures.kronecker(in_space, in_time), levels)
        grid.add(term, self._cells.area * len(intervals) + time.of_cell)
