"""Areas and groups that count the same cases as others do."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from lexismap.arrays import Floats, Ints
from lexismap.errors import listing
from lexismap.tables.cases import KEYS
from lexismap_data.tables.common.grid import respelled
from lexismap_data.tables.common.vocabulary import SEXES, fold, is_total
from lexismap_data.tables.reconciling.ledger import Ledger
from lexismap_data.tables.spelling.ages import parse_age
from lexismap_data.tables.values.keys import spell_sexes

# Smaller figures add up by chance.
_LEAST_SUM, _LEAST_PART, _SPARE_ROWS = 100, 10, 3
_MOST_VALUES, _MOST_ROWS = 400, 3000
_NATION = re.compile(
    r"nation(al|wide)?|nacional|(whole|entire) (country|state|province|region)|state ?wide|riket|hel[ae] landet|"
    r"koko maa|bund(esgebiet|esweit)?|deutschland|germany|osterreich|austria|schweiz|suisse|switzerland|espana|spain|"
    r"france( entiere| metropolitaine)?|italia|italy|portugal|bra[sz]il|mexico|canada|united states|usa?|"
    r"united kingdom|uk|great britain|england( and wales)?|scotland|wales|ireland|nederland|netherlands|"
    r"belgi(e|que|um)|polska|poland|sverige|sweden|norge|norway|danmark|denmark|suomi|finland|australia|"
    r"new zealand|japan|india|china|全国|全國|전국"
)
_LEAVE_OUT = {"leave-out": "It is left out, as a total", "keep": "It is an area like the others"}


def _equal_sums(figures: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of sets of columns whose sums are the same in every row. The first set has the latest column."""
    figures = figures[np.isfinite(figures).all(axis=1)][:_MOST_ROWS]
    large = np.flatnonzero(figures.sum(axis=0) >= _LEAST_PART)
    figures = figures[:, large][figures[:, large].any(axis=1)]
    if not 1 < len(large) <= min(len(figures) - _SPARE_ROWS, _MOST_VALUES):
        return
    kept = np.arange(len(large))
    while True:
        triangle = np.asarray(np.linalg.qr(figures[:, kept], mode="r"))
        is_spanned = abs(np.diag(triangle)) < 1e-7 * np.linalg.norm(figures[:, kept], axis=0)
        if not is_spanned.any():
            return
        at = int(is_spanned.argmax())
        weights = solve_triangular(triangle[:at, :at], triangle[:at, at])
        signs = np.round(weights)
        if np.allclose(weights, signs, atol=1e-4) and abs(signs).max() == 1:
            own, others = np.r_[kept[at], kept[:at][signs < 0]], kept[:at][signs > 0]
            if figures[:, own].sum() >= _LEAST_SUM:
                yield large[own], large[others]
        kept = np.delete(kept, at)


def _named_total(ledger: Ledger, area: str) -> bool:
    return is_total(area) or is_total(ledger.reading.area_names.get(area, area))


def _named_nation(ledger: Ledger, area: str) -> bool:
    return bool(re.fullmatch("0+|9{2,}", area) or _NATION.fullmatch(fold(ledger.reading.area_names.get(area, area))))


def whole_among_areas(ledger: Ledger) -> Ledger:
    """A nation among its states. It may hold more than they do: other states, or cases whose state is unknown."""
    if "area" not in ledger.table or "area" in ledger.filtered or len(areas := ledger.coded("area")[1]) < 3:
        return ledger
    size = "population" if "population" in ledger.table else "expected"
    sizes, counts = (np.nan_to_num(ledger.crossed("area", name, ["period"])) for name in (size, "count"))
    largest = int((sizes if sizes.any() else counts).sum(axis=0).argmax())
    (whole, rest), (cases, others) = (
        (each[:, largest], each.sum(axis=1) - each[:, largest]) for each in (sizes, counts)
    )
    area, present = areas[largest], (cases > 0) & (others > 0)
    holds_them = present.any() and (cases >= others - 0.5)[present].all() and (whole >= 0.97 * rest)[present].all()
    adds_up = (
        holds_them and whole.any() and (whole <= 1.03 * rest)[present].all() and (cases <= 1.25 * others)[present].all()
    )
    # A table of countries has a largest one too.
    is_nation = _named_nation(ledger, area) and not any(_named_nation(ledger, each) for each in areas if each != area)
    if (holds_them and _named_total(ledger, area)) or (adds_up and is_nation):
        certain = "leave-out"
    elif (holds_them and is_nation and len(areas) > 5) or (
        adds_up and len(areas) > 3 and present.sum() > 2 and others.sum() > _LEAST_SUM
    ):
        certain = None
    else:
        return ledger
    text = f"{ledger.called(area)} has as many cases and people as all the rest, or more. Is it their total?"
    is_total_row = ledger.settle("total-area", text, _LEAVE_OUT, certain) == "leave-out"
    return (
        ledger.without("area", [area], f"{ledger.called(area)} is the total of the areas") if is_total_row else ledger
    )


def sums_among_areas(ledger: Ledger) -> Ledger:
    """A region among districts, in any order and under any name; or one area listed twice."""
    if "area" not in ledger.table or len(areas := ledger.coded("area")[1]) > _MOST_VALUES or "area" in ledger.filtered:
        return ledger
    by = [*KEYS, *ledger.categories]
    if (ledger.combinations([name for name in by if name != "area"]).max() + 1) * len(areas) > 4 * len(ledger.table):
        by = list(KEYS)  # some category only names the areas
    people, repeats = np.nansum(ledger.crossed("area", "population", []), axis=0), {}
    for sides in _equal_sums(ledger.crossed("area", "count", by)):
        one, parts = sorted(sides, key=len)
        if len(one) == 1 and people.any() and np.isclose(people[one].sum(), people[parts].sum(), rtol=0.01):
            repeats[areas[one[0]]] = [ledger.called(areas[each]) for each in parts]
    for area, others in repeats.items():
        text = f"In every row, {ledger.called(area)} has just the cases of {listing(others)}. Does it count them again?"
        if ledger.settle(f"sum-{area}", text, _LEAVE_OUT, "leave-out" if len(others) > 1 else None) == "leave-out":
            ledger = ledger.without("area", [area], f"{ledger.called(area)} repeats {listing(others, 3)}")
    return ledger


def _kind(value: str) -> str:
    if len(value) > 1 and SEXES.get(fold(value)) in ("male", "female"):
        return "sex"
    return "age" if not value.isdecimal() and parse_age(value) else "other"


def _breakdowns(ledger: Ledger, column: str) -> tuple[list[list[str]], bool]:
    """Sets of the column's values that cover the same cases, and whether each covers them all."""
    values = ledger.coded(column)[1]
    if len(values) > 60:
        return [], False
    kinds = [[value for value in values if _kind(value) == kind] for kind in ("age", "sex", "other")]
    if len(kinds[0]) > 1 and len(kinds[1]) > 1:
        return [each for each in kinds if len(each) > 1], len(kinds[2]) != 1
    others = [name for name in ledger.categories if name != column and len(ledger.coded(name)[1]) != len(values)]
    for sides in _equal_sums(ledger.crossed(column, "count", [*KEYS, *others])):
        return [[values[each] for each in sorted(side)] for side in sides[::-1]], sum(map(len, sides)) == len(values)
    return [], False


def _as_its_own_axis(ledger: Ledger, column: str) -> Ledger:
    """What is left of the column may be the ages or the sexes."""
    table, kinds = ledger.table, set(map(_kind, ledger.coded(column)[1]))
    if len(kinds) > 1 or (kind := kinds.pop()) in (*table, "other") or column in ledger.summed:
        return ledger
    spelled = (
        spell_sexes(table[column]) if kind == "sex" else respelled(table[column], lambda age: parse_age(age) or age)
    )
    ledger.reading.renamed[column] = kind
    return ledger.with_table(table.assign(**{column: spelled}).rename(columns={column: kind}))


def breakdowns_of_the_same_cases(ledger: Ledger) -> Ledger:
    """By sex and by age in one column, say; or a cause beside the causes within it."""
    for column in (name for name in ledger.categories if name not in ledger.filtered):
        turn = 0
        while column in ledger.table and (found := _breakdowns(ledger, column))[0]:
            (sets, is_whole), turn = found, turn + 1
            answers = {str(number): f"{listing(each, 4)} stay" for number, each in enumerate(sets, 1)}
            counts = [np.nansum(ledger.figures("count")[ledger.rows_of(column, each)]) for each in sets]
            # A sum over the column is the same whichever stays.
            is_alike = column in ledger.summed and np.ptp(counts) < 0.5
            named = "; ".join(listing(each, 4) for each in sets)
            text = f"The column '{column}' counts the same cases more than once: {named}. Which are to stay?"
            topic = column if turn == 1 else f"{column}-{turn}"
            answer = ledger.settle(
                topic, text, answers | {"all": "They are different cases"}, "1" if is_alike else None
            )
            if answer in (None, "all"):
                break
            dropped = [value for number, each in enumerate(sets, 1) if str(number) != answer for value in each]
            ledger = ledger.without(column, dropped, f"another breakdown of the same cases, in '{column}'")
            ledger = _as_its_own_axis(ledger, column) if is_whole else ledger
    return ledger
