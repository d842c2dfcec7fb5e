"""The words that go with a fit's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from lexismap.measures.rates import Rates
from lexismap.measures.raw import Reference
from lexismap_app.wording import number
from lexismap_data.dataset import About


@dataclass(frozen=True)
class Words:
    """`per` turns a rate into the unit of `rate`. Measurements are compared by differences, all else by ratios."""

    is_mean: bool
    has_expected: bool
    per: int
    rate: str
    areas: str

    @classmethod
    def from_rates(cls, rates: Rates, about: About) -> Self:
        cells, events = rates.cells, about.events.capitalize()
        if cells.scale == "mean":
            per, rate = 1, "Mean"
        elif cells.population is None:
            per, rate = 1, f"{events}, relative to the expected count"
        else:
            overall = rates.fitted[cells.has_data].sum() / max(cells.population[cells.has_data].sum(), 1e-9)
            per = 100 if overall > 0.05 else 1000 if overall > 0.005 or "births" in about.denominator else 100_000
            rate = f"{events} per {per:,} {about.denominator}"
        return cls(cells.scale == "mean", cells.expected is not None, per, rate, about.area_kind)

    @property
    def risk(self) -> str:
        return "Difference" if self.is_mean else "Relative risk"

    @property
    def raw(self) -> str:
        return "Raw difference" if self.is_mean else "Raw ratio (SMR)"

    def comparator(self, reference: Reference) -> str:
        if self.has_expected:
            return "the expected level"
        return "the whole territory" + ("" if reference == "period" else " over the whole study")

    def compared(self, value: float, reference: Reference, spell: Callable[[float], str] = number) -> str:
        """'1.52 times that of the whole territory'."""
        if self.is_mean:
            return f"{spell(abs(value))} {'above' if value >= 0 else 'below'} that of {self.comparator(reference)}"
        return f"{spell(value)} times {'' if self.has_expected else 'that of '}{self.comparator(reference)}"
