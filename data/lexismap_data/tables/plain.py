"""A table whose columns are known by name, as text indexed by line."""

import io
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap.errors import listing, raise_together
from lexismap.tables.columns import as_labels
from lexismap_data.files import Limits, Upload
from lexismap_data.tables.common.choices import TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import STORED, Grid, check_size
from lexismap_data.tables.sheets.delimited import read_text
from lexismap_data.tables.sheets.typed import Workbook, binary_format, opening, read_typed
from lexismap_data.tables.spelling.numbers import in_ascii_digits, in_plain_figures, looks_numeric

_BLANKS, _WIDE = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "."), 60
_NOTE = re.compile(r"^\W|^(total|source|note)|[:=.]( |$)|( \S+){3}", re.IGNORECASE)
_NO_VALUE = re.compile(
    r"missing|refus|unknown|do(n.?t| not) know|no answer|inconsistent|flagged|technical|manquant|^(not .*|other|dk)$",
    re.IGNORECASE,
)
_LABEL = re.compile(r"(parent_)?area(_id)?|country|(super_?)?region|study(_id)?|survey_id")


def column_key(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _labelled(
    file: Upload, kind: str, limits: Limits, wanted: Callable[[str], bool], coded: Collection[str]
) -> pd.DataFrame:
    import pyreadstat

    read: Any = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
    with opening(f"{kind} file"):
        about = read(io.BytesIO(file.content), metadataonly=True)[1]
        names = [name for name in about.column_names if wanted(name)] or about.column_names[:20]
        check_size(file.name, about.number_rows or 0, len(names), limits)
        frame = read(io.BytesIO(file.content), usecols=names, row_limit=0 if about.number_rows else limits.rows + 1)[0]
    for name, labels in about.variable_value_labels.items():
        if name not in frame:
            continue
        column, no_values = frame[name], [code for code, label in labels.items() if _NO_VALUE.search(label)]
        values = column[~column.isin(no_values)].dropna().drop_duplicates()
        # One stray code must not turn categories back into numbers, nor one labelled value a measurement into words.
        if column_key(name) not in coded and 2 * values.isin(list(labels)).sum() >= max(len(values), 1):
            frame[f"{column_key(name)} code"], frame[name] = column, column.map(labels).fillna(as_labels(column))
        else:
            frame[name] = column.mask(column.isin(no_values))
    return frame.apply(as_labels).set_axis(pd.RangeIndex(1, len(frame) + 1))


def _narrowed(file: Upload, wanted: Callable[[str], bool]) -> Upload:
    """A survey's file has a thousand columns, and reading them all would take gigabytes."""
    header = file.content[:200_000].partition(b"\n")[0]
    separator = max((b",", b";", b"\t"), key=header.count)
    if header.count(separator) < _WIDE or b"\0" in header:
        return file
    with opening("text file"):
        options = {"sep": separator.decode(), "encoding": "latin-1"}  # which passes any bytes through
        frame = pd.read_csv(
            io.BytesIO(file.content.removeprefix(b"\xef\xbb\xbf")),
            usecols=wanted,
            dtype=str,
            keep_default_na=False,
            **options,
        )
    return (
        Upload(file.name, frame.to_csv(index=False, sep=options["sep"]).encode("latin-1"))
        if frame.shape[1] > 1
        else file
    )


def _body(grid: Grid) -> pd.DataFrame:
    """The header is the first line that is about as full as any. Titles above it and notes below are passed over."""
    filled = (grid.cells != "").sum(axis=1).to_numpy()
    if not filled.any():
        raise InputError("It is empty. Give a table with a header.")
    top = int(np.argmax(filled > filled.max() / 2))
    end = len(filled) - int(np.argmax(filled[::-1] > 1))
    is_full = np.ones(len(filled), bool) if grid.widths is None else grid.widths == grid.widths[top]
    while end < len(filled) and filled[end] and is_full[end] and not _NOTE.search("".join(grid.cells.iloc[end])):
        end += 1  # a row with one value, such as a country with no data
    header, body = grid.cells.iloc[top], grid.cells.iloc[top + 1 : end][filled[top + 1 : end] > 0]
    if grid.widths is not None and len(
        uneven := body.index[(grid.widths != grid.widths[top])[top + 1 : end][filled[top + 1 : end] > 0]]
    ):
        raise InputError(
            f"The header has {grid.widths[top]} values, but line {listing(uneven)} has not. Mend it, or put "
            "quotes around text with commas."
        )
    return body.loc[:, header != ""].set_axis(header[header != ""].tolist(), axis=1)


def _without_point(column: pd.Series) -> pd.Series:
    """pandas writes the code 1 as 1.0 once its column has a blank."""
    return column.str.removesuffix(".0") if column.str.fullmatch(r"(\d+\.0)?").all() else column


def _tidied(table: pd.DataFrame, separator: str | None) -> pd.DataFrame:
    text = {name: in_ascii_digits(table[name].astype(str)) for name in table}
    figures = {
        name: column.mask(column.isin(_BLANKS), "")
        for name, column in text.items()
        if not _LABEL.fullmatch(name) and looks_numeric(column, blank=True)
    }
    figures = in_plain_figures(figures, separator) if separator else figures
    columns = text | {name: _without_point(each) for name, each in figures.items()}
    return pd.DataFrame({name: each.str.removesuffix(STORED) for name, each in columns.items()}, index=table.index)


def read_plain(
    file: Upload, limits: Limits, known: Collection[str], only_known: bool = False, coded: Collection[str] = ()
) -> pd.DataFrame:
    """Columns that are `known` get that spelling, in any case. Value labels replace codes, except in `coded`.

    A number whose label says that it is no value, such as 999 for "refused", is blank. `attrs["passed over"]` names
    the columns that were not read.
    """
    names: dict[str, None] = {}

    def wanted(name: str) -> bool:
        names[name] = None
        return not only_known or column_key(name) in known

    try:
        kind, reading, separator = binary_format(file), TableReading(), None
        if kind in ("Stata", "SPSS"):
            table = _labelled(file, str(kind), limits, wanted, coded)
        elif kind == "workbook":
            book = Workbook(file, limits)
            table = _body(
                max((book.grid(name) for name in book.visible or book.sheets), key=lambda grid: grid.cells.size)
            )
        else:
            grid = (
                read_typed(file, kind, limits)
                if kind
                else read_text(_narrowed(file, wanted) if only_known else file, TableChoices(), limits, reading)
            )
            table, separator = _body(grid), grid.separator
        raise_together([f"{each.text} Save it as UTF-8." for each in reading.questions])
        table = table.rename(columns=lambda name: column_key(name) if column_key(name) in known else name)
        if table.columns.has_duplicates:
            raise InputError(
                f"It has more than one column named {listing(table.columns[table.columns.duplicated()])}. Remove "
                "the copies."
            )
        table = _tidied(table, separator)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(file.name) else f"{file.name}: {error}") from error
    table.attrs["file"] = file.name
    table.attrs["passed over"] = " ".join(name for name in names if column_key(name) not in table)
    return table
