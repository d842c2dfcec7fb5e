"""The posterior behind a disease-mapping fit, and sums of its draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lexismap.arrays import Flags, Floats, Ints
from lexismap.errors import InputError, nearest
from lexismap.inference.sampled import Marginals
from lexismap.measures.cells import Cells
from lexismap.measures.disclosure import Disclosure, three_digits
from lexismap.measures.rates import Rates
from lexismap.measures.raw import RawFigures, Reference, ratio
from lexismap.measures.risk import RiskDraws
from lexismap.measures.strata import strata_table
from lexismap.measures.time_series import TimeSeriesDraws, among, own_standard
from lexismap.models.disease.area_table import ALL_PERIODS, RISK_COLUMNS
from lexismap.models.disease.cell_draws import CellDraws
from lexismap.models.disease.estimates import Estimates
from lexismap.tables.cases import CaseTable
from lexismap.tables.intervals import Axis
from lexismap.tables.territory import Territory


@dataclass(frozen=True, eq=False)
class FitDetail:
    """The posterior behind the tables, from which new questions are answered without a refit.

    `happened` is None where the likelihood gives cells no variation of their own, or a saved file does not hold it.
    """

    table: CaseTable
    shown: Estimates
    underlying: Estimates
    happened: Estimates | None
    cell_draws: CellDraws
    kept: Ints  # which of the underlying draws are in `cell_draws`
    spatial: Marginals | None
    left_out: Floats  # by cell: the mean and the variance of its predictor, given the other cells
    densities: pd.DataFrame  # of the hyperparameters
    hide_below: float = 0

    @property
    def cells(self) -> Cells:
        return self.cell_draws.cells

    @property
    def rates(self) -> Rates:
        return self.shown.rates

    @property
    def risks(self) -> RiskDraws:
        return self.shown.risks

    @property
    def territory(self) -> Territory:
        return self.table.territory

    @property
    def ages(self) -> Axis | None:
        return self.table.ages

    @property
    def periods(self) -> Axis | None:
        return self.table.periods

    @property
    def neutral(self) -> float:
        return 0.0 if self.table.scale == "mean" else 1.0

    @cached_property
    def disclosure(self) -> Disclosure:
        return Disclosure(self.cells, self.hide_below)

    @cached_property
    def has_data(self) -> Flags:
        """Areas × periods."""
        return self.cells.by_area_period(self.cells.has_data) > 0

    @cached_property
    def people(self) -> Floats:
        """Areas × periods."""
        return self.cells.by_area_period(self.cells.people)

    @cached_property
    def range_of_rates(self) -> Floats:
        """The fitted rate of every area, age and period, thinned in order to a hundred."""
        cells = self.cells
        place = cells.area_period * (int(cells.age.max()) + 1) + cells.age
        rates = ratio(np.bincount(place, self.underlying.rates.fitted), np.bincount(place, cells.people))
        return np.nanquantile(rates, np.linspace(0, 1, 101))

    @cached_property
    def _lasting(self) -> dict[str, Floats]:
        if self.spatial is None:
            raise InputError("The model has no lasting differences between areas. Fit one with a spatial term.")
        scale = np.positive if self.table.scale == "mean" else np.exp
        return {
            name: scale(self.spatial.quantile(p)) for name, p in zip(RISK_COLUMNS, (0.5, 0.025, 0.975), strict=False)
        }

    def lasting(self, threshold: float | None = None) -> pd.DataFrame:
        """The spatial effect, as a ratio, in the risk columns of areas.csv."""
        limits, limit = self._lasting, self.neutral if threshold is None else threshold
        assert self.spatial
        return pd.DataFrame(limits).assign(
            p_exceed=self.spatial.exceedance(limit if self.table.scale == "mean" else np.log(limit))
        )

    def lacks_data(self, period: str | None) -> Flags:
        place = self.period_index(period)
        return np.asarray(~self.has_data[:, slice(None) if place is None else [place]].any(axis=1))

    def period_index(self, period: str | None) -> int | None:
        labels = self.periods.labels if self.periods else ()
        if period not in (None, ALL_PERIODS, *labels):
            raise InputError(f"The fit has no period {period!r}. {nearest(period, labels)}")
        return labels.index(period) if period in labels else None

    def places(self, areas: Sequence[str] | str | None) -> list[int] | None:
        """None is the whole territory."""
        wanted, ids = [areas] if isinstance(areas, str) else list(areas or ()), self.territory.ids
        if unknown := [area for area in wanted if area not in ids]:
            raise InputError(f"The fit has no area {unknown[0]!r}. {nearest(unknown[0], ids)}")
        return [ids.index(area) for area in wanted] or None

    @property
    def cells_to_show(self) -> Cells:
        """With fitted counts in place of the hidden ones, for figures from which those could be worked out."""
        hidden = self.disclosure.small
        return replace(self.cells, count=np.where(hidden, self.rates.fitted, self.cells.count))

    @cached_property
    def _raw(self) -> dict[Reference, RawFigures]:
        return {reference: RawFigures.from_cells(self.cells, reference) for reference in ("period", "study")}

    def raw(self, period: str | None, reference: Reference) -> pd.DataFrame:
        """The raw columns of areas.csv, one row an area, less what hiding small counts withholds."""
        table = self._raw[reference].over(place := self.period_index(period))
        if not self.hide_below or self.table.scale == "mean":
            return table
        table = table.assign(**{name: three_digits(table[name].to_numpy()) for name in ("expected", "smr")})
        table.loc[self.disclosure.areas(place), ["observed", "smr"]] = np.nan
        return table.assign(expected=np.nan, smr=np.nan) if self.disclosure.expected(place, reference) else table

    def strata(self, areas: Sequence[int] | None) -> pd.DataFrame:
        return strata_table(self.table, self.cells, counts_by_group(self.cell_draws, self.shown, areas), areas)

    def series(self, areas: Sequence[int] | None) -> TimeSeriesDraws:
        return series_of(self.cell_draws, self.shown, own_standard(self.cells), areas)


def counts_by_group(cell_draws: CellDraws, estimates: Estimates, areas: Sequence[int] | None) -> Floats:
    """Draws for these areas together, as periods × groups × draws."""
    if areas is None:
        return estimates.risks.territory
    cells, (_, periods, groups) = cell_draws.cells, cell_draws.cells.shape
    sums = cell_draws.sums(
        estimates.own, among(cells, areas), cells.period_group, periods * groups, np.ones(len(cells))
    )
    return sums.reshape(periods, groups, -1)


def counts_by_age(cell_draws: CellDraws, estimates: Estimates, areas: Sequence[int] | None) -> Floats:
    cells, counts = cell_draws.cells, counts_by_group(cell_draws, estimates, areas)
    age_of_group = cells.age[np.unique(cells.group, return_index=True)[1]]
    return (np.arange(age_of_group.max() + 1)[:, None] == age_of_group).astype(counts.dtype) @ counts


def series_of(
    cell_draws: CellDraws, estimates: Estimates, standard: Floats, areas: Sequence[int] | None = None
) -> TimeSeriesDraws:
    return TimeSeriesDraws.from_counts(cell_draws.cells, counts_by_age(cell_draws, estimates, areas), standard, areas)
