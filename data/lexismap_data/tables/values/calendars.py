"""Weeks of the MMWR calendar, or filed under the calendar year, as ISO weeks."""

import pandas as pd

from lexismap.errors import listing
from lexismap_data.tables.common.choices import Question, TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet, respelled
from lexismap_data.tables.spelling.weeks import Week, iso_monday, label_of, mmwr_monday, numbered, under_calendar_years

_CALENDAR = Question.on("weeks", "Which weeks are they?", {"iso": "ISO, from Monday", "mmwr": "MMWR, from Sunday"})


def in_iso_weeks(
    column: pd.Series, sheet: Sheet, is_list: bool, choices: TableChoices, reading: TableReading
) -> pd.Series:
    weeks = {label: week for label in column.unique().tolist() if (week := numbered(label))}
    if not weeks:
        return column
    distinct = set(weeks.values())
    moved = {} if is_list else under_calendar_years(distinct)
    if _is_mmwr(distinct, bool(moved), sheet, choices, reading):
        spelled = {label: label_of(day) for label, week in weeks.items() if (day := mmwr_monday(week))}
        if shifted := [label for label, new in spelled.items() if numbered(new) != weeks[label]]:
            first = min(shifted)
            reading.note(
                f"The weeks of {sheet.name} were taken as MMWR weeks, which start on Sunday. Each is named for the ISO "
                f"week with which it shares six days: {first} is {spelled[first]}.",
                _CALENDAR,
            )
        return respelled(column, spelled)
    if not moved or not _may_move(moved, distinct, sheet.name, choices, reading):
        _warn_of_split_weeks(distinct, is_list, sheet.name, reading)
        return column
    return respelled(
        column, {label: "{}-W{:02}".format(*moved[week]) for label, week in weeks.items() if week in moved}
    )


def _is_mmwr(weeks: set[Week], can_move: bool, sheet: Sheet, choices: TableChoices, reading: TableReading) -> bool:
    if answer := reading.answer(choices, _CALENDAR):
        return answer == "mmwr"
    names = " ".join(name for name, role in sheet.roles.items() if role in ("period", "week"))
    is_named = "mmwr" in names.lower()
    return all(map(mmwr_monday, weeks)) and (is_named or not (can_move or all(map(iso_monday, weeks))))


def _is_stray(week: Week, weeks: set[Week]) -> bool:
    year, number = week
    return (year, 2 if number == 1 else number - 1) not in weeks


def _may_move(
    moved: dict[Week, Week], weeks: set[Week], file: str, choices: TableChoices, reading: TableReading
) -> bool:
    which = listing(
        f"week {number} of {year} as {new[0]}-W{number:02}" for (year, number), new in sorted(moved.items())
    )
    text = f"{file} seems to give the calendar year of a week that spans New Year. Take {which}?"
    question = Question.on("week-year", text, {"calendar": "Yes", "iso": "No, the years are the weeks' own"})
    if answer := reading.answer(choices, question):
        return answer == "calendar"
    if any(_is_stray(week, weeks) or not iso_monday(week) for week in moved):
        reading.note(f"{file} gives the calendar year of a week that spans New Year. Taken were {which}.", question)
    else:
        reading.ask(question)
    return True


def _warn_of_split_weeks(weeks: set[Week], is_list: bool, file: str, reading: TableReading) -> None:
    for year, number in sorted(weeks):
        other, beside = ((year + 1, 1), (year, 52)) if number == 1 else ((year - 1, number), (year, 1))
        if not is_list and number in (1, 52) and {other, beside} <= weeks and _is_stray((year, number), weeks):
            reading.warn(
                f"Week {number} of {year} stands alone in {file}. If it is some days of {other[0]}-W{number:02}, "
                "add its counts to that week's."
            )
