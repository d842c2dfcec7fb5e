"""A table that sorts and searches in the browser."""

from typing import ClassVar

import param
from panel.custom import JSComponent

import lexismap_assets
from lexismap_app.figures.specs import Table


class SelectableTable(JSComponent):
    """Not Tabulator, whose rows and headers cannot be used from the keyboard."""

    columns = param.List(doc="Each has a title, the text of its cells and, to sort by, their values")
    row_keys = param.List(doc="Without them, rows cannot be selected")
    selection = param.List(doc="Keys, not row numbers: the rows may move while a click is on its way")
    rows_are = param.String("areas")
    ordered = param.Boolean(False, doc="Whether the rows come in the order in which they are first shown")

    _esm = lexismap_assets.text("table.js")
    _stylesheets: ClassVar = [lexismap_assets.text("table.css")]

    def show(self, table: Table) -> None:
        columns = [{"title": each.title, "text": each.text, "values": each.values} for each in table.columns]
        wanted = {
            "rows_are": table.rows_are,
            "ordered": table.ordered,
            "row_keys": list(table.keys),
            "columns": columns,
        }
        self.param.update({name: value for name, value in wanted.items() if value != getattr(self, name)})
        if (chosen := set(table.selected) & set(table.keys)) != set(self.selection):
            self.selection = [key for key in table.keys if key in chosen]
