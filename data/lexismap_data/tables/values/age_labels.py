"""The column of ages, in canonical labels."""

import re

import pandas as pd

from lexismap import InputError
from lexismap.errors import listing
from lexismap.tables.columns import as_labels
from lexismap_data.tables.common.choices import TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import TEXT, Sheet, holds, respelled
from lexismap_data.tables.common.vocabulary import fold, role_named, words_of
from lexismap_data.tables.roles.columns import column_of
from lexismap_data.tables.spelling.ages import (
    age_from_date,
    completed_years,
    from_unit_codes,
    groups_starting_at,
    read_ages,
    sums_of_ages,
    without_shared_ends,
)
from lexismap_data.tables.spelling.infants import YEAR, unit_in_days
from lexismap_data.tables.values.infancy import in_whole_years
from lexismap_data.tables.values.keys import as_told, respell

_MOST_AGE_CODES = 22
_UNIT_WORDS = {"unit", "units", "unidad", "unidade", "unite", "einheit", "medida", "type", "tipo"}


def spell_ages(
    frame: pd.DataFrame, sheet: Sheet, is_list: bool, choices: TableChoices, reading: TableReading
) -> pd.DataFrame:
    file = sheet.name
    frame = as_told(frame, "age", file, choices, reading)
    frame = _with_unit(frame, sheet, reading)
    if not is_list:
        frame = in_whole_years(frame, file, choices, reading)
    elif coded := from_unit_codes(frame["age"].unique().tolist()):
        example = max(coded, key=lambda code: (coded[code].isdecimal(), code))
        reading.note(
            f"The ages of {file} were taken as codes that start with their unit: {example} is {coded[example]}."
        )
        frame = frame.assign(age=respelled(frame["age"], coded))
        frame = reading.leave_out(file, frame, frame["age"] == "unknown", "the age is unknown")
    column = respelled(frame["age"], completed_years) if is_list else frame["age"]
    ages = read_ages(column.unique().tolist())
    if not is_list and all(age and age.rstrip("+").isdecimal() for age in ages.values()):
        ages = _bare_ages(ages, sheet, reading)
    if dated := [f"'{label}' as {age}" for label, age in ages.items() if age and age_from_date(label)]:
        reading.note(f"A spreadsheet has turned ages of {file} into dates. Read were {listing(dated)}.")
    if not sheet.is_canonical and (apart := without_shared_ends(filter(None, ages.values()))):
        reading.note(f"Each age group of {file} was taken to end before the next: {listing(apart.values(), 4)}.")
        ages = {label: apart.get(age or "") for label, age in ages.items()}
    frame = respell(frame.assign(age=column), "age", ages, file, reading)
    if sheet.has_age_sums and (wide := sums_of_ages(frame["age"].unique())):
        return reading.leave_out(file, frame, frame["age"].isin(wide), f"sums of other ages, namely {listing(wide)}")
    return frame


def _with_unit(frame: pd.DataFrame, sheet: Sheet, reading: TableReading) -> pd.DataFrame:
    """The unit may be in the heading, as in 'Age (months)', or in a column of its own."""

    def bare(label: str) -> str:
        return re.sub(r"^(\d+)[.,]\d+$", r"\1", label)

    def are_bare() -> pd.Series:
        return holds(frame["age"], re.compile(r"[^a-zA-Z]+").fullmatch)

    for name in frame:
        words = set(words_of(name))
        if not (words & _UNIT_WORDS and "age" in map(role_named, words)):
            continue
        given = as_labels(frame[name]).astype(TEXT).fillna("")
        days = {label: YEAR if fold(label) in ("", "a") else unit_in_days(fold(label)) for label in given.unique()}
        if None in days.values():
            if len(days) == 1 or name in sheet.chosen:
                continue
            raise InputError(
                f"'{name}' seems to give the unit of each age, as {listing(days)}. Write days, months or years "
                "there, or give it the role 'ignore' if all ages are in years."
            )
        is_fine = are_bare() & given.isin([label for label in days if days[label] != YEAR])
        reading.note(f"The unit of each age in {sheet.name} was taken from '{name}'.")
        ages = frame["age"].mask(is_fine, respelled(frame["age"], bare) + " " + given)
        return frame.assign(age=ages).drop(columns=name)
    units = [word for word in words_of(column_of(sheet, "age") or "") if len(word) > 2 and unit_in_days(word)]
    if len(units) != 1 or unit_in_days(units[0]) == YEAR:
        return frame
    reading.note(f"The ages of {sheet.name} were taken to be in {units[0]}, as their heading says.")
    return frame.assign(
        age=frame["age"].mask(are_bare(), respelled(frame["age"], lambda age: f"{bare(age)} {units[0]}"))
    )


def _bare_ages(ages: dict[str, str | None], sheet: Sheet, reading: TableReading) -> dict[str, str | None]:
    """Whole numbers may be single years, the starts of groups, or codes."""
    name, known = column_of(sheet, "age") or "age", list(filter(None, ages.values()))
    cure = "say what each means, as in --label 5=5-9"
    if groups := groups_starting_at(known):
        if not (sheet.is_canonical and name == "age"):
            reading.note(
                f"The ages of {sheet.name} were taken as the starts of groups: {listing(groups.values(), 25)}."
            )
            return {label: groups[age or ""] for label, age in ages.items()}
        reading.note(f"The ages of {sheet.name} were taken as single years. If they are the starts of groups, {cure}.")
    elif 1 < len(known) <= _MOST_AGE_CODES and set(known) == {str(code + 1) for code in range(len(known))}:
        reading.note(f"'{name}' in {sheet.name} was taken as single years of age. If it holds codes of groups, {cure}.")
    return ages
