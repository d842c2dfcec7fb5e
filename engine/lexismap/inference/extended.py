"""The Laplace approximation where an observation depends on several predictors at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from lexismap.arrays import Floats
from lexismap.cores import unlocked_property
from lexismap.inference.approximation import Approximation, Mode, ModeGradient, NoModeError, WarmStart
from lexismap.latent.field import LatentField
from lexismap.latent.hyperpriors import Hyperparameter
from lexismap.linalg.backends import NotPositiveDefiniteError
from lexismap.linalg.constrained import ConstrainedGaussian
from lexismap.linalg.pattern import Congruence, Pattern

_NEWTON_STEPS, _SAFE = 300, 1e-4


class Evaluation(Protocol):
    """A log likelihood at given inputs, as a computation graph's `Evaluation` gives it."""

    value: float

    @property
    def gradient(self) -> Floats: ...

    @property
    def hessian(self) -> Floats: ...

    def hessian_rows(self, first: int) -> Floats: ...

    def trace_gradient(self, covariance: Floats) -> Floats: ...


class Computation(Protocol):
    """A `ComputationGraph`, or a likelihood with derivatives of its own. `work` counts the Hessian's products."""

    pattern: Pattern
    work: int

    def at(self, given: Floats) -> Evaluation: ...


@dataclass(frozen=True, eq=False)
class Joint:
    """The log density of the data and the field, less what depends on θ alone."""

    field: LatentField
    x: Floats
    likelihood: Evaluation
    prior_slope: Floats

    @property
    def value(self) -> float:
        return self.likelihood.value + float(self.x @ self.prior_slope) / 2

    @unlocked_property
    def gradient(self) -> Floats:
        return self.field.gather(self.likelihood.gradient[: self.field.cells]) + self.prior_slope


class ExtendedLaplace(Approximation):
    """The inputs are the field's predictors, then the hyperparameters `own`. The field has no constraints.

    The curvature is the exact Hessian. With `is_gaussian` it does not depend on the field, and the result is exact.
    """

    def __init__(
        self,
        field: LatentField,
        computation: Computation,
        own: Sequence[Hyperparameter],
        is_gaussian: bool = False,
    ) -> None:
        assert not field.constraints.shape[0]
        rows, columns = computation.pattern.rows, computation.pattern.columns
        self._computation, self.is_gaussian, self._of_predictors = computation, is_gaussian, rows < field.cells
        among = Pattern.from_entries(field.cells, rows[self._of_predictors], columns[self._of_predictors])[0]
        # By way of the terms' effects, a dense basis is multiplied out once, and not for every predictor.
        factors = (
            [field.to_cells @ field.by_effects.to_points, field.basis]
            if is_gaussian
            else [field.to_cells @ field.to_points]
        )
        self._to_field: list[Congruence] = []
        for factor in factors:
            self._to_field.append(Congruence.from_transform(among, sparse.csr_array(factor)))
            among = self._to_field[-1].target
        pattern = among | field.pattern
        self._to_field[-1] = self._to_field[-1].onto(pattern)
        self._of_prior = np.searchsorted(pattern.keys, field.pattern.keys)
        gaussian = ConstrainedGaussian(pattern, field.constraints, field.anchors)
        super().__init__(field, own, gaussian, len(pattern) + computation.work)
        self._found: Joint | None = None
        self._expansion: tuple[Mode, Floats, Floats] | None = None

    def __getstate__(self) -> dict[str, object]:
        """An evaluation may be half done, and cannot then be copied to a helper."""
        return vars(self) | {"_found": None}

    def joint(self, theta: Floats, x: Floats, matrix_weights: Floats | None = None) -> Joint:
        weights = self.matrix_weights(theta) if matrix_weights is None else matrix_weights
        likelihood = self._computation.at(np.concatenate([self.field.predictor(x), theta[: self._split]]))
        return Joint(self.field, x, likelihood, -weights @ self.field.matrix_products(x))

    def _curvature(self, point: Joint) -> Floats:
        hessian = point.likelihood.hessian[self._of_predictors]
        for step in self._to_field:
            hessian = step.precision(hessian)
        return -hessian

    def _factorise(self, matrix_weights: Floats, precision: Floats) -> bool:
        """Add the prior to a curvature. If the sum is indefinite, add a ridge too and return False."""
        precision[self._of_prior] += self.field.prior_precision(matrix_weights)
        for ridge in (0, *10.0 ** np.arange(-1, 9)):
            precision[self.gaussian.pattern.column_starts[:-1]] += ridge
            try:
                self.gaussian.factorise(precision, np.empty(0))
            except NotPositiveDefiniteError:
                continue
            return not ridge
        raise NoModeError

    def _climb(self, theta: Floats, matrix_weights: Floats, start: Joint, step: Floats, gain: float) -> Joint:
        slack = 1e-11 * abs(start.value) + (_SAFE if gain < _SAFE else 0)
        for halvings in range(40):
            trial = self.joint(theta, start.x + step / 2**halvings, matrix_weights)
            if trial.value >= start.value + 1e-4 * gain / 2**halvings - slack:
                return trial
        raise NoModeError

    def _newton(self, theta: Floats, x: Floats, limit: float) -> Joint:
        """It ends where the factor is. A factor serves further steps as long as they shrink fast."""
        matrix_weights = self.matrix_weights(theta)
        point, is_fresh, exact, last_gain = self.joint(theta, x, matrix_weights), True, False, np.inf
        for _ in range(_NEWTON_STEPS if np.isfinite(point.value) else 0):
            exact = self._factorise(matrix_weights, self._curvature(point)) if is_fresh else exact
            step = self.gaussian.solve(point.gradient)
            gain = float(step @ point.gradient)
            if self.is_gaussian and exact:
                return self.joint(theta, point.x + step, matrix_weights)
            if is_fresh and exact and (gain < limit or last_gain < gain < 1e-9):
                return point
            point = self._climb(theta, matrix_weights, point, step, gain)
            is_fresh, last_gain = gain < limit or gain > 100 or (not is_fresh and gain > last_gain / 4), gain
        raise NoModeError

    def mode(self, theta: Floats, guess: WarmStart | None = None, tolerance: float = 1e-12) -> Mode:
        try:
            with np.errstate(all="ignore"):  # a wild trial step overflows, and is then halved
                self._found = self._newton(
                    theta, guess.x if guess else np.zeros(self.field.size), max(tolerance**2 / 10, 1e-13)
                )
        except NoModeError:
            if guess is None:
                raise
            return self.mode(theta, None, tolerance)
        return Mode(
            theta, self._found.x, self._log_posterior(theta, self._found.value), 0.0 if self.is_gaussian else tolerance
        )

    def refactorise(self, mode: Mode) -> None:
        self._factorise(self.matrix_weights(mode.theta), self._curvature(self.joint(mode.theta, mode.x)))

    def stand_in(self, top: Mode, theta: Floats) -> tuple[Floats, Floats, float]:
        """For a sampler: a Gaussian's centre and precision, left factorised, and what θ adds to log `joint` over it.

        The likelihood keeps its expansion about `top`, which saves a search and changes smoothly with θ. A
        Gaussian one is expanded at θ, and so stays exact.
        """
        if self.is_gaussian or self._expansion is None or self._expansion[0] is not top:
            point = self.joint(theta if self.is_gaussian else top.theta, top.x)
            self._expansion = top, self._curvature(point), point.gradient - point.prior_slope
        (_, curvature, slope), weights = self._expansion, self.matrix_weights(theta)
        self._factorise(weights, precision := curvature.copy())
        step = self.gaussian.solve(slope - weights @ self.field.matrix_products(top.x))
        return top.x + step, precision, self._log_posterior(theta, 0)

    def noise_of(self, precision: Floats, away: Floats) -> Floats:
        """What `gaussian.colour` takes to `away`, if `precision` is the one factorised."""
        pattern = self.gaussian.pattern
        half = sparse.csc_array((precision / 2, pattern.rows, pattern.column_starts), shape=(pattern.size,) * 2)
        return self.gaussian.colour_transposed(half @ away + away @ half)

    def _skew(self) -> tuple[Floats, Floats, Floats]:
        """Σ on the prior's pattern, the shift to the mean, and the derivative of −½ log det H in the own θ."""
        assert self._found
        covariance, of_inputs = self.gaussian.covariance(), np.zeros(len(self._of_predictors))
        of_predictors = covariance
        for step in reversed(self._to_field):
            of_predictors = step.covariance(of_predictors)
        of_inputs[self._of_predictors] = of_predictors
        pull = self._found.likelihood.trace_gradient(of_inputs) / 2
        return (
            covariance[self._of_prior],
            self.gaussian.solve(self.field.gather(pull[: self.field.cells])),
            pull[self.field.cells :],
        )

    def mean(self, mode: Mode) -> Floats:
        """`mode` must be the one last found."""
        return mode.x if self.is_gaussian else mode.x + self._skew()[1]

    def gradient_at(self, mode: Mode) -> ModeGradient:
        assert self._found
        (covariance, shift, of_determinant), cells = self._skew(), self.field.cells
        mixed = self._found.likelihood.hessian_rows(cells)
        cross_derivatives = self.field.gather(mixed[:, :cells].T).T
        own = self._found.likelihood.gradient[cells:] + of_determinant
        gradient, information, mode_jacobian = self._gradient(mode, own, cross_derivatives, covariance, shift)
        information[: self._split, : self._split] -= (
            mixed[:, cells:] + cross_derivatives @ mode_jacobian[:, : self._split]
        )
        return ModeGradient(mode, gradient, information, mode_jacobian, None)
