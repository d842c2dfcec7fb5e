"""What a user's pointing at a sheet does to its blocks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lexismap_data.tables.common.blocks import Block, SheetView, column_at, letters_of, place_of
from lexismap_data.tables.layout.finding import masked
from lexismap_data.tables.layout.landmarks import with_landmarks


def changed(block: Block, **fields: Any) -> Block:
    """It has now been seen on this sheet, though a year that a recipe gave it is still to be confirmed."""
    year = block.labels.get("period")
    keeps_year = year and fields.get("labels", block.labels).get("period") == year
    return replace(block, landmarks={}, checksum=block.checksum if keeps_year else None, **fields)


def started_at(view: SheetView, block: Block | None, cell: str) -> Block:
    """With its first figure in this cell. The columns before it are labels, and a row above it is their heading."""
    line, column = place_of(cell)
    rows = {above: role for above, role in block.rows.items() if above < line} if block else {}
    written = [above for above, cells in view.rows.items() if above < line and any(cells[column:])]
    if block and rows:  # rows that were taken for figures, and are now above them
        rows |= {above: "unknown" for above in written if block.line <= above < block.line + 5}
    rows = rows or dict.fromkeys(written[-1:], "names")
    cells, left = view.rows.get(line, ()), column
    while 0 < left <= len(cells) and cells[left - 1]:
        left -= 1
    known = block.columns if block else {}
    left = min(left, block.left) if block else left
    columns = {letters_of(at): known.get(letters_of(at), "label") for at in range(left, column)}
    columns |= {each: role for each, role in known.items() if column_at(each) > column and role != "label"}
    return changed(block or Block(sheet=view.name, start=cell), start=cell, rows=rows, columns=columns)


def sheets_alike(view: SheetView, views: Sequence[SheetView]) -> list[SheetView]:
    """The other sheets of its file that have the same headings in the same places."""

    def headings(sheet: SheetView) -> list[str]:
        bare = Block(sheet=sheet.name, start="A1")
        plain = [replace(bare, start=each.start, rows=each.rows, columns=each.columns) for each in view.blocks]
        marks = [with_landmarks(each, replace(sheet, blocks=())).landmarks for each in plain]
        return [masked(text) for each in marks for text in each.values()]

    file = view.name.partition(":")[0]
    others = [each for each in views if each is not view and each.name.partition(":")[0] == file]
    return [each for each in others if any(headings(view)) and headings(each) == headings(view)]
