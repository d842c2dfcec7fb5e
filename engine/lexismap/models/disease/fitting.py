"""From a table, a map and a model to labelled results."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.cores import occupying_a_core
from lexismap.errors import FitError, InputError, counted, listing
from lexismap.inference.posterior import Posterior, Progress, infer
from lexismap.linalg.backends import default_backend, single_threaded
from lexismap.measures.cells import Cells
from lexismap.measures.risk import RiskDraws, draw_plan
from lexismap.measures.totals import totals_of
from lexismap.models.disease import result
from lexismap.models.disease.assembly import Assembly
from lexismap.models.disease.model import SCALES, Model
from lexismap.models.disease.result import DiseaseFit, FitDetail
from lexismap.models.disease.support import resolve
from lexismap.tables.cases import CaseTable, check_table
from lexismap.tables.columns import as_labels
from lexismap.tables.territory import Territory
from lexismap.version import __version__

DEFAULT_SEED = 1
_SHARE_OF_INFERENCE = 0.7


def fit(
    table: pd.DataFrame,
    areas: pd.DataFrame | None = None,
    model: Model | Mapping[str, Any] | None = None,
    *,
    neighbours: Iterable[tuple[str, str]] | None = None,
    seed: int = DEFAULT_SEED,
    progress: Progress | None = None,
) -> DiseaseFit:
    """Fit a disease map.

    Args:
        table: One row a cell: `area`, `age`, `period`, `count`, and `population` or `expected`.
        areas: A GeoDataFrame with `area` and `name`. Areas that share a point are neighbours.
        model: A `Model`, or its keys. By default, the richest that the data support.
        neighbours: Pairs of area ids, in place of the neighbours that the shapes give or of the shapes altogether.
        seed: Seeds the draws behind relative risks and exceedance probabilities.
        progress: Called with the current stage and the share of the work done.

    Raises:
        InputError: The table, the map or the model is wrong.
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
    return fit_territory(table, territory, settled, seed, progress, time.perf_counter() - started)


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
    progress: Progress | None = None,
    seconds_reading: float = 0.0,
) -> DiseaseFit:
    """`fit` for callers that already know the neighbours."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
    report = progress or (lambda stage, share: None)
    with single_threaded(), occupying_a_core():
        clock = [time.perf_counter() - seconds_reading]
        report("Checking the data", 0.0)
        table = check_table(frame, territory, SCALES[model.likelihood], model.strata, model.covariates)
        clock.append(time.perf_counter())

        model, changes = resolve(model, table)
        cells = Cells.from_table(table)
        assembly = Assembly(table, cells, model)
        posterior = infer(
            assembly.field,
            assembly.likelihood,
            assembly.readouts,
            lambda stage, share: report(stage, share * _SHARE_OF_INFERENCE),
        )
        estimates = result.cell_table(table, posterior.predictor)
        effects = result.effect_table(posterior, assembly.levels)
        hyperparameters = result.hyperparameter_table(posterior)
        if not np.isfinite([*asdict(posterior.scores).values(), posterior.predictor.sd.sum()]).all():
            raise FitError("The fit failed: some estimates are not finite. Try a simpler model.")
        clock.append(time.perf_counter())

        risks = _risk_draws(posterior, cells, seed, report)
        areas = result.area_table(table, cells, risks, model.reference)
        rates = result.cell_rates(table, cells, posterior.predictor, hyperparameters)
        clock.append(time.perf_counter())

    warnings = [f"The fit did not converge: {problem}. Do not rely on it." for problem in posterior.problems]
    warnings += [*table.warnings, *changes, *assembly.warnings, *_data_warnings(table, cells)]
    warnings += _prior_warnings(model, hyperparameters, assembly.priors.unit)
    summary = {
        "model": model.to_dict(),
        **asdict(posterior.scores),
        "converged": not posterior.problems,
        "warnings": warnings,
        "backend": default_backend().name,
        "version": __version__,
        "seed": int(seed),
        "seconds": dict(zip(("read", "fit", "summarise"), np.diff(clock).round(4).tolist(), strict=True)),
    }
    detail = FitDetail(table.territory, table.ages, table.periods, rates, risks, posterior.readouts.get("spatial"))
    return DiseaseFit(estimates, areas, effects, hyperparameters, summary, model, detail)


def _risk_draws(posterior: Posterior, cells: Cells, seed: int, report: Progress) -> RiskDraws:
    pairs, batch = draw_plan(cells)

    def batches() -> Iterator[tuple[Floats, Floats]]:
        done = 0
        for totals in posterior.draws(totals_of(cells, posterior.laplace.field), pairs, seed, batch):
            report("Computing relative risks", _SHARE_OF_INFERENCE + (1 - _SHARE_OF_INFERENCE) * done / (2 * pairs))
            done += totals[0].shape[1]
            yield totals

    return RiskDraws.from_batches(cells, batches(), 2 * pairs)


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
