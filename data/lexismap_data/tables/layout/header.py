"""Finding the table among titles, blank rows and footnotes."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap.arrays import Flags, Ints
from lexismap.errors import listing
from lexismap.tables.intervals import parse_interval
from lexismap_data.tables.common.blocks import WAY_OUT
from lexismap_data.tables.common.findings import Problem, TableReading
from lexismap_data.tables.common.grid import STORED, TEXT, Grid, Sheet
from lexismap_data.tables.common.vocabulary import fold, is_total, role_named, role_suggested
from lexismap_data.tables.layout.headings import parse_heading, parse_headings
from lexismap_data.tables.spelling.ages import parse_age

_SEARCHED = 100
_FIGURE = re.compile(rf"[-+<]?[\d.,' \xa0\u202f]*\d{STORED}?")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}([ T][\d:.]+)?")
NOTE = re.compile(
    r"(sources?|notes?|footnotes?|fuentes?|notas?|fontes?|quellen?|anmerkung\w*|hinweis\w*|remarques?|champ|stand|"
    r"copyright|generated|exported|downloaded|printed|last updated?)\b|[*#©†¹²³_]|-{3}|[:.]{1,3}$|"
    r"\(?[0-9a-z]\) |\[\w\] |\d\. \D",
    re.IGNORECASE,
)
UNIT = re.compile(r"\(\D[^()]*\)|(in )?(thousands|millions)|'000s?|numbers?|no\.|%", re.IGNORECASE)
_OPTIONAL = ("count min", "count max", "notes", "note", "comment", "comments", "flag", "flags")


def find_table(grid: Grid, line: int | None, reading: TableReading) -> tuple[Sheet, int | None]:
    """The table, and the line of its header. `line` is the user's choice of that, 0 for none."""
    cells = grid.cells
    filled = _filled(cells)
    if not filled.any():
        raise InputError("It is empty. Give a table with a header and one row for each cell.")
    used = np.flatnonzero(filled)[:_SEARCHED]
    rows = cells.iloc[used].to_numpy(dtype=object).tolist()
    if line == 0:
        top, names, last = 0, [""] * cells.shape[1], -1
    else:
        if line is not None and line not in cells.index[used]:
            raise InputError(f"Line {line} is empty, or too far down to be the header. Choose another.")
        at = (
            list(cells.index[used]).index(line) if line else 0 if grid.has_header else _header_row(rows, grid.separator)
        )
        top, last, names = used[at], used[at], rows[at]
        if not grid.has_header and at + 1 < len(rows) and all(UNIT.fullmatch(cell) for cell in rows[at + 1] if cell):
            units = [f" ({cell.strip('()')})" if cell else "" for cell in rows[at + 1]]
            if sum(map(bool, units)) > 1 or not rows[at + 1][0]:
                last, names = used[at + 1], [name and name + unit for name, unit in zip(names, units, strict=True)]
    title = prose(cells.iloc[:top])
    reading.leave_out(grid.name, cells.iloc[:top], filled[:top] > 0, "titles")

    body, filled = cells.iloc[last + 1 :], filled[last + 1 :]
    bare = _bare_areas(body, filled, names)
    end = _footer_start(body, np.where(bare, len(names), filled), sum(map(bool, names)) or len(names))
    footer = prose(body.iloc[end:])
    reading.leave_out(grid.name, body.iloc[end:], filled[end:] > 0, "footnotes")
    body, filled = body.iloc[:end], filled[:end]
    lone = (filled == 1) & (sum(map(bool, names)) > 2) & ~bare[:end]
    if grid.separator:
        lone |= body[0].str.startswith("#").to_numpy() & (filled < sum(map(bool, names)) - 1)
    again = _repeats(body, cells.iloc[last].tolist()) & (last >= 0)
    for where, reason in ((filled == 0, "blank"), (lone, "a heading or note, with no figures"), (again, "the header")):
        reading.leave_out(grid.name, body, where, reason)
    kept = (filled > 0) & ~lone & ~again
    if not kept.any():
        raise InputError("The table has no rows. Give a header and one row for each area, age and period.")
    if grid.widths is not None:
        widths = grid.widths[last + 1 : last + 1 + end]
        declared = int(grid.widths[last]) if last >= 0 else int(np.median(widths[kept]))
        if (widths[kept] == declared + 1).all() and (body[declared][kept] != "").all():
            names, declared = ["", *names[:-1]], declared + 1  # R writes row names, and no heading for them
        kept &= ~_uneven(grid.name, body, widths, kept, names, declared, reading)
    table = _named(body if kept.all() else body[kept], names)
    if (sections := _sections(body, lone, kept)) is not None and "section" not in table:
        table["section"] = sections
        reading.note(f"The headings between the rows of {grid.name} became a column, 'section'.")
    sheet = Sheet(grid.name, table, title, footer, grid.separator)
    return sheet, int(cells.index[last]) if last >= 0 else None


def _bare_areas(body: pd.DataFrame, filled: Ints, names: list[str]) -> Flags:
    """In a canonical table of areas alone, a row with only an id is an area to be predicted, and no heading."""
    bare = np.zeros(len(body), bool)
    if {"area", "count"} <= set(names) and not {"age", "period"} & set(names):
        ids = body[names.index("area")]
        longest = ids[filled > 1].str.len().max()
        bare[filled == 1] = [0 < len(each) <= longest and not NOTE.match(each) for each in ids[filled == 1]]
    return bare


def _sections(body: pd.DataFrame, lone: Flags, kept: Flags) -> pd.Series | None:
    """For each row the heading above it, such as 'Males', if the same labels come again under each heading."""
    if lone.sum() < 2 or not kept.any() or lone.argmax() > kept.argmax():
        return None
    headings = pd.Series(np.nan, index=body.index, dtype=TEXT)
    headings[lone] = ["".join(row) for row in body[lone].to_numpy(dtype=object).tolist()]
    headings, rows = headings.ffill()[kept], body[kept]
    labels = rows[next(column for column in rows if (rows[column] != "").any())]
    return headings if headings.groupby(labels.array).nunique().gt(1).mean() > 0.5 else None


def _filled(cells: pd.DataFrame) -> Ints:
    return sum(((cells[column] != "").to_numpy() for column in cells), np.zeros(len(cells), int))


def prose(cells: pd.DataFrame) -> str:
    return "\n".join(" ".join(filter(None, row)) for row in cells.iloc[:500].to_numpy(dtype=object).tolist()).strip()


def _header_row(rows: list[list[str]], separator: str | None) -> int:
    sizes = [sum(map(bool, row)) for row in rows]
    dates = [{at for at, cell in enumerate(row) if _DATE.fullmatch(cell)} for row in rows]
    # A date above another is a case's own, and no heading.
    listed = [bool(own & below) for own, below in pairwise([*dates, set()])]
    figures = [is_listed or any(map(_FIGURE.fullmatch, row)) for row, is_listed in zip(rows, listed, strict=True)]
    usual = np.median([size for size, has in zip(sizes, figures, strict=True) if has and size > 1] or [max(sizes)])
    full = [size >= min(usual, max(3, 0.6 * usual)) for size in sizes]
    if separator == " ":  # the words of a title are cells too
        full = [abs(size - usual) <= 1 for size in sizes]
    # The header is no lower than the first full row with a figure, which is the header itself if years run across.
    lowest = next((at for at in range(len(rows)) if full[at] and figures[at]), len(rows) - 1)

    def merit(at: int) -> tuple[bool, int, int, int]:
        known = {role_named(cell) or role_suggested(cell) for cell in rows[at][:100] if len(cell) < 60} - {None}
        across = not listed[at] and runs_across(rows[at])
        is_data = figures[at] and not across and full[at] and any(full[:at])
        return full[at] and not is_data, len(known) + 2 * across, sizes[at], -at if known else at

    return max(range(lowest + 1), key=merit)


def runs_across(row: list[str]) -> bool:
    """Whether a row names successive years or ages, and is not just figures that could be such."""
    bare = [cell for cell in row if _FIGURE.fullmatch(cell)]
    headings = parse_headings(row)
    if len(headings) < 2 or any(cell not in headings for cell in bare):
        return False
    if all(heading.period for heading in headings.values()):
        return True
    spans = [parse_interval(parse_age(each.age) or "0", "age") or (0, 0) for each in headings.values()]
    steps = list(pairwise(sorted(set(spans))))
    in_order = spans in (sorted(spans), sorted(spans, reverse=True)) or all(b[0] == a[1] for a, b in steps)
    return not bare or (len(steps) > 1 and in_order and all(b[0] == a[1] or b[0] % 5 == 0 for a, b in steps))


def _footer_start(body: pd.DataFrame, filled: Ints, width: int) -> int:
    if not len(body):
        return 0
    tail = max(len(body) - 1000, 0)
    rows = body.iloc[tail:, :50].to_numpy(dtype=object).tolist()
    end = len(body)
    for at in range(len(body) - 1, tail - 1, -1):
        row = [cell for cell in rows[at - tail] if cell] or [""]
        figures = sum(bool(_FIGURE.fullmatch(cell)) for cell in row)
        is_note = NOTE.match(row[0]) and not _FIGURE.fullmatch(row[0]) and (figures < 2 or filled[at] < width / 2)
        is_prose = filled[at] < width and len(row[0].split()) > 3 and not figures
        if not (filled[at] == 0 or (filled[at] == 1 and width > 2) or (is_note and filled[at] < width) or is_prose):
            break
        end = at
    # CDC WONDER ends its table with a rule, whatever follows.
    rules = [tail + at for at, row in enumerate(rows) if row[0] == "---" and filled[tail + at] == 1]
    return rules[0] if rules and any(row[0].startswith("Dataset:") for row in rows) else end


def _repeats(body: pd.DataFrame, header: list[str]) -> Flags:
    same = np.ones(len(body), bool)
    for column, name in zip(body, header, strict=True):
        if same.any():
            same &= (body[column] == name).to_numpy()
    return same


def _uneven(
    file: str, body: pd.DataFrame, widths: Ints, kept: Flags, names: list[str], declared: int, reading: TableReading
) -> Flags:
    """A row with a field too many or too few has its values under the wrong names."""
    needed = max((at + 1 for at, name in enumerate(names) if name and fold(name) not in _OPTIONAL), default=declared)
    usual = max(declared, int(np.median(widths[kept])))
    uneven = kept & ((widths < needed) | (widths > usual) | (_filled(body.iloc[:, declared:]) > 0))
    totals = np.flatnonzero(uneven)[:1000]
    uneven[totals] = [
        not (is_total(cell) and short)
        for cell, short in zip(body[0].iloc[totals], widths[totals] < needed, strict=True)
    ]
    if uneven.any():
        lines = body.index[uneven]
        text = (
            f"There are {declared} columns in the header but not in line {listing(lines)}. "
            "Give every row a value or a blank for each, and put quotes around any value that holds the separator."
        )
        reading.problems.append(Problem(file, text, tuple(lines[:8])))
    return uneven


def _named(body: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for number, given in enumerate(names):
        name = re.sub(r"\s*[\r\n]\s*", " ", given).removesuffix(STORED)
        if not name and (body[number] == "").all():
            continue
        if name in columns and columns[name].equals(body[number]):
            continue
        if name in columns and not (role_named(name) or role_suggested(name) or parse_heading(name)):
            name = f"{name} (column {number + 1})"
        if name in columns:
            raise InputError(
                f"The table has more than one column named {name}. Rename or remove the copies, or {WAY_OUT}."
            )
        columns[name or f"column {number + 1}"] = body[number]
    return pd.DataFrame(columns)
