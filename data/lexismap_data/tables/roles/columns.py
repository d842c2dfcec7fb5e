"""Which column is what."""

import re
from collections.abc import Callable
from itertools import pairwise

import pandas as pd

from lexismap.errors import listing
from lexismap_data.tables.common.choices import ROLES, Option, Question, TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet, examples
from lexismap_data.tables.common.vocabulary import (
    CODE_WORDS,
    SEXES,
    area_level,
    fold,
    is_total,
    is_unknown,
    names_births,
    names_dates,
    role_named,
    role_suggested,
    words_of,
)
from lexismap_data.tables.layout.headings import AXES, Heading, is_margin, parse_heading, parse_headings
from lexismap_data.tables.roles.date_ranges import settle_date_range
from lexismap_data.tables.spelling.ages import completed_years, parse_age
from lexismap_data.tables.spelling.centuries import short_years
from lexismap_data.tables.spelling.infants import days_of
from lexismap_data.tables.spelling.numbers import in_ascii_digits, looks_numeric
from lexismap_data.tables.spelling.periods import from_serial, month_number, parse_period, with_separators

PARTS_OF_YEAR = ("quarter", "month", "week")
_CANONICAL = ("area", "age", "period", "count", "population", "expected", "count_min", "count_max", "sd")
# The day on which a population is counted, beside the year in a heading.
_STOCK_DAY = re.compile(r"(?<![\d.])(31\.12|1\.1)\.(?!\d)|\b(on|at) (?=(1 January|31 December))", re.IGNORECASE)
_SINGLE = [role for role in ROLES if role not in ("area_name", "across", "keep", "ignore")]


def chosen_role(sheet: Sheet, name: str, choices: TableChoices) -> str | None:
    keys = (f"{sheet.name}:{name}", f"{sheet.name.partition(':')[0]}:{name}", name)
    given = {key.casefold(): role for key, role in choices.columns.items()}
    return next((role for key in keys if (role := choices.columns.get(key) or given.get(key.casefold()))), None)


def which_column(sheet: Sheet, role: str, names: list[str], text: str, *others: Option) -> Question:
    return Question(text, (*(Option(name, "columns", role, f"{sheet.name}:{name}") for name in names), *others))


def assign_roles(sheet: Sheet, choices: TableChoices, reading: TableReading) -> dict[str, Heading]:
    """Fills in `sheet.roles`, and returns the headings of any columns that run across."""
    for name, column in list(sheet.body.items()):
        if (narrow := in_ascii_digits(column)) is not column:
            sheet.body[name] = narrow
    body, roles = sheet.body, sheet.roles
    chosen = {name: role for name in body if (role := chosen_role(sheet, name, choices))}
    roles |= {name: role for name, role in chosen.items() if role != "across"}
    sheet.chosen = set(chosen)
    if not sheet.is_canonical:
        roles |= {name: "keep" for name in body if name not in roles and names_births(name)}
        settle_date_range(sheet, reading)
    named = {name: role_named(name) for name in body if name not in roles}
    headings = _across(sheet, named, forced="across" in chosen.values())
    roles |= dict.fromkeys(headings, "across")
    if headings:
        roles |= {
            name: "ignore" for name in named if name not in roles and is_margin(name) and not _beside(name, headings)
        }
        if unknown := [name for name in named if roles.get(name) == "ignore" and is_unknown(name)]:
            reading.note(f"The figures under {listing(map(repr, unknown))} in {sheet.name} were left out.")
    _drop_twins(sheet)
    _set_surface_aside(sheet, named)
    for name, role in named.items():
        if (role or role_suggested(name)) in PARTS_OF_YEAR and _mostly(body[name], _has_year):
            named[name] = "period"  # 'March 2019' needs no year beside it

    across = {axis for axis in AXES for heading in headings.values() if getattr(heading, axis)}
    across |= {heading.measure for heading in headings.values()}
    for role in _SINGLE:
        if role in roles.values() or role in across or (sheet.is_canonical and not _sought_in_canonical(sheet, role)):
            continue
        free = [name for name in body if name not in roles]
        found = [role] if role in free and role in _CANONICAL and (sheet.is_canonical or role == "area") else []
        found = found or [name for name in free if named[name] == role]
        if not found or (role == "area" and not sheet.is_canonical and "area" not in free):
            guessed = [name for name in free if not named[name] and _could_be(sheet, name, role, bool(found))]
            if guessed and not found and role not in ("value", "age", "period", *PARTS_OF_YEAR):
                reading.note(f"In {sheet.name}, {listing(map(repr, guessed))} was taken for: {ROLES[role].lower()}.")
            found += guessed
        if role == "population" and found and not sheet.is_canonical:
            found += _populations_of_the_cases(sheet, [name for name in free if name not in found])
        if found:
            _settle(sheet, role, found, reading)
    if not sheet.is_canonical:
        _by_content(sheet, across, reading)
    _find_area_name(sheet)
    for name in body:
        roles.setdefault(name, "ignore" if re.fullmatch(r"column \d+|Unnamed: \d+", name) else "keep")
    return headings


def _sought_in_canonical(sheet: Sheet, role: str) -> bool:
    if role in PARTS_OF_YEAR:
        return "period" not in sheet.body
    if role in ("population", "expected"):
        return role in sheet.body or not {"population", "expected"} & set(sheet.body)
    return role in (*_CANONICAL, "sex")


def _across(sheet: Sheet, named: dict[str, str | None], forced: bool) -> dict[str, Heading]:
    if years := _short_years_across(sheet, named):
        return {name: Heading(period=name) for name in years}
    undated = {name: _STOCK_DAY.sub(" ", name) for name, role in named.items() if role in (None, "count", "population")}
    undated = {name: name if parse_heading(name) else bare for name, bare in undated.items()}
    parsed = parse_headings(undated.values())
    headings = {name: parsed[bare] for name, bare in undated.items() if bare in parsed}
    infants = {name: Heading(age=name) for name in undated if days_of(name)}
    if infants and all(each == Heading(age=each.age) for each in headings.values()):
        headings = {name: each for name in undated if (each := infants.get(name) or headings.get(name))}
    headings = {name: heading for name, heading in headings.items() if looks_numeric(sheet.body[name], blank=True)}
    if forced:
        return headings
    down = {role for name, role in named.items() if name not in headings and not is_margin(name)}
    down |= set(sheet.roles.values())
    measures = [heading.measure for heading in headings.values()]
    repeats = len(set(measures)) < len(measures) or (measures == ["value"] and not down & {"population", "value"})
    clashes = any(axis in down and getattr(heading, axis) for axis in AXES for heading in headings.values())
    return headings if repeats and not clashes and not down & {"count", *measures} else {}


def _short_years_across(sheet: Sheet, named: dict[str, str | None]) -> list[str]:
    """'58-62' and '97' are no ages where the ages run down the side, or where '99' is followed by '00'."""
    years = short_years([name for name in named if short_years([name]) and looks_numeric(sheet.body[name], blank=True)])
    others = {name: sheet.roles.get(name) or named[name] for name in sheet.body if name not in years}
    steps = [later[0] - earlier[1] for earlier, later in pairwise(years.values())]
    if not steps or set(steps) != {1} or {"period", "count"} & set(others.values()):
        return []
    turns_century = min(years.values())[0] > 50 and max(years.values())[1] >= 100
    has_ages = any(
        role == "age"
        or (not role and len(examples(sheet.body[name], 2)) > 1 and _mostly(sheet.body[name], _is_age_group))
        for name, role in others.items()
    )
    is_padded = all(len(name) > 1 for name in years)  # unlike the numbers of months
    return list(years) if turns_century or (has_ages and is_padded and min(years.values()) != (1, 1)) else []


def _is_age_group(label: str) -> bool:
    is_date = re.fullmatch(r"\d+([-/.])\d+\1\d+", label)
    return not label.isdecimal() and not is_date and not re.fullmatch(r"\d+\.0*", label) and bool(parse_age(label))


def _beside(name: str, headings: dict[str, Heading]) -> bool:
    """'Total population' beside yearly deaths is their denominator, and no sum of them."""
    by_year = all(not (each.age or each.sex) and each.measure != "population" for each in headings.values())
    return by_year and role_named(name) == "population"


def _drop_twins(sheet: Sheet) -> None:
    """Of 'Race' and 'Race Code' the words are kept. An area keeps both."""
    names = {fold(name): name for name in sheet.body}
    for folded, name in names.items():
        stem, _, ending = folded.rpartition(" ")
        twin = names.get(stem) or names.get(f"{stem} name")
        if ending not in ("code", "id") or not twin or name in sheet.roles or sheet.is_canonical:
            continue
        role = role_named(twin) or role_suggested(twin)
        if (
            role in ("period", *PARTS_OF_YEAR)
            and twin not in sheet.roles
            and not _mostly(sheet.body[twin], parse_period)
        ):
            sheet.roles[twin] = "ignore"
        elif role != "area":
            sheet.roles[name] = "ignore"


def _set_surface_aside(sheet: Sheet, named: dict[str, str | None]) -> None:
    """'Area' with fractions, beside another column of places, is in square kilometres."""
    places = [name for name, role in named.items() if (role or role_suggested(name)) == "area"]
    for name in places if len(places) > 1 and not sheet.is_canonical else ():
        if fold(name) == "area" and _mostly(sheet.body[name], re.compile(r"\d+[.,]\d*[1-9]").match):
            sheet.roles[name] = "keep"


def _populations_of_the_cases(sheet: Sheet, names: list[str]) -> list[str]:
    """Beside 'Deaths 65+', 'Population 65+' rivals 'Population'."""
    detail = {word for word in words_of(column_of(sheet, "count") or "") if word.isdecimal() or word in SEXES}
    return [name for name in names if role_suggested(name) == "population" and detail & set(words_of(name))]


def _mostly(column: pd.Series, parse: Callable[[str], object]) -> bool:
    values = [value for value in examples(column, 40) if not is_total(value) and not is_unknown(value)]
    return sum(bool(parse(value)) for value in values) > 0.7 * len(values)


def _could_be(sheet: Sheet, name: str, role: str, has_rival: bool) -> bool:
    if role_suggested(name) != role or (sheet.is_canonical and {"area", "age", "period"} & set(sheet.body)):
        return False
    column, words = sheet.body[name], set(words_of(name))
    if role == "area":
        # In a list of cases, a bare 'id' or 'name' is the patient's.
        has_values = {"count", "population", "across"} & {*sheet.roles.values(), *map(role_named, sheet.body)}
        bare = not any(role_named(word) == "area" for word in words)
        return not has_rival and bool(has_values) if bare else not has_rival or bool(words & CODE_WORDS)
    if role == "period" and names_dates(name):
        return _mostly(column, lambda label: _any_period(with_separators(from_serial(label))))
    if role == "age" and words & {"gestational", "gestation", "gestacional"}:
        return False
    if role in ("age", "period"):
        return _mostly(column, _any_age if role == "age" else _any_period)
    if role == "value" and {"count", "across"} & set(sheet.roles.values()):
        return False
    if role in PARTS_OF_YEAR:
        return _mostly(column, part_number)
    return role == "sex" or (looks_numeric(column) and not words & (CODE_WORDS | {"case"}))


def _any_age(label: str) -> object:
    return parse_age(completed_years(label)) or parse_age(label.partition(":")[2]) or days_of(label)


def _any_period(label: str) -> str | None:
    return parse_period(label) or parse_period(label, day_first=False)


def _is_part_of_year(sheet: Sheet, name: str) -> bool:
    return role_named(name) in PARTS_OF_YEAR and _mostly(sheet.body[name], _has_year)


def _has_year(label: str) -> bool:
    return bool(_any_period(label) or re.fullmatch(r"(19|20)\d\d[-/_. ]?\d\d?", label))


def determines(first: pd.Series, second: pd.Series) -> bool:
    """Whether each value of the first goes with one value of the second."""
    pairs = pd.DataFrame({"first": first.array, "second": second.array}).drop_duplicates()
    return not pairs["first"][(pairs["first"] != "") & (pairs["second"] != "")].duplicated().any()


def _is_code(sheet: Sheet, name: str) -> bool:
    values = examples(sheet.body[name], 40)
    return sum(bool(re.fullmatch(r"\S*\d\S*|[A-Z]{2,3}(-\w+)?", value)) for value in values) > len(values) / 2


def _settle(sheet: Sheet, role: str, found: list[str], reading: TableReading) -> None:
    body = sheet.body
    if role == "area":
        narrowest = max(map(area_level, found))
        own = [name for name in found if area_level(name) == narrowest]
        finest = [
            name for name in found if all(determines(body[name], body[other]) for other in found if other != name)
        ]
        finest = [name for name in finest if name in own] or finest
        found = sorted(finest or own, key=lambda name: not _is_code(sheet, name))
        found = found[:1] if finest or all(determines(body[found[0]], body[name]) for name in found) else found
    elif role == "period" and len(found) > 1:
        finest = [name for name in found if all(determines(body[name], body[other]) for other in found)]
        dated = [name for name in found if _mostly(body[name], lambda label: len(_any_period(label) or "") == 10)]
        if finest and len(dated) < 2:
            sheet.roles |= dict.fromkeys(found, "ignore")
            found = [max(finest, key=lambda name: (_is_part_of_year(sheet, name), _mostly(body[name], _any_period)))]
    elif role in ("age", "sex") and len(found) > 1:
        if all(determines(body[a], body[b]) for a in found for b in found):
            sheet.roles |= dict.fromkeys(found, "ignore")
            worded = parse_age if role == "age" else str
            found = [max(found, key=lambda name: _mostly(body[name], lambda x: worded(x) and not x.isdecimal()))]
    elif role in PARTS_OF_YEAR:
        usable = "period" in sheet.roles.values() and _mostly(body[found[0]], part_number)
        years = usable and _mostly(body[column_of(sheet, "period") or ""], lambda x: len(parse_period(x) or "") == 4)
        if not years:
            return
    if len(found) > 1 and role != "rate":
        text = f"{sheet.name} has several columns that could be the {ROLES[role].lower()}: {listing(found)}. Which is?"
        reading.ask(which_column(sheet, role, found, text))
    else:
        sheet.roles[found[0]] = role


def part_number(label: str) -> int | None:
    """3 from 'March', 'Q3' or 'week 03'."""
    label = re.sub(r" ?\(\D*\)$", "", label)
    found = re.fullmatch(r"\D*(\d{1,2})\D*", label.removesuffix(".0"))
    return int(found[1]) if found else month_number(fold(label))


def column_of(sheet: Sheet, role: str) -> str | None:
    return next((name for name, own in sheet.roles.items() if own == role), None)


def _by_content(sheet: Sheet, across: set[str], reading: TableReading) -> None:
    """Columns with no name, or one that is not known, whose values leave no doubt."""

    def is_sex(label: str) -> bool:
        return (len(label) > 1 or not label.isascii()) and fold(label) in SEXES

    def is_period(label: str) -> bool:
        return bool(re.match(r"19|20", parse_period(label) or ""))

    for role, test in (("age", _is_age_group), ("period", is_period), ("sex", is_sex)):
        if role in across or role in sheet.roles.values() or any(role_named(name) == role for name in sheet.body):
            continue
        free = [name for name in sheet.body if name not in sheet.roles and not role_named(name)]
        free = [name for name in free if not re.search(r"birth|born|cohort|dob|nac|nais|nasc|geb", fold(name))]
        found = [name for name in free if len(examples(sheet.body[name], 2)) > 1 and _mostly(sheet.body[name], test)]
        if len(found) == 1:
            sheet.roles[found[0]] = role
            reading.note(f"In {sheet.name}, '{found[0]}' was taken for the {role}, going by its values.")
    first = sheet.body.columns[0]
    if across and first == "column 1" and first not in sheet.roles and "area" not in sheet.roles.values():
        is_age = (
            "age" not in across and _mostly(sheet.body[first], parse_age) and "0" in examples(sheet.body[first], 200)
        )
        sheet.roles[first] = "age" if is_age and "age" not in sheet.roles.values() else "area"
        reading.note(f"In {sheet.name}, the first column has no name, and was taken for the {sheet.roles[first]}.")


def _find_area_name(sheet: Sheet) -> None:
    area = column_of(sheet, "area")
    if area is None or "area_name" in sheet.roles.values():
        return
    for name in sorted(sheet.body, key=lambda name: abs(area_level(name) - area_level(area))):
        hinted = "area" in (role_named(name), role_suggested(name)) or fold(name) == "nombre"
        if name not in sheet.roles and hinted and not _is_code(sheet, name):
            names, ids = sheet.body[name], sheet.body[area]
            if determines(ids, names) and names.nunique() > ids.nunique() / 2:
                sheet.roles[name] = "area_name"
                return
