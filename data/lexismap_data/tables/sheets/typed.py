"""Workbooks, and Parquet, Stata and SPSS files."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lexismap import InputError
from lexismap_data.files import Limits, Upload
from lexismap_data.tables.common.grid import STORED, Grid, as_cells, check_size
from lexismap_data.tables.common.vocabulary import role_named, role_suggested

_WIDE_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{2,3})[0-9]+"[^>]*(?<!/)>')
_ROW = re.compile(rb'row r="([0-9]+)"[^>]*(?<!/)>')


def binary_format(file: Upload) -> str | None:
    """By content, since downloads are often misnamed."""
    start = file.content[:11]
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    if start.startswith(b"PAR1"):
        return "Parquet"
    if start.startswith((b"$FL2", b"$FL3")):
        return "SPSS"
    return "Stata" if re.match(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", start) else None


@contextmanager
def opening(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # each library has errors of its own, and Rust's panics are not Exceptions
        raise InputError(
            f"It is not a readable {kind}: it may be damaged, or have a password. Save it again."
        ) from error


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else repr(value) + STORED
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)


class Workbook:
    def __init__(self, file: Upload, limits: Limits) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._file, self._limits = file, limits
        with opening("workbook"):
            if file.content.startswith(b"PK"):
                self._check_extent()
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.sheets = tuple(sheet.name for sheet in sheets)
        self.visible = tuple(sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible)

    def _check_extent(self) -> None:
        """A sheet is loaded as one rectangle, so a single far cell could take all the memory."""
        archive = zipfile.ZipFile(io.BytesIO(self._file.content))
        for member in (name for name in archive.namelist() if re.search(r"worksheets/[^/]+\.xml$", name)):
            rows, last, widest, rest = 0, 0, 1, b""
            with archive.open(member) as stream:
                while chunk := stream.read(1 << 22):
                    text, _, rest = (rest[-1000:] + chunk).rpartition(b">")
                    numbers = _ROW.findall(text + b">")
                    rows, last = rows + len(numbers), max([last, *map(int, numbers)])
                    for letters in set(_WIDE_CELL.findall(text + b">")):
                        widest = max(widest, sum((each - 64) * 26**at for at, each in enumerate(letters[::-1])))
                    check_size(self._file.name, rows, widest, self._limits)
                    if widest > 1:
                        check_size(self._file.name, last, widest, self._limits)

    def grid(self, name: str) -> Grid:
        with opening("workbook"):
            sheet = self._book.get_sheet_by_name(name)
            check_size(self._file.name, sheet.height, sheet.width, self._limits)
            rows = sheet.to_python()
            top, left = sheet.start or (0, 0)
            # A label merged down several rows belongs to each. Merged figures are not repeated.
            for (first, column), (last, _) in sheet.merged_cell_ranges or ():
                if 0 <= first - top < len(rows) and 0 <= column - left < len(rows[0]):
                    value = rows[first - top][column - left]
                    is_year = isinstance(value, float) and value.is_integer() and 1800 < value < 2100
                    for row in rows[first - top : last - top + 1]:
                        if isinstance(value, str) or is_year or column == left:
                            row[column - left] = value
        columns = [pa.array(map(_text, column), pa.large_string()) for column in zip(*rows, strict=True)]
        cells = as_cells(columns, np.arange(len(rows)) + top + 1)
        return Grid(f"{self._file.name}:{name}", "workbook", cells, left=left)


def read_typed(file: Upload, kind: str, limits: Limits) -> Grid:
    """Rows are numbered as a statistics package shows them, from 1."""
    with opening(f"{kind} file"):
        table = _parquet(file, limits) if kind == "Parquet" else _labelled(file, kind, limits)
        columns = [
            pa.concat_arrays([pa.array([name], pa.large_string()), _as_text(column.combine_chunks())])
            for name, column in zip(table.column_names, table.columns, strict=True)
            if not (name.startswith("__index_level_") or pa.types.is_nested(column.type) or column.type == pa.binary())
        ]
    return Grid(file.name, kind, as_cells(columns, np.arange(len(table) + 1)), has_header=True)


def _parquet(file: Upload, limits: Limits) -> pa.Table:
    from pyarrow.parquet import ParquetFile

    opened = ParquetFile(pa.BufferReader(file.content))
    about = opened.metadata
    check_size(file.name, about.num_rows, about.num_columns, limits)
    stated = sum(about.row_group(each).total_byte_size for each in range(about.num_row_groups))
    limits.check("unpacked_mb", stated, file.name)
    batches, spent = [], 0
    for batch in opened.iter_batches(10_000):  # repeated text is stored once, so the stated size can be far too small
        spent += batch.nbytes
        limits.check("unpacked_mb", spent, file.name)
        batches.append(batch)
    return pa.Table.from_batches(batches, opened.schema_arrow)


def _labelled(file: Upload, kind: str, limits: Limits) -> pa.Table:
    import pyreadstat

    read: Any = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
    about = read(io.BytesIO(file.content), metadataonly=True)[1]
    check_size(file.name, about.number_rows or 0, about.number_columns, limits)
    frame, about = read(io.BytesIO(file.content), row_limit=0 if about.number_rows else limits.rows + 1)
    columns = {}
    for name in frame:
        column = _as_text(pa.array(frame[name], from_pandas=True))
        labels = {_text(code): label for code, label in about.variable_value_labels.get(name, {}).items()}
        if labels:
            worded = pa.array(pd.Series(column.to_pylist()).map(lambda code, known=labels: known.get(code, code)))
            # An area's code may be what the map uses, or a mere serial number, so both it and the name are kept.
            if (role_named(name) or role_suggested(name)) == "area" and min(map(len, labels)) > 2:
                columns[f"{name} code"] = column
            column = worded
        columns[name] = column
    return pa.table(columns)


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if isinstance(column.type, pa.BaseExtensionType):
        return pa.array(column.to_pandas().astype(str)).cast(pa.large_string())
    if pa.types.is_timestamp(column.type):
        column = pc.strftime(column, "%Y-%m-%d")
    text = column.cast(pa.large_string())
    if not (pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)):
        return text
    values = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
    whole = (np.abs(values) < 2**53) & (values == np.floor(values))
    integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.large_string())
    marked = pc.binary_join_element_wise(text, pa.scalar(STORED, text.type), pa.scalar("", text.type))
    return pc.if_else(np.isnan(values), pa.scalar("", text.type), pc.if_else(whole, integers, marked))
