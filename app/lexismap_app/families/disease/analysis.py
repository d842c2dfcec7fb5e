"""A disease map, with everything that its cards ask of it worked out on demand."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from lexismap import DiseaseFit
from lexismap.arrays import Flags, Floats
from lexismap.measures.disclosure import Disclosure, three_digits
from lexismap.measures.raw import RawFigures, Reference
from lexismap.measures.risk import exceedance, summarise
from lexismap.models.disease import recording
from lexismap.models.disease.result import ALL_PERIODS, detail_of
from lexismap.models.record import Record
from lexismap.tables.intervals import Axis
from lexismap_app.families.disease.words import Words
from lexismap_app.state.analysis import Analysis, side_by_side
from lexismap_data.catalogue import About

RISK_COLUMNS = ["rr", "rr_lower", "rr_upper", "p_exceed"]


class DiseaseAnalysis(Analysis):
    """`hide_below` blanks the observed figures that would give away a smaller count."""

    fit_from = staticmethod(recording.from_record)

    def __init__(self, fit: DiseaseFit, about: About) -> None:
        super().__init__(fit, about)
        self.detail = detail = detail_of(fit)
        self.words, self.scale = Words.from_rates(detail.rates, about), detail.table.scale
        self.ids, self.names = detail.territory.ids, detail.territory.names
        self.ages = detail.ages.labels if detail.ages else ()
        self.periods = detail.periods.labels if detail.periods else ()
        self.neutral = detail.risks.neutral
        for label, rows in fit.areas.groupby("period"):
            key = ("risks", None if label == ALL_PERIODS else label, fit.model.reference)
            self._remembered[key] = rows[RISK_COLUMNS].reset_index(drop=True)

    def to_record(self) -> Record:
        return recording.to_record(self.fit)

    def tables(self, hide_below: float = 0) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self.fit, name) for name in ("cells", "areas", "effects", "hyperparameters")}
        if hide_below:
            cells, areas, periods = tables["cells"], tables["areas"].copy(), [*self.periods, None]
            tables["cells"] = cells.assign(count=cells["count"].mask(self.disclosure(hide_below).small[: len(cells)]))
            for number, period in enumerate(periods if len(areas) else ()):
                raw = self.raw(period, self.fit.model.reference, hide_below)
                areas.loc[number :: len(periods), list(raw)] = raw.to_numpy()
            tables["areas"] = areas
        return tables

    def by_area(self, hide_below: float = 0) -> pd.DataFrame:
        table = side_by_side(
            self.tables(hide_below)["areas"], ["period"], ["observed", "expected", "smr", *RISK_COLUMNS]
        )
        return pd.DataFrame({"area": self.ids, "name": self.names}).merge(table, on="area")

    def axis(self, term: str) -> Axis | None:
        return {"age": self.detail.ages, "period": self.detail.periods}.get(term)

    def age_index(self, age: str | None) -> int | None:
        return self.ages.index(age) if age in self.ages else None

    def disclosure(self, hide_below: float) -> Disclosure:
        last = self._remembered.get("disclosure")
        if last is None or last.threshold != hide_below:
            last = self._remembered["disclosure"] = Disclosure(self.detail.rates.cells, hide_below)
        return last

    def raw(self, period: str | None, reference: Reference, hide_below: float) -> pd.DataFrame:
        """The raw columns of areas.csv, one row an area."""
        figures = self.remember(("raw", reference), lambda: RawFigures.from_cells(self.detail.rates.cells, reference))
        table = figures.over(index := self.period_index(period))
        if not hide_below or self.words.is_mean:
            return table
        disclosure = self.disclosure(hide_below)
        table = table.assign(**{name: three_digits(table[name].to_numpy()) for name in ("expected", "smr")})
        table.loc[disclosure.areas(index), ["observed", "smr"]] = np.nan
        return table.assign(expected=np.nan, smr=np.nan) if disclosure.expected(index, reference) else table

    def risks(self, period: str | None, reference: Reference, threshold: float | None = None) -> pd.DataFrame:
        """The risk columns of areas.csv, one row an area."""
        index = self.period_index(period)

        def draws() -> Floats:
            return self.detail.risks.relative_risk(index, reference)

        key = ("risks", None if index is None else period, reference)
        table = self.remember(key, lambda: summarise(draws(), self.neutral))
        return table if threshold in (None, self.neutral) else table.assign(p_exceed=exceedance(draws(), threshold))

    def lasting(self, threshold: float | None = None) -> pd.DataFrame:
        """The spatial effect, as a ratio, in the columns of `risks`."""
        effect, limit = self.detail.spatial, self.neutral if threshold is None else threshold
        assert effect is not None
        scale = np.positive if self.words.is_mean else np.exp
        quantiles = self.remember("lasting", lambda: [scale(effect.quantile(p)) for p in (0.5, 0.025, 0.975)])
        p_exceed = effect.exceedance(limit if self.words.is_mean else np.log(limit))
        return pd.DataFrame(dict(zip(RISK_COLUMNS, [*quantiles, p_exceed], strict=True)))

    def rates(self, period: str | None, age: str | None) -> Floats:
        """By area, in the unit of `words.rate`."""
        index = self.period_index(period), self.age_index(age)
        return self.remember(("rates", *index), lambda: self.words.per * self.detail.rates.by_area(*index))

    def lacks_data(self, period: str | None) -> Flags:
        index = self.period_index(period)
        return np.asarray(~self._has_data[:, slice(None) if index is None else [index]].any(axis=1))

    @cached_property
    def _has_data(self) -> Flags:
        cells = self.detail.rates.cells
        return cells.by_area_period(cells.has_data) > 0

    def lexis(self, areas: Sequence[str], hide_below: float) -> pd.DataFrame:
        rates, places = self.detail.rates, self.places(areas)
        table = rates.lexis(places) if places else self.remember("lexis", lambda: rates.lexis(None))
        if not hide_below:
            return table
        hidden = self.disclosure(hide_below).lexis(places or None)[table["age"], table["period"]]
        return table.assign(observed=table["observed"].mask(hidden), residual=table["residual"].mask(hidden))

    def trend(self, areas: Sequence[str], reference: Reference, hide_below: float) -> pd.DataFrame:
        places = self.places(areas)

        def compute() -> pd.DataFrame:
            return self.detail.rates.trend(self.detail.risks, reference, places or None)

        table = compute() if places else self.remember(("trend", reference), compute)
        if not hide_below:
            return table
        return table.assign(observed=table["observed"].mask(self.disclosure(hide_below).periods(places or None)))

    def curvature(self, term: str) -> pd.DataFrame:
        """`level, mean, lower, upper` on the predictor's scale; empty if the model has no such curve."""

        def compute() -> pd.DataFrame:
            name = "period_curvature" if (term, self.fit.model.walk) == ("period", 1) else term
            rows = self.fit.effects[self.fit.effects["term"] == name]
            return rows.assign(level=rows["level"].astype(float)).reset_index(drop=True)

        return self.remember(("curvature", term), compute)
