"""A model set up on a table, and how a posterior of it becomes a labelled fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lexismap.arrays import Floats, Ints
from lexismap.cores import occupying_a_core
from lexismap.errors import FitError, counted, listing
from lexismap.inference.posterior import Posterior
from lexismap.inference.progress import Progress
from lexismap.inference.reports import effect_table, hyperparameter_table, prior_and_posterior
from lexismap.inference.sampled import SampledPosterior
from lexismap.linalg.backends import single_threaded
from lexismap.measures.cells import Cells
from lexismap.measures.risk import RiskDraws
from lexismap.measures.totals import float_type, totals_of
from lexismap.memory import megabytes_available
from lexismap.models.disease import result
from lexismap.models.disease.assembly import Assembly
from lexismap.models.disease.checks import REMEDIES, dispersion
from lexismap.models.disease.memory import require_memory
from lexismap.models.disease.model import SCALES, Model
from lexismap.models.disease.result import DiseaseFit, FitDetail
from lexismap.models.disease.support import resolve
from lexismap.models.disease.surface import Surface, kept_draws
from lexismap.models.running import Clock, summary_of
from lexismap.tables.cases import CaseTable, check_table
from lexismap.tables.territory import Territory

Drawing: TypeAlias = Callable[[Callable[[Floats, Floats, int], Any]], Iterator[Any]]
"""A posterior's `draws`, with everything but the reduction settled."""

_WITH_A_HELPER = 1.7  # times the memory


@dataclass(frozen=True, eq=False)
class Study:
    table: CaseTable
    cells: Cells
    model: Model
    assembly: Assembly
    changes: list[str]
    clock: Clock

    def _draws(self, drawing: Drawing, draws: int, progress: Progress) -> tuple[RiskDraws, Surface, Ints]:
        field, cells, hyperparameters = self.assembly.field, self.cells, self.assembly.hyperparameters
        totals, kept, kind = totals_of(cells, field), kept_draws(field.size, draws), float_type(cells)
        readouts = {name: each.matrix for name, each in self.assembly.readouts.items() if name != "period_curvature"}
        effects = {name: np.empty((matrix.shape[0], len(kept)), kind) for name, matrix in readouts.items()}
        thetas = np.empty((len(hyperparameters), len(kept)))

        def reduce(x: Floats, theta: Floats, first: int) -> tuple[Any, ...]:
            place = slice(*np.searchsorted(kept, [first, first + x.shape[1]]))
            some = x[:, kept[place] - first]
            own = [(matrix @ some).astype(kind) for matrix in readouts.values()]
            return totals(x), place, own, theta[:, kept[place] - first]

        def batches() -> Iterator[tuple[Floats, Floats]]:
            for sums, place, own, theta in drawing(reduce):
                for store, values in zip((*effects.values(), thetas), (*own, theta), strict=True):
                    store[:, place] = values
                yield sums

        risks = RiskDraws.from_batches(cells, batches(), draws, partial(progress, "Computing relative risks"))
        natural = {each.name: each.to_natural(values) for each, values in zip(hyperparameters, thetas, strict=True)}
        return risks, Surface(self.table, cells, self.model, effects, natural), kept

    def label(
        self, posterior: Posterior | SampledPosterior, drawing: Drawing, draws: int, seed: int, progress: Progress
    ) -> DiseaseFit:
        table, cells, model, assembly = self.table, self.cells, self.model, self.assembly
        estimates = result.cell_table(table, posterior.predictor)
        effects = effect_table(posterior, assembly.levels)
        hyperparameters = hyperparameter_table(posterior)
        if not np.isfinite([*asdict(posterior.scores).values(), posterior.predictor.sd.sum()]).all():
            raise FitError("The fit failed: some estimates are not finite. Try a simpler model.")
        self.clock.end("fit")

        risks, surface, kept = self._draws(drawing, draws, progress)
        areas = result.area_table(table, cells, risks, model.reference)
        rates = result.cell_rates(table, cells, posterior.predictor, hyperparameters)
        densities = prior_and_posterior(assembly.hyperparameters, posterior.theta)
        left_out = np.full((2, len(cells)), np.nan, float_type(cells))
        left_out[:, assembly.likelihood.cells] = posterior.left_out
        spread, is_notable = dispersion(rates, posterior.scores.p_dic)
        self.clock.end("summarise")

        warnings = [*table.warnings, *self.changes, *assembly.warnings]
        warnings += _data_warnings(table, cells) + _prior_warnings(model, hyperparameters, assembly.priors.unit)
        if overdispersed := is_notable and model.likelihood in REMEDIES:
            warnings.append(
                f"The counts vary {spread:,.1f} times as much about this fit as chance allows, so its intervals are "
                f"too narrow and it flags too many areas. Use the {REMEDIES[model.likelihood]} likelihood."
            )
        scores = asdict(posterior.scores) | {"dispersion": None if np.isnan(spread) else spread}
        summary = summary_of(
            model, "laplace", posterior.problems, warnings, seed, self.clock, **scores, overdispersed=overdispersed
        )
        detail = FitDetail(table, rates, risks, surface, kept, posterior.readouts.get("spatial"), left_out, densities)
        return DiseaseFit(estimates, areas, effects, hyperparameters, summary, model, detail)


@contextmanager
def set_up(
    frame: pd.DataFrame, territory: Territory | None, model: Model, sampled_draws: int = 0, seconds_reading: float = 0.0
) -> Iterator[Study]:
    """Check the table and the memory, and hold a core while the model is fitted."""
    clock = Clock(seconds_reading)
    table = check_table(frame, territory, SCALES[model.likelihood], model.strata, model.covariates)
    clock.end("read")
    model, changes = resolve(model, table)
    cells, available = Cells.from_table(table), megabytes_available()
    needed = require_memory(table, cells, model, sampled_draws, available)
    with single_threaded(), occupying_a_core(room_for_two=_WITH_A_HELPER * needed < available):
        yield Study(table, cells, model, Assembly(table, cells, model), changes, clock)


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
