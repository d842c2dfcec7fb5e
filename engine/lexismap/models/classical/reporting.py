"""From a factor or spline fit to its curves, limits and summary."""

from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from lexismap.errors import InputError, listing
from lexismap.models.classical import result
from lexismap.models.classical.design import Design
from lexismap.models.classical.estimable import Convention, curvatures, decompose, estimable_functions
from lexismap.models.classical.families import LIKELIHOODS, Response
from lexismap.models.classical.regression import Fitted
from lexismap.models.classical.result import Estimates, TrendFit
from lexismap.models.classical.table import AgePeriodTable

_NOTABLE_DISPERSION, _NOTABLE_P = 1.2, 0.01
_CHANCE = {"rate": "Poisson counts would", "proportion": "binomial counts would", "mean": "their 'sd' allows"}


def trend_fit(table: AgePeriodTable, fitted: Fitted, overdispersed: bool) -> TrendFit:
    design, solution, layout = fitted.design, fitted.solution, fitted.design.layout
    response = Response.from_table(table, fitted.used)
    residual_df, pearson = float(len(layout) - fitted.parameters), response.pearson(solution.eta)
    dispersion = pearson / residual_df if residual_df >= 1 else None
    scale, notes = _scale(response, dispersion, residual_df, overdispersed)
    spread = np.eye(design.matrix.shape[1])[:, fitted.kept]
    multiplier = ndtri(0.975) if scale is None else stdtrit(residual_df, 0.975)
    root = np.sqrt(1.0 if scale is None else scale) * spread @ solution.root
    estimates = Estimates(spread @ solution.coefficients, root, fitted.null, multiplier)

    quantities = estimable_functions(layout, design.effects) | curvatures(layout, design.effects)
    curves = result.curve_table(quantities, estimates, table.scale, result.rates_per(table))
    warnings = [*fitted.warnings, *notes]
    if lost := [name for name, quantity in quantities.items() if not estimates.identifies(quantity.values)]:
        warnings.append(
            f"Many solutions fit these cells equally well, and they differ in {listing(lost, 20)}. Deviations and "
            "curvatures among these are those of one arbitrary solution, without limits; the others are left out."
        )
    if table.scale == "proportion":
        warnings.append("The outcome is a proportion, so the ratios are odds ratios and the drifts are of the odds.")
    if table.scale == "mean":
        warnings.append("The outcome is a measurement, so the ratios are differences and the drifts are units a year.")
    summary = {
        "likelihood": LIKELIHOODS[table.scale],
        **result.common_summary(table, layout, curves),
        "deviance": solution.deviance,
        "pearson_chi2": pearson,
        "edf_total": float(fitted.parameters),
        "residual_df": residual_df,
        "dispersion": dispersion,
        "scale": 1.0 if scale is None else scale,
        "slopes": {"levels": _slopes(design, estimates, "levels"), "cells": _slopes(design, estimates, "cells")},
        **fitted.details,
        "not_identified": lost,
        "converged": solution.converged,
        "warnings": warnings,
    }
    return TrendFit(curves, summary, result.cell_table(table, fitted.used, design.matrix, estimates))


def _scale(
    response: Response, dispersion: float | None, residual_df: float, overdispersed: bool
) -> tuple[float | None, list[str]]:
    """The estimated factor on every variance, or None if the likelihood's own stand, and what to say of it."""
    if dispersion is None:
        if response.has_free_scale:
            raise InputError(
                "This fit has a coefficient for every cell, which leaves nothing to estimate the measurements' spread "
                "from. Use a spline with fewer knots, or supply an 'sd' column."
            )
        return None, ["This fit has a coefficient for every cell, so its limits cannot allow for overdispersion."]
    if response.has_free_scale:
        return dispersion, []
    found = f"The data vary {dispersion:,.1f} times as much about this fit as {_CHANCE[response.scale]}"
    is_notable = dispersion > _NOTABLE_DISPERSION and chdtrc(residual_df, dispersion * residual_df) < _NOTABLE_P
    if overdispersed and dispersion > 1:
        return dispersion, [f"{found}. The limits were widened to allow for it."] if is_notable else []
    cure = f"They should be some {np.sqrt(dispersion):.1f} times as wide; --overdispersed widens them."
    return None, [f"{found}, so the limits are too narrow. {cure}"] if is_notable else []


def _slopes(design: Design, estimates: Estimates, convention: Convention) -> dict[str, Any]:
    parts = decompose(design.layout, design.effects, convention)
    return {"age_slope": estimates.describe(parts.cross_sectional_slope), "drift": estimates.describe(parts.drift)}
