"""Labels that a table holds in other places than a column of their own."""

import re

import numpy as np
import pandas as pd

from lexismap.errors import listing
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import TEXT, Sheet, examples
from lexismap_data.tables.common.vocabulary import fold, role_named, role_suggested, words_of
from lexismap_data.tables.layout.headings import is_margin
from lexismap_data.tables.spelling.numbers import looks_numeric
from lexismap_data.tables.spelling.periods import month_number

_FIRST = {"start", "from", "min", "low", "lower", "lo", "first", "begin", "desde", "inicio", "debut", "von"}
_LAST = {"end", "to", "max", "high", "upper", "hi", "last", "hasta", "fin", "fim", "bis"}


def join_limits(sheet: Sheet, reading: TableReading) -> None:
    """'Age from' and 'Age to' are one label."""
    for axis in ("age", "period"):
        firsts, lasts = ([name for name in sheet.body if _is_limit(sheet, name, axis, end)] for end in (_FIRST, _LAST))
        if len(firsts) != 1 or len(lasts) != 1 or any(role_named(name) == axis for name in sheet.body):
            continue
        low, high = sheet.body[firsts[0]], sheet.body[lasts[0]]
        # Where one group ends at the figure with which the next starts, the end is not a part of it.
        ends, starts = set(high[high != low].unique()), set(low.unique())
        if ends & starts and (low != high).all():
            high = high.map({end: str(int(end) - 1) if end.isdecimal() else end for end in ends}).astype(TEXT)
        labels = (low + "-" + high).where(high.str.isdecimal(), low + "+").where(low.str.isdecimal(), low)
        sheet.body = sheet.body.drop(columns=[*firsts, *lasts]).assign(**{axis: labels})
        reading.note(
            f"In {sheet.name}, '{firsts[0]}' and '{lasts[0]}' were joined into {listing(examples(labels, 3))}."
        )


def _is_limit(sheet: Sheet, name: str, axis: str, ends: set[str]) -> bool:
    words = words_of(name)
    rest = [word for word in words if word not in ends]
    if len(rest) != len(words) - 1 or role_named(" ".join(rest)) != axis:
        return False
    values = examples(sheet.body[name], 30)
    return 2 * sum(map(str.isdecimal, values)) > len(values)


def lengthen_months(sheet: Sheet, reading: TableReading) -> None:
    """Months or quarters across the columns, beside a column of years."""
    body = sheet.body
    roles = {role_named(name) or role_suggested(name) for name in body if not is_margin(name)}
    if "period" not in roles or roles & {"count", "month", "quarter", "week"}:
        return
    for part, test in (
        ("month", month_number),
        ("quarter", re.compile(r"(q|t|qtr|quarter|trimestre) ?[1-4]").fullmatch),
    ):
        across = [name for name in body if test(fold(name)) and looks_numeric(body[name], blank=True)]
        if len(across) > 2:
            beside = [name for name in body if name not in across and (role_named(name) or not is_margin(name))]
            rows, place = np.divmod(np.arange(len(body) * len(across)), len(across))
            values = pd.concat([body[name] for name in across]).array.take(place * len(body) + rows)
            labels = pd.array(across, dtype=TEXT).take(place)
            sheet.body = body[beside].iloc[rows].assign(**{part: labels, "value": values})
            reading.note(f"In {sheet.name}, the columns {listing(across, 4)} became '{part}' and 'value'.")
            return
