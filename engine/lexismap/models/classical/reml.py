"""Smoothing parameters by Laplace-approximate restricted maximum likelihood (Wood 2011).

With ρ = log λ, penalty S = Σ λ_j S_j of ranks m_j, and H = X'WX + S, the criterion is
V = (deviance + β'Sβ) / 2 + log|H| / 2 − Σ m_j ρ_j / 2. A free scale is profiled out.
"""

from dataclasses import dataclass, replace

import numpy as np

from lexismap.arrays import Floats
from lexismap.models.classical.design import LINEAR_COLUMNS, Design
from lexismap.models.classical.families import Response
from lexismap.models.classical.newton import Solution, maximise

_MOST_STEPS, _MOST_HALVINGS = 100, 12
_LONGEST_STEP, _RANGE = 3.0, 25.0
_TOLERANCE, _NEAR_ENOUGH = 1e-5, 1e-2


@dataclass(frozen=True, eq=False)
class Criterion:
    """V at one ρ. The gradient is exact; the Hessian holds the weights fixed, which only slows the search."""

    log_lambdas: Floats
    solution: Solution
    value: float
    gradient: Floats
    hessian: Floats


def criterion(design: Design, response: Response, log_lambdas: Floats, start: Floats | None = None) -> Criterion:
    penalties, matrix = np.exp(log_lambdas)[:, None] * design.penalties, design.matrix
    solution = maximise(matrix, response, penalties.sum(axis=0), start)
    covariance, ranks = solution.root @ solution.root.T, np.count_nonzero(design.penalties, axis=1)
    pulls = penalties * solution.coefficients
    roughness, traces, shifts = pulls @ solution.coefficients, penalties @ np.diag(covariance), -pulls @ covariance

    misfit, scale, free = solution.deviance + roughness.sum(), 1.0, len(response) - LINEAR_COLUMNS
    if response.has_free_scale:
        scale = max(misfit / free, 1e-100)
        misfit = free * np.log(scale)
    value = misfit / 2 + np.log(np.diag(solution.factor)).sum() - ranks @ log_lambdas / 2
    gradient = (roughness / scale + traces - ranks) / 2
    hessian = np.diag(roughness / scale + traces) / 2 + shifts @ pulls.T / scale
    hessian -= penalties @ covariance**2 @ penalties.T / 2
    if response.has_free_scale:
        hessian -= np.outer(roughness / scale, roughness / scale) / (2 * free)
    if response.scale != "mean":
        variances = np.square(matrix @ solution.root).sum(axis=1)
        gradient += shifts @ (matrix.T @ (response.weight_slopes(solution.eta) * variances)) / 2
    return Criterion(log_lambdas, solution, float(value), gradient, hessian)


def choose_smoothing(design: Design, response: Response) -> tuple[Solution, Floats]:
    """The fit at the best smoothing parameters, and those parameters."""
    first = _starting_point(design, response)
    lowest, highest = first - _RANGE, first + _RANGE
    best = criterion(design, response, first)

    def slope(at: Criterion) -> Floats:
        is_stopped = np.where(at.gradient > 0, at.log_lambdas <= lowest, at.log_lambdas >= highest)
        return np.where(is_stopped, 0, at.gradient)

    for _ in range(_MOST_STEPS):
        moving = np.abs(slope(best)) > _TOLERANCE
        if not moving.any():
            break
        values, vectors = np.linalg.eigh(best.hessian[np.ix_(moving, moving)])
        step = np.zeros(len(first))
        step[moving] = -vectors @ (best.gradient[moving] @ vectors / np.maximum(np.abs(values), 1e-8))
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            place = np.clip(best.log_lambdas + share * step, lowest, highest)
            trial = criterion(design, response, place, best.solution.coefficients)
            if trial.value < best.value:
                best = trial
                break
        else:
            break  # rounding hides any further gain
    converged = best.solution.converged and bool(np.abs(slope(best)).max() < _NEAR_ENOUGH)
    return replace(best.solution, converged=converged), np.exp(best.log_lambdas)


def _starting_point(design: Design, response: Response) -> Floats:
    """Where the data and the penalty weigh alike on a curve's typical coefficient."""
    information = response.weights(response.rough_predictor()) @ design.matrix**2
    return np.array([np.log(np.median(information[row > 0] / row[row > 0])) for row in design.penalties])
