"""The columns that say which cell a row is, and the rows that are no cell."""

import re

import numpy as np
import pandas as pd

from lexismap.arrays import Flags
from lexismap.errors import listing
from lexismap.tables.cases import KEYS
from lexismap.tables.columns import rows_named
from lexismap.tables.intervals import SPELLINGS
from lexismap_data.tables.common.choices import Question, TableChoices
from lexismap_data.tables.common.findings import TableReading, Unsettled
from lexismap_data.tables.common.grid import Sheet, holds, respelled
from lexismap_data.tables.common.vocabulary import BLANKS, SEXES, fold, is_total, is_unknown, names_dates, words_of
from lexismap_data.tables.roles.columns import PARTS_OF_YEAR, column_of, part_number
from lexismap_data.tables.spelling import periods
from lexismap_data.tables.spelling.ages import (
    age_from_date,
    completed_years,
    groups_starting_at,
    read_ages,
    sums_of_ages,
    without_shared_ends,
)

_MOST_CATEGORIES, _MOST_AGE_CODES = 2000, 22


def spell_sexes(column: pd.Series) -> pd.Series:
    seen = {fold(label) for label in column.unique()[:20].tolist()}
    # Beside H for hombre, M is mujer.
    known = SEXES | {"t": "total", "b": "total"} | ({"m": "female"} if "h" in seen and "f" not in seen else {})
    if {"m", "v"} <= seen:  # mujer and varón, or man and vrouw
        del known["m"]
    return respelled(column, lambda label: "total" if is_total(label) else known.get(fold(label), label))


def categories(frame: pd.DataFrame) -> list[str]:
    """The columns of text, other than keys."""
    return [name for name in frame if name not in KEYS and not pd.api.types.is_numeric_dtype(frame[name])]


def drop_totals(frame: pd.DataFrame, file: str, choices: TableChoices, reading: TableReading) -> pd.DataFrame:
    keys = [name for name in (*KEYS, *PARTS_OF_YEAR) if name in frame and frame[name].dtype != float]
    kept = {fold(reading.renamed.get(name, name)) for name in choices.totals_kept}
    others = [name for name in categories(frame) if name not in keys and frame[name].nunique() <= _MOST_CATEGORIES]
    totals = {name: holds(frame[name], is_total).to_numpy() for name in [*keys, *others]}
    if "age" in frame:
        adjusted = holds(frame["age"], lambda label: re.search("standardi|adjusted", label.lower())).to_numpy()
        if adjusted.all():
            totals["age"] = adjusted
        else:
            totals["age"] = totals["age"] | adjusted
    unlabelled = (frame[keys] == "").any(axis=1).to_numpy()
    drop = _unlabelled_total(frame, keys)
    for name, total in totals.items():
        if total.all() and (name in ("age", "sex") or name in PARTS_OF_YEAR) and fold(name) not in kept:
            frame, keys = frame.drop(columns=name), [key for key in keys if key != name]
        elif total.any() and not total.all():
            drop |= total if name in keys else total & unlabelled
    for name in others:
        total = totals[name] & ~drop
        if name in frame and total.any() and fold(name) not in kept:
            # Only where the parts are there too; elsewhere 'All' is a value like any other.
            cell = frame.groupby(keys, sort=False).ngroup().to_numpy() if keys else np.zeros(len(frame), int)
            summed = total & np.isin(cell, cell[~totals[name] & ~drop])
            if summed.any():
                labels = listing(map(repr, frame[name][summed].unique()))
                reading.note(f"Rows of {file} whose {name} is {labels} were left out, as sums of the others.")
            if name == "sex" and (total & ~summed).any() and not total.all():
                reading.note(f"Where {file} has both sexes together and not apart, they are a stratum of their own.")
            drop |= summed
    return reading.leave_out(file, frame, drop, "totals")


def _unlabelled_total(frame: pd.DataFrame, keys: list[str]) -> Flags:
    """A last line with no label, whose figures are the sums of those above."""
    last = frame.index.to_numpy() == frame.index[-1]
    name = next((name for name in ("count", "population") if name in frame), None)
    is_bare = name is not None and not last.all() and (frame[keys][last] == "").all().any()
    return last & bool(
        is_bare and 0 < frame[name][last].sum() == frame[name][~last].sum() and len(frame) > 2 * last.sum()
    )


def drop_unlabelled(
    frame: pd.DataFrame, file: str, is_list: bool, choices: TableChoices, reading: TableReading
) -> pd.DataFrame:
    for name in [name for name in (*KEYS, *PARTS_OF_YEAR) if name in frame and frame[name].dtype != float]:
        column = frame[name]
        unknown = holds(column, is_unknown) | (column.isin([*BLANKS, "NS"]) & (name != "area"))
        unknown |= (column == "999") & (name == "age")
        blank = column == ""
        if blank.all():
            reading.note(f"The {name} is blank in every row of {file}, and is not used.")
            frame = frame.drop(columns=name)
            continue
        if blank.any() and choices.blank_labels == "fill-down":
            frame = frame.assign(**{name: column.where(~blank).ffill().fillna("")})
            blank = frame[name] == ""
        if blank.any() and not (is_list or choices.blank_labels):
            where = rows_named(frame, blank.to_numpy())
            reading.ask(Question.about("blank_labels", f"In {file}, '{name}' is blank in {where}. What is meant?"))
        frame = reading.leave_out(file, frame, unknown | blank, f"the {name} is unknown")
    if "sex" in categories(frame) and choices.blank_labels == "fill-down":
        frame = frame.assign(sex=frame["sex"].where(frame["sex"] != "").ffill().fillna(""))
    return frame


def spell_ages(
    frame: pd.DataFrame, sheet: Sheet, is_list: bool, choices: TableChoices, reading: TableReading
) -> pd.DataFrame:
    file = sheet.name
    frame = _as_told(frame, "age", file, choices, reading)
    column = respelled(frame["age"], completed_years) if is_list else frame["age"]
    ages = read_ages(column.unique().tolist())
    if not is_list and all(age and age.rstrip("+").isdecimal() for age in ages.values()):
        ages = _bare_ages(ages, sheet, reading)
    if dated := [f"'{label}' as {age}" for label, age in ages.items() if age and age_from_date(label)]:
        reading.note(f"A spreadsheet has turned ages of {file} into dates. Read were {listing(dated)}.")
    if not sheet.is_canonical and (apart := without_shared_ends(filter(None, ages.values()))):
        reading.note(f"Each age group of {file} was taken to end before the next: {listing(apart.values(), 4)}.")
        ages = {label: apart.get(age or "") for label, age in ages.items()}
    frame = _respell(frame.assign(age=column), "age", ages, file, reading)
    if sheet.has_age_sums and (wide := sums_of_ages(frame["age"].unique())):
        return reading.leave_out(file, frame, frame["age"].isin(wide), f"sums of other ages, namely {listing(wide)}")
    return frame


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


def spell_periods(
    frame: pd.DataFrame, sheet: Sheet, is_list: bool, choices: TableChoices, reading: TableReading
) -> pd.DataFrame:
    file = sheet.name
    frame = _as_told(frame, "period", file, choices, reading)
    column = frame["period"].str.replace(periods.TIME_OF_DAY, "", regex=True)
    heading = " ".join(words_of(column_of(sheet, "period") or ""))
    if re.search(r"week|semana|semaine|woche|\bkw\b", heading):  # there 2020-03 is no month
        column = column.str.replace(r"^(\d{4})[-/_. ]?(\d\d?)$", r"\1-W\2", regex=True)
    elif re.search("quarter|qtr|trimestre|quartal", heading):
        column = column.str.replace(r"^(\d{4})[-/_. ]?0?([1-4])$", r"\1-Q\2", regex=True)
    elif names_dates(heading) and not column.equals(dated := respelled(column, periods.from_serial)):
        at = int((column != dated).argmax())
        reading.note(f"Numbers in {file} were taken as a spreadsheet's dates: {column.iloc[at]} is {dated.iloc[at]}.")
        column = dated
    try:
        spelled = periods.read_periods(column.unique().tolist(), choices.date_order)
    except periods.AmbiguousDates as doubt:
        where = rows_named(
            frame.iloc[[(column.str.contains(str(doubt), regex=False)).argmax()]], np.ones(1, bool), "period"
        )
        reading.ask(Question.about("date_order", f"In {file}, which comes first in the date in {where}?"))
        raise Unsettled from doubt
    if not sheet.is_canonical and (seasons := periods.as_seasons(filter(None, spelled.values()))):
        reading.note(f"Each period of {file} was taken as one year that spans two: {listing(seasons.values(), 3)}.")
        spelled = {label: seasons.get(period or "") for label, period in spelled.items()}
    days = [period for period in spelled.values() if period and periods.is_date(period)]
    as_given = sheet.is_canonical and sheet.separator and "period" in sheet.body and set(days) <= set(spelled)
    if width := (choices.period_width or "year") if is_list else None if as_given else periods.spacing(days):
        spelled = _widened(spelled, width)
        if days:
            question = Question.about("period_width", "How long is a period?") if is_list else None
            reading.note(f"Each date in {file} was taken for the {width} in which it lies.", question)
    frame = _respell(frame.assign(period=column), "period", spelled, file, reading)
    for part, form in (("week", "W{:02}"), ("month", "{:02}"), ("quarter", "Q{}")):
        if part in frame and part in sheet.roles.values():
            suffix = respelled(frame[part], lambda label, form=form: form.format(part_number(label) or 0))  # type: ignore[misc]
            frame = frame.assign(period=frame["period"] + "-" + suffix)
            frame = frame.drop(
                columns=[name for name in PARTS_OF_YEAR if name in sheet.roles.values()], errors="ignore"
            )
            frame = _as_told(frame, "period", file, choices, reading)
            valid = {label: periods.parse_period(label) for label in frame["period"].unique().tolist()}
            return _respell(
                frame, "period", {old: new if new == old else None for old, new in valid.items()}, file, reading
            )
    return frame


def _widened(spelled: dict[str, str | None], width: str) -> dict[str, str | None]:
    return {
        label: periods.containing(day, width) if day and periods.is_date(day) else day for label, day in spelled.items()
    }


def _as_told(frame: pd.DataFrame, name: str, file: str, choices: TableChoices, reading: TableReading) -> pd.DataFrame:
    told = {label.casefold(): spelled for label, spelled in choices.labels.items()}
    if not told:
        return frame
    frame = frame.assign(**{name: respelled(frame[name], lambda label: told.get(label.casefold(), label))})
    return reading.leave_out(file, frame, frame[name] == "", f"the {name} is one to leave out")


def _respell(
    frame: pd.DataFrame, name: str, spelled: dict[str, str | None], file: str, reading: TableReading
) -> pd.DataFrame:
    unread = frame[name].isin([label for label, canonical in spelled.items() if canonical is None])
    cure = f"Write {name}s like {SPELLINGS[name]}, or say what is meant with --label OLD=NEW."
    reading.refuse(file, frame[name], unread & ~frame[name].duplicated(), f"The {name} cannot be read", cure)
    frame = frame[~unread] if unread.any() else frame
    return frame.assign(**{name: respelled(frame[name], lambda label: spelled[label] or "")})
