"""A file's cells as text, before anything is known of their meaning."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lexismap import InputError
from lexismap.arrays import Ints
from lexismap_data.files import Limits

TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
# An invisible mark after a fraction that the file stores as a number, and whose point is thus surely a decimal point.
STORED = "\u2060"
# Titles and footnotes do not count against the limit on rows.
SPARE_LINES = 1000
_CELLS_PER_ROW, _MOST_COLUMNS = 30, 20_000


@dataclass(eq=False)
class Grid:
    """`cells` has numbered columns and is indexed by line. `widths` counts the fields of each line of a text file."""

    name: str
    format: str
    cells: pd.DataFrame
    separator: str | None = None
    widths: Ints | None = None
    has_header: bool = False  # known to be the first row
    left: int = 0  # the sheet's columns before the first of `cells`


@dataclass(eq=False)
class Sheet:
    """A grid's table under its header, with what the rest of the file says about it."""

    name: str
    body: pd.DataFrame
    title: str = ""
    footer: str = ""
    separator: str | None = None
    roles: dict[str, str] = field(default_factory=dict)
    caption: str | None = None  # its own part of the title, on a sheet of several tables
    chosen: set[str] = field(default_factory=set)  # the columns whose roles the user gave
    kind: str | None = None
    rate_per: float | None = None
    suppressed: tuple[int, int] | None = None
    has_age_sums: bool = False  # its publisher lists wide age groups among their parts
    zero_mark: str | None = None  # what its publisher writes for no cases: a blank or a dash

    @property
    def is_canonical(self) -> bool:
        """Then its other columns are the user's own, and are not searched for meanings."""
        return "count" in self.body


def check_size(name: str, rows: int, columns: int, limits: Limits) -> None:
    limits.check("rows", rows - SPARE_LINES, name)
    limits.check("rows", rows * columns / _CELLS_PER_ROW - SPARE_LINES, f"{name}, with its {columns:,} columns,")
    if columns > _MOST_COLUMNS:
        raise InputError(f"{name} has more than {_MOST_COLUMNS:,} columns. Give one row for each area and period.")


def as_cells(columns: list[pa.Array], lines: Ints) -> pd.DataFrame:
    index = pd.Index(lines, name="line")
    return pd.DataFrame({number: pd.array(_tidy(each), dtype=TEXT) for number, each in enumerate(columns)}, index=index)


def _tidy(column: pa.Array) -> pa.Array:
    column = pc.utf8_trim_whitespace(column.fill_null(""))
    if not pc.all(pc.string_is_ascii(column)).as_py():
        # Names that look alike must be alike, or one area becomes two.
        column = pc.replace_substring(column, "\xa0", " ")
        if pc.any(pc.match_substring_regex(column, "[\u0300-\u036f]")).as_py():
            column = pa.array([unicodedata.normalize("NFC", cell) for cell in column.to_pylist()], column.type)
    # Spreadsheets and our own tables guard text with an apostrophe, or as ="01001".
    if pc.any(pc.or_(pc.starts_with(column, "'"), pc.starts_with(column, '="'))).as_py():
        column = pc.replace_substring_regex(column, r"^'(\s*[=+\-@]|[0-9]+$)", r"\1")
        column = pc.replace_substring_regex(column, r'^="([^"]*)"$', r"\1")
    return column


def respelled(column: pd.Series, spelling: Callable[[str], str] | Mapping[str, str]) -> pd.Series:
    """Each distinct value is looked at once."""
    codes, values = pd.factorize(column)
    spell = spelling if callable(spelling) else lambda value: spelling.get(value, value)
    return pd.Series(pd.array([spell(value) for value in values.tolist()], dtype=TEXT).take(codes), index=column.index)


def holds(column: pd.Series, test: Callable[[str], object]) -> pd.Series:
    codes, values = pd.factorize(column)
    return pd.Series(np.array([bool(test(value)) for value in values.tolist()], dtype=bool)[codes], index=column.index)


def examples(column: pd.Series, number: int) -> list[str]:
    """Distinct values from all along the column."""
    spread = pd.concat([column.iloc[:200], column.iloc[200 :: len(column) // 500 + 1]])
    return [value.removesuffix(STORED) for value in spread.unique().tolist() if value][:number]
