"""Fixed effects: the intercept, slopes, strata and covariates, as centred and scaled columns."""

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.errors import InputError, listing
from lexismap.measures.cells import Cells
from lexismap.models.spacetime import Column
from lexismap.tables.cases import CaseTable

_VAGUE, _VAGUER = 1e-3, 1e-6
# A stratum without cases has no finite estimate. An SD of 3 gives it about the exact upper limit of three cases.
_EMPTY_STRATUM = 1 / 9


def fixed_columns(table: CaseTable, cells: Cells, slopes: dict[str, Floats]) -> tuple[list[Column], list[str]]:
    """The columns, and any warnings. `slopes` holds each cell's place on the axes that get one."""
    used = np.flatnonzero(cells.has_data)
    # The priors are vague for log rates; for measurements they must be as vague in the outcome's own units.
    outcome = table.outcomes.low[used] if table.scale == "mean" else np.zeros(1)
    vague = _VAGUE / max(1.0, float(outcome.var()))

    def column(term: str, level: str, values: Floats, precision: float | None = None) -> Column:
        unit = 1.0 if term == "strata" else float(values[used].std())
        if np.ptp(values[used]) <= 1e-12 * abs(values[used]).max():
            cure = "Remove it from 'covariates'" if term == "fixed" else "Remove that term from the model"
            raise InputError(f"'{level}' is the same in every row with a count, so its effect is unknown. {cure}.")
        return Column(term, level, (values - values[: cells.rows].mean()) / unit, unit, precision or vague)

    columns = [Column("intercept", "intercept", np.ones(len(cells)), 1.0, _VAGUER / max(1.0, np.mean(outcome**2)))]
    columns += [column("slope", term, places) for term, places in slopes.items()]
    warnings = []
    for name in table.strata:
        codes, levels = pd.factorize(table.labels[name], sort=True)
        if unseen := [f"'{level}'" for level in levels[np.bincount(codes[used], minlength=len(levels)) == 0]]:
            raise InputError(f"No count is known where {name} is {listing(unseen)}. Remove those rows.")
        empty = (np.bincount(codes[used], table.outcomes.low[used]) == 0) & (table.scale != "mean")
        warnings += [
            f"There are no cases where {name} is '{level}': only its upper limits mean anything."
            for level in levels[empty]
        ]
        baseline = int(np.argmin(empty))
        columns += [
            column(
                "strata", f"{name}={level}", (codes == code)[cells.row] * 1.0, _EMPTY_STRATUM if empty[code] else None
            )
            for code, level in enumerate(levels)
            if code != baseline
        ]
    columns += [column("fixed", name, cells.extend_covariate(values)) for name, values in table.covariates.items()]
    _check_independent(columns, used)
    return columns, warnings


def _check_independent(columns: list[Column], used: np.ndarray) -> None:
    design = np.column_stack([column.values[used] for column in columns])
    design /= np.linalg.norm(design, axis=0)
    values, vectors = np.linalg.eigh(design.T @ design)
    if values[0] < 1e-10:
        involved = [each for each, load in zip(columns[1:], vectors[1:, 0], strict=True) if abs(load) > 1e-4]
        names = listing(f"the {each.level} trend" if each.term == "slope" else f"'{each.level}'" for each in involved)
        raise InputError(f"The effects of {names} cannot be told apart, since one follows from the rest. Remove one.")
