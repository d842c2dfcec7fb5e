"""How much of the variation between cells belongs to each part of the model."""

import numpy as np
import pandas as pd

from lexismap.errors import InputError
from lexismap.measures.risk import interval
from lexismap.models.disease.result import DiseaseFit, detail_of

_MOST_CELLS = 1500
_PARTS = {
    "strata": "strata",
    "fixed": "covariates",
    "period_noise": "period",
    "spatial": "space",
    "area_trends": "interaction",
}


def variation(fit: DiseaseFit) -> pd.DataFrame:
    """`part, share, lower, upper`: each part's variance over the cells, on the predictor's scale, over their sum.

    Each slope counts with its axis. With all three terms, the drift that period and cohort share counts as period.
    """
    surface = detail_of(fit).surface
    chosen = np.random.default_rng(0).permutation(surface.cells.rows)[:_MOST_CELLS]
    parts: dict[str, np.ndarray] = {}
    for number, (term, slope) in enumerate(surface.slopes.items()):
        parts[term] = np.outer(surface.design["slope"][chosen, number], slope)
    for term, part in surface.parts(chosen):
        if term not in ("intercept", "slope"):
            name = _PARTS.get(term, term)
            parts[name] = parts[name] + part if name in parts else part
    if not parts:
        raise InputError("The model has one rate for all cells, so there is no variation to divide.")
    variances = np.array([part.var(axis=0) for part in parts.values()])
    shares = variances / variances.sum(axis=0)
    _, lower, upper = interval(shares)
    return pd.DataFrame({"part": list(parts), "share": shares.mean(axis=1), "lower": lower, "upper": upper})
