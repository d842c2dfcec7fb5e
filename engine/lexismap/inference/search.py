"""The most probable hyperparameters, and the curvature of their posterior there."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lexismap.arrays import Floats
from lexismap.inference.approximation import Approximation, ModeGradient, NoModeError

_STEPS = 80
_LONG_STEP, _LONGEST_STEP = 0.3, 2.0
# Squared distance from the peak in posterior SDs: where the search stops, and the most that counts as converged.
_CLOSE, _CONVERGED = 2e-3, 0.02
# The staleness allowed where gradients are differenced, and on the way there as a share of the distance left.
_FRESH, _FRESH_ON_THE_WAY = 4e-6, 3e-3
# No hyperparameter is taken to have a posterior SD above 5 on its unbounded scale.
_LEAST_CURVATURE = 0.04


@dataclass(frozen=True, eq=False)
class Optimum:
    point: ModeGradient
    curvature: Floats
    converged: bool


def _positive(matrix: Floats, floor: float) -> Floats:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.maximum(abs(values), floor)) @ vectors.T


def _with_secants(curvature: Floats, path: list[ModeGradient]) -> Floats:
    """Correct an estimate by BFGS updates from those of the last steps that were short enough to be local."""
    here = path[-1].mode.theta
    recent = path[-len(here) - 1 :]
    for before, after in pairwise(recent):
        step, change = after.mode.theta - before.mode.theta, before.gradient - after.gradient
        image = curvature @ step
        if abs(before.mode.theta - here).max() < 1 and step @ change > 0.01 * (step @ image) > 0:
            curvature = curvature + np.outer(change, change) / (step @ change) - np.outer(image, image) / (step @ image)
    return curvature


def _after_overshooting(information: Floats, path: list[ModeGradient]) -> Floats:
    """That of a barely determined SD is far too small off its peak, so steps would swing from side to side."""
    if len(path) < 2:
        return information
    before, after = path[-2:]
    step = after.mode.theta - before.mode.theta
    overshot = (step * before.gradient > 0) & (step * after.gradient < 0) & (abs(step) > _LONG_STEP)
    seen = np.divide(before.gradient - after.gradient, step, out=np.zeros(len(step)), where=overshot)
    return information + np.diag(np.maximum(seen - np.diag(information), 0))


def _free_gradient(laplace: Approximation, point: ModeGradient) -> Floats:
    """The gradient, without the parts that push against a bound."""
    theta, gradient = point.mode.theta, point.gradient
    blocked = ((theta <= laplace.lower) & (gradient < 0)) | ((theta >= laplace.upper) & (gradient > 0))
    return np.where(blocked, 0, gradient)


def _advance(laplace: Approximation, point: ModeGradient, step: Floats, tolerance: float) -> ModeGradient | None:
    """Shorten the step until it climbs."""
    here = point.mode
    slack = 1e-4 + 1e-11 * abs(here.log_posterior)
    for cuts in range(7):
        theta = np.clip(here.theta + step / 3**cuts, laplace.lower, laplace.upper)
        try:
            mode = laplace.mode(theta, point.guess(theta), tolerance / 100**cuts + _FRESH)
        except NoModeError:
            continue
        if mode.log_posterior > here.log_posterior - slack:
            return laplace.gradient_at(mode)
    return None


def ascend(
    laplace: Approximation, start: ModeGradient, curvature: Floats | None, tick: Callable[[], None]
) -> ModeGradient:
    """Quasi-Newton ascent, from the given curvature or else from each point's own estimate."""
    path = [start]
    for _ in range(_STEPS):
        tick()
        point = path[-1]
        gradient = _free_gradient(laplace, point)
        rough = _after_overshooting(_positive(point.information, 1e-2), path) if curvature is None else curvature
        estimate = _with_secants(rough, path)
        if (distance := float(gradient @ np.linalg.solve(estimate, gradient))) < _CLOSE:
            break
        # The damping bounds a step where the surface is flat, and vanishes at the peak.
        step = np.linalg.solve(estimate + np.diag(abs(gradient)) / (2 * _LONGEST_STEP), gradient)
        following = _advance(
            laplace, point, step * min(1, _LONGEST_STEP / abs(step).max()), min(_FRESH_ON_THE_WAY * distance, 1)
        )
        if following is None:
            break
        path = [*path[-len(gradient) :], following]
    return path[-1]


def _measured_curvature(laplace: Approximation, point: ModeGradient, tick: Callable[[], None]) -> Floats:
    """Differences of the exact gradient."""
    steps = np.minimum(0.05 / np.sqrt(np.maximum(np.diag(point.information), 1e-2)), 0.03)

    def gradient(own: Approximation, theta: Floats) -> Floats:
        return own.gradient_at(own.mode(theta, point.guess(theta), _FRESH)).gradient

    columns = []
    for step, moved in zip(steps, laplace.each(gradient, list(point.mode.theta + np.diag(steps))), strict=True):
        tick()
        columns.append((point.gradient - moved) / step)
    return np.array(columns)


def find_peak(
    laplace: Approximation, theta: Floats, tick: Callable[[], None], near: ModeGradient | None = None
) -> Optimum:
    """Search from `theta`, or go on from where `ascend` ended, `near`. `tick` is called before each evaluation."""
    point = near or laplace.gradient_at(laplace.mode(theta, tolerance=1 if len(theta) else _FRESH))
    if not len(theta):
        return Optimum(point, np.empty((0, 0)), converged=True)
    curvature = None
    for _ in range(3):
        if near is None or curvature is not None:
            point = ascend(laplace, point, curvature, tick)
        if point.mode.staleness > _FRESH:
            point = laplace.gradient_at(laplace.mode(point.mode.theta, point.guess(point.mode.theta), _FRESH))
        curvature = _positive(_measured_curvature(laplace, point, tick), _LEAST_CURVATURE)
        if point.gradient @ np.linalg.solve(curvature, point.gradient) < _CONVERGED:
            return Optimum(point, curvature, converged=True)
    assert curvature is not None
    return Optimum(point, curvature, converged=False)


def polished(laplace: Approximation, peak: Optimum) -> Optimum:
    """Newton steps from a peak, for results that rest on its exact place."""
    point = peak.point
    for _ in range(5):
        step = np.linalg.solve(peak.curvature, gradient := _free_gradient(laplace, point))
        if step @ gradient < 1e-6 or (following := _advance(laplace, point, step, 0.0)) is None:
            break
        point = following
    return Optimum(point, peak.curvature, peak.converged)
