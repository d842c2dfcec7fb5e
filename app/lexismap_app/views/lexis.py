"""The Lexis heat map: age by period, on the true widths of the intervals."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, HoverTool, Range1d

from lexismap.tables.intervals import Axis, cohort_midpoints
from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session
from lexismap_app.views.base import ResultView, card, html, note, plain_figure, plot_pane, tag
from lexismap_app.views.colours import diverging, sequential
from lexismap_app.views.fields import offer, select
from lexismap_app.views.layers import Layer
from lexismap_app.views.maps import MAP_HEIGHT
from lexismap_app.views.sentences import selection_name
from lexismap_app.wording import number, year

_MOST_DIAGONALS = 12


def _axes(analysis: Analysis) -> tuple[Axis, Axis]:
    assert analysis.detail.ages and analysis.detail.periods
    return analysis.detail.ages, analysis.detail.periods


def _containing(axis: Axis, place: float) -> int | None:
    inside = np.flatnonzero((axis.starts <= place) & (place < axis.ends))
    return int(inside[0]) if len(inside) else None


class Lexis(ResultView):
    watches = ("analysis", "areas", "period", "age", "cohort", "lexis_measure")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._drawn: Any = None
        edges = ("left", "right", "bottom", "top")
        self.cells = ColumnDataSource({key: [] for key in (*edges, "colour", "where", "text")}, name="lexis_cells")
        self.marks = ColumnDataSource({"xs": [], "ys": [], "kind": []}, name="lexis_marks")
        self._diagonals = ColumnDataSource({"xs": [], "ys": []})
        ranges = {"x_range": Range1d(0, 1), "y_range": Range1d(0, 1)}
        self.plot = plain_figure("lexis", MAP_HEIGHT, x_axis_label="Year", y_axis_label="Age in years", **ranges)
        self.plot.grid.visible = False
        self.plot.xaxis.ticker.desired_num_ticks = 4
        tiles = self.plot.quad(
            **{edge: edge for edge in edges},
            source=self.cells,
            fill_color="colour",
            line_color="colour",
            line_width=0.6,
        )
        self.plot.multi_line("xs", "ys", source=self._diagonals, color="white", alpha=0.6, line_dash="dotted")
        for colour, width in (("white", 4), ("black", 1.5)):
            self.plot.multi_line("xs", "ys", source=self.marks, color=colour, line_width=width)
        self.plot.add_tools(HoverTool(renderers=[tiles], tooltips="<b>@where</b><br>@text"))
        self.plot.on_event(Tap, self._tap)
        self._title, self._legend = html(), html()
        self._measure = self.sets("lexis_measure", select("Lexis plot shows"))
        self.layout = card(self._title, self._measure, plot_pane(self.plot), self._legend, width=300, name="lexis")

    def applies(self, analysis: Analysis) -> bool:
        return len(analysis.ages) > 1 and len(analysis.periods) > 1

    def _tap(self, event: Any) -> None:
        if self.session.analysis is None:
            return
        ages, periods = _axes(self.session.analysis)
        age, period = _containing(ages, event.y), _containing(periods, event.x)
        if age is not None and period is not None:
            cohort = float(cohort_midpoints(ages.midpoints, periods.midpoints)[age, period])
            self.session.param.update(age=ages.labels[age], period=periods.labels[period], cohort=cohort)

    def draw(self, analysis: Analysis) -> None:
        shown = (analysis, self.session.areas, self.session.lexis_measure)
        if shown != self._drawn:
            self._draw_frame(analysis)
            self._draw_cells(analysis)
            self._drawn = shown
        self._draw_marks(analysis)

    def _draw_frame(self, analysis: Analysis) -> None:
        ages, periods = _axes(analysis)
        across = np.array([periods.starts[0], periods.ends[-1]])
        self.plot.x_range.update(start=across[0], end=across[1])
        self.plot.y_range.update(start=ages.starts[0], end=ages.ends[-1])
        first, last = across[0] - ages.ends[-1], across[1] - ages.starts[0]
        step = next((step for step in (1, 2, 5, 10, 20) if (last - first) / step <= _MOST_DIAGONALS), 50)
        births = np.arange(np.ceil(first / step) * step, last, step)
        self._diagonals.data = {"xs": [across] * len(births), "ys": [across - born for born in births]}

    def _layer(self, analysis: Analysis, table: pd.DataFrame, measure: str) -> Layer:
        words, values = analysis.words, table[measure].to_numpy()
        if measure == "residual":
            return Layer(values, diverging(np.array([3.0]), ratios=False), "Observed minus fitted, in standard errors")
        if measure == "relative":
            title = f"{words.risk}, against the whole territory"
            return Layer(values, diverging(values, ratios=not words.is_mean), title)
        scale = sequential(words.per * table["fitted"].to_numpy(), logarithmic=not words.is_mean)
        return Layer(words.per * values, scale, f"{words.rate}, {measure}")

    def _draw_cells(self, analysis: Analysis) -> None:
        session, (ages, periods), noun = self.session, _axes(analysis), "mean" if analysis.words.is_mean else "rate"
        labels = {"fitted": f"Fitted {noun}", "observed": f"Observed {noun}", "residual": "Misfit (residual)"}
        labels["relative"] = "Against the whole territory"
        needs = "needs areas" if len(analysis.ids) < 2 else "select areas first"
        obstacles = {"relative": None if analysis.places(session.areas) else needs}
        measure = "fitted" if obstacles.get(session.lexis_measure) else session.lexis_measure
        offer(self._measure, labels, obstacles, measure)

        table = analysis.lexis(session.areas)
        layer, age, period = self._layer(analysis, table, measure), table["age"], table["period"]
        born = cohort_midpoints(ages.midpoints, periods.midpoints)[age, period]
        self.cells.data = {
            "left": periods.starts[period],
            "right": periods.ends[period],
            "bottom": ages.starts[age],
            "top": ages.ends[age],
            "value": layer.values,
            "colour": layer.colours,
            "where": [
                f"Age {ages.labels[row]} in {periods.labels[column]}, born about {year(np.floor(middle))}"
                for row, column, middle in zip(age, period, born, strict=True)
            ],
            "text": [f"{layer.title}: {number(value)}" for value in layer.values],
        }
        self._title.object = tag("h2", f"By age and year: {selection_name(analysis, session.areas)}")
        grey = " Grey: no counts." if np.isnan(layer.values).any() else ""
        self._legend.object = layer.legend + note(f"Each diagonal follows a generation.{grey}")

    def _draw_marks(self, analysis: Analysis) -> None:
        session, (ages, periods) = self.session, _axes(analysis)
        left, right, bottom, top = periods.starts[0], periods.ends[-1], ages.starts[0], ages.ends[-1]

        def box(x0: float, x1: float, y0: float, y1: float) -> tuple[list[float], list[float]]:
            return [x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0]

        marks = {}
        if (age := analysis.age_index(session.age)) is not None:
            marks["age"] = box(left, right, ages.starts[age], ages.ends[age])
        if (period := analysis.period_index(session.period)) is not None:
            marks["period"] = box(periods.starts[period], periods.ends[period], bottom, top)
        if session.cohort is not None:
            marks["cohort"] = [left, right], [left - session.cohort, right - session.cohort]
        self.marks.data = {
            "xs": [x for x, _ in marks.values()],
            "ys": [y for _, y in marks.values()],
            "kind": list(marks),
        }
