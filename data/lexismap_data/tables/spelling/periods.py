"""Periods and dates as people spell them."""

import datetime
import re
from collections.abc import Iterable
from itertools import pairwise

from lexismap.tables.intervals import parse_interval
from lexismap_data.tables.common.vocabulary import plain

_MONTHS = (
    "january enero janvier janeiro januar janner januari gennaio",
    "february febrero fevrier fevereiro februar februari febbraio",
    "march marzo mars marco marz maerz mrz maart marts",
    "april abril avril aprile",
    "may mayo mai maio maj mei maggio",
    "june junio juin junho juni giugno",
    "july julio juillet julho juli luglio",
    "august agosto aout augusti augustus",
    "september septiembre septembre setembro settembre",
    "october octubre octobre outubro oktober ottobre",
    "november noviembre novembre novembro",
    "december diciembre decembre dezembro dezember desember dicembre",
)
_YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_QUARTER = r"(?:q|t|qtr|quarter|trimestre|trim|quartal|k|kv|kvartal|kwartaal)"
_WEEK = r"(?:w|wk|week|s|se|sem|semana|semaine|kw|woche|v|vecka|u|uke|uge)"
_SHORT = re.compile(rf"{_YEAR} ?([-/_]) ?(\d\d)")
_NUMERIC_DATE = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)")
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018, "民國": 1911, "民国": 1911}
PARTIAL = re.compile(
    r"\b(partial(ly)?|part(?: of the|-| )year|part(?=\)|$)|incomplet[aeo]?s?|ytd|(year[- ])?to[- ]date|so far|"
    r"parcial(es)?|partiel(le)?s?|parzial[ei]|unvollstandig|teiljahr|bisher|laufend|en cours|en curso|onvolledig|"
    r"hittills|hittil|delar|osittainen|ofullstandig|niepeln[ey])\b"
)
_CUT_SHORT = re.compile(
    r"\b(to|through|thru|until|till|as of|as at|hasta|ate|bis|jusqu\w*|fino|t/m|months|meses|mois|monate|weeks|half|"
    r"semest\w+|halbjahr|[hq][1-4])\b"
)
_REMARK = re.compile(r"(?<=\d) ?\(([^()]*[a-z][^()]*)\)\**$")
_HARMLESS = re.compile(r"prov|prel|vorl|voorl|forel|ennakko|final|defin|endg|revis|estim|note|census|dec|apr-mar")
TIME_OF_DAY = r"[ Tt]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AaPp][Mm]|[Zz]|UTC|[-+]\d\d:?\d\d)?$"


class AmbiguousDates(Exception):
    """The argument is a date whose day and month could be either way round."""


def month_number(word: str) -> int | None:
    found = [at for at, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def full_year(digits: str) -> int:
    """Two digits are the latest such year that is not in the future."""
    today = datetime.date.today().year
    return int(digits) if len(digits) > 2 else today - (today - int(digits)) % 100


def unknown_remark(label: str) -> bool:
    """Whether the label ends in words in brackets that are not known to be harmless, as '(provisional)' is."""
    found = _REMARK.search(plain(label))
    return found is not None and len(found[1]) > 3 and not _HARMLESS.search(found[1])


def is_partial(label: str) -> bool:
    """Whether a label says that only a part of its period is covered: '2024 YTD' or '2024 (Jan-May)'."""
    text = plain(label)
    if PARTIAL.search(text):
        return True
    if not (found := _REMARK.search(text)) or not re.fullmatch(rf"\D*{_YEAR}([-/]\d+)?", text[: found.start()]):
        return False
    months = list(filter(None, map(month_number, re.findall("[a-z]+", found[1]))))
    if len(months) == 2:
        return (months[1] - months[0]) % 12 != 11
    return bool(_CUT_SHORT.search(found[1])) and months != [12] and not re.search("12 m|q1 ?- ?q4", found[1])


def _from_east_asian(text: str) -> str:
    if found := re.match(rf"({'|'.join(_ERAS)}) ?(\d+|元)", text):
        text = f"{_ERAS[found[1]] + int(found[2].replace('元', '1'))}{text[found.end() :]}"
    text = re.sub(r"年 ?第?(\d+)[週周]$", r" w\1", text)
    text = re.sub(r"年 ?(\d+)月 ?(\d+)日$", r"-\1-\2", text)
    return re.sub(r"年度?", "", re.sub(r"年 ?(\d+)月$", r" m\1", text)).replace("~", "-")


def _tidy(label: str) -> str:
    text = plain(label)
    if is_partial(label):
        text = PARTIAL.sub("", _REMARK.sub("", text)).strip(" ,-_")
    text = re.sub(r"\s*(\([a-z][a-z .]*\)|\[\w+\]|\*+|(?<=\d{4}) ?[pre]|(?<=\d) (p|provisional))$", "", text)
    text = re.sub(r"^(\d{4}\S*) ?: ?\1$", r"\1", text if text.isascii() and "~" not in text else _from_east_asian(text))
    text = re.sub(r"^(\d{4})jj00$", r"\1", text)  # a year at Statistics Netherlands
    text = re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", text)  # a year with a thousands separator
    text = re.sub(r"^(cy|fy|x|y|yr|v|year|ano|annee|jahr)?[ _]?(?=\d{4})", "", text)
    return re.sub(rf"{TIME_OF_DAY}|(?<=^\d{{4}})\.0+$", "", text)


def parse_period(label: str, day_first: bool = True, short: str = "month") -> str | None:
    """The canonical label, or None. `short` says whether '2011-12' is a 'month', a 'season' or a 'range'."""
    spelled = _spell(_tidy(label), day_first, short)
    return spelled if spelled and parse_interval(spelled, "period") else None


def _spell(text: str, day_first: bool, short: str) -> str | None:
    if re.fullmatch(_YEAR, text):
        return text
    if found := re.fullmatch(rf"{_YEAR} ?(?:-+|_|to|a|bis|al|(/)) ?{_YEAR}", text):
        if found[2] and int(found[3]) == int(found[1]) + 1:
            return f"{found[1]}/{found[3][2:]}"
        return found[1] if found[1] == found[3] else f"{found[1]}-{found[3]}"
    if found := _SHORT.fullmatch(text):
        year, end = int(found[1]), int(found[3])
        if short == "month" and 1 <= end <= 12:
            return f"{year}-{end:02}"
        length = (end - year) % 100
        return f"{year}/{end:02}" if length == 1 else f"{year}-{year + length}" if 0 < length <= 25 else None
    if found := re.fullmatch(rf"{_YEAR}(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))", text):
        return f"{found[1]}-{int(found[2] or found[4]):02}-{int(found[3] or found[5]):02}"
    if found := _NUMERIC_DATE.fullmatch(text):
        day, month = (found[1], found[2]) if day_first else (found[2], found[1])
        return f"{full_year(found[3])}-{int(month):02}-{int(day):02}"
    if found := re.fullmatch(rf"{_YEAR}(\d\d)", text):
        return f"{found[1]}-{found[2]}" if short == "month" else None
    return _in_words(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th|er|e|o)\b|\bde\b", "", text)))


def _in_words(parts: list[str]) -> str | None:
    words = [part for part in parts if part.isalpha()]
    numbers = [part for part in parts if not part.isalpha()]
    years = [number for number in numbers if re.fullmatch(_YEAR, number)]
    month = month_number(words[0]) if len(words) == 1 else None
    if month and not years and numbers and len(numbers[-1]) == 2 and parts[-1] == numbers[-1]:
        years = [numbers[-1]]
    if len(years) != 1 or len(words) > 1 or len(numbers) > 2:
        return None
    numbers.remove(years[0])
    year = full_year(years[0])
    if month:
        return f"{year}-{month:02}" + "".join(f"-{int(day):02}" for day in numbers)
    if not numbers:
        return None
    if words in ([], ["m"]):
        return f"{year}-{int(numbers[0]):02}" if int(numbers[0]) <= 12 else None
    if re.fullmatch(_QUARTER, words[0]):
        return f"{year}-Q{int(numbers[0])}"
    return f"{year}-W{int(numbers[0]):02}" if re.fullmatch(_WEEK, words[0]) else None


def read_periods(labels: Iterable[str], date_order: str | None = None) -> dict[str, str | None]:
    """Labels that could mean two things alone are settled by the rest of their column."""
    texts = {label: with_separators(_tidy(label)) for label in labels}
    halves = [re.fullmatch(r"\d{4}[- ]?s[12]", text) for text in texts.values()]
    if len(halves) > 2 and all(halves):  # semesters, and not the first weeks of each year
        return dict.fromkeys(texts)
    short = _short_form([found for text in texts.values() if (found := _SHORT.fullmatch(text))])
    day_first = date_order != "month-first"
    dates = [found for text in texts.values() if (found := _NUMERIC_DATE.fullmatch(text))]
    if date_order is None and dates:
        days, months = (sum(int(found[at]) > 12 for found in dates) for at in (1, 2))
        doubtful = [found[0] for found in dates if int(found[1]) != int(found[2])]
        if not days and not months and doubtful:
            raise AmbiguousDates(doubtful[0])
        day_first = days >= months
    return {label: parse_period(text, day_first, short) for label, text in texts.items()}


def with_separators(label: str) -> str:
    """'02012019', which a spreadsheet makes 2012019, is a date that ends in its year."""
    return re.sub(r"^([0-3]?\d)([0-3]\d)((?:19|20)\d\d)$", r"\1/\2/\3", label)


def _short_form(found: list[re.Match[str]]) -> str:
    spans = sorted({(int(each[1]), (int(each[3]) - int(each[1])) % 100) for each in found})
    all_months = all(1 <= int(each[3]) <= 12 for each in found)
    if spans and all(length == 1 for _, length in spans) and (len(spans) > 1 or found[0][2] == "/" or not all_months):
        return "season"
    abut = len(spans) > 1 and all(year + length + 1 == after for (year, length), (after, _) in pairwise(spans))
    shares_years = len({year for year, _ in spans}) < len(spans)
    return "range" if abut or not (all_months or shares_years) else "month"


def from_serial(label: str) -> str:
    """The date that a spreadsheet stores as 43548, if it lies between 1927 and 2064; any other label as it is."""
    found = re.fullmatch(r"([1-5]\d{4})([.,]\d+)?", label)
    return str(datetime.date(1899, 12, 30) + datetime.timedelta(int(found[1]))) if found else label


def as_seasons(periods: Iterable[str]) -> dict[str, str]:
    """2018-2019 beside 2019-2020 can only be years that span two; nothing for any other labels."""
    ends = {label: re.fullmatch(r"(\d{4})-(\d{4})", label) for label in periods}
    starts = {label: int(found[1]) for label, found in ends.items() if found and int(found[2]) == int(found[1]) + 1}
    if len(starts) < len(ends) or not any(later - year == 1 for year, later in pairwise(sorted(starts.values()))):
        return {}
    return {label: f"{year}/{(year + 1) % 100:02}" for label, year in starts.items()}


def is_date(period: str) -> bool:
    return len(period) == len("2019-03-04")


def containing(day: str, width: str) -> str:
    """The year, quarter, month or ISO week of a canonical date."""
    date = datetime.date.fromisoformat(day)
    year, week, _ = date.isocalendar()
    quarter = f"{date.year}-Q{(date.month + 2) // 3}"
    return {"year": day[:4], "quarter": quarter, "month": day[:7], "week": f"{year}-W{week:02}"}[width]


def spacing(days: Iterable[str]) -> str | None:
    """The width of the periods that evenly spaced dates stand for."""
    dates = sorted(map(datetime.date.fromisoformat, set(days)))
    steps = [(later - earlier).days for earlier, later in pairwise(dates)]
    if not steps:
        return None
    if all(step % 7 == 0 for step in steps) and min(steps) == 7:
        return "week"
    if len({(date.month, date.day) for date in dates}) == 1:
        return "year"
    if len({date.day for date in dates}) > 1 and any((date + datetime.timedelta(1)).day > 1 for date in dates):
        return None
    return "quarter" if len({date.month % 3 for date in dates}) == 1 else "month"


def filled_in(periods: Iterable[str]) -> list[str]:
    """With every period of the same kind between the first and the last."""
    given = sorted(set(periods))
    kinds = {r"\d{4}": "year", r"\d{4}-Q\d": "quarter", r"\d{4}-\d\d": "month", r"\d{4}-W\d\d": "week"}
    width = next((kind for form, kind in kinds.items() if all(re.fullmatch(form, each) for each in given)), None)
    if not given or not width:
        return given
    start, years = datetime.date(int(given[0][:4]), 1, 1), int(given[-1][:4]) - int(given[0][:4]) + 1
    every = {containing(str(start + datetime.timedelta(7 * week)), width) for week in range(53 * years + 1)}
    return sorted({*given, *(each for each in every if given[0] <= each <= given[-1])})
