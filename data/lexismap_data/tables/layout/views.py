"""What a page shows of each sheet."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lexismap_data.tables.common.blocks import Block, SheetView, letters_of
from lexismap_data.tables.common.findings import FileReading, TableReading
from lexismap_data.tables.common.grid import STORED, Grid

_FIRST_ROWS, _ABOVE, _BELOW, _WIDEST, LONGEST, _MOST_BLOCKS = 16, 5, 5, 200, 120, 40


@dataclass
class ViewedFile(FileReading):
    """The first table of a file carries the views of its sheets, whether they are used or not."""

    views: list[SheetView] = field(default_factory=list)


def views_of(reading: TableReading) -> list[SheetView]:
    return [view for file in reading.files if isinstance(file, ViewedFile) for view in file.views]


def show_header(views: list[SheetView], block: Block, line: int) -> None:
    """A plain header may be found on another line than was guessed from the figures."""
    moved = replace(block, rows={line: "names"}, start=f"{letters_of(block.column)}{line + 1}")
    views[:] = [replace(view, blocks=tuple(moved if x is block else x for x in view.blocks)) for view in views]


def checksum(grid: Grid) -> str:
    hashes = pd.util.hash_array(grid.cells.iloc[:2000, :_WIDEST].to_numpy(dtype=object).ravel())
    return hashlib.sha256(hashes.tobytes()).hexdigest()[:12]


def view_of(grid: Grid, blocks: Sequence[Block], is_pointed: bool) -> SheetView:
    lines = grid.cells.index
    shown = np.arange(len(lines)) < _FIRST_ROWS
    for block in blocks[:_MOST_BLOCKS]:
        shown |= (lines >= max(block.top, block.line - 30) - _ABOVE) & (lines < block.line + _BELOW)
    cells = grid.cells.iloc[np.flatnonzero(shown), :_WIDEST]
    rows = {
        int(line): ("",) * grid.left + tuple(cell.removesuffix(STORED)[:LONGEST] for cell in row)
        for line, row in zip(cells.index, cells.to_numpy(dtype=object).tolist(), strict=True)
    }
    return SheetView(grid.name, rows, tuple(blocks), checksum(grid), is_pointed)
