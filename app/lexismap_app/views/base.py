"""What all views share: refreshing, two-way controls, and boxes to lay them out in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import panel as pn

import lexismap_assets
from lexismap_app.state.tracking import tracking

_STRETCH = ":host { align-self: stretch !important; height: auto !important; }"
_TEXT_STYLE = lexismap_assets.text("text.css")


class View(ABC):
    """Calls `refresh` once after any burst of changes to what it last read of the session, or to `watches`."""

    watches: ClassVar[tuple[str, ...]] = ()
    layout: Any

    def __init__(self, session: Any) -> None:
        self.session = session
        self._due = self._refreshing = False
        self._reads: set[str] = set()

    def start(self) -> Any:
        """Draw the view, keep it up to date from now on, and return its layout."""
        self.session.param.watch(self._request_refresh, list(self.session.param))
        self._refresh_now()
        return self.layout

    @abstractmethod
    def refresh(self) -> None: ...

    def _request_refresh(self, *events: Any) -> None:
        if not self._due and any(event.name in self._reads or event.name in self.watches for event in events):
            self._due = True
            self.session.schedule(self._refresh_now)

    def _refresh_now(self) -> None:
        self._due = False
        with self._quietly(), tracking() as self._reads:
            self.refresh()

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._refreshing = True
        try:
            yield
        finally:
            self._refreshing = False

    def on_input(self, widget: Any, act: Callable[[Any], object], parameter: str = "value") -> Any:
        """Act on what the user enters, but not on what `refresh` puts there."""
        widget.param.watch(lambda event: None if self._refreshing else act(event.new), parameter)
        return widget


def html(content: str = "", **options: Any) -> pn.pane.HTML:
    """`content` is markup: pass any text through `markup`."""
    defaults = {"sizing_mode": "stretch_width", "margin": (2, 0)}
    return pn.pane.HTML(content, stylesheets=[_TEXT_STYLE], disable_math=True, **defaults | options)


def card(*parts: Any, width: int, name: str) -> pn.Column:
    """Takes an equal share of a `row`, and moves to the next line rather than get narrower than `width`."""
    border = "1px solid var(--mui-palette-divider)"
    styles = {
        "flex": f"1 1 {width}px",
        "min-width": "0",
        "border": border,
        "border-radius": "8px",
        "padding": "6px 10px",
    }
    options = {"css_classes": [name], "stylesheets": [_STRETCH], "sizing_mode": "stretch_width"}
    return pn.Column(*parts, styles=styles, margin=0, **options)


def row(*parts: Any, align: str = "stretch", **options: Any) -> pn.FlexBox:
    defaults = {"gap": "10px", "margin": (0, 0, 10, 0), "sizing_mode": "stretch_width"}
    return pn.FlexBox(*parts, align_items=align, align_content="stretch", stylesheets=[_STRETCH], **defaults | options)
