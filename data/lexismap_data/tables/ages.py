"""Age groups as people spell them."""

import re
from collections.abc import Iterable

from lexismap.tables.intervals import parse_interval
from lexismap_data.tables.periods import month_number
from lexismap_data.tables.words import plain

_UNITS = re.compile(
    r"(?<![a-z])(years?|yrs?|y(?! mas)|old|of age|ages?|aged|group|anos?|ans?|jahren?|jahre?|j|jahrige|edad|idade|"
    r"^alter|de|des|von|from|d')(?![a-z])\.?"
)
_BELOW = r"(?:<|under|u|less than|lt|below|menos(?: que)?|menor(?:es)?|moins|unter)"
_AND_OVER = (
    r"\+|plus|p|-|(?:and|or|&|y|o|et|ou|e|und|oder|u\.?) ?"
    r"(?:over|older|above|more|up|mas|plus|\+|mais|alter|aelter|mehr|daruber)"
)
_OVER = r"(?:>|over|above|more than|gt|mas|mayor(?:es)?|plus|mais|uber|ueber)"
_OLDEST = 130


def age_from_date(label: str) -> str | None:
    """The range that a spreadsheet took for a date: '4-Jan', 'Oct-14' or '2019-05-09'."""
    text = plain(label)
    if (found := re.fullmatch(r"(\d{1,2})[-/. ]+([a-z]+)\.?", text)) and (month := month_number(found[2])):
        ends = [month, int(found[1])]
    elif (found := re.fullmatch(r"([a-z]+)[-/. ]+(\d{1,2})", text)) and (month := month_number(found[1])):
        ends = [month, int(found[2])]
    elif found := re.fullmatch(r"(?:(\d{4})-)?(\d{1,2})[-/.](\d{1,2})(?:[/.](\d{4}))?(?:[ t]00:00(?::00)?)?", text):
        if not (found[1] or found[4]):
            return None
        ends, year = sorted([int(found[2]), int(found[3])]), int(found[1] or found[4]) % 100
        # '10-14' is no day and month outside America, and becomes the first of October 2014.
        if ends[0] == 1 and ends[1] in (5, 10) and year > ends[1] and year % 5 == 4:
            ends = [ends[1], year]
    else:
        return None
    return _range(min(ends), max(ends)) if ends[0] != ends[1] else None


def parse_age(label: str) -> str | None:
    """The canonical label, or None."""
    text = re.sub(r"\s*\*+$", "", plain(label))
    if found := re.fullmatch(r"([\[(])(\d+) ?[,;-] ?(\d+|inf)([\])\[])", text):
        low = int(found[2]) + (found[1] == "(")
        return _range(low, None if found[3] == "inf" else int(found[3]) - (found[4] != "]"))
    text = re.sub(r"(?<=\d)_(?=\d)", "-", text).replace("_", " ").replace("≥", ">=").replace("≤", "<=")
    text = " ".join(_UNITS.sub(" ", text).split())
    if found := re.fullmatch(r"(\d{1,3})(?:\.0+)?", text):
        return _range(int(found[1]), int(found[1]))
    if found := re.fullmatch(rf"(\d+) ?(?:-+|to|a|bis|ate|al|t) ?(?:({_BELOW}) ?)?(\d+)", text):
        low, high = int(found[1]), int(found[3]) - bool(found[2])
        return _range(low, None if high == 999 else high)
    if found := re.fullmatch(rf"(?:(<=|le|up to|hasta|bis|ate)|{_BELOW}) ?(\d+)", text):
        return _range(0, int(found[2]) - (not found[1]))
    if found := re.fullmatch(r"(\d+) (?:and|or) (?:under|younger|less)", text):
        return _range(0, int(found[1]))
    if found := re.fullmatch(rf"(\d+) ?(?:{_AND_OVER})|(?:>=|=>|ge|ab|\+) ?(\d+)", text):
        return _range(int(found[1] or found[2]), None)
    if found := re.fullmatch(rf"{_OVER} ?(\d+)", text):
        return _range(int(found[1]) + 1, None)
    return age_from_date(label)


def _range(low: int, high: int | None) -> str | None:
    if high is None:
        return f"{low}+" if low <= _OLDEST else None
    if low > high or low > _OLDEST or high > 200:
        return None
    return str(low) if low == high else f"{low}-{high}"


def read_ages(labels: Iterable[str]) -> dict[str, str | None]:
    ages = {label: parse_age(label) for label in labels}
    ends = {span[1] for age in ages.values() if age and (span := parse_interval(age, "age"))}
    for label, age in ages.items():
        # After 80-84, 'over 85' is meant to hold those aged 85.
        if age and age.endswith("+") and re.match(rf"{_OVER}(?!=)", plain(label)):
            start = int(age[:-1])
            ages[label] = f"{start - 1}+" if start - 1 in ends and start not in ends else age
    return ages
