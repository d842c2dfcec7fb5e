"""The columns that say which cell a row is, and the rows that are no cell."""

import re

import numpy as np
import pandas as pd

from lexismap.arrays import Flags, Floats
from lexismap.errors import listing
from lexismap.tables.cases import KEYS
from lexismap.tables.columns import rows_named
from lexismap.tables.intervals import SPELLINGS
from lexismap_data.tables.common.choices import Question, TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import holds, respelled
from lexismap_data.tables.common.vocabulary import BLANKS, SEXES, fold, is_total, is_unknown
from lexismap_data.tables.roles.columns import PARTS_OF_YEAR
from lexismap_data.tables.spelling.codes import CODE_AND_LABEL, codes_and_names
from lexismap_data.tables.values.denominators import series_of

_MOST_CATEGORIES = 2000
_LEAST_TOTAL, _TOLERATED_LOSS = 100, 0.02


def spell_sexes(column: pd.Series) -> pd.Series:
    seen = {fold(label) for label in column.unique()[:20].tolist()}
    # Beside H for hombre, M is mujer.
    known = SEXES | {"t": "total", "b": "total"} | ({"m": "female"} if "h" in seen and "f" not in seen else {})
    if {"m", "v"} <= seen:  # mujer and varón, or man and vrouw
        del known["m"]
    if "m" in seen and "f" not in seen:  # kvinna or kobieta, and nainen
        known |= {"k": "female"} if "k" in seen else {"n": "female"} if seen <= {"m", "n"} else {}

    def spell(label: str) -> str:
        words = found[2] if (found := CODE_AND_LABEL.fullmatch(label)) else label
        return "total" if is_total(words) else known.get(fold(words), label)

    return respelled(column, spell)


def split_area_codes(frame: pd.DataFrame, file: str, reading: TableReading) -> pd.DataFrame:
    """'0114 Upplands Väsby' can then be matched by its code or by its name."""
    if "area_name" in frame or not (pairs := codes_and_names(frame["area"].unique().tolist())):
        return frame
    label, (code, name) = next(iter(pairs.items()))
    reading.note(f"The areas of {file} were taken as a code and a name: '{label}' is {code}, {name}.")
    codes, names = (respelled(frame["area"], {label: pair[at] for label, pair in pairs.items()}) for at in (0, 1))
    return frame.assign(area=codes, area_name=names)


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
    for name in (each for each in keys if each in KEYS):
        elsewhere = [total for other, total in totals.items() if other not in (name, "area_name") and not total.all()]
        is_total_row = holds(frame[name], is_total).to_numpy() & drop & ~np.any([*elsewhere, unlabelled], axis=0)
        _compare_with_totals(frame, name, is_total_row, ~drop, file, reading)
    return reading.leave_out(file, frame, drop, "totals")


def _compare_with_totals(
    frame: pd.DataFrame, key: str, totals: Flags, parts: Flags, file: str, reading: TableReading
) -> None:
    """Cases that only the totals hold are lost with them, and make every rate too low."""
    if "count" not in frame or not totals.any() or frame[key][totals].nunique() > 1:
        return
    cell = series_of(frame, [name for name in KEYS if name in frame and name != key])

    def sums(name: str) -> Floats:
        return np.array([np.bincount(cell, np.where(rows, frame[name], 0)) for rows in (totals, parts)])

    cases = sums("count")
    known = np.isfinite(cases).all(axis=0) & (np.bincount(cell, totals) > 0)  # no part is hidden or blank
    whole, rest = cases[:, known].sum(axis=1)
    if whole < _LEAST_TOTAL or whole - rest <= _TOLERATED_LOSS * whole:
        return
    text = (
        f"The totals over {key}s in {file} count {whole:,.0f}, but their parts {rest:,.0f}. "
        f"The other {1 - rest / whole:.0%} are in no result."
    )
    people = sums("population")[:, known].sum(axis=1) if "population" in frame else np.full(2, np.nan)
    if np.isclose(people[1], people[0], rtol=_TOLERATED_LOSS / 2):
        reading.warn(f"{text} The populations do add up, so rates may be too low by as much.")
    else:
        reading.note(text)


def _unlabelled_total(frame: pd.DataFrame, keys: list[str]) -> Flags:
    """A last line with no label, whose figures are the sums of those above."""
    last = frame.index.isin(frame.index[-1:])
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


def as_told(frame: pd.DataFrame, name: str, file: str, choices: TableChoices, reading: TableReading) -> pd.DataFrame:
    told = {label.casefold(): spelled for label, spelled in choices.labels.items()}
    if not told:
        return frame
    frame = frame.assign(**{name: respelled(frame[name], lambda label: told.get(label.casefold(), label))})
    return reading.leave_out(file, frame, frame[name] == "", f"the {name} is one to leave out")


def respell(
    frame: pd.DataFrame, name: str, spelled: dict[str, str | None], file: str, reading: TableReading
) -> pd.DataFrame:
    unread = frame[name].isin([label for label, canonical in spelled.items() if canonical is None])
    cure = f"Write {name}s like {SPELLINGS[name]}, or say what is meant with --label OLD=NEW."
    reading.refuse(file, frame[name], unread & ~frame[name].duplicated(), f"The {name} cannot be read", cure)
    frame = frame[~unread] if unread.any() else frame
    return frame.assign(**{name: respelled(frame[name], lambda label: spelled[label] or "")})
