"""The columns that say which cell a row is, and the rows that are no cell."""

import re

import numpy as np
import pandas as pd

from lexismap.errors import listing
from lexismap.tables.cases import KEYS
from lexismap.tables.columns import rows_named
from lexismap.tables.intervals import SPELLINGS
from lexismap_data.tables import periods
from lexismap_data.tables.ages import age_from_date, read_ages
from lexismap_data.tables.cells import Sheet, holds, respelled
from lexismap_data.tables.choices import Question, TableChoices
from lexismap_data.tables.reading import TableReading, Unsettled
from lexismap_data.tables.roles import PARTS_OF_YEAR, part_number
from lexismap_data.tables.words import BLANKS, SEXES, fold, is_total, is_unknown

_MOST_CATEGORIES = 2000


def spell_sexes(column: pd.Series) -> pd.Series:
    seen = {fold(label) for label in column.unique()[:20].tolist()}
    # Beside H for hombre, M is mujer.
    known = SEXES | {"t": "total", "b": "total"} | ({"m": "female"} if "h" in seen and "f" not in seen else {})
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
    drop = np.zeros(len(frame), bool)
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


def drop_summed_area(frame: pd.DataFrame, file: str, reading: TableReading) -> pd.DataFrame:
    """A country among its regions is known by its figures, whatever it is called."""
    measure = next((name for name in ("population", "count") if name in frame), None)
    if "area" not in frame or measure is None:
        return frame
    sums = frame.groupby("area")[[name for name in ("count", "population") if name in frame]].sum()
    largest = sums[measure].idxmax()
    whole, rest = sums.loc[largest], sums.drop(index=largest).sum()
    if len(sums) < 4 or whole[measure] < 100 or abs(whole[measure] - rest[measure]) > 1e-4 * whole[measure]:
        return frame
    if "count" in sums and abs(whole["count"] - rest["count"]) > (
        0.2 * whole["count"] if "count_max" in frame else 0.5
    ):
        return frame
    return reading.leave_out(file, frame, frame["area"] == largest, f"'{largest}' is the sum of the other areas")


def drop_unlabelled(
    frame: pd.DataFrame, file: str, is_list: bool, choices: TableChoices, reading: TableReading
) -> pd.DataFrame:
    for name in [name for name in (*KEYS, *PARTS_OF_YEAR) if name in frame and frame[name].dtype != float]:
        column = frame[name]
        unknown = holds(column, is_unknown) | (column.isin([*BLANKS, "NS"]) & (name != "area"))
        blank = column == ""
        if blank.all():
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
    frame: pd.DataFrame, file: str, is_list: bool, choices: TableChoices, reading: TableReading
) -> pd.DataFrame:
    frame = _as_told(frame, "age", file, choices, reading)
    column = frame["age"].str.replace(r"^(\d+)[.,]\d+$", r"\1", regex=True) if is_list else frame["age"]
    ages = read_ages(column.unique().tolist())
    if dated := [f"'{label}' as {age}" for label, age in ages.items() if age and age_from_date(label)]:
        reading.note(f"A spreadsheet has turned ages of {file} into dates. Read were {listing(dated)}.")
    return _respell(frame.assign(age=column), "age", ages, file, reading)


def spell_periods(
    frame: pd.DataFrame, sheet: Sheet, is_list: bool, choices: TableChoices, reading: TableReading
) -> pd.DataFrame:
    file = sheet.name
    frame = _as_told(frame, "period", file, choices, reading)
    column = frame["period"].str.replace(periods.TIME_OF_DAY, "", regex=True)
    try:
        spelled = periods.read_periods(column.unique().tolist(), choices.date_order)
    except periods.AmbiguousDates as doubt:
        where = rows_named(
            frame.iloc[[(column.str.contains(str(doubt), regex=False)).argmax()]], np.ones(1, bool), "period"
        )
        reading.ask(Question.about("date_order", f"In {file}, which comes first in the date in {where}?"))
        raise Unsettled from doubt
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
