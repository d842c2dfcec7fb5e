"""What all views share: refreshing, two-way controls, and boxes to lay them out in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Generic

import panel as pn
import param
from panel.custom import JSComponent
from panel.viewable import Viewable
from typing_extensions import TypeVar

import lexismap_assets
from lexismap_app.markup import tag
from lexismap_app.state.session import Session

Viewed = TypeVar("Viewed", bound=Session, default=Session)
_CARD = lexismap_assets.text("card.css")
_STRETCH = ":host { align-self: stretch !important; height: auto !important; }"


def parameters(state: param.Parameterized, *but: str) -> list[param.Parameter]:
    return [state.param[name] for name in state.param if name not in ("name", *but)]


def shown_parameters(session: Session, *but: str) -> list[param.Parameter]:
    """All that decides what the results look like."""
    return [each for state in (session.results, session.selection, session.display) for each in parameters(state, *but)]


class View(ABC, Generic[Viewed]):
    """Calls `refresh` once after any burst of changes to the parameters that it depends on."""

    layout: Viewable

    def __init__(self, session: Viewed) -> None:
        self.session = session
        self._due = self._refreshing = False

    @abstractmethod
    def depends_on(self) -> Iterable[param.Parameter]: ...

    @abstractmethod
    def refresh(self) -> None: ...

    def start(self) -> Viewable:
        """Draw the view, keep it up to date from now on, and return its layout."""
        param.depends(*self.depends_on(), watch=True)(self.request_refresh)
        self.refresh_now()
        return self.layout

    def request_refresh(self, *values: object) -> None:
        if not self._due:
            self._due = True
            self.session.schedule(self.refresh_now)

    def refresh_now(self) -> None:
        self._due = False
        with self._quietly():
            self.refresh()

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._refreshing = True
        try:
            yield
        finally:
            self._refreshing = False

    def on_input(self, widget: Viewable, act: Callable[[Any], object], parameter: str = "value") -> Viewable:
        """Act on what the user enters, but not on what `refresh` puts there."""
        widget.param.watch(lambda event: None if self._refreshing else act(event.new), parameter)
        return widget


class Markup(JSComponent):
    """Unlike Panel's HTML pane, it does not have the whole page laid out again when it changes."""

    object: str = param.String(doc="Pass any text through `markup`")

    _esm = lexismap_assets.text("markup.js")
    _stylesheets: ClassVar = [lexismap_assets.text("text.css")]

    def __init__(self, act: Callable[[str], None] | None = None, **parameters: Any) -> None:
        """`act` is given the `data-act` of whatever is clicked."""
        super().__init__(**parameters)
        self._on_act = act

    def _handle_msg(self, message: Any) -> None:
        if self._on_act and isinstance(message, str):
            self._on_act(message)


def html(content: str = "", act: Callable[[str], None] | None = None, **options: object) -> Markup:
    return Markup(act, object=content, **{"sizing_mode": "stretch_width", "margin": (2, 0), **options})


def card(*parts: Viewable, width: int, name: str, styles: dict[str, str] | None = None) -> pn.Column:
    """Takes its share of a `row`, and moves to the next line rather than get narrower than `width`."""
    options = {"css_classes": [name, "card"], "stylesheets": [_CARD], "sizing_mode": "stretch_width"}
    return pn.Column(*parts, styles={"flex": f"1 1 {width}px", **(styles or {})}, margin=0, **options)


def row(*parts: Viewable, align: str = "stretch", **options: object) -> pn.FlexBox:
    defaults = {"gap": "10px", "margin": (0, 0, 10, 0), "sizing_mode": "stretch_width"}
    return pn.FlexBox(*parts, align_items=align, align_content="stretch", stylesheets=[_STRETCH], **defaults | options)


def growing(session: Session, first: list[Viewable], rest: Callable[[], list[Viewable]]) -> pn.Column:
    """Even empty cards and controls are slow to make, so the map does not wait for the rest."""
    column = pn.Column(*first, html(tag("p", "More follows…", "note waiting")), sizing_mode="stretch_width", margin=0)
    session.later(lambda: column.param.update(objects=[*first, *rest()]))
    return column
