"""The numeric columns of a table of cases: what was observed in each row, and out of how much."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexismap.arrays import Flags, Floats
from lexismap.errors import counted, listing
from lexismap.likelihoods.links import Scale
from lexismap.tables.columns import as_numbers, rows_named

NUMERIC_COLUMNS = ("count", "population", "expected", "count_min", "count_max", "sd")
# The likelihood sums over every whole number of a range.
_MOST_RANGE_VALUES = 20_000_000


@dataclass(frozen=True, eq=False)
class Outcomes:
    """By row: the value lies in [low, high], NaN if unknown. `exposure` is 0 where there is no denominator."""

    columns: dict[str, Floats]
    low: Floats
    high: Floats
    exposure: Floats

    @property
    def in_likelihood(self) -> Flags:
        return ~np.isnan(self.low) & (self.exposure > 0)


class Findings:
    """Collects what is wrong with a table, so that all of it is reported at once."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.problems: list[str] = []
        self.warnings: list[str] = []

    def refuse(self, where: Flags, cause: str, cure: str, column: str | None = None) -> None:
        if where.any():
            self.problems.append(f"{cause} in {rows_named(self.frame, where, column)}. {cure}")

    def numbers(self, column: str) -> Floats:
        values, unread = as_numbers(self.frame[column])
        self.refuse(unread, f"'{column}' is not a number", "Write a number, or leave it blank.", column)
        return values


def read_outcomes(found: Findings, scale: Scale) -> Outcomes:
    frame = found.frame
    names = [name for name in NUMERIC_COLUMNS if name in frame and (name != "sd" or scale == "mean")]
    columns = {name: found.numbers(name) for name in names}
    columns = {name: values for name, values in columns.items() if name == "count" or not np.isnan(values).all()}
    if scale == "mean":
        return _measurements(found, columns)
    for name, values in columns.items():
        found.refuse(values < 0, f"'{name}' is negative", "Correct it, or leave it blank if it is unknown.", name)
    exposure = _exposure(found, columns, scale)
    low, high = _ranges(found, columns)
    found.refuse(
        (low > 0) & (exposure == 0),
        "There are cases but the population or expected count is zero",
        "Correct it, or leave it blank if it is unknown.",
    )
    if scale == "proportion":
        found.refuse(
            (low > exposure) & (exposure > 0),
            "The count is larger than the population",
            "Correct it, or use a Poisson or negative-binomial likelihood if a person can count twice.",
        )
        high = np.where(low < high, np.maximum(np.minimum(high, np.floor(exposure)), low), high)
    if np.nansum(high - low) > _MOST_RANGE_VALUES:
        wide = high - low >= np.nanmean(high - low)
        found.refuse(wide, "The count ranges are too wide", "Narrow them, or leave them blank.", "count_max")
    return Outcomes(columns, low, high, np.nan_to_num(exposure))


def _exposure(found: Findings, columns: dict[str, Floats], scale: Scale) -> Floats:
    needed = "expected" if "expected" in columns and scale == "rate" else "population"
    if needed not in columns:
        found.problems.append(
            "A binomial likelihood needs a 'population' column with the number of people or trials. Add one."
            if scale == "proportion"
            else "The table has no denominator. Add a 'population' or an 'expected' column with values; "
            f"its columns are {listing(found.frame.columns, 20)}."
        )
        return np.ones(len(found.frame))
    exposure = np.where(np.isnan(columns.get("expected", 0.0)), np.nan, columns[needed])
    if (blank := np.isnan(exposure)).any():
        lacking = "expected count" if "expected" in columns else "population"
        found.warnings.append(f"Left out of the fit for lack of a {lacking}: {counted(int(blank.sum()), 'row')}.")
    return exposure


def _ranges(found: Findings, columns: dict[str, Floats]) -> tuple[Floats, Floats]:
    count = columns["count"]
    least, most = (columns.get(name, np.full(len(count), np.nan)) for name in ("count_min", "count_max"))
    blank = np.isnan(count)
    found.refuse(
        blank & (least > 0) & np.isnan(most),
        "'count_min' has no 'count_max'",
        "Give the largest count that is possible, or leave both blank.",
    )
    ranged = blank & ~np.isnan(most)
    low, high = np.ceil(np.nan_to_num(least)), np.floor(most)
    found.refuse(ranged & (low > high), "No whole number lies between 'count_min' and 'count_max'", "Correct them.")
    return np.where(ranged, low, count), np.where(ranged, high, count)


def _measurements(found: Findings, columns: dict[str, Floats]) -> Outcomes:
    outcome = columns["count"]
    if unused := [f"'{name}'" for name in columns if name not in ("count", "sd")]:
        found.warnings.append(f"A Gaussian likelihood takes 'count' as a measurement, and ignores {listing(unused)}.")
    if "sd" in columns:
        found.refuse(
            ~np.isnan(outcome) & ~(columns["sd"] > 0),
            "'sd' is blank or not positive",
            "Give every measurement its standard deviation, or remove the column to have one estimated.",
        )
    kept = {name: values for name, values in columns.items() if name in ("count", "sd")}
    return Outcomes(kept, outcome, outcome, np.ones(len(outcome)))
