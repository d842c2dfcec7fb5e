"""What a heading says: a year, an age or a sex, a measure, or only the name of a variable."""

import re
from collections.abc import Iterable
from functools import lru_cache

from lexismap_data.tables.common.vocabulary import (
    SEXES,
    fold,
    is_total,
    is_unknown,
    kind_mentioned,
    plain,
    role_named,
    role_suggested,
    unit_of,
)
from lexismap_data.tables.layout.headings import MEASURES, parse_heading
from lexismap_data.tables.spelling.ages import parse_age
from lexismap_data.tables.spelling.periods import month_number, parse_period

VARIABLES = ("area", "age", "period", "sex", "quarter", "month", "week")
THOUSANDS = ("000", "000s", "1000", "1 000", "1,000")
_NUMBER = re.compile(
    r"(total )?(numbers?|no|nos|n|nr|nb|num|abs|absolut[eo]?s?|anzahl|zahl|nombres?|effectifs?|numeros?|cantidad|"
    r"quantidade|antal|antall|aantal|liczba|pocet|valori assoluti|values?|valor|wert|frequency|frecuencia)"
)
_DERIVED = re.compile(
    r"%|‰|\b(standardi\w+|\w*standardisiert\w*|standaard\w*|adjusted|ajust\w+|estandar\w+|padroniz\w+|asr|asmr|e?asr|dsr|"
    r"smr|sir|ci|ic|ki|[lu]c[il]|confidence|confian\w+|konfidenz\w*|lower|upper|percent\w*|per cent|pourcent\w*|"
    r"porcent\w*|prozent|procent|anteil|andel|share|proportion|ratio|change|variation|variacion|veranderung|error|"
    r"rank|mean|median|average|index|flags?)\b"
)
_RATE = re.compile(r"\b(rates?|taux|tasas?|taxas?|tass[oi]|\w*ziffer|\w*rate|inzidenz|incidence rate|crude)\b")
_QUARTER = re.compile(r"(q|t|qtr|quarter|trimestre|quartal) ?[1-4]|[1-4] ?\w{0,2} (quarter|trimestre|quartal)")
_WEEK = re.compile(r"(w|wk|week|kw|woche|semana|semaine|se) ?\d\d?")


@lru_cache(maxsize=4096)
def variable_named(text: str) -> str | None:
    """'sex' for 'Geschlecht', which heads the sexes and is none of them."""
    if len(text) > 60 or re.search(r"\d", plain(text)) or is_total(text) or is_unknown(text):
        return None
    role = role_named(text) or role_suggested(text)
    return role if role in VARIABLES else None


def is_number_word(text: str) -> bool:
    return bool(_NUMBER.fullmatch(fold(text)))


def measure_in(text: str) -> str | None:
    """One of MEASURES; 'value' for a bare number or unit; 'derived' for what no model can use, such as a share."""
    if _DERIVED.search(plain(text)):
        return "derived"
    if _RATE.search(plain(text)) or kind_mentioned(text) == "rate":
        return "rate"
    if is_number_word(text):
        return "value"
    role = role_named(text) or role_suggested(text)
    if role in MEASURES:
        return role
    return "value" if unit_of(text) > 1 or text in THOUSANDS else None


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> str | None:
    """The role of a tier in which this heading would stand; 'total' for one that may stand in any."""
    folded = fold(text)
    if len(text) > 80:
        return None
    if text in THOUSANDS:
        return "measure"
    if is_total(text) or is_unknown(text):
        return "total"
    if folded in SEXES:
        return "sex"
    if _QUARTER.fullmatch(folded):
        return "quarter"
    if _WEEK.fullmatch(folded):
        return "week"
    if parse_period(text):
        return "period"
    if parse_age(text) and not text.startswith(("'0", "(0")):
        return "age"
    if month_number(folded):
        return "month"
    if parse_heading(text):
        return "names"
    return "measure" if not variable_named(text) and measure_in(text) else None


def role_of_tier(cells: Iterable[str]) -> str | None:
    """By most of its headings. 'ignore' if it only names a variable, and None if it is not understood."""
    labels = list(dict.fromkeys(filter(None, cells)))[:200]
    parts = [label for label in labels if meaning_of(label) != "total"]
    if all(map(variable_named, parts)):
        return "ignore"
    meanings = [meaning_of(label) for label in parts if not variable_named(label)]
    known = [each for each in meanings if each]
    # A lone 'Population' at the end of the years does not make them measures.
    axes = [each for each in known if each != "measure"]
    if axes and 2 * len(known) >= len(meanings):
        return "names" if "names" in axes else max(axes, key=axes.count)
    return "measure" if known and not axes and 2 * len(known) >= len(meanings) else None
