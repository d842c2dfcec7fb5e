"""Checking the fast fit against the exact sampler."""

import panel as pn
import panel_material_ui as pmui

from lexismap.models.disease.fitting import DEFAULT_DRAWS
from lexismap_app.sampler_check import sampler_verdict
from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session
from lexismap_app.views.base import ResultView, bullets, html, row, tag

_OFFER = (
    "The fast fit is an approximation. MCMC computes the same model exactly, and says how far the two are apart. "
    "It takes some thirty times as long."
)
_LONGER = 4


class SamplerCheck(ResultView):
    watches = ("analysis", "progress", "outdated")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._text = html(css_classes=["sampler-check"], max_width=860)
        self.check, self.longer, self.back = (
            pmui.Button(label=label, variant="outlined", size="small", margin=0)
            for label in ("Check with MCMC", "Run four times as long", "Back to the fast fit")
        )
        self.check.on_click(lambda event: session.sample(DEFAULT_DRAWS))
        self.longer.on_click(lambda event: session.sample(_LONGER * session.analysis.fit.summary["mcmc"]["draws"]))
        self.back.on_click(lambda event: session.sample(None))
        self.layout = pn.Column(self._text, row(self.check, self.longer, self.back), sizing_mode="stretch_width")

    def draw(self, analysis: Analysis) -> None:
        sampled = "mcmc" in analysis.fit.summary
        verdict, *figures = sampler_verdict(analysis.fit) if sampled else [_OFFER]
        self._text.object = tag("h3", "Is the fast fit accurate here?") + tag("p", verdict) + bullets(figures)
        for button in (self.check, self.longer, self.back):
            button.visible = sampled != (button is self.check)
            button.disabled = self.session.outdated or self.session.progress is not None
