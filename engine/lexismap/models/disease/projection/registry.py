"""Nordpred's projection of a table, summed over its areas, for each stratum."""

from collections.abc import Mapping
from dataclasses import replace
from inspect import Parameter, signature
from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.errors import InputError, nearest, raise_together
from lexismap.linalg.backends import single_threaded
from lexismap.measures.cells import Cells
from lexismap.models.classical import AgePeriodTable
from lexismap.models.classical.nordpred import nordpred
from lexismap.tables.cases import CaseTable

SETTINGS = [name for name, each in signature(nordpred).parameters.items() if each.kind is Parameter.KEYWORD_ONLY]
SETTINGS.remove("ahead")
_YEARS = 5


def check_nordpred(table: CaseTable, settings: Mapping[str, Any]) -> None:
    raise_together(
        [f"Nordpred has no setting '{key}'. {nearest(key, SETTINGS)}" for key in settings if key not in SETTINGS]
    )
    if table.scale == "mean" or "population" not in table.outcomes.columns or "expected" in table.outcomes.columns:
        raise InputError("Nordpred needs counts and populations, without expected counts. Use the damped projection.")
    if AgePeriodTable.from_cases(table).interval != _YEARS or np.ptp(np.diff(table.periods.midpoints)) > 1e-6:  # type: ignore[union-attr]
        raise InputError(
            "Nordpred works on five-year age groups and five-year periods without gaps. Regroup the table "
            "(--age-groups 5 --period-groups 5, with --periods to choose whole groups), or use the damped projection."
        )


def nordpred_rates(
    table: CaseTable, ahead: int, settings: Mapping[str, Any]
) -> tuple[Floats, list[dict[str, Any]], list[str]]:
    """Strata × ages × periods; what was chosen for each stratum; and notes."""
    check_nordpred(table, settings)
    rates, choices, notes = [], [], list(AgePeriodTable.from_cases(table).warnings)
    for stratum, name in enumerate(table.stratum_names):
        low = np.where(table.stratum == stratum, table.outcomes.low, np.nan)
        own = AgePeriodTable.from_cases(replace(table, outcomes=replace(table.outcomes, low=low)))
        with single_threaded():
            fit = nordpred(own.count, own.exposure, ahead=ahead, **settings)
        rates.append(fit.rates)
        choices.append(
            {"stratum": name} | {key: getattr(fit, key) for key in (*SETTINGS, "drift", "p_fit", "p_recent")}
        )
        failed = [] if fit.converged else ["Nordpred's fit did not converge. Do not rely on it."]
        notes += [f"{name}: {each}" if name else each for each in (*failed, *fit.notes)]
    notes.append("Nordpred projects the whole territory, and gives no intervals.")
    return np.array(rates), choices, notes


def summed_rows(future: CaseTable, cells: Cells, rates: Floats, whole: str) -> pd.DataFrame:
    """The future table's rows summed over areas, with these rates. Several areas go by the name `whole`."""
    rows = future.labels.astype(str).assign(
        population=cells.exposure[: cells.rows], rate=rates[future.stratum, future.age, future.period]
    )
    if len(future.territory.ids) > 1:
        rows["area"] = whole
    sums = rows.groupby(list(future.labels), sort=False, as_index=False).agg({"population": "sum", "rate": "first"})
    return sums.assign(cases=sums["population"] * sums["rate"])
