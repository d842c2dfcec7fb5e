"""Ages in hours, days, weeks and months, and the whole years that they make up."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from lexismap_data.tables.common.vocabulary import plain

YEAR = 365.0
_MONTH = YEAR / 12
_UNITS = {
    r"h|hours?|hrs?|horas?|heures?|stunden?|ore": 1 / 24,
    r"d|days?|dias?|jours?|tage?n?|giorn[io]|dag(en|ar|er|e)?|dygn|dni|vrk|日|天": 1.0,
    r"w|weeks?|wks?|semanas?|semaines?|wochen?|settiman[ae]|weken|veck(a|or)|uker?|uger?|tygodni|週|周": 7.0,
    r"m|months?|mos?|mths?|mes(es|e|i)?|mois|monate?n?|maand(en)?|man[ae]d(er)?|miesi\w+|kk|[ヶか个]?月": _MONTH,
    r"y|years?|yrs?|anos?|ans?|jahre?|ann[io]|jaar|ar|[歳岁]": YEAR,
}
_NAMED = {"early neonatal": "0-6 d", "late neonatal": "7-27 d", "neonatal": "0-27 d", "postneonatal": "28-364 d"}
_BELOW = r"<|under|less than|menos de|menor(?:es)?(?: de)?|moins de|unter|meno di"
_LABEL = re.compile(rf"(?:(\d+) ?([^\W\d]*?) ?(?:-|~|to|a|bis|till?) ?)?({_BELOW})? ?(\d+) ?([^\W\d]+)\.?")


class Days(NamedTuple):
    """From `start` up to `end`. '6-12 months' may be meant to stop at `short_end`."""

    start: float
    end: float
    short_end: float


def unit_in_days(word: str) -> float | None:
    return next((days for names, days in _UNITS.items() if re.fullmatch(names, word)), None)


def days_of(label: str) -> Days | None:
    """None for any other label, such as an age in years."""
    text = re.sub(r"^(aged?|de) | (old|of age)$", "", plain(label).replace("_", " "))
    found = _LABEL.fullmatch(_NAMED.get(re.sub("post[ -]", "post", text), text))
    if (
        not found
        or not (unit := unit_in_days(found[5]))
        or (first := unit_in_days(found[2] or found[5])) in (None, YEAR)
    ):
        return None
    high = int(found[4]) * unit
    start = int(found[1]) * (first or unit) if found[1] else 0 if found[3] else high
    end = high if found[3] else high + unit
    return Days(start, end, high if high > start else end) if start < end else None


def _rounded(days: float) -> float:
    """28 days, 4 weeks and a month are one age, as are 52 weeks and a year."""
    months = round(days / _MONTH)
    return round(months * _MONTH if months and abs(days - months * _MONTH) <= 3 else days, 3)


def spans_in_days(labels: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Of those labels that are not in years."""
    found = {label: days for label in labels if (days := days_of(label))}
    starts = {_rounded(days.start) for days in found.values()}

    def end_of(days: Days) -> float:
        ends = [_rounded(days.end), _rounded(days.short_end)]
        if days.end - days.short_end == YEAR == days.short_end:  # '28 days to 1 year'
            return YEAR
        return next((end for end in ends if end in starts or end % YEAR == 0), ends[0])

    return {label: (_rounded(days.start), end_of(days)) for label, days in found.items()}


def whole_years(spans: dict[str, tuple[float, float]], sums: Collection[str]) -> dict[str, str]:
    """The age group of each label that, with those next to it, fills whole years."""
    groups: dict[str, str] = {}
    run: list[str] = []
    for label in sorted(spans.keys() - set(sums), key=lambda label: spans[label]):
        start, end = spans[label]
        run = [*run, label] if run and spans[run[-1]][1] == start else [label]
        if end % YEAR == 0 and spans[run[0]][0] % YEAR == 0 and start < end:
            low, high = int(spans[run[0]][0] / YEAR), int(end / YEAR) - 1
            groups |= dict.fromkeys(run, str(low) if low == high else f"{low}-{high}")
            run = []
    return groups
