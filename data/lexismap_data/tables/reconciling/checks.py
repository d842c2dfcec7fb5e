"""Every check of the figures, in order. Where the answer is certain it acts and says so; otherwise it asks or warns."""

from collections.abc import Collection

import pandas as pd

from lexismap_data.tables.common.choices import TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.reconciling import plausibility, recoded, sums
from lexismap_data.tables.reconciling.ledger import Ledger

_CHECKS = (
    plausibility.population_that_is_a_rate,
    sums.breakdowns_of_the_same_cases,
    sums.whole_among_areas,
    sums.sums_among_areas,
    recoded.areas_under_two_codes,
    plausibility.impossible_rates,
    plausibility.jumps_of_population,
    plausibility.duplicated_periods,
    plausibility.partial_last_period,
)


def reconcile(
    table: pd.DataFrame,
    choices: TableChoices,
    reading: TableReading,
    filtered: Collection[str] = (),
    summed: Collection[str] = (),
) -> pd.DataFrame:
    """A canonical table of counts, without what repeats the rest of it."""
    ledger = Ledger(table, choices, reading, filtered, summed)
    for check in _CHECKS:
        ledger = check(ledger)
    return ledger.table
