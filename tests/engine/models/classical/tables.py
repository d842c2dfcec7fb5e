"""Small tables with a known truth."""

import numpy as np
import pandas as pd
from scipy.special import expit

from lexismap.models.classical import AgePeriodTable
from lexismap.tables.cases import check_table

SCALES = ("rate", "proportion", "mean")


def summed(frame, scale="rate", areas=None):
    return AgePeriodTable.from_cases(check_table(frame, scale=scale), areas)


def label(start, width):
    return str(start) if width == 1 else f"{start}-{start + width - 1}"


def curved(a, p):
    return -4 + 0.04 * (a - 50) - 0.001 * (a - 50) ** 2 + 0.02 * (p - 1990) + 0.2 * np.sin((p - a) / 12)


def lexis(truth=curved, scale="rate", ages=8, periods=7, widths=(5, 5), people=1e5, seed=None):
    """Without a seed, every cell holds its mean."""
    age, period = (each.ravel() for each in np.indices((ages, periods)))
    age, period = 30 + widths[0] * age, 1970 + widths[1] * period
    eta = truth(age + widths[0] / 2, period + widths[1] / 2)
    count = {"rate": people * np.exp(eta), "proportion": people * expit(eta), "mean": eta}[scale]
    if seed is not None:
        random = np.random.default_rng(seed)
        if scale == "mean":
            count = random.normal(eta, 0.05)
        else:
            count = random.poisson(count) if scale == "rate" else random.binomial(int(people), expit(eta))
    labels = {"age": [label(x, widths[0]) for x in age], "period": [label(x, widths[1]) for x in period]}
    frame = pd.DataFrame({**labels, "count": count.astype(float)})
    return frame if scale == "mean" else frame.assign(population=people)


def said(result):
    return " ".join(result.warnings)
