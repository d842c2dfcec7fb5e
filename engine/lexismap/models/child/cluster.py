"""The cluster model: beta-binomial deaths by age band, period, year of birth, region and residence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import log_expit

from lexismap.arrays import Floats
from lexismap.inference.posterior import Posterior, infer
from lexismap.inference.progress import Progress
from lexismap.latent.graph import Graph
from lexismap.likelihoods.pooled import pooled_beta_binomial
from lexismap.models.child.births import BANDS, EDGES, MONTHS, Births, period_label, year_of
from lexismap.models.child.model import USUAL_PRIORS, ChildModel
from lexismap.models.disease.model import Model
from lexismap.models.disease.support import Support, resolve_for
from lexismap.models.priors import Priors
from lexismap.models.spacetime import Column, Grid, SpaceTime, Time, continued, slope_terms

AGES = np.array([0.5, 6, 17.5, 29.5, 41.5, 53.5]) / 12
DRAWS = 1000
_VAGUE, _VAGUER = 1e-3, 1e-6


def family_priors(model: Model) -> Priors:
    return Priors(
        model.priors, model.prior, usual=USUAL_PRIORS if model.priors == "pc" and model.spatial != "leroux" else {}
    )


def fixed_effects(model: Model, times: Mapping[str, Time]) -> list[Column]:
    """The intercept, and slopes that are zero at the middle of their levels."""
    columns = [Column("intercept", "intercept", np.ones(len(times["period"].of_cell)), 1.0, _VAGUER)]
    for term in slope_terms(model):
        levels = times[term].levels
        columns.append(
            Column("slope", term, ((levels - levels.mean()) / levels.std())[times[term].of_cell], levels.std(), _VAGUE)
        )
    return columns


@dataclass(frozen=True)
class Period:
    """`years` are those that it stands for: of a period that is partly observed, the observed ones."""

    start: int
    label: str
    years: range
    partial: bool = False

    @property
    def middle(self) -> float:
        return (self.years.start + self.years.stop) / 2

    def cohorts(self) -> pd.DataFrame:
        """`band, born, share`: the share of each band's months that each year of birth supplies."""
        month, age = np.meshgrid(
            12 * (self.years.start - 1900) + 1 + np.arange(12 * len(self.years)), np.arange(EDGES[-1])
        )
        band = np.searchsorted(EDGES, age.ravel(), side="right") - 1
        counts = pd.DataFrame({"band": band, "born": year_of((month - age).ravel())}).value_counts(sort=False)
        return (counts / counts.groupby("band").transform("sum")).sort_index().reset_index(name="share")


def observed_periods(births: Births, months: pd.DataFrame, width: int) -> list[Period]:
    first, last = int(births.table["birth"].min()), births.last_interview
    return [
        Period(
            start,
            period_label(start, width),
            range(max(start, int(year_of(first))), min(start + width, int(year_of(last)) + 1)),
            partial=first > 12 * (start - 1900) + 1 or last < 12 * (start + width - 1900),
        )
        for start in range(months["period"].min(), months["period"].max() + 1, width)
    ]


class ClusterModel:
    """`months` are those of `periods`. Its cells are the same under every model, so that their scores compare."""

    def __init__(self, months: pd.DataFrame, periods: list[Period], graph: Graph, model: ChildModel) -> None:
        self.periods, self._graph = periods, graph
        self.model, self.warnings = resolve_for(
            model.structure, Support(len(graph), len(BANDS), len(periods), bool(graph.components))
        )
        groups = months.groupby(["area", "period", "urban", "band", "born"])
        area, start, urban, band, born = (groups.size().index.get_level_values(level).to_numpy() for level in range(5))
        period = np.searchsorted([each.start for each in periods], start)
        self._times = times = {
            "age": Time(AGES, band),
            "period": Time(np.array([each.middle for each in periods]), period, [each.label for each in periods]),
            "cohort": Time(*np.unique(born + 0.5, return_inverse=True)),
        }
        self.terms = terms = SpaceTime(self.model, family_priors(self.model), graph, area, times)
        deaths, exposure = months["deaths"].to_numpy(), months["months"].to_numpy()
        self._likelihood = pooled_beta_binomial(
            groups.ngroup().to_numpy(), deaths, exposure, terms.priors.rho("likelihood")
        )
        shared, local = (
            Grid(((born * len(periods) + period) * len(BANDS) + band) * 2 + urban),
            Grid(area * len(periods) + period),
        )
        columns = fixed_effects(self.model, times)
        if 0 < urban.mean() < 1:
            # Without deaths on both sides the difference has no finite estimate, so it gets a prior SD of 3.
            precision = _VAGUE if months.groupby("urban")["deaths"].sum().min() else 1 / 9
            columns.append(Column("strata", "residence=urban", urban.astype(float), 1.0, precision))
        terms.add_fixed(shared, "levels", columns)
        terms.add_curves(shared)
        terms.add_areas(local)
        terms.add_interaction(local, "interaction", self.model.interaction, "period", self.model.walk)
        terms.finish(shared, local)

    def infer(self, progress: Progress, with_effects: bool = True) -> Posterior:
        return infer(self.terms.field, self._likelihood, self.terms.readouts if with_effects else {}, progress)

    def log_survival(self, posterior: Posterior, future: list[Period], seed: int) -> Iterator[Floats]:
        """For each period, fitted and then future: areas × (rural, urban) × bands × draws."""
        x, theta = posterior.joint_draws(DRAWS, seed)
        effects = {name: each.matrix @ x for name, each in self.terms.readouts.items()}
        natural = {
            each.name: each.to_natural(row) for each, row in zip(posterior.laplace.hyperparameters, theta, strict=True)
        }
        periods, fitted, areas = [*self.periods, *future], self._times["period"].levels, len(self._graph)
        cohorts = [each.cohorts() for each in periods]
        born = np.unique(np.concatenate([each["born"] for each in cohorts])) + 0.5
        levels = {
            "period": (fitted, np.array([each.middle for each in future])),
            "cohort": (self._times["cohort"].levels, born),
        }
        later = continued(effects, natural, self.model, self._graph, levels, np.random.default_rng([seed, len(fitted)]))
        slopes = dict(zip(slope_terms(self.model), effects["slope"], strict=True))
        zero = np.zeros((areas, DRAWS))

        def line(term: str, places: Floats | float) -> Floats:
            return np.multiply.outer(places - self._times[term].levels.mean(), slopes.get(term, zero[0]))

        by_age = effects["intercept"] + line("age", AGES) + effects["age"]
        by_cohort = line("cohort", born) + later.get("cohort", 0)
        by_residence = np.array([zero[0], effects.get("strata", zero)[0]])
        for number, (period, rows) in enumerate(zip(periods, cohorts, strict=True)):
            own, place = (effects, number) if number < len(fitted) else (later, number - len(fitted))
            local = (
                zero
                + effects.get("spatial", 0)
                + line("period", period.middle)
                + (own["period"][place] if "period" in own else 0)
            )
            if "area_trends" in own:
                local += own["area_trends"] * (period.middle - fitted.mean()) / np.ptp(fitted)
            if "interaction" in own:
                local += own["interaction"].reshape(areas, -1, DRAWS)[:, place]
            shared = by_age[rows["band"]] + by_cohort[np.searchsorted(born, rows["born"])]
            to_bands = (
                (rows["band"].to_numpy() == np.arange(len(BANDS))[:, None]) * rows["share"].to_numpy() * MONTHS[:, None]
            )
            yield to_bands @ log_expit(-(local[:, None, None] + by_residence[:, None] + shared))
