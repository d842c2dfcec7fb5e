"""A disease-mapping model, assembled from the engine's terms."""

import numpy as np

from lexismap.latent.hyperpriors import Hyperparameter
from lexismap.likelihoods.density import Likelihood
from lexismap.likelihoods.gaussian import Gaussian
from lexismap.likelihoods.observations import Family, observe
from lexismap.likelihoods.proportions import BetaBinomial, Binomial
from lexismap.likelihoods.rates import NegativeBinomial, Poisson
from lexismap.measures.cells import Cells
from lexismap.models.disease.fixed import fixed_columns
from lexismap.models.disease.model import Model
from lexismap.models.priors import Priors
from lexismap.models.spacetime import Grid, SpaceTime, Time, slope_terms
from lexismap.tables.cases import CaseTable
from lexismap.tables.intervals import cohort_midpoints

_FAMILIES: dict[str, Family] = {
    "poisson": Poisson,
    "negative-binomial": NegativeBinomial,
    "binomial": Binomial,
    "beta-binomial": BetaBinomial,
    "gaussian": Gaussian,
}


class Assembly(SpaceTime):
    """The latent field and likelihood of a resolved model, and how to read its effects."""

    def __init__(self, table: CaseTable, cells: Cells, model: Model) -> None:
        self._table, self._cells = table, cells
        spread = float(table.outcomes.low[table.outcomes.in_likelihood].std()) if table.scale == "mean" else 1.0
        priors = Priors(model.priors, model.prior, unit=spread or 1.0)
        super().__init__(model, priors, table.territory.graph, cells.area, self._time_axes())
        self.likelihood = self._likelihood()

        shared, local = Grid(cells.period_group), Grid(cells.area_period)
        by_age, by_cell = Grid(cells.area * (cells.age.max() + 1) + cells.age), Grid(np.arange(len(cells)))
        slopes = {term: self._times[term].levels[self._times[term].of_cell] for term in slope_terms(model)}
        columns, self.warnings = fixed_columns(table, cells, slopes)
        self.add_fixed(shared, "levels", [each for each in columns if each.term != "fixed"])
        self.add_fixed(by_cell, "covariates", [each for each in columns if each.term == "fixed"])
        self.add_curves(shared)
        self.add_areas(local)
        self.add_interaction(local, "interaction", model.interaction, "period", model.walk)
        self.add_interaction(by_age, "age_interaction", model.age_interaction, "age", 1)
        self.finish(shared, local, by_age, by_cell)
        self.hyperparameters = [*self.likelihood.hyperparameters, *self.field.hyperparameters]

    def _time_axes(self) -> dict[str, Time]:
        table, cells, times = self._table, self._cells, {}
        if table.ages:
            times["age"] = Time(table.ages.midpoints, cells.age, table.ages.labels)
        if table.periods:
            times["period"] = Time(table.periods.midpoints, cells.period, table.periods.labels)
        if table.ages and table.periods:
            born = cohort_midpoints(table.ages.midpoints, table.periods.midpoints)[cells.age, cells.period]
            times["cohort"] = Time(*np.unique(born, return_inverse=True))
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
