"""Age groups as people spell them."""

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise

from lexismap.tables.intervals import parse_interval
from lexismap_data.tables.common.vocabulary import plain
from lexismap_data.tables.spelling.codes import CODE_AND_LABEL
from lexismap_data.tables.spelling.infants import YEAR, days_of
from lexismap_data.tables.spelling.periods import month_number

_UNITS = re.compile(
    r"(?<![a-z])(years?|yrs?|y(?! mas)|old|of age|ages?|aged|group|anos?|ans?|jahren?|jahre?|j|jahrige|edad|idade|"
    r"^alter|de|des|von|from|d'|ar[as]?|v|vuotta|vuotiaat|aastat?|aastased|ann[io]|da|di|jaar|"
    r"lata?|roku?)(?![a-z])\.?|周?[歳歲岁才]"
)
_BELOW = (
    r"(?:<|under|u|less than|lt|below|menos(?: que)?|menor(?:es)?|moins|unter|alle|alla|meno|jonger dan|ponizej|"
    r"yngri en)"
)
_AND_OVER = (
    r"\+|plus|p|-|[及或]?以上|(?:and|or|&|y|o|et|ou|e|und|oder|u\.?|och|og|eller|ja|tai|of|en|i|lub) ?"
    r"(?:over|older|above|more|up|mas|plus|\+|mais|alter|aelter|mehr|daruber|[ae]ldre|mer|derover|eldri|yli|enemman|"
    r"vanemad|vanem|oltre|piu|ouder|meer|wiecej)"
)
_OVER = r"(?:>|over|above|more than|gt|mas|mayor(?:es)?|plus|mais|uber|ueber|yli|oltre|piu|ouder dan|powyzej)"
_OLDEST, _USUALLY_OPEN = 130, 75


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
    text = re.sub(r"~|(?<=\d)\.\.(?=\d)", "-", re.sub(r"^(\d+) ?[歳歲岁才]?未[満满滿]$", r"<\1", text))
    text = re.sub(r"^(infants?|a 1\. ari)$", "0", re.sub(r"\b(one|un|um|einem)\b", "1", text))
    if found := re.fullmatch(r"([\[(])(\d+) ?[,;-] ?(\d+|inf)([\])\[])", text):
        low = int(found[2]) + (found[1] == "(")
        return _range(low, None if found[3] == "inf" else int(found[3]) - (found[4] != "]"))
    text = re.sub(r"(?<=\d)_(?=\d)", "-", text).replace("_", " ").replace("≥", ">=").replace("≤", "<=")
    text = re.sub(r"(?:^|(?<=-))a(?=\d)", "", text)  # A05-A14, as the Robert Koch Institute writes it
    text = " ".join(_UNITS.sub(" ", text).split())
    if found := re.fullmatch(r"(\d{1,3})(?:\.0+)?", text):
        return _range(int(found[1]), int(found[1]))
    if found := re.fullmatch(r"(\d+) tot (\d+)", text):  # in Dutch the end is left out
        return _range(int(found[1]), int(found[2]) - 1)
    if found := re.fullmatch(rf"(\d+) ?(?:-+|to|a|bis|ate|al|t|till?|t/m|tot en met) ?(?:({_BELOW}) ?)?(\d+)", text):
        low, high = int(found[1]), int(found[3]) - bool(found[2])
        return _range(low, None if high == 999 else high)
    if found := re.fullmatch(rf"(?:(<=|le|up to|hasta|bis|ate|fino a)|{_BELOW}) ?(\d+)", text):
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


def completed_years(label: str) -> str:
    """One person's age, from '34.7' or '6 months'. Anything else is left as it is."""
    if (days := days_of(label)) and days.start // YEAR == (days.end - 1) // YEAR:
        return str(int(days.start // YEAR))
    return re.sub(r"^(\d+)[.,]\d+$", r"\1", label)


def from_unit_codes(labels: Iterable[str]) -> dict[str, str]:
    """Years from the codes of Brazil's and Mexico's registers, whose first digit is the unit: 465 or 4065 is 65.

    Nothing if the labels are not such codes. An unknown age becomes 'unknown'.
    """
    codes = {label: int(label) for label in labels if label.isdecimal()}
    base = 1000 if max(codes.values(), default=0) >= 4000 else 100
    stated = [code for code in codes.values() if code % base < 99]
    if sum(2 * base <= code < 6 * base for code in stated) <= len(stated) / 2:
        return {}

    def years(code: int) -> str:
        unit, number = divmod(code, base)
        if code == 0 or unit == 9 or (unit == 4 and number > _OLDEST):
            return "unknown"
        return "0" if unit < 4 else str(number) if unit == 4 else str(100 + number if code // 100 == 5 else code)

    return {label: years(code) for label, code in codes.items()}


def groups_starting_at(ages: Iterable[str]) -> dict[str, str]:
    """The groups that 0, 1, 5, 10 ... stand for; none if the ages are not such a series."""
    starts = sorted({(int(age.rstrip("+")), age) for age in ages})
    regular = [start for start, _ in starts if start != 1]
    if len(regular) < 3 or any(start % 5 for start in regular):
        return {}
    groups = {age: _range(start, after - 1) or age for (start, age), (after, _) in pairwise(starts)}
    (before, _), (start, last) = starts[-2:]
    is_open = last.endswith("+") or start >= _USUALLY_OPEN
    return groups | {last: f"{start}+" if is_open else f"{start}-{2 * start - before - 1}"}


def without_shared_ends(ages: Iterable[str]) -> dict[str, str]:
    """0-5, 5-10, 10-15 as 0-4, 5-9, 10-14; nothing unless every group ends where the next starts."""
    spans = sorted((span, age) for age in set(ages) if (span := parse_interval(age, "age")))
    if len(spans) < 3 or any(a[1] != b[0] + 1 or a[0] == b[0] for (a, _), (b, _) in pairwise(spans)):
        return {}
    return {age: age if age.endswith("+") else _range(int(low), int(end) - 2) or age for (low, end), age in spans}


def sums_of_ages(ages: Iterable[str]) -> list[str]:
    """The groups that narrower ones make up."""
    spans = {age: span for age in ages if (span := parse_interval(age, "age"))}
    return sums_of_spans(spans)


def sums_of_spans(spans: Mapping[str, tuple[float, float]]) -> list[str]:
    def is_sum(start: float, end: float) -> bool:
        reached = {start}
        for low, high in sorted(set(spans.values()) - {(start, end)}):
            reached |= {high} if low in reached else set()
        return end in reached

    return [age for age, span in spans.items() if is_sum(*span)]


def read_ages(labels: Iterable[str]) -> dict[str, str | None]:
    ages = {label: parse_age(label) for label in labels}
    worded = {label: found[2] for label in ages if (found := CODE_AND_LABEL.fullmatch(label))}
    # '05 09 years' is no code and label.
    if len(worded) == len(ages) and not all((parse_age(words) or "").isdecimal() for words in worded.values()):
        ages = {label: age or parse_age(worded[label]) for label, age in ages.items()}
    for label in [label for label, age in ages.items() if not age and ":" in label]:
        ages[label] = parse_age(label.partition(":")[2])
    starts = {span[0] for age in ages.values() if age and (span := parse_interval(age, "age"))}
    for label in ages:
        # Whether '-14' or '14岁以下' holds those aged 14 shows in the start of the next group.
        if found := re.fullmatch(r"[-~] ?(\d+)\D*|(\d+) ?[歳歲岁才]?及?以下", plain(label)):
            end = int(found[1] or found[2])
            ages[label] = next((_range(0, start - 1) for start in (end, end + 1) if start in starts), None)
    ends = {span[1] for age in ages.values() if age and (span := parse_interval(age, "age"))}
    for label, age in ages.items():
        # After 80-84, 'over 85' is meant to hold those aged 85.
        if age and age.endswith("+") and re.match(rf"{_OVER}(?!=)", plain(label)):
            start = int(age[:-1])
            ages[label] = f"{start - 1}+" if start - 1 in ends and start not in ends else age
    return ages
