"""From a table, a map and a model to labelled results."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.cores import occupying_a_core
from lexismap.errors import FitError, InputError, counted, listing, nearest
from lexismap.inference.posterior import Posterior, Progress, infer, part_of
from lexismap.inference.sampled import CHAINS, SampledPosterior, sample
from lexismap.linalg.backends import default_backend, single_threaded
from lexismap.measures.cells import Cells
from lexismap.measures.risk import RiskDraws, draw_plan
from lexismap.measures.totals import totals_of
from lexismap.memory import megabytes_available
from lexismap.models.disease import result
from lexismap.models.disease.agreement import sampler_summary
from lexismap.models.disease.assembly import Assembly
from lexismap.models.disease.memory import require_memory
from lexismap.models.disease.model import SCALES, Model
from lexismap.models.disease.result import DiseaseFit, FitDetail
from lexismap.models.disease.support import resolve
from lexismap.tables.cases import CaseTable, check_table
from lexismap.tables.columns import as_labels
from lexismap.tables.territory import Territory
from lexismap.version import __version__

DEFAULT_SEED = 1
METHODS = ("laplace", "mcmc")
DEFAULT_DRAWS, _FEWEST_DRAWS = 500, 25
_SHARE_OF_INFERENCE, _SHARE_BEFORE_SAMPLING = 0.7, 0.05
_WITH_A_HELPER = 1.7  # times the memory


def fit(
    table: pd.DataFrame,
    areas: pd.DataFrame | None = None,
    model: Model | Mapping[str, Any] | None = None,
    *,
    neighbours: Iterable[tuple[str, str]] | None = None,
    seed: int = DEFAULT_SEED,
    method: str = "laplace",
    draws: int = DEFAULT_DRAWS,
    progress: Progress | None = None,
) -> DiseaseFit:
    """Fit a disease map.

    Args:
        table: One row a cell: `area`, `age`, `period`, `count`, and `population` or `expected`.
        areas: A GeoDataFrame with `area` and `name`. Areas that share a point are neighbours.
        model: A `Model`, or its keys. By default, the richest that the data support.
        neighbours: Pairs of area ids, in place of the neighbours that the shapes give or of the shapes altogether.
        seed: Seeds the draws behind relative risks and exceedance probabilities.
        method: "laplace" is the fast fit. "mcmc" samples exactly, and says in `summary["mcmc"]` how far off that is.
        draws: From each of the four chains of "mcmc".
        progress: Called with the current stage and the share of the work done.

    Raises:
        InputError: The table, the map or the model is wrong, or the fit would not fit in memory.
        FitError: No estimate could be computed.
    """
    if not isinstance(table, pd.DataFrame) or not isinstance(areas, pd.DataFrame | None):
        raise InputError("Give the table as a pandas DataFrame and the areas as a GeoDataFrame, not as paths.")
    started = time.perf_counter()
    pairs = None if neighbours is None else _as_pairs(neighbours)
    territory = None if areas is None else Territory.from_frame(areas, pairs)
    if territory is None and pairs is not None:
        in_table = as_labels(table["area"]) if "area" in table else []
        territory = Territory.from_ids({*in_table, *(area for pair in pairs for area in pair)} - {""}, pairs)
    settled = model if isinstance(model, Model) else Model.from_dict(model or {})
    reading = time.perf_counter() - started
    return fit_territory(table, territory, settled, seed, method, draws, progress=progress, seconds_reading=reading)


def _as_pairs(neighbours: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    ends = neighbours if isinstance(neighbours, pd.DataFrame) else pd.DataFrame(list(neighbours))
    if len(ends) and ends.shape[1] != 2:
        raise InputError("Give the neighbours as pairs of area ids.")
    return list(zip(*(as_labels(ends[end]) for end in ends), strict=True))


def fit_territory(
    frame: pd.DataFrame,
    territory: Territory | None,
    model: Model,
    seed: int = DEFAULT_SEED,
    method: str = "laplace",
    draws: int = DEFAULT_DRAWS,
    *,
    progress: Progress | None = None,
    seconds_reading: float = 0.0,
) -> DiseaseFit:
    """`fit` for callers that already know the neighbours."""
    _check_options(seed, method, draws)
    report, exact = progress or (lambda stage, share: None), method == "mcmc"
    started = time.perf_counter() - seconds_reading
    report("Checking the data", 0.0)
    table = check_table(frame, territory, SCALES[model.likelihood], model.strata, model.covariates)
    seconds = {"read": time.perf_counter() - started}

    model, changes = resolve(model, table)
    cells, available = Cells.from_table(table), megabytes_available()
    needed = require_memory(table, cells, model, exact * CHAINS * draws, available)
    with single_threaded(), occupying_a_core(room_for_two=_WITH_A_HELPER * needed < available):
        assembly = Assembly(table, cells, model)
        study = _Study(table, cells, model, assembly, changes, int(seed), started, seconds)
        field, totals = assembly.field, totals_of(cells, assembly.field)
        fast_part = part_of(report, 0, _SHARE_BEFORE_SAMPLING if exact else 1)
        posterior = infer(field, assembly.likelihood, assembly.readouts, part_of(fast_part, 0, _SHARE_OF_INFERENCE))
        pairs, batch = draw_plan(cells)
        summarising = part_of(fast_part, _SHARE_OF_INFERENCE, 1)
        fast = study.label(posterior, posterior.draws(totals, pairs, seed, batch), 2 * pairs, summarising)
        if not exact:
            return fast
        sampled = sample(posterior, assembly.readouts, draws, seed, part_of(report, _SHARE_BEFORE_SAMPLING, 0.97))
        fit = study.label(sampled, sampled.draws(totals, batch), CHAINS * draws, part_of(report, 0.97, 1))
        fit.summary.update(method=method, mcmc=sampler_summary(sampled, fast, fit))
        return fit


def _check_options(seed: int, method: str, draws: int) -> None:
    for name, value, least in (("seed", seed, 0), ("number of draws", draws, _FEWEST_DRAWS)):
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"The {name} must be a whole number, {least} or more, not {value!r}.")
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {nearest(method, METHODS)}")


@dataclass(frozen=True, eq=False)
class _Study:
    """A model set up on a table, with what is needed to label a posterior of it."""

    table: CaseTable
    cells: Cells
    model: Model
    assembly: Assembly
    changes: list[str]
    seed: int
    started: float
    seconds: dict[str, float]

    def label(
        self,
        posterior: Posterior | SampledPosterior,
        totals: Iterable[tuple[Floats, Floats]],
        draws: int,
        progress: Progress,
    ) -> DiseaseFit:
        table, cells, model, assembly = self.table, self.cells, self.model, self.assembly
        estimates = result.cell_table(table, posterior.predictor)
        effects = result.effect_table(posterior, assembly.levels)
        hyperparameters = result.hyperparameter_table(posterior)
        if not np.isfinite([*asdict(posterior.scores).values(), posterior.predictor.sd.sum()]).all():
            raise FitError("The fit failed: some estimates are not finite. Try a simpler model.")
        seconds = self.seconds | {"fit": self._seconds_beyond(self.seconds)}

        risks = RiskDraws.from_batches(cells, totals, draws, partial(progress, "Computing relative risks"))
        areas = result.area_table(table, cells, risks, model.reference)
        rates = result.cell_rates(table, cells, posterior.predictor, hyperparameters)
        seconds["summarise"] = self._seconds_beyond(seconds)

        warnings = [f"The fit did not converge: {problem}. Do not rely on it." for problem in posterior.problems]
        warnings += [*table.warnings, *self.changes, *assembly.warnings, *_data_warnings(table, cells)]
        warnings += _prior_warnings(model, hyperparameters, assembly.priors.unit)
        summary = {
            "model": model.to_dict(),
            "method": "laplace",
            **asdict(posterior.scores),
            "converged": not posterior.problems,
            "warnings": warnings,
            "backend": default_backend().name,
            "version": __version__,
            "seed": self.seed,
            "seconds": {stage: round(value, 4) for stage, value in seconds.items()},
        }
        detail = FitDetail(table.territory, table.ages, table.periods, rates, risks, posterior.readouts.get("spatial"))
        return DiseaseFit(estimates, areas, effects, hyperparameters, summary, model, detail)

    def _seconds_beyond(self, counted: dict[str, float]) -> float:
        return time.perf_counter() - self.started - sum(counted.values())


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
