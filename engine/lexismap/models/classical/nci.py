"""The method of the US National Cancer Institute's web tool: weighted least squares on log rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import chdtrc

from lexismap.arrays import Floats
from lexismap.errors import InputError, listing
from lexismap.models.classical import result
from lexismap.models.classical.design import Design, aliases
from lexismap.models.classical.estimable import Quantity, decompose, estimable_functions
from lexismap.models.classical.families import Response
from lexismap.models.classical.layout import TERMS, Layout
from lexismap.models.classical.newton import maximise
from lexismap.models.classical.regrouping import regrouping_advice
from lexismap.models.classical.result import Estimates, TrendFit
from lexismap.models.classical.table import AgePeriodTable
from lexismap.tables.intervals import Axis

_IN_PLACE_OF_ZERO = 0.1
_MULTIPLIER = 1.96
_FEW_CASES, _SHARE_WITH_FEW = 5, 0.2


def fit_nci(table: AgePeriodTable, layout: Layout) -> TrendFit:
    _check(table)
    used, design = table.has_data, Design.factors(layout)
    null = aliases(design.matrix)[1]
    residual_df = len(layout) - design.matrix.shape[1]
    if null.size or residual_df < 1:
        raise InputError(
            "Too many cells have no data for the NCI method to separate age, period and cohort. "
            "Choose a range of ages and periods with fewer gaps, or use the penalised spline or the Bayesian fit."
        )
    cases = np.where(table.count[used] == 0, _IN_PLACE_OF_ZERO, table.count[used])
    solution = maximise(design.matrix, Response("mean", cases * np.log(cases / table.exposure[used]), cases))
    dispersion = max(1.0, solution.deviance / residual_df)
    estimates = Estimates(solution.coefficients, np.sqrt(dispersion) * solution.root, null, _MULTIPLIER)

    quantities, parts = estimable_functions(layout, design.effects), decompose(layout, design.effects)
    curves = result.curve_table(quantities, estimates, "rate", result.rates_per(table))
    coefficients = {
        "intercept": parts.intercept,
        "longitudinal_age_trend": parts.longitudinal_slope,
        "net_drift": parts.drift,
        "cross_sectional_age_trend": parts.cross_sectional_slope,
    }
    summary = {
        **result.common_summary(table, layout, curves),
        "weighted_rss": solution.deviance,
        "residual_df": residual_df,
        "dispersion": dispersion,
        "coefficients": [{"name": name, **(estimates.describe(row) or {})} for name, row in coefficients.items()],
        "wald_tests": _wald_tests(quantities, estimates),
        "converged": True,
        "warnings": _warnings(table),
    }
    return TrendFit(curves, summary, result.cell_table(table, used, design.matrix, estimates))


def _check(table: AgePeriodTable) -> None:
    if table.scale == "mean":
        raise InputError("The NCI method is for rates, and the table holds measurements. Use another method.")
    if table.interval is None:
        raise InputError(
            "The NCI method needs age groups and periods that are all of one width and evenly spaced; here the age "
            f"groups span {_widths(table.ages)} and the periods {_widths(table.periods)}. "
            f"{regrouping_advice(table.ages, table.periods)} "
            "The Bayesian fit (--method bayes) takes the intervals as they are."
        )


def _widths(axis: Axis) -> str:
    widths = listing(dict.fromkeys(f"{width:.3g}" for width in np.sort(axis.ends - axis.starts)))
    return f"{widths} year{'' if widths == '1' else 's'}"


def _wald_tests(quantities: Mapping[str, Quantity], estimates: Estimates) -> list[dict[str, Any]]:
    drift = quantities["net_drift_percent"].values
    names = [*(f"{term}_deviations" for term in TERMS), "period_rr", "cohort_rr"]
    hypotheses = {
        "net_drift": drift,
        **{name: quantities[name].values for name in names},
        "local_drifts_equal_net_drift": quantities["local_drifts"].values - drift,
    }
    return [{"test": name, **_wald_test(contrasts, estimates)} for name, contrasts in hypotheses.items()]


def _wald_test(contrasts: Floats, estimates: Estimates) -> dict[str, Any]:
    """That every contrast is zero. The statistic is the same on any basis of their span."""
    _, sizes, directions = np.linalg.svd(contrasts, full_matrices=False)
    basis = directions[sizes > 1e-10 * sizes[0]]
    values, spread = basis @ estimates.coefficients, basis @ estimates.root
    statistic = float(values @ np.linalg.solve(spread @ spread.T, values))
    return {"chi2": statistic, "df": len(basis), "p": float(chdtrc(len(basis), statistic))}


def _warnings(table: AgePeriodTable) -> list[str]:
    cases, warnings = table.count[table.has_data], []
    if zeros := int((cases == 0).sum()):
        warnings.append(
            f"There are no cases in {zeros:,} of {len(cases):,} cells. The NCI method counts {_IN_PLACE_OF_ZERO} there."
        )
    if (share := np.mean(cases < _FEW_CASES)) > _SHARE_WITH_FEW:
        warnings.append(
            f"{share:.0%} of the cells have fewer than {_FEW_CASES} cases. The NCI method overstates such rates, which "
            "can bias the drifts and tests. Prefer wider groups, the penalised spline or the Bayesian fit."
        )
    if table.scale == "proportion":
        warnings.append("The NCI method takes the proportions as rates, so its limits are too wide for common events.")
    return warnings
