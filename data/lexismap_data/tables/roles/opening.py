"""From files to sheets whose columns have roles."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pandas as pd

from lexismap import InputError
from lexismap.errors import listing, nearest
from lexismap_data.files import Limits, Upload
from lexismap_data.tables.common.blocks import WAY_OUT
from lexismap_data.tables.common.choices import Option, Question, TableChoices
from lexismap_data.tables.common.findings import ColumnReading, FileReading, Problem, TableReading, Unsettled
from lexismap_data.tables.common.grid import TEXT, Grid, Sheet, examples
from lexismap_data.tables.common.vocabulary import is_total, kind_mentioned, role_named
from lexismap_data.tables.layout.captions import labels_in, sources, telling_labels
from lexismap_data.tables.layout.header import find_table
from lexismap_data.tables.layout.headings import AXES, Heading
from lexismap_data.tables.layout.lengthening import read_region
from lexismap_data.tables.layout.regions import Region, divide
from lexismap_data.tables.layout.reshaping import join_limits, lengthen_months
from lexismap_data.tables.layout.views import ViewedFile
from lexismap_data.tables.roles import publishers
from lexismap_data.tables.roles.columns import assign_roles
from lexismap_data.tables.roles.selecting import Candidate, are_apart, by_kind, is_series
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
        sheet = self.sheet
        tab, _, file = sources(sheet)
        said = (sheet.caption or "", tab, sheet.title.partition("\n")[0], file, sheet.title)
        return next(filter(None, map(kind_mentioned, said)), None)

    def has(self, axis: str) -> bool:
        across = any(getattr(heading, axis, "") for heading in self.headings.values())
        return across or axis in self.holds or axis in self.sheet.body

    def label(self, axis: str, label: str) -> None:
        """Give every row the same year, sex, age or area."""
        self.sheet.body[axis], self.sheet.roles[axis] = pd.Series(label, self.sheet.body.index, TEXT), axis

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
            layouts += _from_file(file, choices, limits, reading)
    return layouts


def _not_a_table(file: Upload, choices: TableChoices) -> str | None:
    is_text = file.name.lower().startswith(("readme", "license", "licence", "citation"))
    held = "a description" if is_text or file.suffix in (".md", ".pdf") else publishers.NOT_TABLES.get(file.suffix)
    return None if file.name in choices.file_roles else held


def _from_file(file: Upload, choices: TableChoices, limits: Limits, reading: TableReading) -> list[Layout]:
    kind = binary_format(file)
    reading.files.append(whole := ViewedFile(file.name, kind or ""))
    chosen: list[str] = []
    if kind == "workbook":
        book = Workbook(file, limits)
        whole.sheets, chosen = book.sheets, _chosen_sheets(file, book, choices)
        grids = [book.grid(name) for name in chosen or book.visible]
        if not (grids := [grid for grid in grids if grid.cells.size or chosen]):
            raise InputError("It is empty. Give a table with a header and one row for each cell.")
    else:
        grids = [read_typed(file, kind, limits) if kind else read_text(file, choices, limits, reading)]
    regions: list[Region] = []
    for grid in grids:
        regions += divide(grid, _header_line(grid, choices) is None, choices, whole.views)
    if len(regions) > 1 and not (chosen and len(regions) == len(grids)):
        regions = _select(file, regions, bool(chosen) or len(grids) == 1, choices, limits, reading)
    used = {region.source.partition(":")[2] for region in regions}
    if unused := [name for name in whole.sheets if name not in used]:
        reading.note(f"Of the sheets of {file.name}, {listing(map(repr, unused), 20)} went unused.")
    reading.files.remove(whole)
    layouts = []
    for region in regions:
        views = whole.views if region is regions[0] else []
        reading.files.append(about := ViewedFile(region.grid.name, sheets=whole.sheets, views=views))
        if _role_given(region, choices) == "ignore":
            about.role = "ignore"
            continue
        with recording(about.name, reading):
            layouts.append(_lay_out(region, about, choices, limits, reading))
    return layouts


def _chosen_sheets(file: Upload, book: Workbook, choices: TableChoices) -> list[str]:
    wanted = {name.strip().casefold() for name in choices.sheets}
    if f"{file.name}:*".casefold() in wanted:
        return list(book.visible)
    return [name for name in book.sheets if {name.strip().casefold(), f"{file.name}:{name}".casefold()} & wanted]


def _header_line(grid: Grid, choices: TableChoices) -> int | None:
    given = [choices.header_lines.get(key) for key in (grid.name, grid.name.partition(":")[0], "")]
    return next((int(each) for each in given if each is not None), None)


def _role_given(region: Region, choices: TableChoices) -> str | None:
    return choices.file_roles.get(region.grid.name) or (region.block.holds if region.block else None)


def _lay_out(
    region: Region, about: FileReading, choices: TableChoices, limits: Limits, reading: TableReading
) -> Layout:
    grid, block = region.grid, region.block
    about.format = grid.format
    line = None if region.is_pointed else _header_line(grid, choices)
    publisher: str | None
    if line is None and not region.is_pointed and (headless := publishers.headless_table(grid)):
        sheet, publisher = headless
    else:
        found = read_region(region, choices, limits, reading) if line is None else find_table(grid, line, reading)
        sheet, about.header_line = found
        sheet.title = f"{region.shared_title}\n{sheet.title}".strip()
        sheet.footer, sheet.caption = f"{sheet.footer}\n{region.shared_footer}".strip(), region.caption
        publisher = publishers.adapt(sheet, reading)
    if publisher:
        about.format = f"{publisher} ({grid.format})"
    elif not (sheet.is_canonical and {"age", "period"} <= set(sheet.body)):
        join_limits(sheet, reading)
        lengthen_months(sheet, reading)
    asked = len(reading.questions)
    headings = assign_roles(sheet, choices, reading)
    layout = Layout(sheet, headings, about, len(reading.questions) == asked)
    if block:
        sheet.kind = block.holds or sheet.kind
        _label_as_told(layout, region, choices, reading)
    layout.describe()
    cells = len({(each.period, each.age, each.sex) for each in headings.values()})
    limits.check("rows", len(sheet.body) * max(cells, 1), grid.name)
    return layout


def _label_as_told(layout: Layout, region: Region, choices: TableChoices, reading: TableReading) -> None:
    name = layout.sheet.name
    for axis, label in region.block.labels.items() if region.block else ():
        if layout.has(axis):
            raise InputError(f"It has its own {axis}, and cannot also be all of '{label}'. Remove one or the other.")
        if axis == "period" and region.has_changed:
            text = f"The recipe's year, {label}, was given for other figures than those of {name}. Which is its year?"
            question = replace(Question.on(f"year of {name}", text, {label: label}), free=True)
            if not (label := reading.answer(choices, question) or ""):
                reading.ask(question)
                layout.is_settled = False
        layout.label(axis, label)
        if axis != "period" and is_total(label):
            layout.sheet.kind = "ignore"


def _on_trial(region: Region, choices: TableChoices, limits: Limits, reading: TableReading) -> Candidate | None:
    """None if it is no table of figures. One that cannot be read must not drop out of its series unnoticed."""
    trial, name = TableReading(), region.grid.name
    try:
        layout = _lay_out(region, FileReading(name), choices, limits, trial)
    except (InputError, Unsettled):
        return Candidate(Sheet(name, pd.DataFrame()), frozenset({"unread"}), {}) if region.block else None
    sheet, found = layout.sheet, layout.holds | {role_named(column) for column in layout.sheet.body}
    measures = {each for each in ("count", "population", "expected") if each in found}
    if given := _role_given(region, choices):
        measures = measures if "count" in measures else {{"counts": "count", "rates": "rate"}.get(given, given)}
    elif "value" in found and not measures:
        measures = {layout.mentioned or "value"}
    if not measures and len(found & {"area", "age", "period", "sex"}) < 2 and not region.is_pointed:
        return None
    keys = {role: set(sheet.body[name].unique()) for name, role in sheet.roles.items() if role in ("area", *AXES)}
    for axis in AXES:
        if across := {getattr(heading, axis) for heading in layout.headings.values()} - {""}:
            keys[axis] = across
    parts = {role: frozenset(each for each in labels if not is_total(each)) for role, labels in keys.items()}
    return Candidate(sheet, frozenset(measures), parts)


def _select(
    file: Upload, regions: list[Region], is_narrowed: bool, choices: TableChoices, limits: Limits, reading: TableReading
) -> list[Region]:
    """The only table, or those of counts and of their populations, each of which may come in parts."""
    ignored = [region for region in regions if _role_given(region, choices) == "ignore"]
    tried = {
        table: region
        for region in regions
        if region not in ignored and (table := _on_trial(region, choices, limits, reading))
    }
    tables = list(tried)
    if (tables and all(each.measures == {"unread"} for each in tables)) or (is_narrowed and not tables):
        return [tried[tables[0]]] if tables else regions  # whose reading says what is wrong
    counts, people = by_kind(tables)
    if counts and all(tried[each].is_pointed for each in (*counts, *people)):
        kept = tables
    elif is_narrowed:
        kept = [*_one_series(file, counts, choices, reading), *_one_series(file, people, choices, reading)]
    elif (
        tables and is_series(counts) and is_series(people) and not (people and any(len(x.measures) > 1 for x in counts))
    ):
        kept = [*counts, *people]
    else:
        names = dict.fromkeys(region.source for region in regions)
        options = [Option(name.partition(":")[2], "sheets", name) for name in names]
        if len(tables) > 1 and are_apart(counts) and are_apart(people):
            options.append(Option("All of them, put together", "sheets", f"{file.name}:*"))
        text = f"{file.name} has several sheets. Which holds the table? To use several, name each, or {WAY_OUT}."
        reading.ask(Question(text, tuple(options)))
        raise Unsettled
    used = [region for region in regions if region in ignored or region in [tried[each] for each in kept]]
    if others := [region.grid.name for region in regions if region not in used and region.caption is not None]:
        reading.note(f"Not used: {listing(others, 20)}.")
    return used


def _one_series(file: Upload, tables: list[Candidate], choices: TableChoices, reading: TableReading) -> list[Candidate]:
    if is_series(tables):
        return tables
    answers = {each.sheet.name.partition(":")[2]: each for each in tables}
    labels = {key: " ".join((each.sheet.caption or key).split())[:80] for key, each in answers.items()}
    topic = "populations" if tables[0].measures == {"population"} else "table"
    text = f"{file.name} has several tables that may be of different things. Which is to be read? Or {WAY_OUT}."
    question = Question.on(f"{topic} of {file.name}", text, labels | {"all": "All of them"})
    if not (answer := reading.answer(choices, question)):
        reading.ask(question)
        raise Unsettled
    return tables if answer == "all" else [answers[answer]]


def label_by_names(layouts: list[Layout], reading: TableReading) -> None:
    """Tables of one kind may have their year, sex or age only in their title, or the name of their sheet or file."""
    kinds = [kind for kind in dict.fromkeys(layout.about.role for layout in layouts) if kind not in (None, "ignore")]
    for kind in kinds:
        series = [layout for layout in layouts if layout.about.role == kind]
        for axis in AXES if len(series) > 1 else ():
            lacking = [layout for layout in series if not layout.has(axis)]
            if len(lacking) == len(series) and (found := telling_labels([each.sheet for each in series], axis)):
                _label_series(series, axis, found, reading)
    used = [layout for layout in layouts if layout.about.role in kinds]
    stated = {layout: sex for layout in used if not layout.has("sex") and (sex := _sex_stated(layout.sheet))}
    # Deaths of women must not be set against the population of both sexes.
    if len(set(stated.values())) > 1 or any(layout.has("sex") for layout in used):
        for layout, sex in stated.items():
            layout.label("sex", sex)
            reading.note(f"By its name or title, all of {layout.sheet.name} was taken as {sex}.")


def _label_series(series: list[Layout], axis: str, found: list[list[str]], reading: TableReading) -> None:
    labels = found[0]
    if any(other != labels for other in found):
        text = f"The names and the titles of {listing(each.sheet.name for each in series)} disagree about their {axis}."
        raise InputError(f"{text} Correct them, or {WAY_OUT}.")
    parts = "sexes" if axis == "sex" else "ages"
    for layout, label in zip(series, labels, strict=True):
        layout.label(axis, label)
        if label == "total":
            layout.about.role = "ignore"
            reading.note(f"{layout.sheet.name} is not used: it holds the sum of the {parts}.")
    reading.note(
        f"The {axis} was taken from the titles or names of the files or sheets: {listing(dict.fromkeys(labels))}."
    )


def _sex_stated(sheet: Sheet) -> str | None:
    tab, title, _ = sources(sheet)
    # 'Man' may be an island.
    said = {sex for text in (tab, title.partition("\n")[0]) for sex in labels_in(text.replace("of Man", ""), "sex")}
    return said.pop() if said in ({"male"}, {"female"}) else None


def check_names(choices: TableChoices, reading: TableReading) -> None:
    """A choice that names nothing would otherwise pass unnoticed."""
    files = {name for each in reading.files for name in (each.name, each.name.partition(":")[0])}
    sheets = [(each.name.partition(":")[0], sheet) for each in reading.files for sheet in each.sheets]
    columns = [(each.name, column.name) for each in reading.files for column in each.columns]
    columns += [(table.partition(":")[0], name) for table, name in columns]
    checks = [("sheet", [name for name in choices.sheets if not name.endswith(":*")], sheets)]
    checks += [("file", [*choices.file_roles, *filter(None, choices.header_lines)], [("", name) for name in files])]
    if all(each.columns or each.role == "ignore" for each in reading.files):
        checks += [("column", list(choices.columns), columns)]
    for noun, given, known in checks:
        valid = {name.strip().casefold() for file, own in known for name in (own, f"{file}:{own}")}
        for name in given:
            if name.strip().casefold() not in valid:
                offer = nearest(name, dict.fromkeys(own for _, own in known))
                reading.problems.append(Problem("", f"There is no {noun} '{name}'. {offer}"))
