"""A table that sorts and searches in the browser."""

from typing import ClassVar

import param
from panel.custom import JSComponent

import lexismap_assets
from lexismap_app.figures.specs import Table


class SelectableTable(JSComponent):
    """Not Tabulator, whose rows and headers cannot be used from the keyboard."""

    columns = param.List(doc="Each has a title, the text of its cells and, to sort by, their values")
    selection = param.List(doc="Row numbers")
    rows_are = param.String("areas")
    ordered = param.Boolean(False, doc="Whether the rows come in the order in which they are first shown")
    selectable = param.Boolean(True)

    _esm = lexismap_assets.text("table.js")
    _stylesheets: ClassVar = [lexismap_assets.text("table.css")]

    def show(self, table: Table) -> None:
        columns = [{"title": each.title, "text": each.text, "values": each.values} for each in table.columns]
        self.param.update(rows_are=table.rows_are, ordered=table.ordered, selectable=bool(table.keys))
        if columns != self.columns:
            self.columns = columns
