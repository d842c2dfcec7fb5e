"""Clayton and Schifflers' sequence of factor models, from age alone to all three terms."""

from typing import Any

import numpy as np

from lexismap.models.classical.design import aliases
from lexismap.models.classical.families import Response
from lexismap.models.classical.layout import Layout
from lexismap.models.classical.newton import Solution, maximise


def nested_models(layout: Layout, response: Response, full: Solution) -> dict[str, Any]:
    """The table of deviances, and the drift of the age-drift model on the scale of η."""
    age, period, cohort = (np.eye(len(x))[layout.of_cell[term]] for term, x in layout.levels.items())
    years = period @ (layout.levels["period"] - layout.levels["period"].mean())
    designs = {"Age": [age], "Age-drift": [age, years], "Age-Period": [age, period], "Age-Cohort": [age, cohort]}
    matrices = {name: np.column_stack(columns) for name, columns in designs.items()}
    fits = {name: maximise(matrix[:, aliases(matrix)[0]], response) for name, matrix in matrices.items()}
    fits["Age-Period-Cohort"] = full
    rows = [
        {
            "model": name,
            "residual_df": len(layout) - len(fit.coefficients),
            "residual_deviance": fit.deviance,
            "aic": response.aic(fit.deviance, len(fit.coefficients)),
        }
        for name, fit in fits.items()
        if fit.converged
    ]
    linear, drift = fits["Age-drift"], None
    residual_df = len(layout) - len(linear.coefficients)
    if linear.converged and len(linear.coefficients) > age.shape[1] and residual_df:
        variance = linear.deviance / residual_df if response.has_free_scale else 1.0
        error = np.sqrt(variance) * np.linalg.norm(linear.root[-1])
        drift = {"estimate": float(linear.coefficients[-1]), "se": float(error)}
    return {"models": rows, "age_drift_model": drift}
