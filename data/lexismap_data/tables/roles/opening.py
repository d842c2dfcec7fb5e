"""From files to sheets whose columns have roles."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd

from lexismap import InputError
from lexismap.errors import listing, nearest
from lexismap_data.files import Limits, Upload
from lexismap_data.tables.common.choices import Option, Question, TableChoices
from lexismap_data.tables.common.findings import ColumnReading, FileReading, Problem, TableReading, Unsettled
from lexismap_data.tables.common.grid import TEXT, Grid, Sheet, examples
from lexismap_data.tables.common.vocabulary import kind_mentioned, role_named
from lexismap_data.tables.layout.header import find_table
from lexismap_data.tables.layout.headings import Heading
from lexismap_data.tables.layout.reshaping import join_limits, labels_in_names, lengthen_months
from lexismap_data.tables.roles import publishers
from lexismap_data.tables.roles.columns import assign_roles
from lexismap_data.tables.sheets.delimited import read_text
from lexismap_data.tables.sheets.typed import Workbook, binary_format, read_typed


@dataclass(eq=False)
class Layout:
    sheet: Sheet
    headings: dict[str, Heading]
    about: FileReading
    is_settled: bool  # no column's role is in question

    @property
    def holds(self) -> set[str]:
        return {*self.sheet.roles.values(), *(heading.measure for heading in self.headings.values())}

    @property
    def mentioned(self) -> str | None:
        """What the sheet's name, the file's or the title says that its values are."""
        file, _, tab = self.sheet.name.partition(":")
        said = (tab, self.sheet.title.partition("\n")[0], file.rpartition(".")[0], self.sheet.title)
        return next(filter(None, map(kind_mentioned, said)), None)

    def describe(self) -> None:
        sheet = self.sheet
        self.about.rows = len(sheet.body)
        self.about.columns = tuple(
            ColumnReading(name, f"{sheet.name}:{name}", sheet.roles[name], tuple(examples(sheet.body[name], 4)))
            for name in sheet.body
        )


@contextmanager
def recording(name: str, reading: TableReading) -> Iterator[None]:
    """One file's fault does not stop the reading of the next."""
    try:
        yield
    except InputError as error:
        reading.problems.append(Problem("" if str(error).startswith(name) else name, str(error)))
    except Unsettled:
        pass


def open_tables(files: Sequence[Upload], choices: TableChoices, limits: Limits, reading: TableReading) -> list[Layout]:
    layouts: list[Layout] = []
    for file in files:
        if choices.file_roles.get(file.name) == "ignore" or (held := _not_a_table(file, choices)):
            reading.files.append(FileReading(file.name, role="ignore"))
            if file.name not in choices.file_roles:
                reading.note(f"{file.name} is not used: it holds {held}.")
            continue
        with recording(file.name, reading):
            kind = binary_format(file)
            if kind == "workbook":
                layouts += _from_workbook(file, choices, limits, reading)
                continue
            reading.files.append(about := FileReading(file.name, kind or ""))
            grid = read_typed(file, kind, limits) if kind else read_text(file, choices, limits, reading)
            layouts.append(_lay_out(grid, about, choices, limits, reading))
    return layouts


def _not_a_table(file: Upload, choices: TableChoices) -> str | None:
    is_text = file.name.lower().startswith(("readme", "license", "licence", "citation"))
    held = "a description" if is_text or file.suffix in (".md", ".pdf") else publishers.NOT_TABLES.get(file.suffix)
    return None if file.name in choices.file_roles else held


def _lay_out(grid: Grid, about: FileReading, choices: TableChoices, limits: Limits, reading: TableReading) -> Layout:
    about.format = grid.format
    given = [choices.header_lines.get(key) for key in (grid.name, grid.name.partition(":")[0], "")]
    line = next((int(each) for each in given if each is not None), None)
    publisher: str | None
    if line is None and (headless := publishers.headless_table(grid)):
        sheet, publisher = headless
    else:
        sheet, about.header_line = find_table(grid, line, reading)
        publisher = publishers.adapt(sheet, reading)
    if publisher:
        about.format = f"{publisher} ({grid.format})"
    elif not (sheet.is_canonical and {"age", "period"} <= set(sheet.body)):
        join_limits(sheet, reading)
        lengthen_months(sheet, reading)
    asked = len(reading.questions)
    headings = assign_roles(sheet, choices, reading)
    layout = Layout(sheet, headings, about, len(reading.questions) == asked)
    layout.describe()
    cells = len({(each.period, each.age, each.sex) for each in headings.values()})
    limits.check("rows", len(sheet.body) * max(cells, 1), grid.name)
    return layout


def _from_workbook(file: Upload, choices: TableChoices, limits: Limits, reading: TableReading) -> list[Layout]:
    reading.files.append(whole := FileReading(file.name, "workbook"))
    book = Workbook(file, limits)
    whole.sheets = book.sheets
    wanted = {name.strip().casefold() for name in choices.sheets}
    names = [name for name in book.sheets if {name.strip().casefold(), f"{file.name}:{name}".casefold()} & wanted]
    grids = {name: book.grid(name) for name in names or book.visible}
    names = names or _find_sheets(file, grids, choices, limits, reading)
    reading.files.remove(whole)
    layouts = []
    for name in names:
        reading.files.append(about := FileReading(grids[name].name, sheets=book.sheets))
        if choices.file_roles.get(about.name) != "ignore":
            with recording(about.name, reading):
                layouts.append(_lay_out(grids[name], about, choices, limits, reading))
    return layouts


def _find_sheets(
    file: Upload, grids: dict[str, Grid], choices: TableChoices, limits: Limits, reading: TableReading
) -> list[str]:
    """The only sheet with a table, one of counts and one of their populations, or one for each year or sex."""
    used = [name for name, grid in grids.items() if grid.cells.size]
    if not used:
        raise InputError("It is empty. Give a table with a header and one row for each cell.")
    if len(used) == 1:
        return used
    kinds = {}
    for name in used:
        with recording(name, TableReading()):
            layout = _lay_out(grids[name], FileReading(name), choices, limits, TableReading())
            found = layout.holds | {role_named(column) for column in layout.sheet.body}
            kind = found & {"count", "population", "expected"} or ({layout.mentioned} if "value" in found else set())
            if kind or len(found & {"area", "age", "period", "sex"}) > 1:
                kinds[name] = kind
    people = [name for name, kind in kinds.items() if kind == {"population"}]
    lacking = [name for name, kind in kinds.items() if kind <= {"count", None}]
    options = tuple(Option(name, "sheets", f"{file.name}:{name}") for name in used)
    is_series = labels_in_names([f":{name}" for name in kinds]) and len(set(map(frozenset, kinds.values()))) == 1
    if is_series or len(kinds) == 1 or (len(kinds) == 2 and len(people) == len(lacking) == 1):
        reading.note(f"Of the sheets of {file.name}, {listing(map(repr, kinds))} held a table to read.")
        return list(kinds)
    reading.ask(Question(f"{file.name} has several sheets. Which holds the table?", options))
    raise Unsettled


def label_by_names(layouts: list[Layout], reading: TableReading) -> None:
    """Tables of one kind may have their year or sex only in the name of the file or the sheet."""
    for kind in dict.fromkeys(layout.about.role for layout in layouts):
        series = [layout for layout in layouts if layout.about.role == kind]
        if kind in (None, "ignore") or not (found := labels_in_names([layout.sheet.name for layout in series])):
            continue
        axis, labels = found
        across = any(getattr(heading, axis) for layout in series for heading in layout.headings.values())
        if across or any(axis in layout.holds or axis in layout.sheet.body for layout in series):
            continue
        for layout, label in zip(series, labels, strict=True):
            layout.sheet.body[axis], layout.sheet.roles[axis] = pd.Series(label, layout.sheet.body.index, TEXT), axis
            if label == "total":
                layout.about.role = "ignore"
                reading.note(f"{layout.sheet.name} is not used: it holds the sum of the sexes.")
        reading.note(f"The {axis} was taken from the names of the files or sheets: {listing(labels)}.")


def check_names(choices: TableChoices, reading: TableReading) -> None:
    """A choice that names nothing would otherwise pass unnoticed."""
    files = {name for each in reading.files for name in (each.name, each.name.partition(":")[0])}
    sheets = [(each.name.partition(":")[0], sheet) for each in reading.files for sheet in each.sheets]
    columns = [(each.name, column.name) for each in reading.files for column in each.columns]
    columns += [(table.partition(":")[0], name) for table, name in columns]
    checks = [("sheet", choices.sheets, sheets)]
    checks += [("file", [*choices.file_roles, *filter(None, choices.header_lines)], [("", name) for name in files])]
    if all(each.columns or each.role == "ignore" for each in reading.files):
        checks += [("column", list(choices.columns), columns)]
    for noun, given, known in checks:
        valid = {name.strip().casefold() for file, own in known for name in (own, f"{file}:{own}")}
        for name in given:
            if name.strip().casefold() not in valid:
                offer = nearest(name, dict.fromkeys(own for _, own in known))
                reading.problems.append(Problem("", f"There is no {noun} '{name}'. {offer}"))
