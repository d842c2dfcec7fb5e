"""Where a table lies on a sheet and what its headings mean, as guessed or as the user has pointed out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from lexismap import InputError
from lexismap.errors import nearest, raise_together

WAY_OUT = "point out its headings on the dashboard's page for your own files, and replay that with --recipe"
_LABELS = {
    "period": "Year or period",
    "age": "Age",
    "sex": "Sex",
    "area": "Area",
    "quarter": "Quarter",
    "month": "Month",
    "week": "Week",
    "measure": "Measure, such as number or rate",
    "keep": "Stratum, such as cause",
}
TIER_ROLES = {"names": "Names of columns", **_LABELS, "ignore": "Heading, not used", "unknown": "Not known yet"}
LABEL_ROLES = {"label": "Label, automatic", **_LABELS, "area_name": "Name of the area", "ignore": "Not used"}
BLOCK_HOLDS = {"counts": "Counts", "population": "Populations", "rates": "Crude rates", "ignore": "Not used"}
WHOLE_LABELS = ("period", "sex", "age", "area")
_LETTERS = "[A-Z]{1,3}"


def letters_of(column: int) -> str:
    """'A' for 0, as in a spreadsheet."""
    return (letters_of(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def column_at(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters[::-1])) - 1


def place_of(cell: str) -> tuple[int, int]:
    """The line and the column of 'B5'."""
    if not (found := re.fullmatch(f"({_LETTERS})([0-9]{{1,8}})", cell)):
        raise InputError(f"'{cell}' is not a cell. Give its letter and its number, such as B5.")
    return int(found[2]), column_at(found[1])


@dataclass(frozen=True, kw_only=True)
class Block:
    """Figures run right and down from `start`, as far as the next table or the end of the sheet."""

    sheet: str  # 'file', or 'file:sheet' in a workbook
    start: str
    rows: Mapping[int, str] = field(default_factory=dict)  # the tiers of headings, by line
    columns: Mapping[str, str] = field(default_factory=dict)  # those that hold no figures to use, by letter
    holds: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)  # of the whole table, such as its year
    last_line: int | None = None
    landmarks: Mapping[str, str] = field(default_factory=dict)  # texts by cell, to find the table in another file
    checksum: str | None = None  # of the sheet that was pointed at, since a year given for it holds for no other

    def __post_init__(self) -> None:
        for cell in (self.start, *self.landmarks):
            place_of(cell)
        given = [("A row of headings", role, TIER_ROLES) for role in self.rows.values()]
        given += [("A column", role, LABEL_ROLES) for role in self.columns.values()]
        given += [("A table", self.holds, BLOCK_HOLDS)] if self.holds else []
        given += [("The label of a table", axis, dict.fromkeys(WHOLE_LABELS, "")) for axis in self.labels]
        problems = [
            f"{what} cannot be '{own}'. {nearest(own, valid)}" for what, own, valid in given if own not in valid
        ]
        if unread := [each for each in self.columns if not re.fullmatch(_LETTERS, each)]:
            problems.append(f"'{unread[0]}' is not a column. Give its letter, such as B.")
        if any(line >= self.line for line in self.rows):
            problems.append(f"Headings must lie above the first figure, {self.start}. Move one or the other.")
        if self.last_line is not None and self.last_line < self.line:
            problems.append(f"The table cannot end on line {self.last_line}, above {self.start}. Give a later line.")
        raise_together(problems)

    @property
    def line(self) -> int:
        return place_of(self.start)[0]

    @property
    def column(self) -> int:
        return place_of(self.start)[1]

    @property
    def top(self) -> int:
        return min(self.rows, default=self.line)

    @property
    def left(self) -> int:
        return min([self.column, *map(column_at, self.columns)])


@dataclass(frozen=True)
class SheetView:
    """As much of a sheet as a page needs to show: its first rows, and those around the head of each table."""

    name: str
    rows: Mapping[int, tuple[str, ...]]  # by line, from column A
    blocks: tuple[Block, ...]
    checksum: str
    is_pointed: bool  # its blocks are the user's, and no guess
