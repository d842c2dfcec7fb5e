"""Populations that are counted at the start or the end of the year, and not in its middle."""

import re

import numpy as np
import pandas as pd

from lexismap_data.tables.common.choices import Question, TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import examples
from lexismap_data.tables.common.vocabulary import kind_mentioned, plain
from lexismap_data.tables.roles.columns import column_of
from lexismap_data.tables.roles.opening import Layout
from lexismap_data.tables.values.cells import strata_of
from lexismap_data.tables.values.denominators import interpolated, series_of

_JANUARY = r"(?:jan(?:uar[yi]?|vier|eiro)?|enero|gennaio|stycznia|jaanuar\w*)\b"
_DECEMBER = r"(?:de[czs](?:emb(?:er|re|ro))?|dici?embre|grudnia)\b"
# Each day's place in its year, and its spellings.
_DAYS = {
    "1 January": (
        0.0,
        rf"\b0?1(?:st|er|o)?\.? ?(?:of |de )?{_JANUARY}|\b{_JANUARY}\.? 0?1(?:st)?\b|"
        r"\b0?1[./]0?1(?:\.|/\d{4})(?!\d\d?\b)|"
        r"\d{4}-01-01|jahresanfang|(?:start|beginning) of (?:the )?year|(?<!\d)1月1日|年初",
    ),
    "31 December": (
        1.0,
        rf"\b31(?:st)?\.? ?(?:of |de )?{_DECEMBER}|\b{_DECEMBER}\.? 31|\b31[./]12\b|\b12[-/]31\b|\b31 xii\b|jahresende|"
        r"end of (?:the )?year|year.end|12月31日|年末",
    ),
}


def at_mid_year(frame: pd.DataFrame, layout: Layout, choices: TableChoices, reading: TableReading) -> pd.DataFrame:
    """Says for which day the populations are, and moves them to the middle of the year if that is asked for."""
    if not {"population", "period"} <= set(frame) or not (day := _day_stated(layout, "count" in frame)):
        return frame
    period, years = pd.factorize(frame["period"])
    if not all(map(str.isdecimal, years)):
        return frame
    answers = {"as-given": "Use them as they are", "mid-year": "Take the mean of each year's start and end"}
    question = Question.on("population-date", "Which populations are wanted?", answers)
    text = f"The populations of {layout.sheet.name} are for {day}"
    if reading.answer(choices, question) != "mid-year":
        reading.note(f"{text}, and were used as they are. Rates are usually for the population at mid-year.", question)
        return frame
    series = series_of(frame, [*(key for key in ("area", "age") if key in frame), *strata_of(frame)])
    given, starts = frame["population"].to_numpy(), np.array([float(year) for year in years])
    known = np.full((series.max() + 1, len(years)), np.nan)
    known[series, period] = given
    middles = interpolated(known, starts + _DAYS[day][0], starts + 0.5)[series, period]
    edge = min(years) if _DAYS[day][0] else max(years)
    reading.note(
        f"{text}, and were interpolated to mid-year. Those of {edge} lack the year's other end, and stay as given.",
        question,
    )
    return frame.assign(population=np.where(np.isnan(given), np.nan, middles))


def _day_stated(layout: Layout, has_counts: bool) -> str | None:
    sheet = layout.sheet
    prose = f"{sheet.title}\n{sheet.footer}".splitlines()
    said = [line for line in prose if kind_mentioned(line) == "population" or (not has_counts and line in sheet.title)]
    said += [column_of(sheet, "population") or ""]
    if not has_counts:  # beside counts, 1 January only stands for its year
        period = column_of(sheet, "period")
        said += [sheet.name, *layout.headings, *([period, *examples(sheet.body[period], 3)] if period else [])]
    text = " | ".join(plain(each).replace("_", " ") for each in said if not re.search(r"(?i)modified|updated", each))
    found = [day for day, (_, spellings) in _DAYS.items() if re.search(spellings, text)]
    return found[0] if len(found) == 1 else None
