"""A card of a page's description, on screen."""

from collections.abc import Callable, Iterable, Sequence

import holoviews as hv
import panel as pn
import param
from panel.viewable import Viewable

from lexismap import FitError, InputError
from lexismap_app import legends
from lexismap_app.cards import linking
from lexismap_app.figures import Figure, Plot, Table, Text
from lexismap_app.jobs.worker import log_failure
from lexismap_app.layout import Card
from lexismap_app.markup import action, banner, note, tag, waiting
from lexismap_app.sharing import downloads
from lexismap_app.state.results import PendingError
from lexismap_app.state.session import Session
from lexismap_app.views.base import View, card, html, parameters, row, shown_parameters
from lexismap_app.views.charts import ChartFrame
from lexismap_app.views.controls import ControlView
from lexismap_app.views.maps import MapFrame
from lexismap_app.views.table import TableFrame
from lexismap_plot.maps import Choropleth
from lexismap_plot.styling import layers_of

Frame = ChartFrame | MapFrame | TableFrame


def _tools(shown: Figure) -> str:
    if isinstance(shown, Text):
        return ""
    kind, more = ("png", action("download:svg", "SVG", f"Download as SVG: {shown.title}", "more"))
    if isinstance(shown, Table):
        kind, more = "csv", ""
    download = action(f"download:{kind}", "↓", f"Download as {kind.upper()}: {shown.title}")
    return more + download + action("enlarge", "⤢", f"Enlarge: {shown.title}", pressed=False)


class CardView(View):
    """It builds each kind of frame when it first needs one, and rests while `awake` is false.

    The selection is marked on what is there, so a card that ignores it need not be drawn again.
    """

    def __init__(
        self,
        session: Session,
        described: Card,
        group: str,
        awake: Callable[[], object],
        *around: Viewable,
        prompt: bool = True,
    ) -> None:
        """The large map of an atlas has more `around` it: the first goes beside its controls, the rest below it.

        A card that is not `prompt` is drawn again only once the others have gone to the browser. Nor is any
        chart, while other pages wait for the server; and then even the large map is first drawn in a turn of its own.
        """
        super().__init__(session)
        self._card, self._group, self._awake, self._is_large = described, group, awake, bool(around)
        self._frames: dict[type[Frame], Frame] = {}
        self._is_stale, self._is_pending, self._prompt = True, False, prompt
        self._is_drawn, self._has_turn, self._is_queued = self._is_large and not session.is_crowded, False, False
        self._title, self._below = html(tag("h2", described.title, "waiting"), self._act, margin=0), html(act=self._act)
        self._body = pn.Column(sizing_mode="stretch_width", margin=0)
        controls = [*around[:1], *(ControlView(session, each, awake).start() for each in described.controls)]
        above = [row(*controls, align="center", margin=0, gap="0 10px")] if controls else []
        parts = [self._title, *above, self._body, self._below, *around[1:]]
        if described.framed:
            height = described.height or 0
            grown = f"max({height}px + max(100vh - 900px, 0px) * {height / 470:.2f}, var(--least-height, 0px))"
            self.layout = card(
                *parts, width=described.width, name=described.name, styles={"--plot-height": grown} if height else {}
            )
        else:
            self.layout = pn.Column(*parts, sizing_mode="stretch_width", margin=0, css_classes=[described.name])
        drawn_from = shown_parameters(session, "tab", "answered", *described.ignores)
        param.depends(*drawn_from, session.job.param.batches, *parameters(session.choice), watch=True)(self._outdate)

    def depends_on(self) -> Iterable[param.Parameter]:
        return [
            *parameters(self.session.selection),
            self.session.display.param.tab,
            self.session.results.param.answered,
        ]

    def _outdate(self, *values: object) -> None:
        self._is_stale = True
        self.request_refresh()

    def refresh(self) -> None:
        if not self._awake():
            return
        is_held_back = ChartFrame in self._frames and self.session.is_crowded and not self._is_large
        if self._is_stale and not (self._has_turn or (self._is_drawn and self._prompt and not is_held_back)):
            if not self._is_queued:
                self._is_queued = True
                self.session.later(self._take_turn)
            return
        if self._is_stale or self._is_pending:
            self._is_stale, self._has_turn, self._is_drawn = False, False, True
            self._draw()
        for frame in self._frames.values():
            if not isinstance(frame, ChartFrame):
                frame.outline(self.session.selection.areas)
            elif self._card.axis:
                frame.mark(linking.marks(self.session, self._card.axis))

    def _take_turn(self) -> None:
        self._has_turn, self._is_queued = True, False
        self.refresh_now()

    def zoom_to(self, areas: Sequence[str]) -> None:
        if isinstance(frame := self._frames.get(MapFrame), MapFrame):
            frame.zoom_to(areas)

    def _figure(self) -> Figure | None:
        try:
            return self._card.draw(self.session)
        except (InputError, FitError) as error:
            return Text([banner(str(error), "info")], title=self._card.title)
        except PendingError:
            raise
        except Exception as error:
            log_failure(error)
            return Text(
                [banner("This could not be drawn; the server's log says where.", "error")], title=self._card.title
            )

    def _draw(self) -> None:
        try:
            shown, self._is_pending = self._figure(), False
        except PendingError as pending:
            # What is on screen belongs to earlier choices, so it must not be read meanwhile.
            self._is_pending, self._body.styles = True, {"opacity": "0.15"}
            self._show_text(self._card.title, waiting(f"Working out {pending}"))
            return
        if shown is None and self._is_large and len(self.session.analysis.ids) > 1:  # the search still needs a place
            shown = Text([note("Add boundaries to your files to see maps.")], title="No map")
        self.layout.visible = shown is not None
        if shown is not None:
            self._body.styles = {"opacity": "1"}
            self._show_text(shown.title, self._show(shown) + note(shown.note), _tools(shown))

    def _show_text(self, title: str, below: str, tools: str = "") -> None:
        self._title.param.update(object=f'<div class="head">{tag("h2", title)}{tools}</div>', visible=bool(title))
        self._below.object = below

    def _show(self, shown: Figure) -> str:
        """Returns what goes below the frame."""
        kind: type[Frame] | None = TableFrame if isinstance(shown, Table) else None
        if isinstance(shown, Plot) and isinstance(shown.figure, hv.Overlay):
            kind = MapFrame if isinstance(layers_of(shown.figure)[0], Choropleth) else ChartFrame
        for other, frame in self._frames.items():
            frame.layout.visible = other is kind
        if kind is None:
            return legends.small_maps(shown.figure) if isinstance(shown, Plot) else "".join(getattr(shown, "parts", ()))
        frame = self._frames.get(kind) or self._make(kind)
        if isinstance(frame, TableFrame) and isinstance(shown, Table):
            frame.show(shown)
        elif isinstance(shown, Plot):
            frame.show(shown.figure)
        if kind not in self._frames:
            self._frames[kind] = frame
            self._body.append(frame.layout)
        return legends.legend(shown.figure) if isinstance(shown, Plot) else ""

    def _make(self, kind: type[Frame]) -> Frame:
        if kind is ChartFrame:
            return ChartFrame(
                self._card.name, self._tap if self._card.tap or self._card.axis else None, bool(self._card.height)
            )
        return (
            MapFrame(self._card.name, self._group, self._select, self._is_large)
            if kind is MapFrame
            else TableFrame(self._select)
        )

    def _act(self, act: str) -> None:
        kind, _, key = act.partition(":")
        if kind == "area":
            self._select([key])
        elif kind == "download" and key in ("png", "svg", "csv") and self._awake():
            downloads.of_card(self._card, key).deliver(self.session)

    def _tap(self, x: float, y: float) -> None:
        if self._card.axis and self._awake():
            linking.tap(self.session, self._card.axis, x, y)
        elif self._card.tap and self._awake():
            self._card.tap(self.session, x, y)

    def _select(self, keys: list[str]) -> None:
        if self._card.choose and self._awake():
            self._card.choose(self.session, keys)
        elif self._awake():
            self.session.selection.areas = tuple(dict.fromkeys(keys))
