"""One area under two codes, of which one ends where the other begins."""

import numpy as np

from lexismap.errors import listing
from lexismap_data.tables.common.grid import respelled
from lexismap_data.tables.common.vocabulary import fold
from lexismap_data.tables.reconciling.ledger import Ledger

# How far its population may move at the change: under one name, and with nothing else to go by.
_STEP_OF_A_NAMESAKE, _STEP_OF_A_STRANGER = 0.15, 0.02
_MOST_CHANGES = 500


def _successors(ledger: Ledger) -> tuple[dict[str, str], dict[str, str]]:
    """By old code the new one: of namesakes, and of others whose populations match."""
    (area, areas), (period, periods) = ledger.coded("area"), ledger.coded("period")
    order, size = np.argsort(periods), "population" if "population" in ledger.table else "expected"
    people = np.nan_to_num(ledger.crossed("area", size, ["period"]))[order]
    counted = np.zeros(people.shape, bool)
    known = ~np.isnan(ledger.figures("count"))
    counted[np.argsort(order)[period[known]], area[known]] = True
    first, last = counted.argmax(axis=0), len(periods) - 1 - counted[::-1].argmax(axis=0)
    ending, starting = np.flatnonzero(last < len(periods) - 1), np.flatnonzero(first > 0)
    # An area that only stopped reporting still has its rows.
    ending = ending[np.bincount(area, np.argsort(order)[period] > last[area])[ending] == 0]
    if not len(ending) or not len(starting) or len(ending) * len(starting) > _MOST_CHANGES**2:
        return {}, {}
    names = np.array([fold(ledger.reading.area_names.get(each, each)) for each in areas], dtype=object)
    before, after = people[last[ending], ending][:, None], people[first[starting], starting]
    follows, step = last[ending, None] + 1 == first[starting], abs(after - before) / np.maximum(before, 1e-9)
    namesakes = follows & (names[ending, None] == names[starting]) & (step < _STEP_OF_A_NAMESAKE)
    strangers = (
        follows & (step < _STEP_OF_A_STRANGER) & (before > 0) & ~namesakes.any(axis=0) & ~namesakes.any(axis=1)[:, None]
    )

    def unique(pairs: np.ndarray) -> dict[str, str]:
        alone = pairs & (pairs.sum(axis=0) == 1) & (pairs.sum(axis=1) == 1)[:, None]
        return {areas[ending[old]]: areas[starting[new]] for old, new in np.argwhere(alone)}

    return unique(namesakes), unique(strangers)


def areas_under_two_codes(ledger: Ledger) -> Ledger:
    if not {"area", "period"} <= set(ledger.table):
        return ledger
    answers = {"join": "Each pair is one area, under its later code", "keep": "They are different areas"}
    renamed: dict[str, str] = {}
    for pairs, are_namesakes in zip(_successors(ledger), (True, False), strict=True):
        if pairs:
            named = listing(f"{ledger.called(old)} and {ledger.called(new)}" for old, new in pairs.items())
            text = f"One code ends where another begins, with much the same population: {named}. Is each one area?"
            answer = (
                ledger.settle("recoded", text, answers, "join")
                if are_namesakes
                else ledger.doubt("renamed", text, answers)
            )
            renamed |= pairs if answer == "join" else {}

    def latest(area: str) -> str:
        return latest(renamed[area]) if area in renamed else area

    return ledger.with_table(ledger.table.assign(area=respelled(ledger.table["area"], latest))) if renamed else ledger
