"""Colour scales. The palettes are safe for colour-blind readers."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from bokeh.palettes import PuOr, RdBu, Viridis256, interp_palette

from lexismap.arrays import Floats
from lexismap_app.wording import BLANK, number

NO_VALUE = "#bdbdbd"
# These read on a light and on a dark background. The rest of the series are Okabe and Ito's.
LINE, MARK = "#3d8bc9", "#e08214"
SERIES = (LINE, MARK, "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#999933", "#888888")
Bar: TypeAlias = tuple[list[str], list[tuple[float, str]]]
"""A legend's equal bands of colour, and its ticks at shares of its length."""
_DIVERGING = interp_palette(RdBu[11][1:-1], 255)
_SEQUENTIAL = Viridis256[:24:-1]
_RATIO_LIMITS = (1.1, 1.21, 1.44, 2.25, 4, 9, 25, 100, 900)  # squares, so that the legend's ticks are round
_BREAKS = (0.05, 0.2, 0.8, 0.95)
# Not the hues of relative risk, so that the two maps are not mistaken for each other.
_PROBABILITIES = (PuOr[7][0], PuOr[7][2], "#f2f2f2", PuOr[7][4], PuOr[7][6])


def pale(colour: str) -> str:
    """Mixed with white. Transparency would darken it on a dark page, and dark means extreme."""
    return "#" + "".join(f"{round(0.3 * part + 0.7 * 255):02x}" for part in bytes.fromhex(colour[1:7]))


@dataclass(frozen=True)
class Gradient:
    """Values beyond `low` and `high` take the end colours."""

    low: float
    high: float
    logarithmic: bool
    palette: tuple[str, ...]

    def _places(self, values: Floats) -> Floats:
        scale = np.log if self.logarithmic else np.positive
        return (scale(np.clip(values, self.low, self.high)) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def colours(self, values: Floats) -> list[str]:
        steps = np.round(self._places(np.asarray(values, dtype=float)) * (len(self.palette) - 1))
        return np.array([*self.palette, NO_VALUE])[np.nan_to_num(steps, nan=-1).astype(int)].tolist()

    def bar(self) -> Bar:
        values = (np.geomspace if self.logarithmic else np.linspace)(self.low, self.high, 5)
        labels = [number(value) for value in values]
        labels[0], labels[-1] = f"≤{labels[0].lstrip('<')}", f"≥{labels[-1]}"
        stops = [self.palette[round(place * (len(self.palette) - 1))] for place in np.linspace(0, 1, 41)]
        return stops, list(zip(np.linspace(0, 1, 5), labels, strict=True))


class Probabilities:
    def colours(self, values: Floats) -> list[str]:
        classes = np.where(np.isnan(values), -1, np.digitize(values, _BREAKS, right=True))
        return np.array([*_PROBABILITIES, NO_VALUE])[classes].tolist()

    def bar(self) -> Bar:
        return list(_PROBABILITIES), [(place / 5, f"{value:.0%}") for place, value in enumerate((0, *_BREAKS, 1))]


@dataclass(frozen=True)
class Classes:
    """Labels with their colours. Values count them from 0."""

    classes: tuple[tuple[str, str], ...]

    def colours(self, values: Floats) -> list[str]:
        palette = np.array([*(colour for _, colour in self.classes), NO_VALUE])
        return palette[np.nan_to_num(values, nan=-1).astype(int)].tolist()

    def spell(self, value: float) -> str:
        return self.classes[int(value)][0] if np.isfinite(value) else BLANK


Scale: TypeAlias = Gradient | Probabilities | Classes


def ordered(count: int) -> list[str]:
    """For series that have an order, such as ages."""
    return [Viridis256[place] for place in np.linspace(30, 235, count).astype(int)]


def _finite(values: Floats, *, positive: bool, otherwise: float) -> Floats:
    kept = np.asarray(values, dtype=float).ravel()
    kept = kept[np.isfinite(kept) & ((kept > 0) | (not positive))]
    return kept if len(kept) else np.array([otherwise])


def diverging(values: Floats, *, ratios: bool) -> Gradient:
    """Centred on no difference, and wide enough for nine values in ten."""
    if not ratios:
        limit = float(f"{np.quantile(abs(_finite(values, positive=False, otherwise=1)), 0.9):.2g}") or 1.0
        return Gradient(-limit, limit, False, _DIVERGING)
    needed = np.exp(np.quantile(abs(np.log(_finite(values, positive=True, otherwise=1))), 0.9))
    limit = next((limit for limit in _RATIO_LIMITS if limit >= needed), _RATIO_LIMITS[-1])
    return Gradient(1 / limit, limit, True, _DIVERGING)


def sequential(values: Floats, *, logarithmic: bool) -> Gradient:
    low, high = np.quantile(_finite(values, positive=logarithmic, otherwise=1), [0.02, 0.99])
    if high - low <= 1e-6 * abs(high):
        low, high = (low / 2, high * 2) if logarithmic else (low - 1, high + 1)
    return Gradient(float(low), float(high), logarithmic, _SEQUENTIAL)
