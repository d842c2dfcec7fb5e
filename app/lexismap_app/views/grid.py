"""One small map for each period. They are SVG, which holds each outline once however many periods there are."""

from html import escape

import panel as pn

from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session
from lexismap_app.views import layers, outlines
from lexismap_app.views.base import ResultView, html, note, tag
from lexismap_app.views.fields import offer, select
from lexismap_app.wording import number, percent

GRID_TAB = 1
_MOST_TOOLTIPS = 10_000
_HATCH = (
    '<pattern id="hatch" width="50" height="50" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">'
    '<rect width="10" height="50" fill="#444"/></pattern>'
)


class MapGrid(ResultView):
    watches = ("analysis", "tab", "grid_measure", "reference", "threshold")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._measure = self.sets("grid_measure", select("Small maps show", sizing_mode=None, width=290))
        self.maps = html(css_classes=["map-grid"])
        self.layout = pn.Column(self._measure, self.maps, sizing_mode="stretch_width", margin=(8, 0))

    def draw(self, analysis: Analysis) -> None:
        session = self.session
        labels = {"risk": analysis.words.risk, "exceedance": "Probability of passing the threshold"}
        offer(self._measure, labels, {}, session.grid_measure)
        self._measure.visible = possible = len(analysis.periods) > 1 and session.source.shapes is not None
        if session.tab != GRID_TAB:
            self.maps.object = ""
        elif possible:
            self.maps.object = self._small_maps(analysis)
        else:
            self.maps.object = tag("p", "Maps by period need a map and two or more periods.")

    def _layer(self, analysis: Analysis, period: str) -> layers.Layer:
        session = self.session
        if session.grid_measure == "risk":
            return layers.measure_layer(session, "risk", period)
        return layers.exceedance_layer(
            session, analysis.risks(period, session.reference, session.threshold), lasting=False
        )

    def _small_maps(self, analysis: Analysis) -> str:
        paths, view_box = outlines.to_svg(self.session.source.shapes)
        shapes = "".join(f'<path id="a{place}" d="{path}"/>' for place, path in enumerate(paths))
        spell = number if self.session.grid_measure == "risk" else percent
        with_tooltips = len(paths) * len(analysis.periods) <= _MOST_TOOLTIPS
        figures, any_estimated = [], False
        for period in analysis.periods:
            layer, estimated, areas = self._layer(analysis, period), analysis.lacks_data(period), []
            any_estimated |= bool(estimated.any())
            for place, (name, value, colour) in enumerate(
                zip(analysis.names, layer.values, layer.colours, strict=True)
            ):
                tooltip = f"<title>{escape(f'{name}: {spell(value)}')}</title>" if with_tooltips else ""
                fills = [colour, "url(#hatch)"] if estimated[place] else [colour]
                areas += [f'<use href="#a{place}" fill="{fill}">{tooltip}</use>' for fill in fills]
            picture = (
                f'<svg viewBox="{view_box}" role="img" aria-label="Map of {escape(period)}">{"".join(areas)}</svg>'
            )
            figures.append(f"<figure>{picture}{tag('figcaption', period)}</figure>")
        hatched = note("Hatched areas have no data in that period, and are estimated.") if any_estimated else ""
        defined = f'<svg class="shapes" aria-hidden="true"><defs>{_HATCH}{shapes}</defs></svg>'
        return f'{layer.legend}{hatched}{defined}<div class="grid">{"".join(figures)}</div>'
