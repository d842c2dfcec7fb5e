"""A fit, with everything that the views ask of it worked out on demand."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lexismap import DiseaseFit
from lexismap.arrays import Flags, Floats
from lexismap.measures.raw import RawFigures, Reference
from lexismap.measures.risk import exceedance, summarise
from lexismap.models.disease.result import ALL_PERIODS, detail_of
from lexismap_app.wording import Words
from lexismap_data.catalogue import About

Value = TypeVar("Value")
RISK_COLUMNS = ["rr", "rr_lower", "rr_upper", "p_exceed"]


class Analysis:
    """Sessions may share one, so it holds no selection. Periods and ages go by label; None is all of them."""

    def __init__(self, fit: DiseaseFit, about: About) -> None:
        self.fit, self.about, self.detail = fit, about, detail_of(fit)
        self.words = Words.from_rates(self.detail.rates, about)
        self.ids, self.names = self.detail.territory.ids, self.detail.territory.names
        self.ages = self.detail.ages.labels if self.detail.ages else ()
        self.periods = self.detail.periods.labels if self.detail.periods else ()
        self.neutral = self.detail.risks.neutral
        self._places = {area: place for place, area in enumerate(self.ids)}
        self._remembered: dict[Hashable, Any] = {}
        for label, rows in fit.areas.groupby("period"):
            key = ("risks", None if label == ALL_PERIODS else label, fit.model.reference)
            self._remembered[key] = rows[RISK_COLUMNS].reset_index(drop=True)

    @property
    def megabytes(self) -> float:
        risks = self.detail.risks
        return (risks.fitted.nbytes + risks.territory.nbytes + 300 * len(self.fit.cells)) / 1e6

    def remember(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """For values of which there are few; anything that depends on a selection or threshold is not kept."""
        if key not in self._remembered:
            self._remembered[key] = compute()
        return self._remembered[key]

    def places(self, areas: Sequence[str]) -> list[int]:
        return [self._places[area] for area in areas if area in self._places]

    def period_index(self, period: str | None) -> int | None:
        return self.periods.index(period) if period in self.periods else None

    def age_index(self, age: str | None) -> int | None:
        return self.ages.index(age) if age in self.ages else None

    def when(self, period: str | None) -> str:
        """'1995', '1995 to 2012', or nothing for data without periods."""
        if period in self.periods:
            return str(period)
        return " to ".join(dict.fromkeys(self.periods[:1] + self.periods[-1:]))

    def raw(self, reference: Reference) -> RawFigures:
        return self.remember(("raw", reference), lambda: RawFigures.from_cells(self.detail.rates.cells, reference))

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

    def lexis(self, areas: Sequence[str]) -> pd.DataFrame:
        rates, places = self.detail.rates, self.places(areas)
        return rates.lexis(places) if places else self.remember("lexis", lambda: rates.lexis(None))

    def trend(self, areas: Sequence[str], reference: Reference) -> pd.DataFrame:
        places = self.places(areas)

        def compute() -> pd.DataFrame:
            return self.detail.rates.trend(self.detail.risks, reference, places or None)

        return compute() if places else self.remember(("trend", reference), compute)

    def curvature(self, term: str) -> pd.DataFrame:
        """`level, mean, lower, upper` on the predictor's scale; empty if the model has no such curve."""

        def compute() -> pd.DataFrame:
            name = "period_curvature" if (term, self.fit.model.walk) == ("period", 1) else term
            rows = self.fit.effects[self.fit.effects["term"] == name]
            return rows.assign(level=rows["level"].astype(float)).reset_index(drop=True)

        return self.remember(("curvature", term), compute)
