"""Periods that the file itself says are not whole."""

import re
from collections.abc import Callable

import pandas as pd

from lexismap.arrays import Flags
from lexismap.errors import listing
from lexismap_data.tables.common.choices import Question, TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet, holds
from lexismap_data.tables.common.vocabulary import fold, plain, role_named, role_suggested, words_of
from lexismap_data.tables.roles.columns import PARTS_OF_YEAR
from lexismap_data.tables.spelling.periods import PARTIAL, is_partial, unknown_remark

_MARK = re.compile(r"[*†‡]+$")
_STATUS_WORDS = {"status", "note", "notes", "flag", "comment", "comments", "remark", "remarks", "coverage"}
_YES = ("yes", "y", "true", "1", "x", "partial")


def marked_partial(frame: pd.DataFrame, sheet: Sheet, reading: TableReading) -> pd.Series:
    """For each row, whether its period's label, a column beside it or a footnote to it says so."""
    notes = [line.strip() for line in f"{sheet.title}\n{sheet.footer}".splitlines() if _speaks_of_part(line)]
    marks = {found[0] for line in notes if (found := re.match(r"[*†‡]+", line))}

    def says_so(label: str) -> bool:
        return is_partial(label) or bool((found := _MARK.search(label)) and found[0] in marks)

    marked = holds(frame["period"], lambda label: not label.replace("-", "").isdecimal() and says_so(label))
    for name, role in sheet.roles.items():
        if role in PARTS_OF_YEAR and role in frame:
            marked |= holds(frame[role], says_so)
        elif role not in ("keep", "ignore") or name not in sheet.body or (role == "keep" and name in sheet.chosen):
            continue
        elif fold(name) in ("partial", "is partial", "partial year", "incomplete", "ytd"):
            marked |= _whole_periods(frame, sheet.body[name], lambda cell: fold(cell) in _YES)
        elif set(words_of(name)) & _STATUS_WORDS:
            marked |= _whole_periods(frame, sheet.body[name], _speaks_of_part)
        elif (role_named(name) or role_suggested(name)) in ("period", *PARTS_OF_YEAR):
            marked |= frame.index.isin(sheet.body.index[holds(sheet.body[name], says_so)])
    odd = [label for label in frame["period"].unique().tolist() if unknown_remark(label) and not says_so(label)]
    if 0 < len(odd) < 3:  # a remark on every period sets none apart
        reading.warn(f"{sheet.name} has the period '{odd[-1]}', which was taken as whole. Check that it is.")
    return marked


def _whole_periods(frame: pd.DataFrame, column: pd.Series, test: Callable[[str], bool]) -> pd.Series:
    """A status that differs within a period, such as of a vaccination, is about something else."""
    flagged = pd.Series(frame.index.isin(column.index[holds(column, test)]), frame.index)
    if not flagged.any():
        return flagged
    periods = [frame[name].array for name in ("period", *PARTS_OF_YEAR) if name in frame]
    is_whole = flagged.groupby(periods).transform("all")
    return flagged & (is_whole.sum() == flagged.sum() < len(frame))


def _speaks_of_part(text: str) -> bool:
    return bool(PARTIAL.search(plain(text)))


def without_partial(
    frame: pd.DataFrame, marked: Flags, sheet: Sheet, choices: TableChoices, reading: TableReading
) -> pd.DataFrame:
    """A part of a year's cases over the whole year's population would pass for a fall in the rate."""
    if not marked.any():
        _warn_of_footnote(frame, sheet, reading)
        return frame
    text = f"{sheet.name} covers only a part of {listing(sorted(frame['period'][marked].unique()))}"
    question = Question.on("partial-periods", "What about it?", {"leave-out": "Leave it out", "keep": "Keep it"})
    if reading.answer(choices, question) == "keep" or marked.all():
        reading.warn(f"{text}. Rates are too low, unless the populations allow for that.")
        return frame
    reading.warn(f"{text}, which was left out, since its rates would be too low.", question)
    return reading.leave_out(sheet.name, frame, marked, "the period is partial")


def _warn_of_footnote(frame: pd.DataFrame, sheet: Sheet, reading: TableReading) -> None:
    sentences = re.split(r"\n|[.;] ", f"{sheet.title}\n{sheet.footer}")
    if len(frame) and (said := [each for each in sentences if _speaks_of_part(each) and "Dataset:" not in each]):
        last = max(frame["period"].unique())
        if naming := [each for each in said if len(last) == 4 and last in each]:
            reading.warn(
                f"{sheet.name} says '{naming[0].strip()}'. If it covers only a part of {last}, that year's rates are "
                f"too low: leave it out with --label {last}=."
            )
