"""Net and local drifts as weighted sums of a fitted surface, over the cells in use.

A model's own slopes will not do on grouped ages: a staircase in the cohort curve can trade places with the drift and
leave every fitted cell as it was. A sum of the cells is as well determined as they are.
"""

import numpy as np
from scipy import sparse

from lexismap.arrays import Floats, Ints, Sparse, indicator
from lexismap.models.classical.layout import TERMS, Layout

_POINTS = 400


def local_drift_weights(layout: Layout) -> tuple[Ints, Sparse]:
    """The ages that have two or more periods, and a row for each: its least-squares slope in time."""
    age, time = layout.of_cell["age"], layout.levels["period"][layout.of_cell["period"]]
    centred = time - (np.bincount(age, time) / np.bincount(age))[age]
    squares = np.bincount(age, centred**2)
    ages = np.flatnonzero(np.bincount(age) > 1)
    return ages, Sparse(indicator(age, len(squares), centred / np.maximum(squares[age], 1e-300)).T)[ages]


def net_drift_weights(layout: Layout) -> Floats:
    """By cell. On equal intervals they give the NCI's net drift of the nearest age-period-cohort surface."""
    steps = np.concatenate([np.diff(layout.levels[term]) for term in TERMS])
    exact = _of_equal_intervals(layout) if np.ptp(steps) < 1e-6 else None
    return _of_any_intervals(layout) if exact is None else exact


def _of_equal_intervals(layout: Layout) -> Floats | None:
    """None if gaps in the table leave it unidentified."""
    design = sparse.hstack([indicator(layout.of_cell[term], len(layout.levels[term])) for term in TERMS], format="csr")
    slopes = [np.zeros(len(layout.levels["age"]))]
    for term, counts in (("period", None), ("cohort", np.bincount(layout.cohort_at[layout.cohort_at >= 0]))):
        centred = layout.levels[term] - np.average(layout.levels[term], weights=counts)
        weighted = centred if counts is None else centred * counts
        slopes.append(weighted / (weighted @ centred))
    wanted = np.concatenate(slopes)
    weights = design @ (np.linalg.pinv((design.T @ design).toarray(), 1e-10, hermitian=True) @ wanted)
    return weights if np.allclose(design.T @ weights, wanted, rtol=0, atol=1e-8 * abs(wanted).max()) else None


def _of_any_intervals(layout: Layout) -> Floats:
    """What that drift tends to as intervals narrow: a mean of the local drifts over the range of ages.

    The slope of a line through the cohort curve weights its steps by a parabola. So the mean is partly even, and
    partly parabolic in the share that the spread of ages has in that of the years of birth.
    """
    ages, local = local_drift_weights(layout)
    middles, periods = layout.levels["age"][ages], layout.levels["period"]
    if len(ages) < 2:
        return np.asarray(local.sum(axis=0))
    first, last = max(1.5 * middles[0] - middles[1] / 2, 0), 1.5 * middles[-1] - middles[-2] / 2
    along = (np.arange(_POINTS) + 0.5) / _POINTS
    share = (last - first) ** 2 / ((last - first) ** 2 + 12 * periods.var())
    density = (1 - share + share * 6 * along * (1 - along)) / _POINTS
    by_age = np.array(
        [density @ np.interp(first + along * (last - first), middles, each) for each in np.eye(len(ages))]
    )
    return by_age / by_age.sum() @ local
