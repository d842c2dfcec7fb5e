"""The controls that all views follow: the period, the comparison, fading, and clearing the selection."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session
from lexismap_app.views.base import ResultView, row
from lexismap_app.views.fields import offer, select, switch

ALL_PERIODS = "All periods"
_MILLISECONDS_A_PERIOD = 900


class Toolbar(ResultView):
    watches = ("analysis", "period", "areas", "age", "cohort", "reference", "fade")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._timer: Any = None
        self.play = pmui.Button(label="Play", icon="play_arrow", variant="outlined", size="small", width=86, margin=0)
        self.play.on_click(lambda event: self._stop() if self._timer else self._start())
        self.slider = pmui.IntSlider(label="Period", size="small", tooltips=False, track=False)
        self.slider.param.update(margin=(0, 6), sizing_mode="stretch_width", styles={"flex": "1 1 200px"})
        self.on_input(self.slider, self._slide)
        self._reference = self.sets(
            "reference", select("Compare with", sizing_mode=None, width=170, margin=(0, 0, 6, 0))
        )
        self._fade = self.sets("fade", switch("Fade uncertain areas", margin=0))
        self.clear = pmui.Button(label="Clear selection", variant="outlined", size="small", margin=0)
        self.clear.on_click(self._clear)
        controls = (self.play, self.slider, self._reference, self._fade, self.clear)
        self.layout = row(*controls, align="center", margin=(10, 0, 8, 0))

    def _slide(self, position: int) -> None:
        """The position after the last period stands for all of them."""
        periods = self.session.analysis.periods if self.session.analysis else ()
        self.session.period = periods[position] if position < len(periods) else None

    def _start(self) -> None:
        self._timer = pn.state.add_periodic_callback(self.advance, _MILLISECONDS_A_PERIOD)
        self.play.param.update(label="Pause", icon="pause")
        analysis = self.session.analysis
        if analysis.period_index(self.session.period) in (None, len(analysis.periods) - 1):
            self.session.period = analysis.periods[0]

    def _stop(self) -> None:
        if self._timer:
            self._timer.stop()
        self._timer = None
        self.play.param.update(label="Play", icon="play_arrow")

    def advance(self) -> None:
        analysis = self.session.analysis
        now = analysis.period_index(self.session.period) if analysis else None
        if now is None or now + 1 == len(analysis.periods):
            self._stop()
        else:
            self.session.period = analysis.periods[now + 1]

    def _clear(self, event: object) -> None:
        self._stop()
        self.session.clear_selection()

    def draw(self, analysis: Analysis) -> None:
        session, over_time, by_area = self.session, len(analysis.periods) > 1, len(analysis.ids) > 1
        stops, period = [*analysis.periods, ALL_PERIODS], analysis.period_index(session.period)
        position = len(stops) - 1 if period is None else period
        self.slider.param.update(
            end=max(len(stops) - 1, 1), value=position, value_label=stops[position], visible=over_time
        )
        self.play.visible = over_time
        fixed = "the table gives expected counts" if analysis.words.has_expected else None
        labels = {"period": "The same period", "study": "The whole study"}
        offer(self._reference, labels, {"study": fixed}, "period" if fixed else session.reference)
        self._reference.visible = over_time and by_area
        self._fade.param.update(value=session.fade, visible=by_area and session.source.shapes is not None)
        self.clear.disabled = not (session.areas or session.period or session.age) and session.cohort is None
