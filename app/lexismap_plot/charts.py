"""The marks that charts are made of, as HoloViews elements with tooltips in words."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

import holoviews as hv
import numpy as np
from bokeh.models import FixedTicker, NumeralTickFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from lexismap.arrays import Floats
from lexismap.wording import number, span, year
from lexismap_plot.colours import GREY, SERIES, round_ticks, tick_label
from lexismap_plot.styling import Options, Shading, as_text, styled

_HOVER = {"tools": ["hover"], "hover_tooltips": "<b>@where</b><br>@tip"}
_TIPS = ["where", "tip"]
_ENDS = ["x", "y", "x1", "y1"]
_LONGEST_CATEGORY, _LONGEST_LINE = 34, 14


class ChartAxis(NamedTuple):
    """With `categories`, values count them from 0. The two sides of an `unsigned` axis both count upward."""

    label: str = ""
    log: bool = False
    in_years: bool = False
    categories: tuple[str, ...] = ()
    unsigned: bool = False

    def placed(self, values: ArrayLike | None, size: int = 1) -> Floats:
        """Blank where the axis has no place for a value."""
        numbers = np.full(size, np.nan) if values is None else np.asarray(values, float)
        return np.where(np.isfinite(numbers) & ((numbers > 0) | (not self.log)), numbers, np.nan)

    def extent(self, values: Floats, padding: float) -> tuple[float, float]:
        shown = self.placed(np.r_[values, [-0.4, len(self.categories) - 0.6] if self.categories else []])
        places = (np.log if self.log else np.positive)(shown[np.isfinite(shown)])
        low, high = (places.min(), places.max()) if len(places) else (0.0, 1.0)
        margin = padding * (high - low) if high - low > 1e-9 * abs(high) else max(0.1 * min(abs(high), 5), 0.01)
        start, end = (np.exp if self.log else np.positive)([low - margin, high + margin]).tolist()
        return start, end

    def options(self, name: str) -> Options:
        short = [x if len(x) <= _LONGEST_CATEGORY else x[: _LONGEST_CATEGORY - 1] + "…" for x in self.categories]
        ticks = {f"{name}ticks": list(enumerate(map(as_text, short)))} if short else {}
        label = textwrap.fill(self.label, _LONGEST_LINE) if name == "y" and " per " in self.label else self.label
        return {f"{name}label": as_text(label), f"log{name}": self.log, **ticks}


TERM_AXES = {
    "age": ChartAxis("Age in years", in_years=True),
    "period": ChartAxis("Year", in_years=True),
    "cohort": ChartAxis("Year of birth", in_years=True),
}
YEARS = TERM_AXES["period"]


@dataclass(frozen=True)
class _RoundNumbers:
    """A hook for either back end: ticks as a report would print them, on logarithmic axes too."""

    across: ChartAxis
    up: ChartAxis

    def __call__(self, plot: hv.plotting.Plot, element: hv.Overlay) -> None:
        for name, wanted in (("x", self.across), ("y", self.up)):
            if not wanted.categories:
                (self._on_screen if plot.backend == "bokeh" else self._on_paper)(plot, name, wanted)

    @staticmethod
    def _on_screen(plot: hv.plotting.Plot, name: str, wanted: ChartAxis) -> None:
        axis, extent = plot.handles[f"{name}axis"], plot.handles[f"{name}_range"]
        if not isinstance(axis.formatter, NumeralTickFormatter):
            axis.formatter = NumeralTickFormatter(format="0.[00]" if wanted.in_years else "0,0.[000000]")
            axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None, axis_label_standoff=3)
            axis.ticker.desired_num_ticks = 4
        if wanted.in_years:
            axis.ticker.update(min_interval=1 if abs(extent.end - extent.start) > 2 else 0, mantissas=[1, 2, 5])
        if (wanted.unsigned or wanted.log) and extent.end > extent.start:
            if not isinstance(axis.ticker, FixedTicker):
                axis.ticker = getattr(plot.state, f"{name}grid")[0].ticker = FixedTicker()
            axis.ticker.ticks = ticks = round_ticks(extent.start, extent.end, logarithmic=wanted.log, most=5)
            axis.major_label_overrides = {each: tick_label(abs(each)) for each in ticks}

    @staticmethod
    def _on_paper(plot: hv.plotting.Plot, name: str, wanted: ChartAxis) -> None:
        axis = getattr(plot.handles["axis"], f"{name}axis")
        spell = year if wanted.in_years else tick_label
        if wanted.log:
            axis.set_ticks(round_ticks(*sorted(axis.get_view_interval()), logarithmic=True))
            axis.set_minor_locator(NullLocator())
        else:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=wanted.in_years))
        axis.set_major_formatter(FuncFormatter(lambda value, _: spell(abs(value) if wanted.unsigned else value)))


class Chart:
    """Collects layers for an overlay. `sideways` puts x down the side, as in a forest plot.

    `lower` and `upper` are 95% limits, and `places` is what the tooltip calls each x.
    """

    def __init__(self, x: ChartAxis, y: ChartAxis, *, sideways: bool = False) -> None:
        self.x, self.y, self._sideways = x, y, sideways
        self._layers: list[hv.Element] = []
        self._palette = cycle(SERIES)
        self._limits: Options = {}

    def _turned(self, x: ArrayLike, y: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
        return (y, x) if self._sideways else (x, y)

    def _add(self, element: hv.Element, both: Options, bokeh: Options, matplotlib: Options) -> None:
        hover = _HOVER if "tip" in element.vdims else {}
        shared = {"framewise": True, "show_legend": bool(element.label), **both}
        self._layers.append(styled(element, shared, {**bokeh, **hover}, matplotlib))

    def _tips(
        self, label: str, places: Sequence[str] | None, x: Floats, *values: ArrayLike | None
    ) -> tuple[list[str], list[str]]:
        if places is None:
            named = self.x.categories
            places = [named[round(each)] if named else f"{self.x.label}: {year(each)}" for each in x.tolist()]
        y, lower, upper = (ChartAxis().placed(each, len(x)) for each in values)
        if self.y.unsigned:
            y, (lower, upper) = abs(y), np.sort(np.abs([lower, upper]), axis=0)
        what = ", ".join(filter(None, [self.y.label, label]))
        limits = (f" (95% interval {span(*pair)})" if np.isfinite(pair[1]) else "" for pair in np.c_[lower, upper])
        return list(places)[: len(x)], [f"{what}: {number(one)}{more}" for one, more in zip(y, limits, strict=True)]

    def band(self, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str, alpha: float = 0.22) -> None:
        columns = np.array([self.x.placed(x), self.y.placed(lower), self.y.placed(upper)])
        present = np.flatnonzero(np.isfinite(columns).all(axis=0))
        for run in np.split(present, np.flatnonzero(np.diff(present) > 1) + 1) if len(present) else ():
            area = hv.Area(tuple(columns[:, run]), "x", ["y", "y1"])
            self._add(area, {"alpha": alpha, "color": colour}, {"line_alpha": 0}, {"facecolor": colour, "linewidth": 0})

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        label: str = "",
        colour: str | None = None,
        dashed: bool = False,
        places: Sequence[str] | None = None,
    ) -> str:
        """Returns its colour."""
        x, colour, dash = self.x.placed(x), colour or next(self._palette), "dashed" if dashed else "solid"
        if len(x) == 1:
            self.points(x, y, lower, upper, label=label, colour=colour, places=places)
            return colour
        if lower is not None and upper is not None:
            self.band(x, lower, upper, colour)
        curve = hv.Curve(
            (x, self.y.placed(y), *self._tips(label, places, x, y, lower, upper)), "x", ["y", *_TIPS], label=label
        )
        self._add(curve, {"color": colour}, {"line_width": 2, "line_dash": dash}, {"linewidth": 1.5, "linestyle": dash})
        return colour

    def lines(
        self, paths: Sequence[tuple[ArrayLike, ArrayLike]], names: Sequence[str], shading: Shading | None = None
    ) -> None:
        """Many thin ones: grey, or coloured by a value of each."""
        own = shading.columns if shading else {}
        rows = [
            {"x": self.x.placed(x), "y": self.y.placed(y), "where": name, "tip": self.y.label}
            | {key: column[place] for key, column in own.items()}
            for place, ((x, y), name) in enumerate(zip(paths, names, strict=True))
        ]
        contours = hv.Contours(rows, ["x", "y"], [*(shading.dimensions if shading else ()), *_TIPS])
        self._add(contours, shading.options if shading else {"color": GREY}, {"line_width": 1.2}, {"linewidth": 0.8})

    def _whiskers(self, x: Floats, y: Floats, lower: ArrayLike | None, upper: ArrayLike | None, colour: str) -> None:
        low, high = np.fmin(self.y.placed(lower, len(x)), y), self.y.placed(upper, len(x))
        if (shown := np.isfinite(low + high)).any():
            ends = *self._turned(x[shown], low[shown]), *self._turned(x[shown], high[shown])
            self._add(hv.Segments(ends, _ENDS), {"color": colour}, {"line_width": 1.2}, {"linewidth": 0.8})

    def points(
        self,
        x: ArrayLike,
        y: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        label: str = "",
        colour: str | None = None,
        hollow: bool = False,
        places: Sequence[str] | None = None,
    ) -> None:
        tips = self._tips(label, places, np.asarray(x, float), y, lower, upper)
        x, y, colour = self.x.placed(x), self.y.placed(y), colour or next(self._palette)
        if not np.isfinite(x + y).any():
            return
        self._whiskers(x, y, lower, upper, colour)
        scatter = hv.Scatter((*self._turned(x, y), *tips), "x", ["y", *_TIPS], label=label)
        on_paper = {"s": 12, "edgecolors": colour, "facecolors": "none" if hollow else colour, "linewidth": 0.8}
        self._add(scatter, {}, {"color": colour, "size": 6, "fill_alpha": float(not hollow)}, on_paper)

    def bars(
        self,
        x: ArrayLike,
        y: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        label: str = "",
        colour: str | None = None,
        places: Sequence[str] | None = None,
    ) -> None:
        x, y, colour = self.x.placed(x), self.y.placed(y), colour or next(self._palette)
        half = 0.4 * (np.diff(np.unique(x)).min() if len(np.unique(x)) > 1 else 1)
        corners = *self._turned(x - half, np.fmin(y, 0)), *self._turned(x + half, np.fmax(y, 0))
        boxes = hv.Rectangles((*corners, *self._tips(label, places, x, y, lower, upper)), _ENDS, _TIPS, label=label)
        self._add(boxes, {}, {"color": colour, "line_alpha": 0}, {"facecolor": colour, "linewidth": 0})
        self._whiskers(x, y, lower, upper, GREY)

    def shapes(self, outlines: Sequence[tuple[ArrayLike, ArrayLike]], colour: str) -> None:
        if outlines:
            polygons = hv.Polygons([np.column_stack(self._turned(*each)) for each in outlines], ["x", "y"])
            self._add(
                polygons, {"alpha": 0.6}, {"color": colour, "line_alpha": 0}, {"facecolor": colour, "linewidth": 0}
            )

    def tiles(self, corners: Sequence[Floats], shading: Shading, places: Sequence[str]) -> None:
        """`corners` are left, bottom, right and top. The chart ends where its tiles do."""
        shade, value = shading.columns["shade"], shading.columns["value"]
        tips = [f"{shading.title}: {shading.scale.spell(each)}" for each in value.tolist()]
        boxes = hv.Rectangles((*corners, shade, value, list(places), tips), _ENDS, [*shading.dimensions, *_TIPS])
        self._add(boxes, shading.options, {"line_color": "shade", "line_width": 0.6}, {"linewidth": 0})
        left, bottom, right, top = corners
        self._limits = {"xlim": (left.min(), right.max()), "ylim": (bottom.min(), top.max()), "show_grid": False}

    def guides(self, *ends: ArrayLike, colour: str = GREY, dash: str = "dashed") -> None:
        """Straight lines that are no data, from x and y to x and y."""
        segments = hv.Segments(tuple(np.broadcast_arrays(*map(np.atleast_1d, ends))), _ENDS)
        self._add(
            segments, {"color": colour}, {"line_width": 1, "line_dash": dash}, {"linewidth": 0.7, "linestyle": dash}
        )

    def diagonal(self, values: ArrayLike) -> None:
        """Where x equals y, over the span of these."""
        if np.isfinite(placed := self.x.placed(values)).any():
            self.guides(*[np.nanmin(placed)] * 2, *[np.nanmax(placed)] * 2)

    def rule(self, *, x: ArrayLike | None = None, y: float | None = None) -> None:
        """Lines of reference, across the whole chart."""
        is_upright, at = (x is not None) != self._sideways, np.atleast_1d(y if x is None else x)  # type: ignore[arg-type]
        if len(at):
            rules = (hv.VLines if is_upright else hv.HLines)(at.astype(float))
            self._add(
                rules,
                {"color": GREY},
                {"line_width": 1, "line_dash": "dashed"},
                {"linewidth": 0.7, "linestyle": "dashed"},
            )

    def _values(self, axis: str) -> Floats:
        along = {hv.VLines: "x", hv.HLines: "y"}
        layers = [each for each in self._layers if along.get(type(each), axis) == axis]
        columns = (each.dimension_values(x) for each in layers for x in (axis, f"{axis}1") if x in each.dimensions())
        return np.concatenate([np.empty(0), *columns])

    def overlay(self, title: str, height: int = 260) -> hv.Overlay:
        across, up = (self.y, self.x) if self._sideways else (self.x, self.y)
        # Left to HoloViews, the limits of a chart that is being updated would stay those of its first data.
        limits = self._limits or {
            "xlim": across.extent(self._values("x"), 0.03),
            "ylim": up.extent(self._values("y"), 0.05),
        }
        both = {"show_grid": True, "framewise": True, **across.options("x"), **up.options("y"), **limits}
        both |= {"hooks": [_RoundNumbers(across, up)], "invert_yaxis": self._sideways and not self.y.unsigned}
        on_screen = {"height": height, "responsive": True, "shared_axes": False, "legend_position": "bottom"}
        on_paper = {"aspect": 480 / height, "legend_position": "bottom", "legend_cols": 3}
        layers = self._layers or [hv.Curve([], "x", "y")]
        return styled(hv.Overlay(layers, label=title), both, on_screen, on_paper)
