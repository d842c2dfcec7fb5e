"""Menus, text boxes and switches.

Menus are the browser's own: those of panel-material-ui cannot be opened from the keyboard.
"""

import io
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

import lexismap_assets
from lexismap_app.views.base import html, note

_LOOK: dict[str, Any] = {
    "stylesheets": [lexismap_assets.text("fields.css")],
    "sizing_mode": "stretch_width",
    "margin": (3, 0),
}
_SCROLLED = ":host { max-height: 170px !important; overflow-y: auto; } :host span { font-size: 14px; }"


class _Select(pn.widgets.Select):
    def _process_param_change(self, params: dict[str, Any]) -> dict[str, Any]:
        """Panel names a disabled option by its value, but Bokeh's menu knows it by its label."""
        properties = super()._process_param_change(params)
        if "disabled_options" in properties or "options" in properties:
            pairs = zip(self.labels, self.values, strict=True)
            properties["disabled_options"] = [label for label, value in pairs if value in self.disabled_options]
        return properties


def select(label: str, **options: Any) -> pn.widgets.Select:
    return _Select(label=label, **_LOOK | options)


def text_box(label: str, **options: Any) -> pn.widgets.TextInput:
    return pn.widgets.TextInput(label=label, **_LOOK | options)


def switch(label: str, **options: Any) -> pmui.Switch:
    return pmui.Switch(label=label, size="small", **{"margin": (2, 0, 0, 8)} | options)


def check_boxes() -> pn.widgets.CheckBoxGroup:
    return pn.widgets.CheckBoxGroup(sizing_mode="stretch_width", margin=0, stylesheets=[_SCROLLED])


def download(label: str, name: str, content: Callable[[], io.BytesIO]) -> pmui.FileDownload:
    return pmui.FileDownload(callback=content, filename=name, label=label, variant="text", size="small", margin=0)


def offer(menu: pn.widgets.Select, labels: dict[Any, str], obstacles: dict[Any, str | None], value: Any) -> None:
    """Fill a menu. A choice with an obstacle is disabled, and says why."""
    blocked = [key for key in labels if obstacles.get(key) and key != value]
    options: dict[str, Any] = {}
    for key, label in labels.items():
        text = f"{label}: {obstacles[key]}" if key in blocked else label
        options[f"{text} ({key})" if text in options else text] = key
    if (options, blocked, value) != (menu.options, menu.disabled_options, menu.value):
        menu.disabled_options = []
        menu.param.update(options=options, value=value)
        menu.disabled_options = blocked


class Helped:
    """A control over a line of help, which gives way to the reason when the control is disabled."""

    def __init__(self, widget: Any) -> None:
        self.widget, self._note = widget, html(margin=(0, 0, 2, 10))
        self.layout = pn.Column(widget, self._note, sizing_mode="stretch_width")

    def explain(self, help_text: str, obstacle: str | None = None) -> None:
        self.widget.disabled = bool(obstacle)
        self._note.object = note(f"{obstacle.capitalize()}." if obstacle else help_text)


def folded(title: str, *contents: Any) -> pn.Column:
    """A section that a button opens. Its contents can change while it is shut, unlike an accordion's."""
    inside = pn.Column(*contents, visible=False, sizing_mode="stretch_width")
    button = pmui.Button(label=title, end_icon="expand_more", variant="text", margin=0)

    def toggle(event: object) -> None:
        inside.visible = not inside.visible
        button.end_icon = "expand_less" if inside.visible else "expand_more"

    button.on_click(toggle)
    return pn.Column(button, inside, sizing_mode="stretch_width")
