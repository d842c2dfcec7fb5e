"""Penalised maximum likelihood by Newton's method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from lexismap.arrays import Flags, Floats
from lexismap.models.classical.families import Response

_MOST_STEPS, _MOST_HALVINGS = 100, 30
_TOLERANCE = 1e-7
# A cell this far from the typical η, with no cases or nothing but cases, is on its way to infinity.
_RUNAWAY = 20.0


@dataclass(frozen=True, eq=False)
class Solution:
    """`factor` is the lower Cholesky factor of X'WX + the penalty. `runaway` marks the cells with no finite η."""

    coefficients: Floats
    eta: Floats
    factor: Floats
    deviance: float
    converged: bool
    runaway: Flags

    @cached_property
    def root(self) -> Floats:
        """R with R R' the covariance of the coefficients at scale 1."""
        return solve_triangular(self.factor, np.eye(len(self.factor)), lower=True, check_finite=False).T


def maximise(
    matrix: Floats, response: Response, penalty: Floats | None = None, start: Floats | None = None
) -> Solution:
    """Minimise the deviance + Σ penalty β². Without a penalty, stop as soon as a cell runs away."""
    ridge = np.zeros(matrix.shape[1]) if penalty is None else penalty
    rough = response.rough_predictor()
    watched, typical = response.is_extreme & (penalty is None), np.median(rough)

    def factorise(eta: Floats) -> Floats:
        weighted = matrix * np.sqrt(response.weights(eta))[:, None]
        return np.linalg.cholesky(weighted.T @ weighted + np.diag(ridge))

    def solve(factor: Floats, right: Floats) -> Floats:
        return cho_solve((factor, True), right, check_finite=False)

    if start is None or response.scale == "mean":
        factor = factorise(rough)
        start = solve(factor, matrix.T @ (response.weights(rough) * rough))
    coefficients, eta = start, matrix @ start
    deviance, runaway = response.deviance(eta), np.zeros(len(eta), bool)
    if response.scale == "mean":
        return Solution(coefficients, eta, factor, deviance, True, runaway)

    converged = False
    for _ in range(_MOST_STEPS):
        factor = factorise(eta)
        step = solve(factor, matrix.T @ (response.total - response.mean(eta)) - ridge * coefficients)
        move = matrix @ step
        converged = bool(np.abs(move).max() < _TOLERANCE)
        # The deviance is a difference of sums as large as the number of cases, and is rounded as they are.
        limit = deviance + ridge @ coefficients**2 + 1e-13 * response.total.sum() * (1 + abs(typical))
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            deviance = response.deviance(eta + share * move)
            if deviance + ridge @ (coefficients + share * step) ** 2 <= limit:
                break
        coefficients, eta = coefficients + share * step, eta + share * move
        runaway = watched & (np.abs(eta - typical) > _RUNAWAY)
        if converged or runaway.any():
            break
    return Solution(coefficients, eta, factor, deviance, converged, runaway)
