"""The memory that a fit will need, from the shape of the table alone, and what to do if there is not that much."""

from dataclasses import replace
from math import log2
from typing import Any

import numpy as np

from lexismap.errors import InputError
from lexismap.measures.cells import Cells
from lexismap.measures.risk import draw_plan
from lexismap.models.disease.model import Model
from lexismap.tables.cases import CaseTable
from lexismap.tables.intervals import cohort_midpoints

# Fitted to the peaks that `benchmarks/memory.py` measures.
_BYTES_A_CELL, _BYTES_AN_ENTRY, _BYTES_A_FACTOR_ENTRY, _BYTES_ANYWAY = 900, 100, 36, 30e6
_DISSECTION = 1.25  # the factor of a map of n areas has about this × n log₂ n entries

_SIMPLER: tuple[tuple[str, Any, str], ...] = (
    ("age_interaction", "none", "leave out the area by age interaction"),
    ("interaction", "II", "choose an interaction of type II"),
    ("interaction", "none", "leave out the space-time interaction"),
    ("terms", ("age", "period"), "leave out the cohort term"),
)


def _shared_values(table: CaseTable, model: Model) -> int:
    """Those that every area's terms meet in the Hessian."""
    levels = {"age": len(table.ages or ()), "period": len(table.periods or ())}
    if table.ages and table.periods:
        levels["cohort"] = len(np.unique(cohort_midpoints(table.ages.midpoints, table.periods.midpoints)))
    fixed = 3 + len(model.covariates) + sum(table.labels[name].nunique() for name in table.strata)
    return fixed + sum(levels[term] for term in model.terms or ()) + model.period_noise * levels["period"]


def megabytes_needed(table: CaseTable, cells: Cells, model: Model, sampled_draws: int = 0) -> float:
    """On one core, beyond what the table itself takes."""
    (areas, periods, groups), shared = cells.shape, _shared_values(table, model)
    own = coupled = 2 * (model.spatial != "none") + (model.area_trends != "none")
    for kind, levels in ((model.interaction, periods), (model.age_interaction, len(table.ages or ()))):
        own, coupled = own + levels * (kind != "none"), coupled + levels * (kind in ("III", "IV"))
    size = areas * own + shared
    within_areas = areas * own * (own / 2 if model.age_interaction != "none" else min(own / 2, 12))
    entries = size * min(shared, 100 + shared / 4) + within_areas + 3 * areas * coupled * min(coupled, 12)
    factor = min(size * shared + within_areas + _DISSECTION * coupled**2 * areas * log2(areas + 1), size**2 / 2)
    kept = 4 * periods * (areas + groups) * max(2 * draw_plan(cells)[0], sampled_draws)
    per_cell = _BYTES_A_CELL * (1 + len(model.covariates) / 2)
    fit = per_cell * len(cells) + _BYTES_AN_ENTRY * entries + _BYTES_A_FACTOR_ENTRY * factor
    sampled = fit / 2 + 8 * sampled_draws * (2 * size + periods * (2 * areas + groups)) if sampled_draws else 0
    return float(_BYTES_ANYWAY + fit + kept + sampled) / 1e6


def require_memory(table: CaseTable, cells: Cells, model: Model, sampled_draws: int, available: float) -> float:
    """The megabytes needed, if they are available."""
    needed = megabytes_needed(table, cells, model, sampled_draws)
    if needed <= available:
        return needed
    cure = "Merge areas, ages or periods, or fit a part of the table."
    steps: dict[str, str] = {}
    if sampled_draws and megabytes_needed(table, cells, model) <= available:
        cure = "Ask for fewer draws, or use the fast method."
    else:
        for key, value, step in _SIMPLER:
            simpler = replace(model, **{key: value})
            if key == "terms" and len(model.terms or ()) < 3:
                continue
            if megabytes_needed(table, cells, simpler) < megabytes_needed(table, cells, model):
                steps[key], model = step, simpler
                if (smaller := megabytes_needed(table, cells, model, sampled_draws)) <= available:
                    cure = f"It would need about {_amount(smaller)} if you {' and '.join(steps.values())}."
                    break
    raise InputError(f"This fit needs about {_amount(needed)} of memory, and {_amount(available)} is free. {cure}")


def _amount(megabytes: float) -> str:
    return f"{megabytes / 1000:.1f} GB" if megabytes >= 1000 else f"{megabytes:.0f} MB"
