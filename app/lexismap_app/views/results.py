"""The five places, and the tabs of cards in each."""

from collections.abc import Iterable, Sequence
from functools import partial

import panel as pn
import param
from panel.viewable import Viewable

from lexismap_app.captions import heading
from lexismap_app.layout import SHARE, Card, Page, Tab
from lexismap_app.markup import action, note, tag
from lexismap_app.state.session import Session
from lexismap_app.views.base import View, growing, html, row
from lexismap_app.views.cards import CardView
from lexismap_app.views.controls import ControlView
from lexismap_app.views.headline import Banners, KeyFigures
from lexismap_app.views.selecting import AreaSearch, PeriodSlider, SelectionLine
from lexismap_app.views.share import SharePage

_SHARE: Tab = Tab("share", SHARE, [], toolbar=False)
_LARGE = {"flex": "5 1 420px", "--plot-height": "clamp(min(520px, 110vw), 100vh - 392px, 1100px)"}
_BESIDE = {"flex": "6 1 560px", "min-width": "0", "--when-large": "none", "--least-height": "0px"}
_WITHOUT_A_MAP = {"flex": "1 1 100%"}, _BESIDE | {"--least-height": "200px"}


class Results(View):
    """A tab is built when it is first opened. All give way to the page on which data are prepared."""

    def __init__(self, session: Session, page: Page, notice: str = "") -> None:
        super().__init__(session)
        self._page, self._places = page, {**page.places, SHARE: [_SHARE]}
        self._contents: dict[str, pn.Column] = {}
        self._map: CardView | None = None
        self._halves: tuple[Viewable, ...] = ()
        self._bar = html(act=partial(setattr, session.display, "tab"), css_classes=["heading"], margin=0)
        self._open = pn.Column(sizing_mode="stretch_width", margin=0)
        remedies = [ControlView(session, each, lambda: True).start() for each in page.remedies]
        banners = Banners(session, page, notice).start()
        self.layout = pn.Column(self._bar, banners, *remedies, self._open, sizing_mode="stretch_width")

    def depends_on(self) -> Iterable[param.Parameter]:
        session = self.session
        return [
            session.display.param.tab,
            session.results.param.analysis,
            *(session.data.param[x] for x in ("source", "preparation")),
        ]

    def _offered(self) -> dict[str, list[Tab]]:
        """A view that the data cannot fill gives its room to the others."""
        known = self.session.results.analysis
        places = {
            place: [x for x in tabs if not known or x.shown(self.session)] for place, tabs in self._places.items()
        }
        return {place: tabs for place, tabs in places.items() if tabs}

    def _is_open(self, tab: Tab) -> bool:
        if not self.session.results.analysis:
            return False
        named = next(
            (each for tabs in self._places.values() for each in tabs if each.name == self.session.display.tab), None
        )
        return tab is (named if named and named.shown(self.session) else self._page.tabs[0])

    def _navigation(self) -> str:
        places, session = self._offered(), self.session
        here = next((tabs for tabs in places.values() if any(map(self._is_open, tabs))), [])
        questions = "".join(action(tabs[0].name, place, current=tabs is here) for place, tabs in places.items())
        sections = "".join(action(tab.name, tab.title, current=self._is_open(tab)) for tab in here if len(here) > 1)
        top = f'{tag("h1", heading(session))}<nav class="places" aria-label="Questions">{questions}</nav>'
        below = f'<nav class="sections" aria-label="Views">{sections}{note(self._page.purpose)}</nav>'
        return f'<div class="top">{top}</div>{below}'

    def _rows(self, tab: Tab, rows: Sequence[Sequence[Card]], gap: int = 10, prompt: bool = True) -> list[Viewable]:
        views = [
            [CardView(self.session, x, tab.name, partial(self._is_open, tab), prompt=prompt).start() for x in cards]
            for cards in rows
        ]
        spaced = partial(row, gap=f"{gap}px", margin=(0, 0, gap, 0))
        return [spaced(*own) if cards[0].framed else own[0] for cards, own in zip(rows, views, strict=True)]

    def _zoom_to(self, areas: Sequence[str] = ()) -> None:
        if self._map:
            self._map.zoom_to(areas)

    def _build(self, tab: Tab) -> list[Viewable]:
        session, awake = self.session, partial(self._is_open, tab)
        if tab is _SHARE:
            return [SharePage(session, self._page, awake).start()]
        shared, own = (
            [ControlView(session, each, awake).start() for each in controls]
            for controls in (self._page.toolbar if tab.toolbar else (), tab.controls)
        )
        line = [SelectionLine(session, self._zoom_to, tab.groups).start()] if tab.selects else []
        slider, bar = (
            [PeriodSlider(session).start()] if tab.toolbar else [],
            partial(row, align="center", margin=(2, 0)),
        )
        if tab.map is None:
            return [bar(*shared, *own), bar(*line, *slider), *self._rows(tab, tab.rows)]
        search = AreaSearch(session, self._zoom_to).start()
        self._map = CardView(session, tab.map, tab.name, awake, search, bar(*own, gap="0 10px"))
        large = self._map.start()
        beside = growing(session, self._rows(tab, tab.beside[:1], 6), partial(self._rows, tab, tab.beside[1:], 6))
        self._halves = large, beside
        atlas = row(large, beside, gap="6px", margin=(0, 0, 4, 0))
        return [
            KeyFigures(session, self._page).start(),
            *([bar(*shared)] if shared else []),
            bar(*line, *slider, margin=0),
            atlas,
            growing(session, [], partial(self._rows, tab, tab.rows, prompt=False)),
        ]

    def refresh(self) -> None:
        self.layout.visible = self.session.data.preparation is None
        self._bar.object = self._navigation()
        for tab in (each for tabs in self._places.values() for each in tabs):
            if self._is_open(tab) and tab.name not in self._contents:
                self._contents[tab.name] = content = pn.Column(*self._build(tab), sizing_mode="stretch_width", margin=0)
                self._open.append(content)
            if tab.name in self._contents:
                self._contents[tab.name].visible = self._is_open(tab)
        looks = _WITHOUT_A_MAP if self.session.source.shapes is None else (_LARGE, _BESIDE)
        for half, styles in zip(self._halves, looks, strict=False):
            half.styles = styles
