"""Numbers as a report would print them, and the words that go with a fit's units."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from lexismap.measures.rates import Rates
from lexismap.measures.raw import Reference
from lexismap_data.catalogue import About

BLANK = "–"


def number(value: float) -> str:
    """Three significant digits, two below 1, and every digit before the decimal point."""
    if not math.isfinite(value):
        return BLANK
    size = abs(float(f"{value:.3g}"))
    if size == 0:
        return "0"
    if size < 1e-4:
        return "<0.0001" if value > 0 else "0"
    decimals = max(0, (2 if size >= 1 else 1) - math.floor(math.log10(size)))
    return f"{value:,.{decimals}f}".replace("-", "−")


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) and value == round(value) else number(value)


def percent(share: float) -> str:
    """A probability from draws is never shown as a certainty."""
    if not math.isfinite(share):
        return BLANK
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def span(lower: float, upper: float) -> str:
    return f"{number(lower)} to {number(upper)}"


def year(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")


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
