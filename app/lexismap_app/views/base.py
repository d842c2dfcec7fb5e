"""What all views share: refreshing, two-way controls, safe text, cards and plain figures."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from typing import Any, ClassVar

import panel as pn
from bokeh.plotting import figure

import lexismap_assets
from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session

# Both read on a light and on a dark background.
LINE, MARK = "#3d8bc9", "#e08214"
_STRETCH = ":host { align-self: stretch !important; height: auto !important; }"
_TEXT_STYLE = lexismap_assets.text("text.css")


class View(ABC):
    """Calls `refresh` once after any burst of changes to the parameters in `watches`."""

    watches: ClassVar[tuple[str, ...]]
    layout: Any

    def __init__(self, session: Session) -> None:
        self.session = session
        self._due = self._refreshing = False

    def start(self) -> Any:
        """Draw the view, keep it up to date from now on, and return its layout."""
        self.session.param.watch(self._request_refresh, list(self.watches))
        self._refresh_now()
        return self.layout

    @abstractmethod
    def refresh(self) -> None: ...

    def _request_refresh(self, *events: object) -> None:
        if not self._due:
            self._due = True
            self.session.schedule(self._refresh_now)

    def _refresh_now(self) -> None:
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

    def on_input(self, widget: Any, act: Callable[[Any], object], parameter: str = "value") -> Any:
        """Act on what the user enters, but not on what `refresh` puts there."""
        widget.param.watch(lambda event: None if self._refreshing else act(event.new), parameter)
        return widget

    def sets(self, name: str, widget: Any) -> Any:
        return self.on_input(widget, lambda value: setattr(self.session, name, value))


class ResultView(View):
    """A view of the fit. It gives up its room while there is none, or if the data cannot fill it."""

    def applies(self, analysis: Analysis) -> bool:
        return True

    @abstractmethod
    def draw(self, analysis: Analysis) -> None: ...

    def refresh(self) -> None:
        analysis = self.session.analysis
        shown = analysis is not None and self.applies(analysis)
        if shown:
            self.draw(analysis)
        self.layout.visible = shown


def tag(name: str, text: object, style: str = "") -> str:
    """An HTML element whose content is text, whatever it looks like."""
    return f'<{name} class="{style}">{escape(str(text))}</{name}>'


def note(text: str) -> str:
    return tag("p", text, "note")


def banner(text: str, level: str) -> str:
    role = "alert" if level == "error" else "status"
    return f'<p class="banner {level}" role="{role}">{escape(text)}</p>'


def bullets(lines: list[str]) -> str:
    return f"<ul>{''.join(tag('li', line) for line in lines)}</ul>"


def html_table(header: list[str], rows: list[list[str]]) -> str:
    body = "".join(f"<tr>{''.join(tag('td', cell) for cell in row)}</tr>" for row in rows)
    return f"<table><tr>{''.join(tag('th', cell) for cell in header)}</tr>{body}</table>"


def html(content: str = "", **options: Any) -> pn.pane.HTML:
    """`content` is markup: pass any text through `tag` or its kin."""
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


def plain_figure(name: str, height: int, **options: Any) -> Any:
    defaults: dict[str, Any] = {"tools": [], "toolbar_location": None, "sizing_mode": "stretch_width", "min_border": 6}
    plot = figure(name=name, height=height, **defaults | options)
    plot.toolbar.logo = None
    plot.axis.axis_label_text_font_style = "normal"
    return plot


def plot_pane(plot: Any = None) -> pn.pane.Bokeh:
    return pn.pane.Bokeh(plot, sizing_mode="stretch_width", margin=0)
