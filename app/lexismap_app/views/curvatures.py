"""The age, period and cohort curves, as departures from a straight trend."""

from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, HoverTool, Span

from lexismap.tables.intervals import Axis
from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session
from lexismap_app.views.base import LINE, MARK, ResultView, card, html, note, plain_figure, plot_pane, tag
from lexismap_app.wording import number, span, year

_NAMES = {
    "age": ("Age", "Age in years"),
    "period": ("Period", "Year"),
    "cohort": ("Generation (cohort)", "Year of birth"),
}
_UNITS = {"rate": "Rate ÷ straight trend", "proportion": "Odds ÷ straight trend", "mean": "Mean − straight trend"}


def band_plot(plot: Any, source: ColumnDataSource, **legend: str) -> None:
    """A line through `x`, `middle` with its band from `lower` to `upper`, and a tooltip of `where` and `text`."""
    plot.varea("x", "lower", "upper", source=source, color=LINE, alpha=0.25, **legend)
    line = plot.line("x", "middle", source=source, color=LINE, line_width=2, **legend)
    plot.add_tools(HoverTool(renderers=[line], mode="vline", tooltips="<b>@where</b><br>@text", line_policy="nearest"))
    plot.x_range.range_padding = 0.04
    plot.xaxis.ticker.desired_num_ticks = 5


def band_source(name: str, *more: str) -> ColumnDataSource:
    return ColumnDataSource({key: [] for key in ("x", "middle", "lower", "upper", "where", "text", *more)}, name=name)


class Curvature(ResultView):
    watches = ("analysis", "age", "period", "cohort")

    def __init__(self, session: Session, term: str) -> None:
        super().__init__(session)
        self._term = term
        self._drawn: object = None
        self.curve = band_source(f"{term}_curve")
        self.mark = Span(dimension="height", line_color=MARK, line_width=2, visible=False, name=f"{term}_mark")
        self.plot = plain_figure(f"{term}_plot", 200, x_axis_label=_NAMES[term][1])
        band_plot(self.plot, self.curve)
        self.plot.add_layout(Span(location=0, dimension="width", line_color="#888888", line_dash="dashed"))
        self.plot.add_layout(self.mark)
        self.plot.on_event(Tap, self._tap)
        self.layout = card(html(tag("h2", _NAMES[term][0])), plot_pane(self.plot), width=290, name=f"{term}-curvature")

    def applies(self, analysis: Analysis) -> bool:
        return not analysis.curvature(self._term).empty

    def _axis(self, analysis: Analysis) -> Axis | None:
        return {"age": analysis.detail.ages, "period": analysis.detail.periods}.get(self._term)

    def _tap(self, event: Any) -> None:
        if (analysis := self.session.analysis) and self.applies(analysis):
            levels, axis = analysis.curvature(self._term)["level"].to_numpy(), self._axis(analysis)
            nearest = int(abs(levels - event.x).argmin())
            setattr(self.session, self._term, axis.labels[nearest] if axis else float(levels[nearest]))

    def draw(self, analysis: Analysis) -> None:
        if self._drawn is not analysis.fit:
            self._draw_curve(analysis)
        chosen, axis = getattr(self.session, self._term), self._axis(analysis)
        if axis:
            chosen = axis.midpoints[axis.labels.index(chosen)] if chosen in axis.labels else None
        self.mark.update(visible=chosen is not None, location=0 if chosen is None else float(chosen))

    def _draw_curve(self, analysis: Analysis) -> None:
        curve, axis, scale = analysis.curvature(self._term), self._axis(analysis), analysis.detail.rates.cells.scale
        shown = curve[["mean", "lower", "upper"]].to_numpy()
        spelled = shown if scale == "mean" else np.exp(shown)
        places = axis.labels if axis else [f"born about {year(np.floor(level))}" for level in curve["level"]]
        self.curve.data = {
            "x": curve["level"].to_numpy(),
            **dict(zip(("middle", "lower", "upper"), shown.T.copy(), strict=True)),
            "where": [f"{_NAMES[self._term][0]}: {place}" for place in places],
            "text": [f"{_UNITS[scale]}: {number(mid)} (95% interval {span(low, high)})" for mid, low, high in spelled],
        }
        self.plot.yaxis.axis_label = _UNITS[scale]
        label_axis(self.plot.yaxis[0], shown.min(), shown.max(), ratios=scale != "mean")
        self._drawn = analysis.fit


def label_axis(axis: Any, low: float, high: float, *, ratios: bool) -> None:
    """Put round values on an axis that runs from `low` to `high`; for ratios it holds their logarithms."""
    if ratios and high - low > np.log(6):
        decades = 10.0 ** np.arange(np.floor(low / np.log(10)), high / np.log(10) + 1)
        values = np.outer(decades, (1, 2, 5) if high - low < np.log(200) else (1,)).ravel()
    else:
        least, most = np.exp([low, high]) if ratios else (low, high)
        rough = max(most - least, 1e-9) / 5
        step = next(step for step in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if step >= rough)
        values = step * np.arange(np.ceil(least / step), most / step + 1)
    places = np.round(np.log(values) if ratios else values, 9).tolist()
    axis.ticker = places
    axis.major_label_overrides = {place: f"{value:,.6g}" for place, value in zip(places, values + 0.0, strict=True)}


class CurvatureHelp(ResultView):
    watches = ("analysis",)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.layout = html(margin=(0, 0, 4, 0))

    def applies(self, analysis: Analysis) -> bool:
        return any(not analysis.curvature(term).empty for term in _NAMES)

    def draw(self, analysis: Analysis) -> None:
        reason = ", since the slopes of age, period and cohort cannot be told apart" if analysis.ages else ""
        self.layout.object = note(
            f"Curves show departures from a straight trend, with 95% bands{reason}. Read their bends, not their slope."
        )
