"""Factor, regression-spline and penalised-spline fits, by maximum likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lexismap.arrays import Flags, Floats, Ints
from lexismap.errors import InputError, counted
from lexismap.models.classical.design import LINEAR_COLUMNS, Design, aliases, default_knots
from lexismap.models.classical.families import Response
from lexismap.models.classical.layout import TERMS, Layout
from lexismap.models.classical.nested import nested_models
from lexismap.models.classical.newton import Solution, maximise
from lexismap.models.classical.reml import choose_smoothing
from lexismap.models.classical.table import AgePeriodTable

_MOST_AGE_GROUPS = 30


@dataclass(frozen=True, eq=False)
class Fitted:
    """A solution on the `used` cells and the design's `kept` columns, with `parameters` effective parameters."""

    used: Flags
    design: Design
    kept: Ints
    null: Floats
    solution: Solution
    parameters: float
    details: dict[str, Any]
    warnings: list[str]


def fit_unpenalised(table: AgePeriodTable, knots: Mapping[str, int] | None) -> Fitted:
    """The factor model if `knots` is None. Cells whose fitted rate has no finite estimate are set aside."""
    used = table.has_data
    while True:
        layout = Layout.from_midpoints(table.ages.midpoints, table.periods.midpoints, used)
        layout.require_enough_levels("whose rates can be estimated without a penalty")
        response = Response.from_table(table, used)
        if knots is None and (empty := _in_level_without_cases(layout, response)).any():
            used[used] = ~empty
            continue
        design = Design.factors(layout) if knots is None else Design.splines(layout, _settled(knots, layout, table))
        _check_slopes(design)
        kept, null = aliases(design.matrix)
        solution = maximise(design.matrix[:, kept], response)
        if not solution.runaway.any():
            break
        used[used] = ~solution.runaway
    details = nested_models(layout, response, solution) if knots is None else {"knots": _settled(knots, layout, table)}
    warnings = []
    if aside := int((table.has_data & ~used).sum()):
        what = "no cases" if table.scale == "rate" else "no cases, or nothing but cases"
        warnings.append(
            f"Set aside: {counted(aside, 'cell')} in ages, periods or cohorts with {what}, where this method has no "
            "finite estimate. The curves and drifts describe the rest. The penalised spline keeps every cell."
        )
    if table.interval is None:
        warnings.append(
            "Age groups and periods are not all of one width, so this method cannot identify the period and cohort "
            "curvatures: any saw-tooth in them is an artefact. Prefer the penalised spline or the Bayesian fit."
        )
    return Fitted(used, design, kept, null, solution, len(kept), details, warnings)


def fit_penalised(table: AgePeriodTable, layout: Layout, knots: Mapping[str, int]) -> Fitted:
    knots = _settled(knots, layout, table)
    design, response = Design.splines(layout, knots), Response.from_table(table, table.has_data)
    _check_slopes(design)
    if maximise(design.matrix[:, :LINEAR_COLUMNS], response).runaway.any() and _is_separated(design, response):
        raise InputError("The cases lie only at the edge of the table, so no trend can be estimated. Use more data.")
    solution, lambdas = choose_smoothing(design, response)
    columns = design.matrix.shape[1]
    freedom = 1 - np.square(solution.root).sum(axis=1) * (lambdas @ design.penalties)
    details = {
        "knots": knots,
        "lambda": dict(zip(TERMS, lambdas.tolist(), strict=True)),
        "edf": dict(zip(TERMS, ((design.penalties > 0) @ freedom).tolist(), strict=True)),
    }
    kept, null = np.arange(columns), np.zeros((columns, 0))
    return Fitted(table.has_data, design, kept, null, solution, freedom.sum(), details, [])


def _settled(knots: Mapping[str, int], layout: Layout, table: AgePeriodTable) -> dict[str, int]:
    """More knots than levels would add nothing that the data can see."""
    usual = {term: default_knots(len(x)) for term, x in layout.levels.items()}
    # A few knots cannot follow the fall after birth. On unequal intervals the cohort curve would make up for that, and
    # bend the trend within every age group.
    if table.interval is None and table.ages.starts[0] == 0 and len(table.ages) <= _MOST_AGE_GROUPS:
        usual["age"] = len(table.ages)
    return {term: int(min(knots.get(term, usual[term]), len(x))) for term, x in layout.levels.items()}


def _in_level_without_cases(layout: Layout, response: Response) -> Flags:
    """The factor model would find these cells by itself, but only after many steps."""
    has_cases = (response.total > 0) | (response.scale == "mean")
    return np.any([np.bincount(level, has_cases)[level] == 0 for level in layout.of_cell.values()], axis=0)


def _check_slopes(design: Design) -> None:
    if len(design.layout) <= LINEAR_COLUMNS or aliases(design.matrix[:, :LINEAR_COLUMNS])[1].size:
        raise InputError("Too few cells have data to tell a trend in age from one in time. Use more data.")


def _is_separated(design: Design, response: Response) -> bool:
    """Only cells with a finite best η can hold the slopes, which no penalty restrains."""
    holding = design.matrix[~response.is_extreme, :LINEAR_COLUMNS]
    return len(holding) < LINEAR_COLUMNS or bool(aliases(holding)[1].size)
