"""The selected areas over time, against the whole territory, with a sentence on each."""

import numpy as np
from bokeh.models import Legend

from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session
from lexismap_app.views import sentences
from lexismap_app.views.base import MARK, ResultView, bullets, card, html, note, plain_figure, plot_pane, tag
from lexismap_app.views.curvatures import band_plot, band_source
from lexismap_app.wording import number, span

_MOST_SENTENCES = 12


class Trend(ResultView):
    watches = ("analysis", "areas", "period", "reference")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._drawn: object = None
        self._caption = ""
        self.series = band_source("trend", "comparison", "observed", "filled")
        self.plot = plain_figure("trend_plot", 300, x_axis_label="Year")
        self.plot.add_layout(Legend(orientation="horizontal", padding=0, margin=2), "above")
        band_plot(self.plot, self.series, legend_label="Fitted, 95% band")
        dots = {"color": MARK, "fill_alpha": "filled", "size": 6, "legend_label": "Observed"}
        self.plot.scatter("x", "observed", source=self.series, **dots)
        dashes = {"color": "#888888", "line_dash": "dashed", "line_width": 2, "legend_label": "Comparison"}
        self._comparison = self.plot.line("x", "comparison", source=self.series, **dashes)
        self._title, self._pane, self.text = html(), plot_pane(self.plot), html()
        self.layout = card(self._title, self._pane, self.text, width=380, name="trend")

    def applies(self, analysis: Analysis) -> bool:
        return len(analysis.periods) > 1 or len(analysis.ids) > 1

    def draw(self, analysis: Analysis) -> None:
        session, places = self.session, analysis.places(self.session.areas)
        self._pane.visible = over_time = len(analysis.periods) > 1
        if over_time and self._drawn != (shown := (analysis, session.areas, session.reference)):
            self._draw_series(analysis, compared=bool(places))
            self._drawn = shown
        name = sentences.selection_name(analysis, session.areas)
        self._title.object = tag("h2", f"Over time: {name}" if over_time else "Selected areas")
        lines = [
            sentences.about_area(analysis, place, session.period, session.reference)
            for place in places[:_MOST_SENTENCES]
        ]
        if len(places) > _MOST_SENTENCES:
            lines.append(f"The table has the other {len(places) - _MOST_SENTENCES:,}.")
        hint = note("Select areas on a map or in the table to compare them.") if len(analysis.ids) > 1 else ""
        self.text.object = (note(self._caption) if over_time else "") + (bullets(lines) if places else hint)

    def _draw_series(self, analysis: Analysis, *, compared: bool) -> None:
        session, words, periods = self.session, analysis.words, analysis.detail.periods
        assert periods is not None
        trend = analysis.trend(session.areas, session.reference)
        rates = {name: words.per * trend[name].to_numpy() for name in trend if name != "complete"}
        rows = zip(rates["fitted"], rates["lower"], rates["upper"], rates["observed"], strict=True)
        self.series.data = {
            "x": periods.midpoints,
            "middle": rates["fitted"],
            "lower": rates["lower"],
            "upper": rates["upper"],
            "observed": rates["observed"],
            "comparison": rates["comparison"] if compared else np.full(len(trend), np.nan),
            "filled": trend["complete"].to_numpy(dtype=float),
            "where": list(periods.labels),
            "text": [
                f"{words.rate}: fitted {number(fitted)} (95% interval {span(lower, upper)}), observed {number(seen)}"
                for fitted, lower, upper, seen in rows
            ],
        }
        self.plot.yaxis.axis_label = words.rate
        self._comparison.visible = self.plot.legend.items[-1].visible = compared
        against = "the expected counts" if words.has_expected else words.comparator(session.reference)
        captions = [
            (compared, f"The dashed line is {against}{', at the same mix of ages' if analysis.ages else ''}."),
            (not compared and len(analysis.ages) > 1, "Not adjusted for age."),
            (
                (~trend["complete"] & trend["observed"].notna()).any(),
                "Hollow points are scaled up from partial counts.",
            ),
        ]
        self._caption = " ".join(text for applies, text in captions if applies)
