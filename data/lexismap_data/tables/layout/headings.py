"""Tables with years, ages or sexes across the columns."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexismap_data.tables.common.grid import TEXT
from lexismap_data.tables.common.vocabulary import SEXES, is_total, is_unknown, plain, role_named
from lexismap_data.tables.spelling.ages import age_from_date, parse_age
from lexismap_data.tables.spelling.periods import parse_period

MEASURES = ("count", "population", "expected", "rate", "count_min", "count_max")
AXES = ("period", "age", "sex")
_CENSUS = ("census", "censo", "recensement", "zensus")


@dataclass(frozen=True)
class Heading:
    """What a column such as 'Deaths 2010 female' holds. Its labels are as the file spells them."""

    measure: str = "value"
    period: str = ""
    age: str = ""
    sex: str = ""


def parse_heading(name: str, dates_are_ages: bool = False) -> Heading | None:
    parts: dict[str, str] = {}

    def take(found: re.Match[str]) -> str:
        word = found[0].strip()
        if (role := "population" if word in _CENSUS else role_named(word)) in MEASURES:
            parts["measure"] = role or ""
        elif word in SEXES and (len(word) > 1 or (word in "mf" and not re.search(r"\d{4}[-_ ]?m\d", text))):
            parts["sex"] = SEXES[word]
        elif word in ("total", "both", "persons", "all") and re.search(r"\d", text):
            parts["sex"] = "total"
        elif word not in ("number", "of", "n", "sexes", "estimate"):
            return found[0]
        return " "

    text = plain(name)
    rest = re.sub(r"person[- _]?years|count[_ ]m(?:in|ax)|[a-z]+", take, text).replace("( )", "").strip(" _,:;.-/")
    if not rest:
        return Heading(**parts) if "sex" in parts else None
    if (parse_period(rest) or re.fullmatch(r"\d{4}-?w99", rest)) and not (dates_are_ages and age_from_date(rest)):
        return Heading(**parts, period=rest.replace("-w99", "w99"))
    if parse_age(rest):
        return Heading(**parts, age=rest)
    for pattern in (r"(?P<period>\d{4}(?:-\d{4})?)[ _]+(?P<age>.+)", r"(?P<age>.+?)[ _]+(?P<period>\d{4}(?:-\d{4})?)"):
        if (found := re.fullmatch(pattern, rest)) and parse_period(found["period"]) and parse_age(found["age"]):
            return Heading(**parts, **found.groupdict())
    return None


def parse_headings(names: Iterable[str]) -> dict[str, Heading]:
    found = {name: heading for name in names if (heading := parse_heading(name))}
    if any(heading.age for heading in found.values()):
        found = {name: parse_heading(name, dates_are_ages=True) or heading for name, heading in found.items()}
    # Among years, a lone 'Female' or 'x1' is some other column.
    shapes = [(bool(heading.period), bool(heading.age)) for heading in found.values()]
    usual = max(sorted(set(shapes), reverse=True), key=shapes.count, default=None)
    return {name: heading for (name, heading), shape in zip(found.items(), shapes, strict=True) if shape == usual}


def is_margin(name: str) -> bool:
    """A column of totals or of unknown ages, beside those across."""
    return is_total(name) or is_unknown(name) or is_total(re.sub(r"^\S+[ _]", "", name))


def lengthen(beside: pd.DataFrame, values: pd.DataFrame, headings: Mapping[str, Heading]) -> pd.DataFrame:
    """One row for each row and combination of labels, in the order in which the file is read."""
    axes = [axis for axis in AXES if any(getattr(heading, axis) for heading in headings.values())]
    places = {name: tuple(getattr(each, axis) or "total" for axis in axes) for name, each in headings.items()}
    cells = list(dict.fromkeys(places.values()))
    rows, cell = np.divmod(np.arange(len(beside) * len(cells)), len(cells))
    long = beside.iloc[rows].copy()
    for at, axis in enumerate(axes):
        long[axis] = pd.array([labels[at] for labels in cells], dtype=TEXT).take(cell)
    blank = pd.Series("", index=values.index, dtype=TEXT)
    for measure in dict.fromkeys(heading.measure for heading in headings.values()):
        own = {places[name]: values[name] for name, heading in headings.items() if heading.measure == measure}
        long[measure] = pd.concat([own.get(labels, blank) for labels in cells]).array.take(cell * len(beside) + rows)
    return long
