"""A model set up on a table, and how a posterior of it becomes a labelled fit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
import pandas as pd

from lexismap.arrays import Ints
from lexismap.cores import using_cores
from lexismap.errors import FitError, counted, listing
from lexismap.inference.by_frequency import route_of
from lexismap.inference.points import IntegrationPoints
from lexismap.inference.posterior import Posterior, infer
from lexismap.inference.progress import Progress
from lexismap.inference.reports import effect_table, hyperparameter_table, prior_and_posterior
from lexismap.inference.routes import infer_by_frequency
from lexismap.inference.sampled import SampledPosterior
from lexismap.latent.field import LinearCombination
from lexismap.linalg.backends import single_threaded
from lexismap.measures.cells import Cells
from lexismap.measures.own_variation import OwnVariation
from lexismap.measures.risk import RiskDraws, draw_plan
from lexismap.measures.totals import float_type
from lexismap.memory import megabytes_available, threads_with_room
from lexismap.models.disease import result
from lexismap.models.disease.assembly import Assembly
from lexismap.models.disease.automatic import resolve
from lexismap.models.disease.cell_draws import CellDraws, kept_draws
from lexismap.models.disease.cost import Cost
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.drawing import Drawing, DrawPlan, draw, drawing_from
from lexismap.models.disease.estimates import Estimates, likelihood_limits, own_variation
from lexismap.models.disease.model import Model
from lexismap.models.disease.result import DiseaseFit
from lexismap.models.disease.verdict import judge
from lexismap.models.fitting import StageTimer, summary_of
from lexismap.models.spacetime.predictor import EffectDraws
from lexismap.models.verdict import reasons_in_words
from lexismap.tables.cases import CaseTable, check_table
from lexismap.tables.territory import Territory


@dataclass(frozen=True, eq=False)
class Study:
    table: CaseTable
    cells: Cells
    model: Model
    assembly: Assembly
    changes: list[str]
    clock: StageTimer
    by_frequency: bool

    def infer(self, readouts: Mapping[str, LinearCombination], progress: Progress) -> Posterior:
        field, likelihood = self.assembly.field, self.assembly.likelihood
        if self.by_frequency and (layout := self.assembly.layout()):
            return infer_by_frequency(field, likelihood, layout, readouts, progress)
        return infer(field, likelihood, readouts, progress)

    def _draws(
        self, posterior: Posterior | SampledPosterior, own: OwnVariation | None, seed: int, progress: Progress
    ) -> tuple[list[RiskDraws], CellDraws, Ints]:
        """The underlying risks and, given `own`, those that happened; and the draws that are kept whole."""
        assembly, cells, (pairs, batch) = self.assembly, self.cells, draw_plan(self.cells)
        count = posterior.x.shape[1] if isinstance(posterior, SampledPosterior) else 2 * pairs
        plan = DrawPlan(count, kept_draws(assembly.field.size, count), seed)
        drawing: Drawing
        if isinstance(posterior, SampledPosterior):
            drawing, natural, origin = partial(posterior.draws, batch=batch), posterior.hyperparameter_draws, None
        else:
            # Drawn from the very points that are saved, so that a file gives the same draws again.
            points = IntegrationPoints.from_posterior(posterior, float_type(cells))
            drawing, natural = drawing_from(points, posterior.laplace, cells, plan), points.hyperparameter_draws(pairs)
            origin = points, plan
        effects, risks = draw(assembly, cells, own, drawing, natural, plan, progress)
        joint = EffectDraws(assembly.effects, effects, {name: each[plan.kept] for name, each in natural.items()})
        return risks, CellDraws(self.table, cells, self.model, joint, seed, origin), plan.kept

    def label(self, posterior: Posterior | SampledPosterior, seed: int, progress: Progress) -> DiseaseFit:
        table, cells, model, assembly, predictor = (
            self.table,
            self.cells,
            self.model,
            self.assembly,
            posterior.predictor,
        )
        effects, hyperparameters = effect_table(posterior, assembly.levels), hyperparameter_table(posterior)
        if not np.isfinite([*asdict(posterior.scores).values(), predictor.sd.sum()]).all():
            raise FitError("The fit failed: some estimates are not finite. Try a simpler model.")
        self.clock.end("fit")

        own, extra = (
            own_variation(table, cells, model, predictor.mean, hyperparameters),
            likelihood_limits(hyperparameters),
        )
        risks, cell_draws, kept = self._draws(posterior, own, seed, progress)
        underlying = Estimates.underlying(table, cells, model, predictor, extra, risks[0])
        happened = underlying.as_happened(table, own, predictor, extra, risks[1]) if own else None
        shown = underlying if model.underlying else happened or underlying
        densities = prior_and_posterior(assembly.hyperparameters, posterior.theta)
        left_out = np.full((2, len(cells)), np.nan, float_type(cells))
        left_out[:, assembly.likelihood.cells] = posterior.left_out
        spatial = posterior.readouts.get("spatial")
        detail = FitDetail(table, shown, underlying, happened, cell_draws, kept, spatial, left_out, densities)

        warnings = [*table.warnings, *self.changes, *assembly.warnings]
        warnings += _data_warnings(table, cells) + _prior_warnings(model, hyperparameters, assembly.priors.unit)
        method = "mcmc" if isinstance(posterior, SampledPosterior) else "laplace"
        facts = {"route": route_of(posterior.laplace), **asdict(posterior.scores)}
        summary = summary_of(model, method, posterior.problems, warnings, seed, self.clock, **facts)
        tables = (
            result.cell_table(table, predictor, shown),
            result.area_table(table, cells, shown.risks, model.reference),
        )
        fit = DiseaseFit(*tables, effects, hyperparameters, summary, model, detail)
        summary.update(judge(fit))
        summary["warnings"] += reasons_in_words(fit)[0 if fit.converged else 1 :]
        self.clock.end("summarise")
        summary["seconds"] = self.clock.seconds
        return fit


@contextmanager
def set_up(
    frame: pd.DataFrame, territory: Territory | None, model: Model, sampled_draws: int = 0, seconds_reading: float = 0.0
) -> Iterator[Study]:
    """Check the table and the memory, and keep to as many threads as that has room for."""
    clock = StageTimer(seconds_reading)
    table = check_table(frame, territory, model.scale, model.strata, model.covariates)
    clock.end("read")
    cells, available = Cells.from_table(table), megabytes_available()
    model, changes = resolve(model, table, available)
    cost = Cost(table, cells)
    needed = cost.require_memory(model, sampled_draws, available)
    by_frequency = not sampled_draws and cost.is_large(model)
    with single_threaded(), using_cores(at_most=threads_with_room(needed, available)):
        yield Study(table, cells, model, Assembly(table, cells, model), changes, clock, by_frequency)


def _data_warnings(table: CaseTable, cells: Cells) -> list[str]:
    silent = np.array(table.territory.names)[cells.by_area_period(cells.has_data).sum(axis=1) == 0]
    if not len(silent):
        return []
    return [f"No counts for {counted(len(silent), 'area')}, estimated from the others alone: {listing(silent)}."]


def _prior_warnings(model: Model, hyperparameters: pd.DataFrame, unit: float) -> list[str]:
    """Where the prior, and not the data, has set a standard deviation."""
    sds = hyperparameters[hyperparameters["name"].str.endswith(".sd") & ~hyperparameters["name"].isin(model.prior)]
    if model.priors == "flat" and len(loose := sds["name"][sds["upper"] > 30 * max(unit, 1)]):
        return [f"Under flat priors the data put no upper limit on {listing(loose)}. Prefer the default priors."]
    if (model.priors, model.likelihood) == ("pc", "gaussian") and len(large := sds["name"][sds["median"] > 2]):
        return [
            f"The default priors expect standard deviations under 1, and hold down {listing(large)}. "
            "Use flat priors, or give the outcome in larger units."
        ]
    return []
