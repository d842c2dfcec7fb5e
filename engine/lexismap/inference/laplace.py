"""The Laplace approximation at given hyperparameters θ, with its exact gradient.

With x the mode, H = Q + A'WA the curvature there and Σ its constrained inverse,

    log p(θ | y) = log p(θ) + ½ log det Q + ℓ(Ax) − ½ x'Qx − ½ log det H + constant.

W moves with the mode, which adds s'(∂ gradient/∂θ) to the derivative, where s = −½ Σ A'(w′ ∘ var η). The same s is
the skewness correction that takes the mode to the posterior mean.

The factor of H need not be that of the mode itself. If the weights have since moved by Δw and the predictor by Δη,
log det H is short by Σ var η ∘ Δw, which is added. The *staleness* Σ var η ∘ |Δw Δη| bounds what is left of the error,
as a squared distance in posterior SDs. One factorisation for each θ is then the rule.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lexismap.arrays import Floats
from lexismap.inference.approximation import (
    Approximation,
    Mode,
    ModeGradient,
    Moments,
    NoModeError,
    WarmStart,
)
from lexismap.latent.field import LatentField, LinearCombination
from lexismap.likelihoods.density import Density, Expansion, Likelihood
from lexismap.linalg.backends import NotPositiveDefiniteError
from lexismap.linalg.constrained import ConstrainedGaussian
from lexismap.linalg.pattern import Congruence, Pattern

_NEWTON_STEPS = 200
# The squared length, in posterior SDs, of a Newton step that is too short for rounding to tell whether it climbs.
_SAFE = 1e-3


@dataclass(frozen=True, eq=False)
class Quadratic:
    """What the Gaussian takes the likelihood to be, about `eta`; the gradient left in x; and the log posterior of θ."""

    eta: Floats
    value: Floats
    slope: Floats
    weight: Floats
    gradient: Floats
    log_posterior: float


@dataclass(frozen=True, eq=False)
class _Iterate:
    x: Floats
    eta: Floats
    expansion: Expansion
    prior_slope: Floats
    log_joint: float


class Laplace(Approximation):
    """Where each observation depends on one predictor."""

    def __init__(self, field: LatentField, likelihood: Likelihood) -> None:
        gaussian = ConstrainedGaussian(field.pattern, field.constraints, field.anchors)
        super().__init__(field, likelihood.hyperparameters, gaussian, len(field.pattern) + field.cells)
        self._observe(likelihood)

    def observing(self, likelihood: Likelihood) -> Self:
        """For other observations of the same field. It takes over this one's factor, and so its ordering."""
        other = copy(self)
        other._observe(likelihood)
        return other

    def _observe(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self._weight_lag, self._log_posterior_as_factorised = np.zeros(len(likelihood.cells)), np.nan
        self._found: _Iterate | None = None
        self._last_density: tuple[Floats, Density] | None = None
        in_order = np.array_equal(likelihood.cells, np.arange(self.field.cells))
        self._observed = slice(None) if in_order else likelihood.cells

    def density(self, theta: Floats) -> Density:
        own = theta[: self._split]
        if self._last_density is None or not np.array_equal(own, self._last_density[0]):
            self._last_density = own.copy(), self.likelihood.given(own)
        return self._last_density[1]

    def observed_predictor(self, x: Floats) -> Floats:
        return self.field.predictor(x)[self._observed]

    def _by_cell(self, by_observation: Floats) -> Floats:
        if isinstance(self._observed, slice):
            return by_observation
        result = np.zeros(self.field.cells)
        result[self.likelihood.cells] = by_observation
        return result

    def gather(self, by_observation: Floats) -> Floats:
        return self.field.gather(self._by_cell(by_observation))

    def _factorise(self, matrix_weights: Floats, weights: Floats) -> None:
        precision = self.field.anchored_precision(matrix_weights, self._by_cell(weights))
        self.gaussian.factorise(precision, matrix_weights[self.field.matrix_of_anchor])

    def _factorise_for_step(self, matrix_weights: Floats, weights: Floats) -> bool:
        """Away from the mode a likelihood may curve the wrong way; then drop those weights and return False."""
        try:
            self._factorise(matrix_weights, weights)
        except NotPositiveDefiniteError:
            if (weights >= 0).all():
                raise
            self._factorise(matrix_weights, np.maximum(weights, 0))
            return False
        return True

    def _iterate(self, density: Density, matrix_weights: Floats, x: Floats) -> _Iterate:
        eta = self.observed_predictor(x)
        expansion = density.expand(eta)
        prior_slope = -matrix_weights @ self.field.matrix_products(x)
        return _Iterate(x, eta, expansion, prior_slope, float(expansion.value.sum() + x @ prior_slope / 2))

    def _first_guess(self, density: Density, matrix_weights: Floats) -> Floats:
        """Smooth the observations' own estimates by penalised least squares."""
        eta = self.likelihood.rough_eta
        weights = abs(density.expand(eta).weight)
        self._factorise(matrix_weights, weights)
        return self.gaussian.solve(self.gather(weights * eta))

    def _climb(self, density: Density, matrix_weights: Floats, start: _Iterate, step: Floats, gain: float) -> _Iterate:
        """Halve the step until it climbs."""
        slack = 1e-11 * abs(start.log_joint) + (_SAFE if gain < _SAFE else 0)
        for halvings in range(40):
            trial = self._iterate(density, matrix_weights, start.x + step / 2**halvings)
            if trial.log_joint >= start.log_joint + 1e-4 * gain / 2**halvings - slack:
                return trial
        raise NoModeError

    def _newton(
        self, density: Density, matrix_weights: Floats, guess: WarmStart, tolerance: float
    ) -> tuple[_Iterate, float]:
        """Newton's method, and the factor's staleness. A factor serves further steps as long as they shrink fast."""
        point = factored = self._iterate(density, matrix_weights, guess.x)
        if not np.isfinite(point.log_joint):
            raise NoModeError
        exact, stale, last_gain = False, True, np.inf
        for _ in range(_NEWTON_STEPS):
            if stale:
                exact = self._factorise_for_step(matrix_weights, point.expansion.weight)
                factored, last_gain = point, np.inf
            gradient = self.gaussian.project(self.gather(point.expansion.slope) + point.prior_slope)
            step = self.gaussian.solve(gradient)
            gain = float(step @ gradient)
            point = self._climb(density, matrix_weights, point, step, gain)
            self._weight_lag = point.expansion.weight - factored.expansion.weight
            staleness = guess.staleness(self._weight_lag, point.eta - factored.eta, point.expansion.weight)
            stalled = gain > last_gain / 10
            # The next step would be shorter than this one by as much as this one is than the last.
            found = gain * min(gain / last_gain if last_gain < np.inf else 1, 1) < tolerance / 10
            found = found or (stalled and gain < _SAFE**2)
            if exact and found and staleness < tolerance:
                return point, staleness
            stale, last_gain = found or stalled, max(gain, 1e-300)
        raise NoModeError

    def mode(self, theta: Floats, guess: WarmStart | None = None, tolerance: float = 1e-12) -> Mode:
        density, (matrix_weights, _) = self.density(theta), self.field.weights(theta[self._split :])
        try:
            with np.errstate(all="ignore"):  # a wild trial step overflows, and is then halved
                start = guess or WarmStart(self._first_guess(density, matrix_weights))
                point, staleness = self._newton(density, matrix_weights, start, tolerance)
        except (NotPositiveDefiniteError, NoModeError) as error:
            if guess is None:
                raise NoModeError from error
            return self.mode(theta, None, min(tolerance, 1e-6))
        self._found, self._log_posterior_as_factorised = point, self._log_posterior(theta, point.log_joint)
        return Mode(theta, point.x, self._caught_up(start.variance), staleness)

    def quadratic(self) -> Quadratic:
        """At the mode last found, with the weights that were factorised."""
        assert self._found is not None
        value, slope, weight = self._found.expansion
        gradient = self.gaussian.project(self.gather(slope) + self._found.prior_slope)
        return Quadratic(
            self._found.eta, value, slope, weight - self._weight_lag, gradient, self._log_posterior_as_factorised
        )

    def _caught_up(self, variance: Floats | None) -> float:
        """The log posterior, with log det H brought from the factorised weights to the mode's."""
        return self._log_posterior_as_factorised - (0.0 if variance is None else float(variance @ self._weight_lag) / 2)

    def refactorise(self, mode: Mode) -> None:
        self.refactorise_at(mode.theta, self.field.predictor(mode.x))

    def refactorise_at(self, theta: Floats, predictor: Floats) -> None:
        """The curvature depends on a mode only through the predictor of each cell."""
        weights = self.density(theta).expand(predictor[self._observed]).weight
        self._factorise_for_step(self.matrix_weights(theta), weights)

    def _predictor_variance(self, covariance: Any) -> Floats:
        return self.field.predictor_variance(covariance)

    def variances_of(self, readout: LinearCombination) -> Callable[[Any], Floats]:
        """What takes a covariance of `moments` to the variances of `readout.matrix @ x`."""
        diagonal = Pattern.diagonal(readout.matrix.shape[0])
        return Congruence.from_transform(diagonal, readout.matrix).onto(self.field.pattern).covariance

    def _moments(self, weight_slope: Floats) -> Moments:
        covariance = self.gaussian.covariance()
        variance = np.maximum(self._predictor_variance(covariance), 1e-300)
        shift = self.gaussian.solve(self.gather(-weight_slope * variance[self._observed] / 2))
        return Moments(self._caught_up(variance[self._observed]), shift, covariance, variance)

    def moments(self, mode: Mode) -> Moments:
        """`mode` must be the one last found."""
        return self._moments(self.density(mode.theta).sensitivity(self.observed_predictor(mode.x)).weight_slope)

    def gradient_at(self, mode: Mode) -> ModeGradient:
        sensitivity = self.density(mode.theta).sensitivity(self.observed_predictor(mode.x))
        moments, split = self._moments(sensitivity.weight_slope), self._split
        variance = moments.eta_variance[self._observed]
        cross_derivatives = np.reshape([self.gather(each.slope) for each in sensitivity.in_theta], (split, len(mode.x)))
        scores = np.reshape(
            [each.value - variance * each.weight / 2 for each in sensitivity.in_theta], (split, len(variance))
        )
        gradient, information, mode_jacobian = self._gradient(
            mode, scores.sum(axis=1), cross_derivatives, moments.covariance, moments.shift
        )
        # Squared scores for the likelihood; but an outlier's curvature grows like its score, not like the square.
        scores = scores / np.sqrt(1 + abs(scores) / 6)
        information[:split, :split] += scores @ scores.T
        return ModeGradient(
            replace(mode, log_posterior=moments.log_posterior), gradient, information, mode_jacobian, variance
        )
