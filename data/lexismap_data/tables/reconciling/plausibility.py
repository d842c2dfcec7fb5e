"""Denominators that are no populations, rates that no population has, and a last period that is not over."""

import numpy as np

from lexismap.errors import counted, listing
from lexismap.measures.raw import ratio
from lexismap.tables.cases import KEYS
from lexismap.tables.columns import rows_named
from lexismap_data.tables.reconciling.ledger import Ledger

_BASES = {str(base): f"It is a rate per {base:,}" for base in (100_000, 10_000, 1000, 100)}
_LARGEST_RATE, _FEWEST_FREE = 5000, 8
_POPULATION_JUMP = 8
_FALL, _FEWEST_CASES, _PERIODS_COMPARED = 0.75, 100, 5


def population_that_is_a_rate(ledger: Ledger) -> Ledger:
    """Counts scatter about a real population's share. A rate follows their every chance move."""
    count, size = ledger.figures("count"), ledger.figures("population")
    used = (count > 0) & (size > 0)
    if not used.any() or np.median(size[used]) > _LARGEST_RATE:
        return ledger
    series = ledger.combinations(["area", "age", *ledger.categories])[used]
    rows, cases, sizes = (np.bincount(series, each)[series] for each in (None, count[used], size[used]))
    freedom = (1 - 1 / rows).sum()
    about_size, about_mean = (
        (np.square(count[used] - mean) / mean).sum() for mean in (cases * size[used] / sizes, cases / rows)
    )
    follows = freedom >= _FEWEST_FREE and about_size < 0.15 * min(freedom, about_mean) and about_mean > 0.4 * freedom
    # Under a real population, a like pattern would be a table made from one rate.
    if not follows or np.log(cases / sizes).std() < 0.1 or np.median(cases / sizes) < 0.01:
        return ledger
    name = next((old for old, new in ledger.reading.renamed.items() if new == "population"), "population")
    text = f"'{name}' rises and falls with the counts, as a rate does and no population would. What is it?"
    answer = ledger.settle("population", text, _BASES | {"people": "It is the population"})
    if answer not in _BASES:
        return ledger
    ledger.reading.note(
        f"Populations were worked out from '{name}', a rate per {int(answer):,}; where it is 0 they are unknown."
    )
    return ledger.with_table(ledger.table.assign(population=ratio(count, size) * int(answer)))


def impossible_rates(ledger: Ledger) -> Ledger:
    count, size, reading = ledger.figures("count"), ledger.figures("population"), ledger.reading
    if not (known := np.isfinite(count) & (size > 0)).any():
        return ledger
    if (count > size)[known].mean() > 0.5:
        reading.warn(
            "Most counts are larger than their population. Check that the columns are the right way round, "
            "and that populations are not in thousands."
        )
    elif (far := known & (count > 2 * size) & (count >= 20)).any() and np.median(count[known] / size[known]) < 0.1:
        where = rows_named(ledger.table, far)
        reading.warn(f"There are over twice as many cases as people in {where}. Check those counts and populations.")
    return ledger


def jumps_of_population(ledger: Ledger) -> Ledger:
    """Some years in thousands, say. Where the counts jump with it, only the coverage has changed."""
    if not {"period", "population"} <= set(ledger.table):
        return ledger
    periods = np.array(ledger.coded("period")[1])
    order = np.argsort(periods)
    sizes, counts = (ledger.crossed("period", name, ["area"])[:, order] for name in ("population", "count"))
    steps, of_counts = (abs(np.diff(np.log(np.where(each > 0, each, np.nan)), axis=1)) for each in (sizes, counts))
    jumps = (steps > np.log(_POPULATION_JUMP)) & (of_counts < np.log(1.5)) & (counts[:, 1:] >= _FEWEST_CASES / 2)
    # A single area may have reported for a few weeks only.
    jumps &= jumps.sum(axis=0) >= min(2, len(jumps))
    if jumps.any():
        where = f" in {counted(int(jumps.any(axis=1).sum()), 'area')}" if "area" in ledger.table else ""
        when = listing(periods[order][1:][jumps.any(axis=0)])
        ledger.reading.warn(
            f"The population changes more than {_POPULATION_JUMP}-fold{where} at {when}, and the counts do not. "
            "Check its units, and that no age group is missing."
        )
    return ledger


def partial_last_period(ledger: Ledger) -> Ledger:
    """A steady rate that collapses at the very end."""
    if "period" not in ledger.table or len(periods := ledger.coded("period")[1]) < 3:
        return ledger
    count, size = ledger.figures("count"), ledger.figures("population" if "population" in ledger.table else "expected")
    known, recent = np.isfinite(count) & (size > 0), np.argsort(periods)[-_PERIODS_COMPARED - 1 :]
    cases, people = (
        np.bincount(ledger.coded("period")[0][known], each[known], len(periods))[recent] for each in (count, size)
    )
    if not (cases[:-1] >= _FEWEST_CASES).all() or not people[-1]:
        return ledger
    *earlier, last = np.diff(np.log((cases + 0.5) / people))
    if last - min(np.median(earlier), 0) > min(np.log(_FALL), -3 * np.abs(earlier).max(), -4 * np.sqrt(2 / cases[-2])):
        return ledger
    label = periods[recent[-1]]
    text = (
        f"The rate of the last period, {label}, is only {np.exp(last):.0%} of the one before. If its counts cover only "
        "part of it, that fall is false."
    )
    if ledger.doubt("last-period", text, {"leave-out": "Leave it out", "keep": "It is complete"}) == "leave-out":
        return ledger.without("period", [label], f"{label} is only partly counted")
    return ledger


def duplicated_periods(ledger: Ledger) -> Ledger:
    """One year's file given twice, under two names."""
    if "period" not in ledger.table or not 1 < len(periods := ledger.coded("period")[1]) <= 200:
        return ledger
    counts = np.nan_to_num(ledger.crossed("period", "count", KEYS))
    seen: dict[bytes, list[str]] = {}
    for label, column in zip(periods, counts.T, strict=True):
        if len(np.unique(column)) > 4 and column.sum() >= _FEWEST_CASES:
            seen.setdefault(column.tobytes(), []).append(label)
    if twins := [" and ".join(each) for each in seen.values() if 1 < len(each) < len(periods)]:
        ledger.reading.warn(
            f"Every count is the same in {listing(twins)}. Check that one was not copied from the other."
        )
    return ledger
