"""Periods given by their first and their last day, in two columns."""

import datetime
from itertools import combinations

from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet, examples, respelled
from lexismap_data.tables.common.vocabulary import words_of
from lexismap_data.tables.spelling.periods import (
    AmbiguousDates,
    containing,
    from_serial,
    is_date,
    parse_period,
    read_periods,
    spacing,
)

_ENDS = {"start", "end", "from", "to", "begin", "von", "bis", "inicio", "debut", "fin", "fim", "desde", "hasta"}
_DAYS = {"week": (6, 7), "month": (27, 31), "quarter": (89, 92), "year": (364, 366)}


def settle_date_range(sheet: Sheet, reading: TableReading) -> None:
    """One of the two is the period: whichever lies in the same week, month, quarter or year as most of the days."""
    if "period" in sheet.roles.values():
        return
    dated = [name for name in sheet.body if name not in sheet.roles and _holds_dates(sheet, name)]
    for pair in combinations(dated[:4], 2):
        rows = sheet.body[list(pair)].drop_duplicates()
        if len(rows) > rows[pair[0]].nunique():
            continue
        try:
            labels = rows.to_numpy(dtype=object).ravel().tolist()
            spelled = read_periods(map(from_serial, labels))
        except AmbiguousDates:
            continue
        days = {label: spelled[from_serial(label)] for label in labels}
        ranges = [[days[label] or "" for label in row] for row in rows.itertuples(index=False)]
        ranges = [ends for ends in ranges if all(map(is_date, ends))]
        width = spacing(min(ends) for ends in ranges)
        if not width:
            continue
        dates = [sorted(map(datetime.date.fromisoformat, ends)) for ends in ranges]
        if not all(_DAYS[width][0] <= (last - first).days <= _DAYS[width][1] for first, last in dates):
            continue
        middles = [containing(str(first + (last - first) / 2), width) for first, last in dates]
        for at, name in enumerate(pair):
            if [containing(ends[at], width) for ends in ranges] == middles:
                # The other column may be what shows whether the day comes first.
                sheet.body[name] = respelled(sheet.body[name], {label: day for label, day in days.items() if day})
                sheet.roles |= dict.fromkeys(pair, "ignore") | {name: "period"}
                reading.note(f"In {sheet.name}, '{pair[0]}' and '{pair[1]}' were taken as the ends of each {width}.")
                return


def _holds_dates(sheet: Sheet, name: str) -> bool:
    labels = examples(sheet.body[name], 3)
    if _ENDS & set(words_of(name)):  # only then is a number a spreadsheet's date
        labels = [from_serial(label) for label in labels]
    days = [parse_period(label) or parse_period(label, day_first=False) or "" for label in labels]
    return len(labels) > 1 and all(map(is_date, days))
