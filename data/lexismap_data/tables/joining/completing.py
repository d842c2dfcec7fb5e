"""What a single table leaves unsaid: absent rows, populations between censuses, and figures behind rates."""

import math

import numpy as np
import pandas as pd

from lexismap.errors import counted, listing
from lexismap.tables.cases import KEYS, spare_columns
from lexismap.tables.columns import combined
from lexismap_data.files import Limits
from lexismap_data.tables.common.choices import Question, TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.values.cells import strata_of
from lexismap_data.tables.values.denominators import filled_between, series_of


def from_rates(frame: pd.DataFrame, per: float, file: str, reading: TableReading) -> pd.DataFrame:
    rate = frame["rate"] / per
    if "count" not in frame:
        reading.note(f"Counts were computed from the populations and the rates of {file}, per {per:,.0f}.")
        return frame.assign(count=rate * frame["population"]).drop(columns="rate")
    population = (frame["count"] / rate).where((rate > 0) & (frame["count"] > 0))
    text = (
        f"Populations were computed from the counts and the rates of {file}, per {per:,.0f}, and share their rounding."
    )
    is_zero = population.isna() & (frame["count"] == 0)
    if is_zero.any() and "period" in frame and "age" not in frame:
        # To leave out just the cells with no cases would raise every rate.
        series = [*({"area"} & set(frame)), *strata_of(frame.drop(columns="rate"))]
        population = population.mask(is_zero, filled_between(frame.assign(population=population), series))
        text += " Where there are no cases, they were interpolated from other periods."
    if blank := int(population.isna().sum()):
        text += f" That gives none for {counted(blank, 'row')} with no cases or no rate."
    reading.note(text)
    return frame.assign(population=population).drop(columns="rate")


def between_censuses(
    frame: pd.DataFrame, is_canonical: bool, choices: TableChoices, reading: TableReading
) -> pd.DataFrame:
    if not {"period", "population"} <= set(frame) or choices.interpolate == "no" or frame["population"].notna().all():
        return frame
    known = frame["population"].notna().groupby(frame["period"].array).any()
    # In a canonical table a blank is meant, unless populations are plainly given for a few years only.
    if known.all() or not known.any() or (is_canonical and known.mean() > 0.5 and not choices.interpolate):
        return frame
    filled = filled_between(frame, [*({"area", "age"} & set(frame)), *strata_of(frame)])
    reading.note(
        f"Populations for {listing(known.index[~known], 4)} were interpolated from those of "
        f"{listing(known.index[known])}. Before the first and after the last, the nearest was used.",
        Question.about("interpolate", "What about periods with no population?"),
    )
    return frame.assign(population=frame["population"].where(frame["period"].isin(known.index[known]), filled))


def _with_covariates(whole: pd.DataFrame, given: int, axes: list[str]) -> pd.DataFrame:
    """The added rows take whatever plainly belongs to an area, to a period, or to an area in a period."""
    for name in (each for each in spare_columns(whole) if each not in axes and each != "rate"):
        for by in (["area"], ["period"], ["area", "period"]):
            if set(by) < set(axes):
                values = whole[name].groupby(series_of(whole, by))
                if values.nunique().max() == 1 and values.count().max() > 1:
                    whole[name] = whole[name].where(np.arange(len(whole)) < given, values.transform("first").array)
                    break
    return whole


def with_absent_rows(
    frame: pd.DataFrame, file: str, choices: TableChoices, limits: Limits, reading: TableReading
) -> pd.DataFrame:
    keys, strata = [key for key in KEYS if key in frame], strata_of(frame)
    axes = [series_of(frame, columns) for columns in (*([key] for key in keys), strata)]
    sizes = [int(axis.max()) + 1 for axis in axes]
    absent = math.prod(sizes) - int(combined(axes, len(frame)).max()) - 1
    if absent <= 0:
        return frame
    question = Question.about("absent", "What do absent rows mean?")
    text = f"{file} has no row for {absent:,} of {math.prod(sizes):,} combinations of {listing([*keys, *strata])}."
    if choices.absent != "zero":
        reading.note(f"{text} They were taken as unknown, not as zero.", question)
        return frame
    limits.check("rows", math.prod(sizes), f"{file}, with a row for every cell,")
    missing = np.unravel_index(np.setdiff1d(np.arange(math.prod(sizes)), np.ravel_multi_index(axes, sizes)), sizes)
    added = pd.DataFrame({"count": 0.0}, index=pd.Index([0] * absent, name="line"))
    for columns, axis, codes in zip([*([key] for key in keys), strata], axes, missing, strict=True):
        for name in columns:
            added[name] = frame[name].array.take(np.unique(axis, return_index=True)[1][codes])
    whole = _with_covariates(pd.concat([frame, added]), len(frame), [*keys, *strata])
    text += " They were taken as having no cases"
    if "period" in frame and "population" in frame:
        filled = filled_between(whole, [*(key for key in keys if key != "period"), *strata])
        whole["population"] = np.concatenate([frame["population"], filled[len(frame) :]])
        text += ", with populations interpolated from their other periods"
    lacking = int(whole["population"].iloc[len(frame) :].isna().sum()) if "population" in frame else absent
    text += f". For {lacking:,} no denominator is known; a population file would give it." if lacking else "."
    reading.note(text, question)
    return whole
