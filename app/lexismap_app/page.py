"""The disease-mapping page: one session, and the views that follow it."""

from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

import lexismap_assets
from lexismap.errors import listing
from lexismap_app.jobs.pool import shared_pool
from lexismap_app.state import link
from lexismap_app.state.session import Session
from lexismap_app.ticks import NextTick
from lexismap_app.views.about import AboutFit
from lexismap_app.views.base import View, row
from lexismap_app.views.curvatures import Curvature, CurvatureHelp
from lexismap_app.views.data_controls import DataControls
from lexismap_app.views.findings import Findings
from lexismap_app.views.grid import MapGrid
from lexismap_app.views.lexis import Lexis
from lexismap_app.views.maps import Maps
from lexismap_app.views.model_controls import FitControls, ModelControls
from lexismap_app.views.prepare.page import PreparePage
from lexismap_app.views.sampler import SamplerCheck
from lexismap_app.views.table import AreaTable
from lexismap_app.views.toolbar import Toolbar
from lexismap_app.views.trend import Trend

_THEME = {
    mode: {
        "palette": {"primary": {"main": colour}},
        "typography": {"fontSize": 12.5, "button": {"textTransform": "none", "fontSize": 14}},
        "components": {"MuiFormHelperText": {"styleOverrides": {"root": {"fontSize": 12, "lineHeight": 1.35}}}},
    }
    for mode, colour in (("light", "#1d5a8a"), ("dark", "#3b82b8"))
}


class ResultTabs(View):
    watches = ("tab",)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        overview = pn.Column(
            Toolbar(session).start(),
            row(Maps(session).start(), Lexis(session).start()),
            CurvatureHelp(session).start(),
            row(*(Curvature(session, term).start() for term in ("age", "period", "cohort"))),
            row(Trend(session).start(), AreaTable(session).start()),
            sizing_mode="stretch_width",
        )
        parts = {
            "Overview": overview,
            "Maps by period": MapGrid(session).start(),
            "About this fit": pn.Column(
                SamplerCheck(session).start(), AboutFit(session).start(), sizing_mode="stretch_width"
            ),
        }
        # The contents lie beside the tab bar: inside it they are not drawn until opened, and throw if changed before.
        self._contents = [pn.Column(part, sizing_mode="stretch_width") for part in parts.values()]
        compact = {".MuiTabs-root, &.MuiTabs-root, .MuiTab-root": {"minHeight": "36px"}, ".MuiTab-root": {"py": 0}}
        self._bar = pmui.Tabs(
            *((name, pn.Spacer()) for name in parts), sizing_mode="stretch_width", margin=0, sx=compact
        )
        self.on_input(self._bar, lambda tab: setattr(session, "tab", tab), "active")
        self.layout = pn.Column(self._bar, *self._contents, sizing_mode="stretch_width")

    def refresh(self) -> None:
        self._bar.active = min(self.session.tab, len(self._contents) - 1)
        for number, content in enumerate(self._contents):
            content.visible = number == self._bar.active


class Results(View):
    """Gives way to the page on which data are prepared."""

    watches = ("preparation",)

    def __init__(self, session: Session, notice: str) -> None:
        super().__init__(session)
        parts = Findings(session, notice).start(), ResultTabs(session).start()
        self.layout = pn.Column(*parts, sizing_mode="stretch_width")

    def refresh(self) -> None:
        self.layout.visible = self.session.preparation is None


class Address(View):
    """Keeps the browser's URL in step with the session."""

    watches = link.WATCHED

    def __init__(self, session: Session, location: Any) -> None:
        super().__init__(session)
        self.layout = location

    def refresh(self) -> None:
        self.layout.search = link.to_query(self.session)


def build_page(session: Session, notice: str = "") -> pmui.Page:
    column = {"sizing_mode": "stretch_width"}
    sections = (DataControls(session), ModelControls(session), FitControls(session))
    page = pmui.Page(
        title="Lexismap",
        logo=lexismap_assets.path("logo.svg"),
        favicon=lexismap_assets.path("logo.svg"),
        site_url="",
        theme_config=_THEME,
        sidebar_width=310,
        busy_indicator=None,
        sidebar=[pn.Column(*(section.start() for section in sections), margin=(6, 12), **column)],
        main=[pn.Column(Results(session, notice).start(), PreparePage(session).start(), margin=(6, 12), **column)],
    )
    # `busy` follows every session of the server, and each change of it walks the whole page. A value cuts the link.
    with edit_readonly(page):
        page.busy = False
    return page


def dashboard() -> pmui.Page:
    """The page for the browser session that is being opened."""
    query = {
        name: [value.decode(errors="replace") for value in values] for name, values in pn.state.session_args.items()
    }
    session = Session(link.linked_source(query), shared_pool(), NextTick(pn.state.curdoc))
    unused = link.restore(session, query)
    session.fit()
    page = build_page(session, f"Part of this link could not be used: its {listing(unused)}." if unused else "")
    if pn.state.location is not None:
        pn.state.onload(Address(session, pn.state.location).start)
    pn.state.on_session_destroyed(lambda context: session.close())
    return page
