"""The area table, which carries what the maps show."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np
import param
from panel.custom import JSComponent

import lexismap_assets
from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session
from lexismap_app.views import layers
from lexismap_app.views.base import ResultView, card, html, note, tag
from lexismap_app.wording import count, number, percent, span


class SelectableTable(JSComponent):
    """Not Tabulator, whose rows and headers cannot be used from the keyboard."""

    columns = param.List(doc="Each has a key, a title, the text of its cells and, to sort by, their values")
    selection = param.List(doc="Row numbers")

    _esm = lexismap_assets.text("table.js")
    _stylesheets: ClassVar = [lexismap_assets.text("table.css")]


def _column(key: str, title: str, values: Iterable[float], spell: Callable[[float], str] = number) -> dict[str, Any]:
    numbers = [float(value) for value in values]
    sortable = [value if np.isfinite(value) else None for value in numbers]
    return {"key": key, "title": title, "text": [spell(value) for value in numbers], "values": sortable}


def _share(value: float) -> str:
    return f"{np.floor(value * 100 + 1e-6):.0f}%"  # never rounded up to complete


class AreaTable(ResultView):
    watches = ("analysis", "areas", "period", "age", "measure", "reference", "threshold")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._drawn: object = None
        self._title, self._note = html(), html()
        self.table = SelectableTable(sizing_mode="stretch_width", margin=(4, 0))
        self.on_input(self.table, self._select, "selection")
        self.layout = card(self._title, self.table, self._note, width=600, name="area-table")

    def applies(self, analysis: Analysis) -> bool:
        return len(analysis.ids) > 1

    def _select(self, places: list[int]) -> None:
        if self.session.analysis:
            self.session.areas = tuple(self.session.analysis.ids[place] for place in places)

    def draw(self, analysis: Analysis) -> None:
        session = self.session
        shown = (analysis, session.period, session.age, session.measure, session.reference, session.threshold)
        if shown != self._drawn:
            self._fill(analysis)
            self._drawn = shown
        self.table.selection = analysis.places(session.areas)

    def _fill(self, analysis: Analysis) -> None:
        session, measure = self.session, layers.measure_in_force(self.session)
        raw = analysis.raw(session.reference).over(analysis.period_index(session.period))
        risks, estimated = layers.mapped_risks(session), analysis.lacks_data(session.period)
        partial = ((raw["share_reported"] > 0) & (raw["share_reported"] < 1 - 1e-9)).any()
        names = [name + (" *" if blank else "") for name, blank in zip(analysis.names, estimated, strict=True)]
        limits = list(map(span, risks["rr_lower"], risks["rr_upper"]))
        columns = [
            {"key": "name", "title": "Area", "text": names},
            _column("observed", "Observed", raw["observed"], count),
            _column("expected", "Expected", raw["expected"]),
            *([_column("reported", "Reported", raw["share_reported"], _share)] if partial else []),
            _column("risk", layers.risk_name(session, lasting=measure == "lasting").capitalize(), risks["rr"]),
            _column("interval", "95% interval", risks["rr_lower"]) | {"text": limits},
            _column("chance", f"Probability above {layers.threshold_in_force(session):g}", risks["p_exceed"], percent),
        ]
        if measure not in ("risk", "lasting"):
            mapped = layers.measure_layer(session, measure, session.period)
            columns.append(_column("mapped", mapped.title.partition(", against")[0], mapped.values))
        self.table.columns = columns
        self._title.object = tag(
            "h2", ", ".join(filter(None, [f"All {analysis.words.areas}", analysis.when(session.period)]))
        )
        remarks = [
            (partial, "Observed and expected cover only the share of the population whose count is known exactly."),
            (estimated.any(), "* No data: estimated."),
            (True, "Click a row to select it; Ctrl-click or Space adds one."),
        ]
        self._note.object = note(" ".join(text for applies, text in remarks if applies))
