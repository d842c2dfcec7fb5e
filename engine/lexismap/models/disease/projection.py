"""Projections: the fit's walks and slopes carried on, draw by draw. The fitted past is only read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lexismap.arrays import Floats, indicator
from lexismap.errors import InputError, counted
from lexismap.measures.cells import inverse_link
from lexismap.measures.rates import Rates
from lexismap.measures.risk import RiskDraws
from lexismap.measures.totals import float_type
from lexismap.models.disease import result
from lexismap.models.disease.future import future_table
from lexismap.models.disease.result import DiseaseFit, detail_of
from lexismap.models.disease.surface import Surface, time_places
from lexismap.models.spacetime import continued
from lexismap.tables.cases import CaseTable

FEWEST_PERIODS, MOST_AHEAD = 3, 100


@dataclass(frozen=True, eq=False)
class Projection:
    """Rows for the future periods, in the columns of the fit's own `cells` and `areas`."""

    cells: pd.DataFrame
    areas: pd.DataFrame
    warnings: list[str]
    _table: CaseTable
    _rates: Rates
    _risks: RiskDraws

    def __repr__(self) -> str:
        return f"<Projection of {len(self.cells):,} cells>"


def projected_detail(projection: Projection) -> tuple[CaseTable, Rates, RiskDraws]:
    return projection._table, projection._rates, projection._risks


def check_projection(table: CaseTable, periods: int) -> None:
    if isinstance(periods, bool) or not isinstance(periods, int | np.integer) or not 1 <= periods <= MOST_AHEAD:
        raise InputError(f"The number of periods to project must be from 1 to {MOST_AHEAD}, not {periods!r}.")
    if (fitted := len(table.periods or ())) < FEWEST_PERIODS:
        raise InputError(
            "A projection needs three or more periods, to learn how far the trend can bend, "
            f"and the table has {counted(max(fitted, 1), 'period')}."
        )


def future_surface(
    fit: DiseaseFit, periods: int | list[str], populations: pd.DataFrame | None
) -> tuple[Surface, list[str]]:
    """`periods` is how many, or their labels. The notes say what was assumed."""
    past = detail_of(fit).surface
    fitted = len(past.table.periods or ())
    table, cells, example, notes = future_table(past.table, past.cells, periods, populations)
    levels = {term: (past.levels(term), np.unique(places)) for term, places in time_places(table, cells).items()}
    random = np.random.default_rng([fit.summary["seed"], fitted])
    effects = continued(past.effects, past.hyperparameters, past.model, table.territory.graph, levels, random)
    if not {"period", "cohort"} & set(past.model.terms or ()):
        notes.append("The model has no period or cohort term, so the projection carries no overall trend.")
    if cells.shape[1] > fitted / 2:
        notes.append("The projection reaches further than half the length of the data. Read its far end with care.")
    return Surface(table, cells, past.model, effects, past.hyperparameters, past, example), notes


@dataclass(frozen=True, eq=False)
class _Summaries:
    """The marginals that the result tables ask for."""

    mean: Floats
    sd: Floats
    limits: dict[float, Floats]

    def quantile(self, probability: float) -> Floats:
        return self.limits[probability]


def _summarise(surface: Surface) -> tuple[_Summaries, Floats, Floats]:
    """The cells' marginals, and draws of the totals by area and period and by period and group."""
    cells, (areas, periods, groups) = surface.cells, surface.cells.shape
    moments = np.empty((4, len(cells)))
    by_area, by_group = (np.zeros((size * periods, surface.draws), float_type(cells)) for size in (areas, groups))
    keys = cells.area_period, cells.period_group
    for some, eta in surface.predictors():
        moments[:, some] = eta.mean(axis=1), eta.std(axis=1), *np.quantile(eta, [0.025, 0.975], axis=1)
        rates = inverse_link(eta, cells.scale)
        for totals, key in zip((by_area, by_group), keys, strict=True):
            present, place = np.unique(key[some], return_inverse=True)
            totals[present] += indicator(place, len(present), cells.exposure[some]).T @ rates
    return _Summaries(moments[0], moments[1], {0.025: moments[2], 0.975: moments[3]}), by_area, by_group


def project(fit: DiseaseFit, periods: int, populations: pd.DataFrame | None = None) -> Projection:
    """Carry a fit's trends on, with their uncertainty.

    Args:
        fit: From `lexismap.fit`. It is left as it is.
        periods: How many, at the usual width and spacing of the fitted ones.
        populations: The table's keys and strata for those periods, with `population` or `expected`. Rates do not need
            it. Without it, counts are blank, and areas and ages are weighted as in the last period.

    Raises:
        InputError: The data cannot support a projection, or the populations do not cover it.
    """
    check_projection(detail_of(fit).table, periods)
    surface, notes = future_surface(fit, int(periods), populations)
    table, cells, past = surface.table, surface.cells, detail_of(fit)
    marginals, by_area, by_group = _summarise(surface)
    risks = replace(RiskDraws.from_totals(cells, by_area, by_group), study=past.risks.whole_study(past.kept))
    estimates = result.cell_table(table, marginals)
    rates = result.cell_rates(table, cells, marginals, fit.hyperparameters)
    areas = result.area_table(table, cells, risks, fit.model.reference)
    areas = areas[areas["period"] != result.ALL_PERIODS].reset_index(drop=True)
    if populations is None:
        estimates = estimates.assign(
            **dict.fromkeys(estimates.columns.intersection(["population", "expected"]), np.nan)
        )
    else:
        size = table.outcomes.exposure
        limits = (marginals.mean, marginals.quantile(0.025), marginals.quantile(0.975))
        for name, eta in zip(("cases", "cases_lower", "cases_upper"), limits, strict=True):
            estimates[name] = size * inverse_link(eta[: cells.rows], table.scale)
    return Projection(estimates, areas, notes, table, rates, risks)


def with_projection(tables: Mapping[str, pd.DataFrame], projection: Projection) -> dict[str, pd.DataFrame]:
    """A fit's `cells` and `areas`, each followed by its future rows and marked `projected`."""
    return {
        name: pd.concat(
            [tables[name].assign(projected=False), getattr(projection, name).assign(projected=True)],
            ignore_index=True,
        )
        for name in ("cells", "areas")
    }
