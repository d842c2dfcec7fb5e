"""From a fit to the rows of future periods. The fitted past is only read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.errors import InputError, counted, listing, nearest
from lexismap.likelihoods.links import inverse_link
from lexismap.measures.own_variation import OwnVariation
from lexismap.measures.raw import ratio
from lexismap.measures.risk import RiskDraws, interval
from lexismap.measures.time_series import TimeSeriesDraws, by_period_and_age, own_standard
from lexismap.models.disease.area_table import ALL_PERIODS, EXCESS_COLUMNS, area_table
from lexismap.models.disease.assembly import places_of
from lexismap.models.disease.cell_draws import CellDraws
from lexismap.models.disease.detail import series_of
from lexismap.models.disease.estimates import Estimates, likelihood_limits
from lexismap.models.disease.projection import registry
from lexismap.models.disease.projection.backtest import CANDIDATES, NO_CHANGE, BackTest
from lexismap.models.disease.projection.damped import FEWEST_PERIODS, damped_draws, shocked
from lexismap.models.disease.projection.future import future_table
from lexismap.models.disease.result import DiseaseFit, cell_table, total_table
from lexismap.models.notebook import summary_html
from lexismap.models.result import alerts_of
from lexismap.models.verdict import DO_NOT_USE
from lexismap.tables.cases import WHOLE_TERRITORY, CaseTable
from lexismap.tables.intervals import Axis

PROJECTION_METHODS = ("damped", "undamped", "nordpred")
MOST_AHEAD = 100
_CASES = ["cases", "cases_lower", "cases_upper"]


@dataclass(frozen=True, eq=False)
class Projected:
    """What the dashboard draws from. Not part of the public interface."""

    cell_draws: CellDraws
    shown: Estimates

    @property
    def periods(self) -> Axis:
        assert self.cell_draws.table.periods
        return self.cell_draws.table.periods

    def series(self, fit: DiseaseFit, areas: Sequence[str] | None) -> TimeSeriesDraws:
        """Of these areas together, standardised as the fit's own totals are."""
        return series_of(self.cell_draws, self.shown, own_standard(fit.detail.cells), fit.detail.places(areas))


@dataclass(frozen=True, eq=False)
class Projection:
    """The result of `project`: rows for the future periods.

    Attributes:
        cells: In the columns of the fit's own and, given populations, with `cases, cases_lower, cases_upper`.
        areas: In the columns of the fit's own.
        totals: In the columns of the fit's own.
        warnings: What was assumed, and what is in doubt.
        back_test: For the damped method, how it would have done on the table's own past.
        summary: The method, and what it chose.

    Example:
        >>> fit = lexismap.fit(lexismap_data.load("belgium_lung").table)
        >>> list(lexismap.project(fit, 1, method="undamped").tables)
        ['cells', 'areas', 'totals']
    """

    cells: pd.DataFrame
    areas: pd.DataFrame
    warnings: list[str]
    totals: pd.DataFrame
    back_test: pd.DataFrame | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    detail: Projected | None = None
    _alerts: Sequence[str] = ()  # the fit's

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Its tables, by name."""
        tables = {"cells": self.cells, "areas": self.areas, "totals": self.totals}
        return tables if self.back_test is None else tables | {"back_test": self.back_test}

    def _repr_html_(self) -> str:
        facts = {"Method": str(self.summary.get("method", "")), "Periods": listing(self.totals["period"])}
        return summary_html(f"Projection of {len(self.cells):,} cells", self._alerts, facts, self.tables, self.warnings)

    def __repr__(self) -> str:
        return f"<Projection of {len(self.cells):,} cells>"


def check_projection(
    table: CaseTable,
    periods: int,
    method: str = PROJECTION_METHODS[0],
    shocks: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Refuse what `project` would, before any fit."""
    if method not in PROJECTION_METHODS:
        raise InputError(f"There is no way to project called {method!r}. {nearest(method, PROJECTION_METHODS)}")
    if isinstance(periods, bool) or not isinstance(periods, int | np.integer) or not 1 <= periods <= MOST_AHEAD:
        raise InputError(f"The number of periods to project must be from 1 to {MOST_AHEAD}, not {periods!r}.")
    if not table.periods or (fitted := len(table.periods)) < FEWEST_PERIODS:
        raise InputError(
            "A projection needs three or more periods, to learn how far the trend can bend, "
            f"and the table has {counted(len(table.periods or 'x'), 'period')}."
        )
    if shocks and method != "damped":
        raise InputError("Only the damped projection can leave out a shock. Use it, or remove those periods' counts.")
    if settings and method != "nordpred":
        raise InputError("Those settings are Nordpred's. Choose that method, or leave them out.")
    if method == "nordpred":
        registry.check_nordpred(table, settings or {})
    elif method == "damped" and periods > fitted:
        raise InputError(
            f"The table has {fitted} periods, which cannot show how far a projection of {periods} would err. "
            f"Project {fitted} or fewer, add earlier periods, or choose the undamped method, which is not tested."
        )
    shocked(table.periods, shocks)


@dataclass(frozen=True, eq=False)
class _Summaries:
    """The marginals that the result tables ask for."""

    mean: Floats
    sd: Floats
    limits: dict[float, Floats]

    def quantile(self, probability: float) -> Floats:
        return self.limits[probability]


def _marginals(cell_draws: CellDraws) -> _Summaries:
    moments = np.empty((4, len(cell_draws.cells)))
    for some, eta in cell_draws.predictors():
        moments[:, some] = eta.mean(axis=1, dtype=float), eta.std(axis=1, dtype=float), *interval(eta)[1:]
    return _Summaries(moments[0], moments[1], {0.025: moments[2], 0.975: moments[3]})


def _spread(cell_draws: CellDraws, risks: RiskDraws, random: np.random.Generator) -> dict[str, Floats]:
    """Of the totals of areas and of the territory about their medians, for the back-test's coverage."""
    cells, totals = cell_draws.cells, {"areas": risks.fitted, "territory": risks.fitted.sum(axis=0, keepdims=True)}
    sizes = cells.by_area_period(cells.exposure)[:, :, None]
    spread = {}
    for level, draws in list(totals.items())[cells.shape[0] == 1 :]:
        middle, size = (
            np.median(draws, axis=2, keepdims=True),
            sizes if level == "areas" else sizes.sum(axis=0, keepdims=True),
        )
        if cells.scale == "mean":
            noise = (
                cell_draws.extra
                * np.nanmean(cell_draws.table.outcomes.columns.get("sd", 1.0))
                / np.sqrt(np.maximum(size, 1))
            )
            spread[level] = np.nan_to_num(ratio(draws - middle, size)) + noise * random.standard_normal(draws.shape)
        else:
            spread[level] = np.nan_to_num(ratio(draws, middle), nan=1.0)
    return spread


def _chosen(test: BackTest) -> dict[str, Any]:
    kept, of_areas, of_cohorts = (test.weights @ np.array(CANDIDATES)).round(3).tolist()
    return {
        "damping": kept,
        "share_of_area_trends": of_areas,
        "share_of_cohort_effects": of_cohorts,
        "weight_of_no_change": round(float(test.weights[CANDIDATES.index(NO_CHANGE)]), 3),
        "origins": len(test.trials),
        "reach": test.reach,
    }


def _labelled(fit: DiseaseFit, cell_draws: CellDraws, notes: list[str]) -> Projection:
    past, table, cells = fit.detail, cell_draws.table, cell_draws.cells
    marginals, extra = _marginals(cell_draws), likelihood_limits(fit.hyperparameters)
    own = past.shown.own and OwnVariation.unseen(past.shown.own.family, len(cells))
    risks = replace(cell_draws.risks(own), study=past.underlying.risks.whole_study(past.kept))
    shown = Estimates.underlying(table, cells, fit.model, marginals, extra, risks)
    per_exposure = inverse_link(np.array([marginals.mean, *marginals.limits.values()]), table.scale)
    if own:
        shown, per_exposure = shown.as_happened(table, own, marginals, extra, risks), own.quantiles(marginals, extra)
    estimates = cell_table(table, marginals, shown)
    estimates[_CASES] = (table.outcomes.exposure * per_exposure[:, : cells.rows]).T
    areas = area_table(table, cells, risks, fit.model.reference)
    areas = areas[areas["period"] != ALL_PERIODS].reset_index(drop=True)
    totals = total_table(table, cells, series_of(cell_draws, shown, own_standard(past.cells)), projected=True)
    return Projection(estimates, areas, notes, totals, detail=Projected(cell_draws, shown))


def project(
    fit: DiseaseFit,
    periods: int,
    populations: pd.DataFrame | None = None,
    *,
    method: str = PROJECTION_METHODS[0],
    shocks: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
) -> Projection:
    """Carry a fit's trends on, with their uncertainty.

    Args:
        fit: From `lexismap.fit`. It is left as it is.
        periods: How many, at the usual width and spacing of the fitted ones.
        populations: The table's keys and strata for those periods, with `population` or `expected`. Rates do not need
            it. Without it, counts are blank, and areas and ages are weighted as in the last period.
        method: "damped" lets the recent trend fade, as fast as did best on the table's own past, and widens the
            intervals to the errors made there. "undamped" continues the model's random walks. "nordpred" is the
            cancer registries' method, for five-year ages and periods.
        shocks: Periods, years or ranges of years to leave out of the trend, such as `["2020-2021"]`.
        settings: For Nordpred: `link`, `periods`, `recent`, `cuts`, `first_fitted_age` and `first_projected_age`.

    Returns:
        A `Projection`.

    Raises:
        InputError: The data cannot support a projection, or the populations do not cover it.

    Example:
        >>> fit = lexismap.fit(lexismap_data.load("belgium_lung").table)
        >>> lexismap.project(fit, 2).totals["period"].tolist()
        ['1975-1979', '1980-1984']
    """
    past, shocks = fit.detail, [shocks] if isinstance(shocks, str | int) else list(shocks)
    check_projection(past.table, periods, method, shocks, settings)
    table, cells, notes = future_table(past.table, int(periods), populations)
    assert past.periods
    places, random = places_of(table, cells), np.random.default_rng([past.cell_draws.seed, len(past.periods)])
    if method != "nordpred" and not {"period", "cohort"} & set(fit.model.terms or ()):
        notes.append("The model has no period or cohort term, so the projection carries no overall trend.")
    if method != "nordpred" and fit.verdict == DO_NOT_USE:
        notes.append("The fit's verdict is 'do not use', and so is this projection's.")
    if method == "nordpred":
        rates, chosen, more = registry.nordpred_rates(past.table, int(periods), settings or {})
        counts = by_period_and_age(cells, cells.exposure * rates[cells.stratum, cells.age, cells.period], None)
        course = TimeSeriesDraws.from_counts(
            cells, np.repeat(counts[:, :, None], 100, axis=2), own_standard(past.cells), None
        )
        totals = total_table(table, cells, course, projected=True)
        totals[[name for name in totals if name.endswith(("_lower", "_upper"))]] = np.nan
        rows = registry.summed_rows(table, cells, rates, WHOLE_TERRITORY)
        projection = Projection(rows, fit.areas[:0], notes + more, totals, summary={"strata": chosen})
    elif method == "undamped":
        cell_draws = replace(
            past.cell_draws, table=table, cells=cells, joint=past.cell_draws.joint.continued(places, random)
        )
        projection = _labelled(
            fit, cell_draws, [*notes, "Undamped walks carry the last bend on, and have had no back-test."]
        )
    else:
        draws, test, more = damped_draws(fit, places, shocked(past.periods, shocks))
        projection = _labelled(
            fit, cell_draws := replace(past.cell_draws, table=table, cells=cells, joint=draws), notes + more
        )
        assert projection.detail
        scores = test.scores(_spread(cell_draws, projection.detail.shown.risks, random), random)
        projection = replace(projection, back_test=scores, summary={"shocks": list(map(str, shocks))} | _chosen(test))
    projection = replace(
        projection,
        summary={"method": method, "periods": int(periods)} | projection.summary,
        _alerts=alerts_of(fit.summary),
    )
    return projection if populations is not None else _without_counts(projection)


def _without_counts(projection: Projection) -> Projection:
    cells = projection.cells.drop(columns=_CASES, errors="ignore")
    cells[list(cells.columns.intersection(["population", "expected"]))] = np.nan
    return replace(
        projection,
        cells=cells,
        areas=projection.areas.assign(**dict.fromkeys(EXCESS_COLUMNS, np.nan)),
        totals=projection.totals.assign(count=np.nan, count_lower=np.nan, count_upper=np.nan),
    )


def with_projection(tables: Mapping[str, pd.DataFrame], projection: Projection) -> dict[str, pd.DataFrame]:
    """A fit's `cells`, `areas` and `totals`, each followed by its future rows and marked `projected`."""
    joined = {}
    for name in ("cells", "areas", "totals"):
        parts = [tables[name].assign(projected=False), getattr(projection, name).assign(projected=True)]
        joined[name] = pd.concat([each for each in parts if len(each)] or parts[:1], ignore_index=True)
    return joined
