"""An account of a table of blood pressures: what was read, what is used, what is left out, and what looks wrong."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lexismap import InputError, PressureModel
from lexismap.errors import counted, listing
from lexismap.models.pressure.measurements import COLUMNS, PRESSURES, is_summarised
from lexismap.models.pressure.records import LABELS, summarise_records
from lexismap.models.pressure.standardised import ADULT
from lexismap.models.pressure.studies import EVERYONE, Studies
from lexismap.tables.cases import WHOLE_TERRITORY
from lexismap.tables.columns import as_labels, as_numbers
from lexismap_data.families.inputs import Inputs
from lexismap_data.tables.common.vocabulary import fold, is_total

KNOWN = {*LABELS, *COLUMNS, *PRESSURES, "weight"}
_WORDS = {"dbp": "diastolic", "sbp": "systolic"}
_MOST_LEFT_OUT, _LEAST_SD, _MOST_SE = 0.1, 4.0, 8.0

Remark = tuple[str, bool]  # and whether it is a doubt


def _of_records(table: pd.DataFrame) -> Iterator[Remark]:
    records = summarise_records(table, ())
    used = int(records.table["n"].sum())
    lost = len(table) - used
    yield (
        f"Read {counted(len(table), 'record')}, one a person: {used:,} are used and {lost:,} left out.",
        lost > _MOST_LEFT_OUT * len(table),
    )
    yield from ((each, False) for each in (*records.left_out, records.outcome))
    if "weight" not in table:
        yield (
            "There is no 'weight' column, so the figures describe the sample, and not the population it is from.",
            True,
        )
    if design := [name for name in table if fold(name) in ("psu", "cluster", "stratum", "strata")]:
        yield f"The survey's design ({listing(design)}) is not used: sample sizes allow for weights alone.", False


def _of_summaries(table: pd.DataFrame, studies: Studies) -> Iterator[Remark]:
    rows = studies.rows[studies.rows["has_data"]]
    count = rows.groupby(["study", "area", "period"]).ngroups
    people = f", with {rows['n'].sum():,.0f} people" if rows["n"].notna().all() else ""
    yield (
        f"Read {counted(len(table), 'row')}: {len(rows):,} are used as the means of {count:,} "
        f"{'study' if count == 1 else 'studies'}{people}.",
        False,
    )
    if bare := len(table) - len(rows):
        yield f"With no mean, and used only to add an area, a region or a covariate: {counted(bare, 'row')}.", False
    for name in (each for each in PRESSURES if each in studies.outcomes):
        own, word = rows.dropna(subset=f"{name}_mean"), _WORDS[name]
        if lacking := len(rows) - len(own):
            yield f"The {word} mean is blank in {counted(lacking, 'row')}, where the other is still used.", False
        if limits := int(own[[f"{name}_lower", f"{name}_upper"]].notna().all(axis=1).sum()):
            yield f"The {word} limits of {counted(limits, 'row')} are read as 95% intervals of the mean.", False
        if (sd := own[f"{name}_sd"].dropna().median()) < _LEAST_SD:
            yield (
                f"'{name}_sd' is about {sd:.1f} mmHg, and people differ by 10 or more. If it is a standard error, name "
                f"it '{name}_se'.",
                True,
            )
        if (error := own[f"{name}_se"].dropna().median()) > _MOST_SE:
            yield (
                f"The {word} means have standard errors of about {error:.0f} mmHg, as single people would. If these "
                f"are SDs, name them '{name}_sd' and give 'n'.",
                True,
            )
    if larger := int((rows["n_effective"] > 2 * rows["n"]).sum()):
        yield f"'n_effective' is over twice 'n' in {counted(larger, 'row')}. Check that they are not swapped.", True
    if "weight" in table:
        yield "'weight' is not used with means. Give the effective sample size as 'n_effective'.", False


def _of_labels(table: pd.DataFrame, studies: Studies) -> Iterator[Remark]:
    rows, periods = studies.rows[studies.rows["has_data"]], studies.periods.labels
    sexes, areas = sorted(rows["sex"].unique()), set(rows["area"]) - {WHOLE_TERRITORY}
    ages = list(studies.ages)
    covered = [counted(len(areas), "area")] if areas else []
    for noun, labels in (("period", periods), ("age group", ages)):
        if labels[0] != EVERYONE:
            covered.append(f"{counted(len(labels), noun)} ({' to '.join(dict.fromkeys([labels[0], labels[-1]]))})")
    if covered:
        among = f", for {listing(sexes)}" if sexes != [EVERYONE] else ""
        yield f"The data cover {listing(covered)}{among}.", False
    if odd := [f"'{each}'" for each in sexes if each not in ("female", "male", EVERYONE)]:
        yield f"Not read as female or male, and fitted as a sex apart: {listing(odd)}.", True
    if totals := sorted(each for each in areas if is_total(each) or fold(each) in ("world", "global")):
        yield f"Taken as one more country, though it looks like a total: {listing(totals)}. Remove its rows.", True
    if young := [label for label, age in studies.ages.items() if age < ADULT]:
        yield (
            f"The limits of 140/90 and the age curve are for adults, but the data have the ages {listing(young)}.",
            True,
        )
    if "region" in table:
        placed = set(as_labels(table["area"])[as_labels(table["region"]) != ""]) if "area" in table else areas
        if alone := sorted(areas - placed):
            yield f"With no region, and so taken as a region apart: {listing(alone)}.", False
    if others := [name for name in table if name not in KNOWN]:
        numeric = any(not as_numbers(table[name])[1].any() for name in others)
        offer = " A column of numbers may be chosen as a covariate." if numeric else ""
        yield f"Columns not used: {listing(others, 12)}.{offer}", False


def reconciled(inputs: Inputs) -> Inputs:
    """With the account among its notes. A table that cannot be fitted gets none, since the fit says what is wrong."""
    table = inputs.tables["table"]
    try:
        studies = Studies.from_frame(table, None, PressureModel())
        remarks = [*(_of_summaries(table, studies) if is_summarised(table) else _of_records(table))]
    except InputError:
        return inputs
    remarks += _of_labels(table, studies)
    return replace(
        inputs,
        notes=[*(text for text, _ in remarks), *inputs.notes],
        warnings=[*(text for text, is_doubt in remarks if is_doubt), *inputs.warnings],
    )
