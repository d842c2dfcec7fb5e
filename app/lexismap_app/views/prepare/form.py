"""A card of controls whose number and contents depend on the files."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui

from lexismap_app.jobs.reading import Prepared
from lexismap_app.markup import tag
from lexismap_app.state.preparation import Preparation
from lexismap_app.state.table_session import TableSession
from lexismap_app.views.base import View, card, html, row
from lexismap_app.views.fields import check_boxes, offer, select, text_box

AUTOMATIC = {"": "Automatic"}
_FIELD: dict[str, Any] = {"styles": {"flex": "1 1 210px", "min-width": "0", "max-width": "340px"}}
_WHOLE_LINE = {"flex": "1 1 100%"}


def with_entry(mapping: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy in which `key` has this value, or is absent if the value is empty."""
    return {name: each for name, each in {**mapping, key: value}.items() if each or name != key}


def as_choices(values: Sequence[Any]) -> dict[str, str]:
    return {str(value): str(value) for value in values}


class Form(View):
    """Controls are kept by key from one reading to the next, so that the one in use keeps the focus."""

    watches = ("preparation", "prepared_changes")
    title: str

    def __init__(self, session: TableSession) -> None:
        super().__init__(session)
        self._kept: dict[Hashable, Any] = {}
        self._acts: dict[Hashable, Callable[[Any], object]] = {}
        self._drawn: object = None
        self.fields = row(align="start", margin=0, gap="2px 10px")
        name = type(self).__name__.lower()
        self.layout = card(html(tag("h2", self.title)), self.fields, width=440, name=name)

    @property
    def preparation(self) -> Preparation:
        return self.session.preparation

    @abstractmethod
    def controls(self, prepared: Prepared) -> Iterator[Any]: ...

    def refresh(self) -> None:
        prepared = self.preparation and self.preparation.prepared
        if prepared is not self._drawn:
            self._drawn, self._acts = prepared, {}
            shown = list(self.controls(prepared)) if prepared else []
            self._kept = {key: widget for key, widget in self._kept.items() if key in self._acts}
            if shown != self.fields.objects:
                self.fields.objects = shown
        self.layout.visible = bool(self.fields.objects)

    def _keep(self, key: Hashable, make: Callable[[], Any], act: Callable[[Any], object], event: str = "value") -> Any:
        self._acts[key] = act
        if key not in self._kept:
            self._kept[key] = widget = make()
            if event:
                self.on_input(widget, lambda value: self._acts.get(key, bool)(value), event)
        return self._kept[key]

    def text(self, markup: str) -> Any:
        return self._keep(("text", markup), lambda: html(markup, styles=_WHOLE_LINE), bool, "")

    def menu(
        self, label: str, labels: Mapping[str, str], value: Any, act: Callable[[str], object], key: str = ""
    ) -> Any:
        menu = self._keep((label, key), lambda: select(label, **_FIELD), act)
        chosen = "" if value is None else str(value)
        offer(menu, {**labels} if chosen in labels else {**labels, chosen: chosen}, {}, chosen)
        return menu

    def entry(self, label: str, value: Any, act: Callable[[str], object], example: str = "", key: str = "") -> Any:
        box = self._keep(
            (label, key, "entry"),
            lambda: text_box(label, placeholder=example, **_FIELD),
            lambda text: act(text.strip()),
        )
        box.value = "" if value is None else str(value)
        return box

    def boxes(self, label: str, labels: Mapping[str, str], values: Sequence[str], act: Callable[[Any], object]) -> Any:
        group = self._keep((label, "boxes"), check_boxes, act)
        group.param.update(options={text: key for key, text in labels.items()}, value=[*filter(labels.get, values)])

        def framed() -> Any:
            return pn.Column(html(tag("p", label, "note")), group, margin=(0, 0, 6, 0), **_FIELD)

        return self._keep((label, "frame"), framed, bool, "")

    def button(self, label: str, act: Callable[[], object]) -> Any:
        def make() -> Any:
            return pmui.Button(label=label, variant="outlined", size="small", margin=(8, 0))

        return self._keep((label, "button"), make, lambda clicks: act(), "clicks")
