"""From an age × period table to trends, by the method of choice."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lexismap.errors import FitError, InputError, nearest
from lexismap.linalg.backends import single_threaded
from lexismap.models.classical.design import FEWEST_KNOTS
from lexismap.models.classical.layout import TERMS, Layout
from lexismap.models.classical.nci import fit_nci
from lexismap.models.classical.regression import fit_penalised, fit_unpenalised
from lexismap.models.classical.reporting import trend_fit
from lexismap.models.classical.result import TrendFit
from lexismap.models.classical.table import AgePeriodTable
from lexismap.version import __version__

METHODS = ("nci", "factor", "spline", "penalised")


def fit_classical(
    table: AgePeriodTable, method: str, knots: Mapping[str, int] | None = None, *, overdispersed: bool = False
) -> TrendFit:
    """Fit an age-period-cohort model without priors.

    Args:
        table: From `AgePeriodTable.from_cases`. Its scale decides between Poisson, binomial and Gaussian.
        method: One of `METHODS`.
        knots: For the splines, the number for any of `age`, `period` and `cohort`. By default, a quarter of the levels.
        overdispersed: Widen the limits if the data vary more than their likelihood allows. The NCI method always does.

    Raises:
        InputError: The table cannot support the method.
        FitError: No estimate could be computed.
    """
    started = time.perf_counter()
    _check_choices(method, knots or {})
    layout = Layout.from_midpoints(table.ages.midpoints, table.periods.midpoints, table.has_data)
    layout.require_enough_levels("with data")
    if table.scale != "mean" and not table.count.any():
        raise InputError("There are no cases in the chosen areas, so there is no trend to estimate.")
    if table.scale == "proportion" and (table.count >= table.exposure).all():
        raise InputError("Every count equals its population in the chosen areas, so there is no trend to estimate.")
    try:
        with single_threaded():
            if method == "nci":
                fit = fit_nci(table, layout)
            elif method == "penalised":
                fit = trend_fit(table, fit_penalised(table, layout, knots or {}), overdispersed)
            else:
                fit = trend_fit(
                    table, fit_unpenalised(table, None if method == "factor" else knots or {}), overdispersed
                )
    except np.linalg.LinAlgError as error:
        raise FitError(
            "The fit failed: the data are too thin for this method. Try wider groups, fewer knots or the Bayesian fit."
        ) from error
    warnings = [] if fit.converged else ["The fit did not converge. Do not rely on it."]
    warnings += [*table.warnings, *_table_warnings(table), *fit.warnings]
    closing = {
        "warnings": warnings,
        "version": __version__,
        "seconds": {"fit": round(time.perf_counter() - started, 4)},
    }
    return replace(fit, summary={"method": method} | fit.summary | closing)


def _check_choices(method: str, knots: Mapping[str, int]) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {nearest(method, METHODS)}")
    if knots and method not in ("spline", "penalised"):
        raise InputError(f"The method '{method}' has no knots. Leave them out, or choose a spline.")
    for term, count in knots.items():
        if term not in TERMS:
            raise InputError(f"There are no knots for '{term}'. {nearest(term, TERMS)}")
        if not isinstance(count, int | np.integer) or count < FEWEST_KNOTS:
            raise InputError(f"The {term} curve cannot have {count!r} knots. Give a whole number, 3 or more.")


def _table_warnings(table: AgePeriodTable) -> list[str]:
    warnings = []
    if missing := int((~table.has_data).sum()):
        warnings.append(
            f"There are no data for {missing:,} of {table.count.size:,} combinations of age and period. "
            "An age, period or cohort with none at all is left out of the curves."
        )
    if table.ages.labels[-1].endswith("+"):
        warnings.append(
            f"The open age group {table.ages.labels[-1]} is taken to be as wide as the one before it, "
            "so its cohorts are approximate."
        )
    return warnings
