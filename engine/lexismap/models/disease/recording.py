"""A disease-mapping fit to and from its record.

A fast fit records its integration points, and is drawn from again. Any other records its draws.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial

import numpy as np

from lexismap.arrays import Floats
from lexismap.inference.by_frequency import is_route
from lexismap.inference.mixture import Mixture
from lexismap.inference.points import IntegrationPoints
from lexismap.inference.sampled import Marginals, Sampled
from lexismap.linalg.backends import single_threaded
from lexismap.measures.cells import Cells
from lexismap.measures.own_variation import OwnVariation
from lexismap.measures.rates import Rates
from lexismap.measures.risk import RiskDraws
from lexismap.measures.totals import float_type
from lexismap.models.disease.area_table import area_table, with_later_columns
from lexismap.models.disease.assembly import effects_on
from lexismap.models.disease.cell_draws import CellDraws
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.drawing import DrawPlan, Redrawn
from lexismap.models.disease.estimates import RATE_COLUMNS, Estimates, own_variation
from lexismap.models.disease.model import Model
from lexismap.models.disease.result import DiseaseFit, showing
from lexismap.models.disease.verdict import judge
from lexismap.models.record import Record, grouped, recorded_territory, territory_tables
from lexismap.models.spacetime.predictor import EffectDraws
from lexismap.tables.cases import CaseTable, check_table

_RESULTS = ("cells", "areas", "effects", "hyperparameters")
_FROM_DRAWS = ("totals", "strata")  # which a fit works out when asked, and then remembers
_BY_NAME = [each.name for each in fields(IntegrationPoints) if each.name != "weights"]
_MOST_DRAWS = 100_000


def _arrays(estimates: Estimates, *, with_draws: bool) -> dict[str, Floats]:
    arrays = {"fitted_counts": estimates.rates.fitted, "rate_limits": estimates.limits}
    if with_draws:
        arrays |= {"area_totals": estimates.risks.fitted, "group_totals": estimates.risks.territory}
    return arrays


def _held(fit: DiseaseFit) -> Record:
    """All but the tables that are worked out on demand."""
    detail, cell_draws = fit.detail, fit.detail.cell_draws
    tables = {name: getattr(fit, name) for name in _RESULTS} | territory_tables(detail.territory)
    tables |= {"observations": detail.table.to_frame(), "densities": detail.densities}
    arrays = _arrays(detail.underlying, with_draws=not cell_draws.origin)
    if detail.happened:
        arrays |= grouped("happened", _arrays(detail.happened, with_draws=not cell_draws.origin))
    arrays |= {"count_variances": detail.rates.variance, "left_out": detail.left_out, "kept": detail.kept}
    if isinstance(spatial := detail.spatial, Mixture):
        arrays |= grouped(
            "spatial", {"weights": spatial.weights, "means": spatial.means, "variances": spatial.variances}
        )
    elif spatial:
        arrays["spatial/draws"] = spatial.draws
    if not cell_draws.origin:
        arrays |= grouped("effects", dict(cell_draws.joint.values))
        arrays |= grouped("hyperparameters", dict(cell_draws.joint.hyperparameters))
        return Record(tables, arrays, {"summary": fit.summary})
    points, plan = cell_draws.origin
    arrays["points/weights"] = points.weights
    for name in _BY_NAME:
        arrays |= grouped(f"points/{name}", getattr(points, name))
    return Record(tables, arrays, {"summary": fit.summary, "draws": plan.count})


def to_record(fit: DiseaseFit) -> Record:
    """A record holds every count, so it is of the fit with none hidden."""
    if fit.detail.hide_below:
        with single_threaded():  # as in the fit, so that the tables have its very digits
            fit = showing(fit, underlying=fit.model.underlying)
    record = _held(fit)
    record.tables["totals"] = fit.totals
    if len(fit.detail.table.strata_levels) > 1:
        record.tables["strata"] = fit.strata
    return record


def megabytes(fit: DiseaseFit) -> float:
    """Roughly the memory that it takes once its draws are made. It does not make them."""
    detail, held = fit.detail, _held(fit).megabytes
    if not detail.cell_draws.origin:
        return held
    (points, plan), (areas, periods, groups) = detail.cell_draws.origin, detail.cells.shape
    totals = (2 if detail.happened else 1) * periods * (areas + groups) * plan.count
    effects = sum(each.shape[1] for each in points.means.values()) * len(plan.kept)
    return held + (totals + effects) * np.dtype(float_type(detail.cells)).itemsize / 1e6


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("the results are not of this table")


def _redrawn(record: Record, table: CaseTable, cells: Cells, model: Model, own: OwnVariation | None) -> Redrawn:
    """Whatever could only fail later, while drawing, is refused now."""
    weights, kept, count = record.arrays["points/weights"], record.arrays["kept"], record.facts["draws"]
    points = IntegrationPoints(weights, *(record.group(f"points/{name}") for name in _BY_NAME))
    _require(weights.ndim == 1 and weights.min() >= 0 and abs(weights.sum() - 1) < 1e-9)
    _require(isinstance(count, int) and count % 2 == 0 and count <= _MOST_DRAWS)
    _require(kept.dtype.kind == "i" and (np.diff([-1, *kept, count]) > 0).all() and len(kept))
    _require(points.means and points.means.keys() == points.modes.keys() == points.variances.keys())
    _require(all(each.shape == weights.shape for each in points.hyperparameters.values()))
    for name, mean in points.means.items():
        _require(mean.ndim == 2 and len(mean) == len(weights) and mean.shape == points.modes[name].shape)
    _require(all(np.isfinite(each).all() for each in record.group("points").values()))
    mean, sd = record.tables["cells"][["eta_mean", "eta_sd"]].to_numpy().T
    seed, route = record.facts["summary"]["seed"], record.facts["summary"].get("route", {})
    _require(is_route(route))
    return Redrawn(table, cells, model, own, points, DrawPlan(count, kept, seed), mean, sd, route)


def _risks(
    arrays: Mapping[str, Floats], cells: Cells, redrawn: Redrawn | None, *, happened: bool
) -> RiskDraws | Callable[[], RiskDraws]:
    _require(len(arrays["fitted_counts"]) == len(cells))
    if redrawn is not None:
        return partial(redrawn.risks, happened=happened)
    _require(arrays["area_totals"].shape[:2] == cells.shape[:2])
    return RiskDraws.from_totals(cells, arrays["area_totals"], arrays["group_totals"])


def _spatial(arrays: Mapping[str, Floats]) -> Marginals | None:
    if not arrays:
        return None
    return Sampled(arrays["draws"]) if "draws" in arrays else Mixture(**arrays)


def from_record(record: Record) -> DiseaseFit:
    summary, arrays, frame = record.facts["summary"], record.arrays, record.tables["observations"]
    model, territory = Model.from_dict(summary["model"]), recorded_territory(record) if "area" in frame else None
    table = check_table(frame, territory, model.scale, model.strata, model.covariates)
    cells = Cells.from_table(table)
    estimates, areas, effects, hyperparameters = (record.tables[name] for name in _RESULTS)
    _require(len(estimates) == cells.rows)
    own = own_variation(table, cells, model, estimates["eta_mean"].to_numpy(), hyperparameters)
    redrawn = _redrawn(record, table, cells, model, own) if "points/weights" in arrays else None

    rates = Rates(cells, arrays["fitted_counts"], arrays["fitted_counts"], arrays["count_variances"])
    # The first release kept the underlying estimates alone.
    limits = arrays.get("rate_limits", estimates[RATE_COLUMNS].to_numpy().T)
    underlying, happened = Estimates(rates, _risks(arrays, cells, redrawn, happened=False), limits), None
    if stored := record.group("happened"):
        _require(own)
        risks = _risks(stored, cells, redrawn, happened=True)
        happened = Estimates(replace(rates, fitted=stored["fitted_counts"]), risks, stored["rate_limits"], own)
    elif own:
        model = replace(model, underlying=True)
        summary = summary | {"model": summary["model"] | {"underlying": True}}

    terms = effects_on(table, cells, model)[0]
    if redrawn is None:
        joint, origin = EffectDraws(terms, record.group("effects"), record.group("hyperparameters")), None
    else:
        points, plan = origin = redrawn.points, redrawn.plan
        natural = {name: each[plan.kept] for name, each in points.hyperparameter_draws(plan.count // 2).items()}
        joint = EffectDraws(terms, redrawn, natural)
    cell_draws = CellDraws(table, cells, model, joint, summary["seed"], origin)
    shown = underlying if model.underlying else happened or underlying
    others = arrays["kept"], _spatial(record.group("spatial")), arrays["left_out"], record.tables["densities"]
    detail = FitDetail(table, shown, underlying, happened, cell_draws, *others)
    areas = with_later_columns(areas, lambda: area_table(table, cells, detail.risks, model.reference))
    fit = DiseaseFit(estimates, areas, effects, hyperparameters, summary, model, detail)
    if "verdict" not in summary:
        fit = replace(fit, summary=summary | judge(fit))
    vars(fit).update({name: record.tables[name] for name in _FROM_DRAWS if name in record.tables})
    return fit
