"""The relative-risk map and the exceedance map. They share one data source, and so one selection."""

from typing import Any

import numpy as np
from bokeh.models import BoxSelectTool, ColumnDataSource, HoverTool, PanTool, ResetTool, TapTool, WheelZoomTool

from lexismap.arrays import Flags
from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session
from lexismap_app.views import layers, outlines
from lexismap_app.views.base import ResultView, card, html, note, plain_figure, plot_pane, row, tag
from lexismap_app.views.colours import pale
from lexismap_app.views.fields import offer, select, text_box
from lexismap_app.wording import number, percent, span

MAP_HEIGHT = 310
_ESTIMATED = '<p class="note" style="text-align:center"><span class="hatch"></span> No data: estimated</p>'


def bare_map(name: str, height: int, *more_tools: Any) -> Any:
    """A figure without axes that keeps its shape."""
    tools = [*more_tools, PanTool(description="Move"), WheelZoomTool(description="Zoom")]
    tools.append(ResetTool(description="Whole map"))
    plot = plain_figure(name, height, tools=tools, toolbar_location="right", match_aspect=True, min_border=0)
    plot.axis.visible = plot.grid.visible = False
    plot.outline_line_color = None
    plot.x_range.range_padding = plot.y_range.range_padding = 0.03
    plot.toolbar.update(active_drag=tools[0], autohide=True)
    return plot


def map_figure(name: str, source: ColumnDataSource, tooltip: str, **glyph: Any) -> Any:
    """A map on which areas can be selected."""
    plot = bare_map(name, MAP_HEIGHT, BoxSelectTool(description="Select the areas in a box", greedy=True))
    style = {"line_color": "#666666", "line_width": 0.4} | glyph
    areas = plot.multi_polygons("xs", "ys", source=source, **style)
    areas.nonselection_glyph = None
    areas.selection_glyph = areas.glyph.clone(line_color="#00a152", line_width=3)
    plot.add_tools(TapTool(renderers=[areas], mode="replace", visible=False))
    plot.add_tools(HoverTool(renderers=[areas], tooltips=tooltip, visible=False, point_policy="follow_mouse"))
    return plot


class Hatching:
    """A layer of its own, since a pattern that varies by area costs Bokeh a canvas for each on every change."""

    def __init__(self, shapes: dict[str, Any]) -> None:
        self._shapes = shapes
        self._source = ColumnDataSource({"xs": [], "ys": [], "place": []}, name="hatched")

    def add_to(self, plot: Any) -> None:
        look = {"hatch_pattern": "/", "hatch_color": "#444444", "hatch_scale": 6, "hatch_weight": 0.7}
        plot.multi_polygons("xs", "ys", source=self._source, fill_color=None, line_color=None, **look)

    def mark(self, areas: Flags) -> None:
        if (places := np.flatnonzero(areas).tolist()) != self._source.data["place"]:
            outlines = {axis: [self._shapes[axis][place] for place in places] for axis in ("xs", "ys")}
            self._source.data = outlines | {"place": places}


class Maps(ResultView):
    watches = ("analysis", "areas", "period", "age", "measure", "reference", "threshold", "fade")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._drawn: tuple[Any, Any] = (None, None)
        self.source = ColumnDataSource()
        self._panes = plot_pane(), plot_pane()
        self._titles, self._legends = (html(), html()), (html(), html())
        self._measure = self.sets("measure", select("Map shows"))
        self._threshold = self.on_input(text_box("Threshold"), self._set_threshold)
        parts = zip(self._titles, (self._measure, self._threshold), self._panes, self._legends, strict=True)
        cards = [card(*each, width=290, name=name) for each, name in zip(parts, ("risk", "exceedance"), strict=True)]
        self.layout = row(*cards, margin=0)
        self.layout.styles = {"flex": "2 1 600px", "min-width": "0"}

    def applies(self, analysis: Analysis) -> bool:
        return len(analysis.ids) > 1 and self.session.source.shapes is not None

    def _set_threshold(self, text: str) -> None:
        analysis = self.session.analysis
        try:
            value = float(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = np.nan
        usable = np.isfinite(value) and (value > 0 or analysis.words.is_mean)
        self._threshold.label = "Threshold" if usable else "Threshold: give a number such as 1.5"
        if usable:
            self.session.threshold = None if value == analysis.neutral else value

    def _select(self, attr: str, old: list[int], new: list[int]) -> None:
        if not self._refreshing and self.session.analysis:
            self.session.areas = tuple(self.session.analysis.ids[place] for place in dict.fromkeys(new))

    def draw(self, analysis: Analysis) -> None:
        session = self.session
        colouring = (
            analysis,
            session.period,
            session.age,
            session.measure,
            session.reference,
            session.threshold,
            session.fade,
        )
        if self._drawn[0] is not session.source:
            self._build(analysis, self._describe(analysis))
        elif self._drawn[1] != colouring:
            self.source.data.update(self._describe(analysis))  # the outlines are not sent again
        self._drawn = session.source, colouring
        self._hatching.mark(
            analysis.lacks_data(None if layers.measure_in_force(session) == "lasting" else session.period)
        )
        if set(places := analysis.places(session.areas)) != set(self.source.selected.indices):
            self.source.selected.indices = places

    def _build(self, analysis: Analysis, columns: dict[str, Any]) -> None:
        shapes = outlines.to_bokeh(self.session.source.shapes)
        self.source = ColumnDataSource(shapes | {"name": list(analysis.names)} | columns, name="areas")
        self.source.selected.on_change("indices", self._select)
        self._hatching = Hatching(shapes)
        for pane, side in zip(self._panes, ("risk", "exceedance"), strict=True):
            tooltip = f"<b>@name</b><br>@{side}_text<br>@remark"
            pane.object = map_figure(f"{side}_map", self.source, tooltip, fill_color=f"{side}_colour")
            self._hatching.add_to(pane.object)

    def _describe(self, analysis: Analysis) -> dict[str, Any]:
        """Update the controls and legends, and return the columns that colour the maps."""
        session, measure = self.session, layers.measure_in_force(self.session)
        lasting, risks = measure == "lasting", layers.mapped_risks(session)
        shown = layers.measure_layer(session, measure, session.period)
        chance = layers.exceedance_layer(session, risks, lasting=lasting)
        period = None if lasting else session.period
        estimated = analysis.lacks_data(period)
        uncertain = ((risks["rr_lower"] < analysis.neutral) & (risks["rr_upper"] > analysis.neutral)).to_numpy()

        obstacle = "needs differences between areas" if analysis.detail.spatial is None else None
        offer(self._measure, layers.measure_labels(analysis), {"lasting": obstacle}, measure)
        self._threshold.param.update(value=f"{layers.threshold_in_force(session):g}", label="Threshold")
        questions = "Where is it high?" if analysis.words.is_mean else "Where is risk high?", "How sure are we?"
        name = layers.risk_name(session, lasting=lasting)
        faded = note(f"Faded: the 95% interval of the {name} includes {analysis.neutral:g}.") if session.fade else ""
        for side, layer in enumerate((shown, chance)):
            self._titles[side].object = tag("h2", f"{questions[side]} {analysis.when(period)}")
            raw = side == 0 and measure == "raw"
            marks = "" if not estimated.any() else _ESTIMATED.replace(": estimated", "") if raw else _ESTIMATED
            self._legends[side].object = layer.legend + marks + ("" if side else faded)

        limits = [f" (95% interval {span(*pair)})" for pair in zip(risks["rr_lower"], risks["rr_upper"], strict=True)]
        limits = limits if measure in ("risk", "lasting") else [""] * len(limits)
        label = shown.title.partition(", against")[0]
        return {
            "risk": shown.values,
            "risk_colour": [
                pale(colour) if fade else colour
                for colour, fade in zip(shown.colours, uncertain & session.fade, strict=True)
            ],
            "risk_text": [
                f"{label}: {number(value)}{limit}" for value, limit in zip(shown.values, limits, strict=True)
            ],
            "exceedance": chance.values,
            "exceedance_colour": chance.colours,
            "exceedance_text": [f"{chance.title}: {percent(value)}" for value in chance.values],
            "remark": np.where(estimated, "No data here: the model's figures are estimates", "").tolist(),
        }
