"""The columns of labels beside a block of figures."""

import re

import pandas as pd

from lexismap.errors import listing
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet, examples, holds
from lexismap_data.tables.common.vocabulary import is_total
from lexismap_data.tables.layout.meanings import meaning_of, variable_named


def fill_down(sheet: Sheet, names: list[str], reading: TableReading) -> None:
    """A label that is written once holds until the next, if the labels to its right then tell the rows apart."""
    given = sheet.body[names]
    blank = given == ""
    if len(names) < 2 or not blank.any(axis=None):
        return
    filled, is_open = given.copy(), pd.Series(True, given.index)
    for at, name in enumerate(names[:-1]):
        is_open &= blank[name]
        gaps = is_open & ~blank[names[at + 1 :]].all(axis=1)
        filled[name] = given[name].mask(gaps, given[name].mask(blank[name]).ffill().fillna(""))
    changed = [name for name in names if not filled[name].equals(given[name])]
    rows = filled.join(sheet.body["section"]) if "section" in sheet.body and "section" not in names else filled
    # Labels that do not come again under the next heading may as well belong to none.
    recur = given[names[-1]][~holds(given[names[-1]], is_total)].duplicated().any()
    if changed and recur and not blank.iloc[0][changed].any() and not rows.duplicated().any():
        sheet.body = sheet.body.assign(**{name: filled[name] for name in changed})
        reading.note(f"In {sheet.name}, a blank under {listing(map(repr, changed))} was taken as the label above it.")


def guess_unheaded(sheet: Sheet, names: list[str], unheaded: list[str], reading: TableReading) -> None:
    """Roles by their values, for the columns that have no heading or share one."""
    body, roles = sheet.body, sheet.roles
    taken = {*roles.values(), *(variable_named(name) for name in names if name not in roles)}
    free = [name for name in unheaded if name not in roles]
    for name in list(free):
        if (role := _role_of_values(body[name])) and role not in taken:
            roles[name] = role
            taken.add(role)
            free.remove(name)
    headed = [name for name in names if roles.get(name, variable_named(name)) == "area"]
    places = sorted([*headed, *free], key=lambda name: (-body[name].nunique(), not _is_code(body[name])))
    if free and (headed or "area" not in taken):
        twins = [name for name in places if _goes_with(body[places[0]], body[name])]
        if len(twins) == len(places) and not set(headed) & set(roles):
            same = [name for name in twins if body[name].nunique() > 0.8 * body[twins[0]].nunique()]
            same.sort(key=lambda name: not _is_code(body[name]))
            if not headed or set(headed) & set(same):
                roles |= dict(zip(same, ("area", "area_name"), strict=False))
    if found := [f"{name} for the {roles[name].replace('_', ' ')}" for name in unheaded if name in roles]:
        reading.note(f"In {sheet.name}, labels with no heading were taken by their values: {listing(found)}.")


def _role_of_values(column: pd.Series) -> str | None:
    values = [value for value in examples(column, 200) if meaning_of(value) != "total"]
    meanings = [meaning_of(value) for value in values]
    role = max(meanings, key=meanings.count, default=None)
    if role not in ("period", "age", "sex") or meanings.count(role) < 0.8 * len(values):
        return None
    if all(map(str.isdecimal, values)):  # codes of areas look like ages and years
        numbers = sorted(map(int, values))
        is_run = numbers[-1] - numbers[0] < 10 * len(numbers) and numbers[0] >= 1900 and numbers[-1] <= 2100
        return role if "0" in values or (role == "period" and is_run) else None
    return role


def _is_code(column: pd.Series) -> bool:
    values = examples(column, 40)
    return 2 * sum(bool(re.fullmatch(r"\S*\d\S*|[A-Z]{2,3}", value)) for value in values) > len(values)


def _goes_with(first: pd.Series, second: pd.Series) -> bool:
    both = ((first != "") & (second != "")).to_numpy()
    pairs = set(zip(first[both], second[both], strict=True))
    return len(pairs) == first[both].nunique()
