"""What a disease-mapping fit returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Floats, Ints
from lexismap.inference.mixture import Summaries
from lexismap.inference.sampled import Marginals
from lexismap.measures.cells import Cells, inverse_link
from lexismap.measures.rates import Rates, fitted_counts
from lexismap.measures.raw import RawFigures, Reference, ratio
from lexismap.measures.risk import RiskDraws, summarise
from lexismap.models.disease.model import Model
from lexismap.models.disease.surface import Surface
from lexismap.models.running import Result
from lexismap.tables.cases import CaseTable
from lexismap.tables.intervals import Axis
from lexismap.tables.territory import Territory

ALL_PERIODS = "all"
AREA_COLUMNS = ["area", "name", "period", "observed", "expected", "smr", "share_reported"]
AREA_COLUMNS += ["rr", "rr_lower", "rr_upper", "p_exceed"]


@dataclass(frozen=True, eq=False)
class FitDetail:
    """What the dashboard needs to answer new questions without a refit. Not part of the public interface."""

    table: CaseTable
    rates: Rates
    risks: RiskDraws
    surface: Surface
    kept: Ints  # which of the draws of `risks` the surface's are
    spatial: Marginals | None
    left_out: Floats  # by cell: the mean and the variance of its predictor, given the other cells
    densities: pd.DataFrame  # of the hyperparameters

    @property
    def territory(self) -> Territory:
        return self.table.territory

    @property
    def ages(self) -> Axis | None:
        return self.table.ages

    @property
    def periods(self) -> Axis | None:
        return self.table.periods


@dataclass(frozen=True, eq=False, repr=False)
class DiseaseFit(Result):
    """The four tables that `lexismap fit` writes, its summary, and the model with every key settled."""

    cells: pd.DataFrame
    areas: pd.DataFrame
    effects: pd.DataFrame
    hyperparameters: pd.DataFrame
    summary: dict[str, Any]
    model: Model
    _detail: FitDetail

    @property
    def _subject(self) -> str:
        return f"of {len(self.cells):,} cells"


def detail_of(fit: DiseaseFit) -> FitDetail:
    return fit._detail


def cell_rates(table: CaseTable, cells: Cells, predictor: Summaries, hyperparameters: pd.DataFrame) -> Rates:
    fitted, size = fitted_counts(cells, predictor), cells.exposure
    medians = dict(zip(hyperparameters["name"], hyperparameters["median"], strict=True))
    sd, rho = medians.get("likelihood.sd", 0.0), medians.get("likelihood.rho", 0.0)
    if table.scale == "rate":
        variance = fitted + (sd * fitted) ** 2
    elif table.scale == "proportion":
        variance = fitted * (1 - np.nan_to_num(ratio(fitted, size))) * (1 + (size - 1) * rho)
    else:
        variance = np.nan_to_num(table.outcomes.columns.get("sd", np.full(cells.rows, sd)))[cells.row] ** 2
    return Rates(cells, fitted, variance)


def cell_table(table: CaseTable, predictor: Summaries) -> pd.DataFrame:
    rows, given = len(table.labels), table.outcomes.columns
    per_person: Floats | float = 1.0
    if table.scale == "rate" and "expected" in given:
        per_person = ratio(given["expected"], given.get("population", np.full(rows, np.nan)))
    places = {"rate": predictor.mean, "rate_lower": predictor.quantile(0.025), "rate_upper": predictor.quantile(0.975)}
    rates = {name: per_person * inverse_link(eta[:rows], table.scale) for name, eta in places.items()}
    labels = table.labels.astype(str)
    return labels.assign(**given, eta_mean=predictor.mean[:rows], eta_sd=predictor.sd[:rows], **rates)


def area_table(table: CaseTable, cells: Cells, risks: RiskDraws, reference: Reference) -> pd.DataFrame:
    if not table.has_areas:
        return pd.DataFrame(columns=AREA_COLUMNS)
    raw, names = RawFigures.from_cells(cells, reference), {"area": table.territory.ids, "name": table.territory.names}
    periods: list[tuple[int | None, str]] = [
        *enumerate(table.periods.labels if table.periods else ()),
        (None, ALL_PERIODS),
    ]
    parts = [
        raw.over(period)
        .join(summarise(risks.relative_risk(period, reference), risks.neutral))
        .assign(**names, period=label)
        for period, label in periods
    ]
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)[AREA_COLUMNS]
