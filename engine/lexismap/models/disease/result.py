"""What a disease-mapping fit returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Ints
from lexismap.errors import InputError, nearest
from lexismap.inference.mixture import Summaries
from lexismap.measures.cells import Cells
from lexismap.measures.disclosure import Disclosure
from lexismap.measures.raw import Reference
from lexismap.measures.risk import exceedance, summarise
from lexismap.measures.time_series import TimeSeriesDraws, observed_series, own_standard
from lexismap.models.disease.area_table import ALL_PERIODS, EXCESS_COLUMNS, RISK_COLUMNS, area_table
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.draws import OF_CELLS, order_of, quantities_of
from lexismap.models.disease.estimates import RATE_COLUMNS, Estimates
from lexismap.models.disease.model import Model
from lexismap.models.draws import Quantity
from lexismap.models.result import Fit
from lexismap.tables.cases import CaseTable
from lexismap.tables.territory import Territory


@dataclass(frozen=True, eq=False, repr=False)
class DiseaseFit(Fit):
    """The result of `fit`. `docs/reference.md` gives the columns of its tables.

    It has draws of `rr`, by area and period, and `rr_overall`, by area; of the `rate` and the linear predictor `eta`,
    by the table's keys and strata; of each term of `effects`, as `TERM.effect`; and of `hyperparameters`.

    Attributes:
        cells: The table's rows, with their rates.
        areas: Relative risks, by area and period.
        effects: Each term's levels, on the scale of the linear predictor.

    Example:
        >>> data = lexismap_data.load("us_nc_sids")
        >>> fit = lexismap.fit(data.table, data.areas)
        >>> list(fit.tables)
        ['cells', 'areas', 'totals', 'effects', 'hyperparameters']
    """

    cells: pd.DataFrame
    areas: pd.DataFrame
    effects: pd.DataFrame
    hyperparameters: pd.DataFrame
    summary: dict[str, Any]
    model: Model
    detail: FitDetail

    _lost_draws = False

    @property
    def territory(self) -> Territory:
        return self.detail.territory

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in ("cells", "areas", "totals", "effects", "hyperparameters")}
        return tables | ({"strata": self.strata} if len(self.detail.table.strata_levels) > 1 else {})

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        return quantities_of(self.detail.cell_draws, self.detail.shown.own)

    @property
    def _order(self) -> Ints:
        return order_of(self.detail.kept, self._chains, self.summary.get("mcmc", {}).get("draws", 0))

    @property
    def _arviz_quantities(self) -> tuple[str, ...]:
        return tuple(name for name in self.quantities if name not in OF_CELLS)

    @property
    def _subject(self) -> str:
        return f"of {len(self.cells):,} cells, verdict {self.verdict!r}"

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The whole territory by period: its count, and its crude and age-standardised rates per unit of population."""
        detail = self.detail
        return total_table(detail.table, detail.cells, detail.series(None), projected=False)

    @cached_property
    def strata(self) -> pd.DataFrame:
        """Each stratum's rate, and its ratio to the first one's: by age, and age-standardised by period."""
        return self.detail.strata(None)

    @property
    def verdict(self) -> str:
        """'sound', 'care' or 'do-not-use'. `summary["reasons"]` says why, and what to do."""
        return str(self.summary["verdict"])

    @cached_property
    def _risks(self) -> dict[tuple[int | None, Reference], pd.DataFrame]:
        """By period and reference. The stored table comes first, so that a saved fit shows what it showed."""
        groups = self.areas.groupby("period")
        return {
            (self.detail.period_index(str(label)), self.model.reference): rows[RISK_COLUMNS].reset_index(drop=True)
            for label, rows in groups
        }

    def risks(
        self, period: str | None = None, *, threshold: float | None = None, reference: Reference | None = None
    ) -> pd.DataFrame:
        """Each area's relative risk, and the probability that it exceeds any threshold.

        Args:
            period: A period's label. By default, all periods together.
            threshold: For `p_exceed`. By default, no difference from the reference.
            reference: "period" or "study". By default, the model's.

        Returns:
            A row an area: `area`, `name`, `rr`, `rr_lower`, `rr_upper` and `p_exceed`.

        Example:
            >>> import lexismap, lexismap_data
            >>> data = lexismap_data.load("us_nc_sids")
            >>> risks = lexismap.fit(data.table, data.areas).risks(threshold=1.5)
            >>> risks.sort_values("rr")["name"].iloc[-1]
            'Scotland'
        """
        detail, key = self.detail, (self.detail.period_index(period), reference or self.model.reference)
        if key[1] not in ("period", "study"):
            raise InputError(f"The reference cannot be {reference!r}. Give 'period' or 'study'.")
        if key not in self._risks:
            self._risks[key] = summarise(detail.risks.relative_risk(*key), detail.neutral)
        columns = {name: column.to_numpy() for name, column in self._risks[key].items()}
        if threshold is not None and threshold != detail.neutral:
            columns["p_exceed"] = exceedance(detail.risks.relative_risk(*key), threshold)
        return pd.DataFrame({"area": self.detail.territory.ids, "name": self.detail.territory.names, **columns})

    def lexis(self, areas: Sequence[str] | None = None, stratum: str | None = None) -> pd.DataFrame:
        """Rates by age and period, per unit of population.

        Args:
            areas: Ids of areas to take together. By default, the whole territory.
            stratum: A name such as "male". By default, all together.

        Returns:
            A row for each `age` and `period`: the `fitted` and `observed` rates, the Pearson `residual`, and the
            rate `relative` to the whole territory's.

        Example:
            >>> import lexismap, lexismap_data
            >>> list(lexismap.fit(lexismap_data.load("belgium_lung").table).lexis())
            ['age', 'period', 'fitted', 'observed', 'residual', 'relative']
        """
        detail, places = self.detail, self.detail.places(areas)
        rates, names = detail.rates, detail.table.stratum_names
        if stratum is not None:
            if stratum not in names:
                raise InputError(f"The fit has no stratum {stratum!r}. {nearest(stratum, names)}")
            inside = detail.cells.stratum == names.index(stratum)
            rates = replace(rates, cells=detail.cells.only(inside), fitted=rates.fitted * inside)
        table = rates.lexis(places)
        if detail.hide_below:  # one stratum's counts, taken from those of all, would leave the others'
            hidden = detail.disclosure.lexis(places)[table["age"], table["period"]] | (stratum is not None)
            table.loc[hidden, ["observed", "residual"]] = np.nan
        for name, axis in (("age", detail.ages), ("period", detail.periods)):
            table[name] = pd.Categorical.from_codes(table[name], axis.labels if axis else [ALL_PERIODS], ordered=True)
        return table

    def trend(self, areas: Sequence[str] | None = None) -> pd.DataFrame:
        """Counts, crude rates and rates standardised to the table's own ages, by period.

        Args:
            areas: Ids of areas to take together. By default, the whole territory.

        Returns:
            A row a `period`: `count`, `rate` and `standardised`, each with `_lower` and `_upper`; the standardised
            rate that was `observed`; and whether the counts behind that are `complete`.

        Example:
            >>> import lexismap, lexismap_data
            >>> lexismap.fit(lexismap_data.load("belgium_lung").table).trend()["standardised"].is_monotonic_increasing
            True
        """
        detail, places = self.detail, self.detail.places(areas)
        figures = detail.series(places).to_frame() if places else self.totals.filter(regex="^(count|rate|standardised)")
        seen = observed_series(detail.cells, own_standard(detail.cells), places, detail.rates.fitted)
        observed = seen["standardised"]
        if detail.hide_below:
            # A weighted sum of a few counts can be solved for them.
            by_age = len(detail.ages or ()) > 1 and detail.disclosure.lexis(places).any(axis=0)
            observed = observed.mask(detail.disclosure.periods(places) | by_age)
        return self.totals[["period"]].join(figures).assign(observed=observed, complete=seen["complete"])

    def curvature(self, term: str) -> pd.DataFrame:
        """The departure of a curve from its straight trend, on the scale of the linear predictor.

        Args:
            term: "age", "period" or "cohort".

        Returns:
            `level` (in years), `mean`, `sd`, `lower` and `upper`. It is empty if the model has no such curve.

        Example:
            >>> import lexismap, lexismap_data
            >>> lexismap.fit(lexismap_data.load("belgium_lung").table).curvature("age")["level"].head(2).tolist()
            [27.5, 32.5]
        """
        name = "period_curvature" if (term, self.model.walk) == ("period", 1) else term
        rows = self.effects[self.effects["term"] == name].drop(columns="term")
        return rows.assign(level=rows["level"].astype(float)).reset_index(drop=True)


def cell_table(table: CaseTable, predictor: Summaries, estimates: Estimates) -> pd.DataFrame:
    rows, rates = len(table.labels), dict(zip(RATE_COLUMNS, estimates.limits, strict=True))
    return table.labels.astype(str).assign(
        **table.outcomes.columns, eta_mean=predictor.mean[:rows], eta_sd=predictor.sd[:rows], **rates
    )


def total_table(table: CaseTable, cells: Cells, course: TimeSeriesDraws, *, projected: bool) -> pd.DataFrame:
    seen, figures = observed_series(cells, own_standard(cells), None), course.to_frame()
    if course.is_mean:
        figures[["count", "count_lower", "count_upper"]] = np.nan
    keys = {"period": table.periods.labels if table.periods else [ALL_PERIODS], "projected": projected}
    return pd.DataFrame(keys).join([seen[["observed"]], figures, seen[["share_reported"]]])


def showing(fit: DiseaseFit, *, underlying: bool, hide_below: float = 0) -> DiseaseFit:
    """The same fit with its underlying estimates, or with what happened as far as hiding small counts allows.

    The observed figures are left as they are.
    """
    detail, reference = fit.detail, fit.model.reference
    disclosure = Disclosure(detail.cells, hide_below)
    shown = detail.underlying if underlying else detail.happened or detail.underlying
    if is_withheld := shown.own is not None and disclosure.small.any():
        shown = shown.withholding(disclosure.small, detail.underlying, detail.cell_draws.risks)
    changed = replace(detail, shown=shown, hide_below=hide_below)
    if shown is detail.shown:
        return fit if hide_below == detail.hide_below else replace(fit, detail=changed)
    areas = area_table(detail.table, detail.cells, shown.risks, reference)
    if is_withheld and len(areas):
        periods = len(detail.periods or ())
        hidden = np.column_stack([disclosure.area_periods[:, :periods], disclosure.whole_areas]).ravel()
        smooth, columns = (
            area_table(detail.table, detail.cells, detail.underlying.risks, reference),
            [*RISK_COLUMNS, *EXCESS_COLUMNS],
        )
        areas.loc[hidden, columns] = smooth.loc[hidden, columns]  # the ranks stay, so that they are of one ordering
    cells = fit.cells.assign(**dict(zip(RATE_COLUMNS, shown.limits, strict=True)))
    model = replace(fit.model, underlying=shown.own is None)
    return replace(
        fit, cells=cells, areas=areas, model=model, summary=fit.summary | {"model": model.to_dict()}, detail=changed
    )
