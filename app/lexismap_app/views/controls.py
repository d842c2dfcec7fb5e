"""A control of a page's description, as a widget."""

from collections.abc import Callable, Iterable
from functools import cached_property

import panel as pn
import panel_material_ui as pmui
import param
from panel.viewable import Viewable

from lexismap import InputError
from lexismap_app.layout import Control, Field
from lexismap_app.markup import banner, note
from lexismap_app.state.results import PendingError
from lexismap_app.state.session import Session
from lexismap_app.views import fields
from lexismap_app.views.base import Markup, View, html, parameters, shown_parameters

_WIDE = {"sizing_mode": "stretch_width"}
_BOX = {"flex": "1 1 120px", "max-width": "330px", "min-width": "0"}
_SNUG = {"flex": "0 1 auto", "width": "auto", "max-width": "100%"}


def _widget(control: Control, inline: bool) -> Viewable:
    label, small = control.label, {"variant": "outlined", "size": "small", "margin": (4, 0)}
    makers = {
        "menu": lambda: fields.select(label),
        "text": lambda: fields.text_box(label),
        "switch": lambda: fields.switch(label),
        "checks": lambda: pmui.CheckBoxGroup(label=label, inline=inline, margin=(6, 0, 0, 10)),
        "lines": lambda: pmui.TextAreaInput(label=label, rows=2, size="small", margin=(8, 0, 4, 0), **_WIDE),
        "button": lambda: pmui.Button(label=label, **small, sx={"fontSize": 13}),
        "upload": lambda: fields.file_chooser(label, **small, sx={"fontSize": 13, "py": "3px", "px": "9px"}),
    }
    return makers[control.kind]()


class ControlView(View):
    """`awake` says whether a control of the results is on show. Those of the data and the model have none."""

    def __init__(
        self, session: Session, control: Control, awake: Callable[[], object] | None = None, inline: bool = True
    ) -> None:
        super().__init__(session)
        self._control, self._awake, self._inline, self._help = control, awake, inline, ""
        self._note: Markup | None = None
        is_box = control.kind in ("menu", "text")
        styles = (_BOX if is_box else _SNUG) if inline else {}
        self.layout = pn.Column(margin=0, visible=False, styles=styles, **_WIDE)

    @cached_property
    def widget(self) -> Viewable:
        """Made when it is first shown, like the note below it: many never are, and each slows a page's opening."""
        widget = _widget(self._control, self._inline)
        if self._control.kind == "button":
            widget.on_click(lambda event: self._act(None))
        else:
            self.on_input(widget, self._act)
        return widget

    def depends_on(self) -> Iterable[param.Parameter]:
        session = self.session
        always = [
            *parameters(session.data, "prepared"),
            *parameters(session.choice),
            *parameters(session.job, "progress"),
        ]
        return [*always, *shown_parameters(session)] if self._awake else always

    def _say(self, markup: str) -> None:
        if self._note is not None:
            self._note.param.update(object=markup, visible=bool(markup))
        elif markup:
            self._note = html(markup, margin=(0, 0, 2, 10))
        if len(parts := [each for each in (self.widget, self._note) if each is not None]) > len(self.layout):
            self.layout.objects = parts

    def _act(self, value: object) -> None:
        if self._control.kind == "upload" and not (value := fields.chosen_files(self.widget)):
            return
        try:
            self._control.act(self.session, value)
            self._say(note(self._help))
        except InputError as error:
            self._say(banner(str(error), "error"))

    def _state(self) -> Field | None:
        try:
            return self._control.state(self.session)
        except InputError:
            return None

    def refresh(self) -> None:
        try:
            if self._awake and not self._awake():
                return
            field, kind = self._state(), self._control.kind
        except PendingError:
            return
        self.layout.visible = field is not None
        if field is None:
            return
        if kind == "menu":
            fields.offer(self.widget, field.options, field.obstacles, field.value)
        elif kind == "checks":
            self.widget.param.update(options={text: key for key, text in field.options.items()}, value=field.value)
        elif kind not in ("button", "upload"):
            self.widget.value = field.value
        self.widget.disabled = bool(field.obstacle) or not field.enabled
        self._help = f"{field.obstacle[0].upper()}{field.obstacle[1:]}." if field.obstacle else field.help
        self._say(note(self._help))
