"""From a user's files, or a catalogue entry, to a data set that is ready to fit. Pages and commands share it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from lexismap import InputError, Model
from lexismap.errors import listing, nearest, raise_together
from lexismap.tables.cases import CaseTable, spare_columns
from lexismap.tables.columns import as_labels
from lexismap.tables.territory import Territory
from lexismap_data.boundaries import (
    BoundaryChoices,
    BoundaryReading,
    is_boundary_file,
    read_boundaries,
    suggest_built_in,
)
from lexismap_data.dataset import About, Dataset
from lexismap_data.files import Limits, Upload, unpack
from lexismap_data.regroup import Regrouping, regroup
from lexismap_data.table_areas import ask_for_area, names_disagree, note_near_twins, without_areas
from lexismap_data.table_problems import check_with_lines
from lexismap_data.tables import Note, Option, Problem, Question, TableChoices, TableReading, read_tables
from lexismap_data.tables.common.vocabulary import SEXES, fold, is_total
from lexismap_data.tables.reconciling.checks import reconcile
from lexismap_data.tables.reconciling.strata import misplaced_strata

_MEASURE = re.compile(r"(measure|indicator|metric|unit|variable|statistic)( name)?")


@dataclass(frozen=True, kw_only=True)
class ImportChoices:
    """`model` says what the table must hold. With `use_suggested_map`, a built-in map that fits is taken unasked."""

    tables: TableChoices = field(default_factory=TableChoices)
    boundaries: BoundaryChoices = field(default_factory=BoundaryChoices)
    regrouping: Regrouping = field(default_factory=Regrouping)
    model: Model | None = None
    use_suggested_map: bool = False

    def answered(self, option: Option) -> Self:
        if option.field != "keep":
            return replace(self, tables=self.tables.answered(option))
        keep = {**self.regrouping.keep, option.key or "": [option.value]}
        return replace(self, regrouping=replace(self.regrouping, keep=keep))


@dataclass(eq=False)
class Import:
    """All that is known so far. `dataset` is None while there is a question or a problem.

    Attributes:
        reading: The files and their columns, and the questions, problems, notes and rows left out of every step.
        whole: The table with its areas matched, before it was filtered or regrouped.
        neighbours: To be given to `fit` with the dataset; None leaves them to its shapes.
        checked: The engine's view of the dataset, with its territory, strata and warnings.
    """

    reading: TableReading
    boundaries: BoundaryReading | None = None
    suggested_map: str | None = None
    whole: pd.DataFrame | None = None
    dataset: Dataset | None = None
    neighbours: Sequence[tuple[str, str]] | None = None
    territory: Territory | None = None
    checked: CaseTable | None = None

    @property
    def notes(self) -> list[str]:
        """What results must state."""
        left_out = [f"Left out: {each}." for each in self.reading.left_out if each.cases and each.reason != "totals"]
        return [*(note.text for note in self.reading.notes), *left_out]

    @property
    def warnings(self) -> list[str]:
        """Those of the notes that may mean that the table is wrong."""
        return [note.text for note in self.reading.notes if note.is_warning]

    def require(self) -> Dataset:
        """The dataset, or one InputError with every problem and question."""
        raise_together([*map(str, self.reading.problems), *map(str, self.reading.questions)])
        assert self.dataset is not None
        return self.dataset


def import_files(
    uploads: Sequence[Upload],
    choices: ImportChoices | None = None,
    limits: Limits | None = None,
    maps: Sequence[Upload] = (),
) -> Import:
    """`uploads` may hold tables and boundaries; `maps` are known to be boundaries. Bad input is never raised."""
    choices, limits = choices or ImportChoices(), limits or Limits.from_environment()
    try:
        files = unpack(uploads, limits)
    except InputError as error:
        return Import(TableReading(problems=[Problem("", str(error))]))
    found = [file for file in files if file.name not in choices.tables.file_roles and is_boundary_file(file)]
    model, keep = choices.model or Model(), choices.regrouping.keep
    wanted = replace(
        choices.tables,
        totals_kept=[*choices.tables.totals_kept, *(name for name in keep if any(map(is_total, map(str, keep[name]))))],
        columns_needed=[*keep, *(model.strata or ()), *model.covariates],
    )
    reading = read_tables([file for file in files if file not in found], wanted, limits, model.scale)
    if reading.table is not None and len(reading.table) and "count" in reading.table and model.scale != "mean":
        reading.draft = _reconciled(reading, choices)
    about = About(title="", description=f"Read from {listing(each.name for each in uploads)}.")
    return _prepare(Import(reading), None, model, about, reading.source, [*found, *maps], choices, limits)


def import_dataset(
    dataset: Dataset, choices: ImportChoices | None = None, limits: Limits | None = None, maps: Sequence[Upload] = ()
) -> Import:
    """A catalogue entry, filtered and regrouped; `maps` replace its own."""
    choices, limits = choices or ImportChoices(), limits or Limits.from_environment()
    reading, model = TableReading(draft=dataset.table), choices.model or dataset.model
    return _prepare(
        Import(reading, neighbours=dataset.neighbours),
        dataset.areas,
        model,
        dataset.about,
        dataset.name,
        maps,
        choices,
        limits,
    )


def _prepare(
    result: Import,
    areas: pd.DataFrame | None,
    model: Model,
    about: About,
    name: str,
    maps: Sequence[Upload],
    choices: ImportChoices,
    limits: Limits,
) -> Import:
    reading = result.reading
    table = _matched(result, maps, areas is not None, choices, limits)
    if table is None:
        return result
    result.whole, drawn = table, result.boundaries
    is_mapped = drawn is None or not drawn.problems
    if drawn is not None:
        areas, result.neighbours = (drawn.areas, drawn.neighbours) if is_mapped else (None, None)
    names = _own_names(table, reading)
    strata = None if model.strata is None else [names.get(each, each) for each in model.strata]
    model = replace(model, strata=strata, covariates=[names.get(each, each) for each in model.covariates])
    choice = _in_own_names(choices.regrouping, table, names, reading)
    _ask_for_measure(table, choice, reading)
    try:
        if choice.sum_over or choice.regions or choice.age_groups or choice.period_groups:
            # Sums would hide a repeated cell.
            filtered = regroup(table, Regrouping(keep=choice.keep, ages=choice.ages, periods=choice.periods)).table
            reading.problems += [
                each
                for each in check_with_lines(filtered, None, Model(likelihood=model.likelihood), reading)[1]
                if "repeated" in each.text
            ]
        if choice.regions and not is_mapped:
            return result
        grouped = regroup(table, choice, areas, result.neighbours, model.scale)
    except InputError as error:
        reading.problems.append(Problem("", str(error)))
        return result
    reading.notes += map(Note, grouped.sentences)
    if drawn is not None and is_mapped and grouped.areas is areas and grouped.neighbours is result.neighbours:
        result.territory = drawn.territory
    elif grouped.areas is not None:
        result.territory = Territory.from_frame(grouped.areas, grouped.neighbours)
    elif grouped.neighbours is not None:
        ids = {*as_labels(grouped.table["area"]), *(area for pair in grouped.neighbours for area in pair)}
        result.territory = Territory.from_ids(ids, grouped.neighbours)
    result.neighbours = grouped.neighbours
    result.checked, problems = check_with_lines(grouped.table, result.territory, model, reading)
    reading.problems += [each for each in problems if each not in reading.problems]
    if result.checked and reading.files:
        intended = {
            names.get(column, column) for key in choices.tables.columns for column in (key, key.rpartition(":")[2])
        }
        misplaced_strata(result.checked, reading, intended | set(model.strata or ()), suggest_built_in)
    _refuse_idle_answers(choices.tables, reading)
    if not reading.problems and not reading.questions:
        about = replace(about, quirks=[*about.quirks, *result.notes], subset="; ".join(grouped.filters))
        result.dataset = Dataset(name, grouped.table, grouped.areas, model, about, grouped.neighbours)
    return result


def _matched(
    result: Import, maps: Sequence[Upload], has_map: bool, choices: ImportChoices, limits: Limits
) -> pd.DataFrame | None:
    """The table, with its areas spelled as the map has them."""
    reading, wanted = result.reading, choices.boundaries
    table = reading.draft
    ids = as_labels(table["area"]).unique().tolist() if table is not None and "area" in table else []
    names = {area: reading.area_names.get(area, area) for area in ids}
    has_names = bool(reading.area_names) and len(set(names.values())) == len(ids)
    if not (maps or wanted.built_in or has_map):
        result.suggested_map = suggest_built_in(ids) or (suggest_built_in(names.values()) if has_names else None)
        wanted = replace(wanted, built_in=result.suggested_map if choices.use_suggested_map else None)
    if not (maps or wanted.built_in):
        note_near_twins(ids, reading)
        return table if table is None else without_areas(table, wanted.leave_out, names, reading)
    drawn = read_boundaries(maps, wanted, limits, ids)
    if table is not None and has_names and (drawn.problems or names_disagree(drawn, names)):
        matches = {names.get(area, area): target for area, target in wanted.matches.items()}
        by_name = replace(wanted, matches=matches, leave_out=[names.get(area, area) for area in wanted.leave_out])
        other = read_boundaries(maps, by_name, limits, names.values())
        if not other.problems or len(other.matching.matched) > len(drawn.matching.matched):
            drawn, table = other, table.assign(area=as_labels(table["area"]).map(names))
            reading.note("Areas were matched by name, since the table's codes are not those of the map.")
    result.boundaries = drawn
    reading.problems += [Problem("", text) for text in drawn.problems]
    reading.notes += map(Note, [*drawn.repairs, *drawn.notes])
    reading.notes += [Note(text, is_warning=True) for text in drawn.warnings]
    if table is None:
        return None
    if "area" not in table:
        ask_for_area(table, reading)
        return None
    reading.leave_out(reading.source, table, as_labels(table["area"]).isin(drawn.matching.left_out), "not on the map")
    return drawn.relabel(table)


def _reconciled(reading: TableReading, choices: ImportChoices) -> pd.DataFrame:
    table = reading.draft
    assert table is not None
    choice = _in_own_names(choices.regrouping, table, _own_names(table, reading), reading)
    return reconcile(table, choices.tables, reading, [*choice.keep, *choices.tables.totals_kept], choice.sum_over)


def _refuse_idle_answers(choices: TableChoices, reading: TableReading) -> None:
    """A misspelt topic would otherwise pass for an answer."""
    if open_topics := reading.topics - set(choices.answers):
        reading.problems += [
            Problem("", f"No question is about '{topic}'. {nearest(topic, sorted(open_topics))}")
            for topic in choices.answers.keys() - reading.topics
            if reading.questions
        ]


def _own_names(table: pd.DataFrame, reading: TableReading) -> dict[str, str]:
    """A column may be asked for by the name that it has in the file."""
    return {old: new for old, new in reading.renamed.items() if old not in table}


def _in_own_names(choice: Regrouping, table: pd.DataFrame, names: dict[str, str], reading: TableReading) -> Regrouping:
    loosely = {fold(old): new for old, new in (names | {name: name for name in table}).items()}

    def column(name: str) -> str:
        return name if name in table else loosely.get(fold(name), name)

    keep = {column(name): values for name, values in choice.keep.items()}
    if "sex" in keep and "sex" in table:
        present = set(as_labels(table["sex"]).unique())
        spelled = {str(each): "total" if is_total(str(each)) else SEXES.get(fold(str(each))) for each in keep["sex"]}
        keep["sex"] = [new if new and old not in present and new in present else old for old, new in spelled.items()]
    return replace(
        choice,
        keep=keep,
        sum_over=[*map(column, choice.sum_over)],
        shared_population={column(name): shared for name, shared in choice.shared_population.items()},
        regions=column(choice.regions) if isinstance(choice.regions, str) else choice.regions,
        person_time=choice.person_time or reading.person_years,
    )


def _ask_for_measure(table: pd.DataFrame, choice: Regrouping, reading: TableReading) -> None:
    """Deaths and years lost, say, are no strata of one outcome."""
    is_download = "count" in reading.renamed.values() or "value" in reading.renamed.values()
    for name in spare_columns(table) if is_download else ():
        if _MEASURE.fullmatch(fold(name)) and name not in choice.keep and 1 < table[name].nunique() <= 50:
            options = tuple(Option(value, "keep", value, name) for value in as_labels(table[name]).unique())
            reading.ask(Question(f"{reading.source} holds more than one {name}. Which is to be mapped?", options))
