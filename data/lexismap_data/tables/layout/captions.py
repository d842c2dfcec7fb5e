"""The year, sex or age that a table has only in its title, or in the name of its sheet or file."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import reduce

from lexismap_data.tables.common.grid import Sheet
from lexismap_data.tables.common.vocabulary import SEXES, fold, is_total, plain, role_named, words_of
from lexismap_data.tables.layout.headings import MEASURES
from lexismap_data.tables.spelling.ages import age_from_date, parse_age
from lexismap_data.tables.spelling.periods import parse_period

_NUMBERING = re.compile(r"\b(tab(le|la|leau|elle|ela|ell|el|ella)?|cuadro|quadro|sheet|hoja|feuil\w*)\.? ?\d[\w.]{0,5}")
_YEARS = re.compile(r"(?<![\d.])(?:19|20)\d\d(?:[-/](?:\d{4}|\d\d))?(?!\d)")
_AGES = re.compile(
    r"(?<![\d-])(?:\d{1,2} ?(?:-|to|a|bis) ?\d{1,3}|\d{1,3} ?(?:\+|and over)|"
    r"(?:<|under) ?\d{1,2})(?![\d-])"
)
_BOTH = re.compile(
    r"\b(all persons|persons|people|both sexes|all sexes|both|total|all|ensemble|(les )?deux sexes|insgesamt|gesamt|"
    r"zusammen|ambos( los| os)? sexos|totale?|totalt|totaal)\b"
)


def sources(sheet: Sheet) -> tuple[str, str, str]:
    """The name of its sheet, its title and the name of its file."""
    file, _, tab = sheet.name.partition(":")
    tab = re.sub(r"(^|, )table \d+$", "", tab) if sheet.caption is not None else tab
    return tab, sheet.title if sheet.caption is None else sheet.caption, file.rpartition(".")[0]


def labels_in(text: str, axis: str) -> list[str]:
    if axis == "sex":
        sexes = {SEXES[word] for word in words_of(text) if word in SEXES and word[1:]} or {SEXES.get(fold(text), "")}
        is_both = len(sexes) > 1 or (sexes == {""} and (is_total(text) or _BOTH.search(fold(text))))
        return ["total"] if is_both else list(sexes - {""})
    bare = _NUMBERING.sub(" ", plain(text).replace("_", " "))
    if axis == "period":
        return [period] if (period := parse_period(text)) else _YEARS.findall(bare)
    ages = [age for clause in _clauses(text) if (age := _age_of(clause))]
    ages = ages or [age for found in _AGES.findall(_YEARS.sub(" ", bare)) if (age := parse_age(found))]
    return ages or (["total"] if "all ages" in bare or any(map(is_total, _clauses(text))) else [])


def _clauses(text: str) -> list[str]:
    return re.split(r"[,:;()\n]| - ", _NUMBERING.sub(" ", plain(text.replace("\n", ","))))


def _age_of(clause: str) -> str | None:
    """'45 to under 65 years', with or without a sex or a year beside it. A bare number is no age."""
    words = [word for word in _YEARS.sub(" ", clause).split() if word not in SEXES and role_named(word) not in MEASURES]
    rest = " ".join(words)
    return None if rest.isdecimal() or age_from_date(rest) else parse_age(rest)


def telling_labels(sheets: Sequence[Sheet], axis: str) -> list[list[str]]:
    """A label for each table, from each source in which they differ. What all say, such as a date, is none."""
    result = []
    for texts in zip(*map(sources, sheets), strict=True):
        found = [Counter(labels_in(text, axis)) for text in texts]
        common = reduce(Counter.__and__, found)
        own = [list(each - common) for each in found]
        if all(len(each) == 1 for each in own):
            result.append([each[0] for each in own])
    return result


def subject(sheet: Sheet) -> frozenset[str]:
    """The words of its name and title that are no labels. Tables that differ in these may be of other things."""
    words: set[str] = set()
    for text in sources(sheet)[:2]:
        rest = " ".join(clause for clause in _clauses(text) if not _age_of(clause) and not is_total(clause))
        bare = _AGES.sub(" ", rest.replace("_", " ").replace("all ages", ""))
        words |= set() if parse_period(text) else set(re.findall(r"[^\W\d]{3,}", _BOTH.sub(" ", fold(bare))))
    return frozenset(words - set(SEXES) - {"and", "und", "aged", "ages", "years", "provisional", "continued"})
