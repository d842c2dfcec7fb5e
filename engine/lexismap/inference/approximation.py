"""What every Gaussian approximation of the latent field at given hyperparameters θ offers, and what it returns."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lexismap.arrays import Floats
from lexismap.cores import Item, Result, allowed_cores, in_threads
from lexismap.latent.field import LatentField
from lexismap.latent.hyperpriors import Hyperparameter
from lexismap.linalg.backends import single_threaded
from lexismap.linalg.constrained import ConstrainedGaussian

# Entries and cells. Below this the calls are so short that threads would mostly wait for the interpreter's lock.
_WORTH_THREADS = 50_000


class NoModeError(ArithmeticError):
    """The latent field has no usable mode at these hyperparameters."""


@dataclass(frozen=True, eq=False)
class Mode:
    theta: Floats
    x: Floats
    log_posterior: float
    staleness: float


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Roughly the mode and, if known, roughly the variance of each observation's predictor."""

    x: Floats
    variance: Floats | None = None

    def staleness(self, weight_change: Floats, eta_change: Floats, weight: Floats) -> float:
        variance = 1 / np.maximum(abs(weight), 1e-3) if self.variance is None else self.variance
        return float(variance @ abs(weight_change * eta_change))


@dataclass(frozen=True, eq=False)
class Moments:
    """The Gaussian at a mode: `shift` takes x to the mean, and `covariance` is in the form that it gave."""

    log_posterior: float
    shift: Floats
    covariance: Any
    eta_variance: Floats


@dataclass(frozen=True, eq=False)
class ModeGradient:
    """A mode with the gradient of its log posterior, a cheap estimate of the curvature, and ∂x/∂θ."""

    mode: Mode
    gradient: Floats
    information: Floats
    mode_jacobian: Floats
    variance: Floats | None  # of each observation's predictor

    def guess(self, theta: Floats) -> WarmStart:
        """Where the mode will be at another θ. The move levels off as a term's precision moves far."""
        return WarmStart(self.mode.x + self.mode_jacobian @ np.tanh(theta - self.mode.theta), self.variance)


class Approximation(ABC):
    """What search, integration and draws ask of a model. θ holds the likelihood's hyperparameters, then the field's."""

    def __init__(
        self, field: LatentField, own: Sequence[Hyperparameter], gaussian: ConstrainedGaussian, work: int
    ) -> None:
        self.field, self.hyperparameters, self._split = field, [*own, *field.hyperparameters], len(own)
        self.lower = np.array([each.lower for each in self.hyperparameters])
        self.upper = np.array([each.upper for each in self.hyperparameters])
        self.gaussian, self.work = gaussian, work
        self._spares: list[ConstrainedGaussian] = []  # of earlier twins, since new memory is slow to touch

    @abstractmethod
    def mode(self, theta: Floats, guess: WarmStart | None = None, tolerance: float = 1e-12) -> Mode:
        """Find the mode, and leave `gaussian` factorised near it: the staleness is below `tolerance`."""

    @abstractmethod
    def gradient_at(self, mode: Mode) -> ModeGradient:
        """`mode` must be the one last found."""

    @abstractmethod
    def refactorise(self, mode: Mode) -> None:
        """Put `gaussian` back at a mode found earlier."""

    def twin(self) -> Self:
        """The same, with a factor of its own."""
        other = copy(self)
        other.gaussian, other._spares = self.gaussian.twin(), []
        return other

    def for_sampling(self) -> Self:
        """A twin that only factorises, solves and draws."""
        other = self.twin()
        other.gaussian = self.gaussian.without_covariance()
        return other

    def each(
        self, evaluate: Callable[[Self, Item], Result], items: Sequence[Item], effort: int = 1
    ) -> Iterator[Result]:
        """Independent evaluations, in order, each on this or a twin. What `gaussian` then holds is not defined.

        `effort` is about how many times the work of a mode each takes.
        """
        threads = min(allowed_cores().number, len(items)) if effort * self.work > _WORTH_THREADS else 1
        idle = deque([self, *(self._helper() for _ in range(threads - 1))])

        def on_an_idle_one(item: Item) -> Result:
            own = idle.popleft()
            try:
                with single_threaded():  # some libraries keep a limit for each thread
                    return evaluate(own, item)
            finally:
                idle.append(own)

        yield from in_threads(on_an_idle_one, items, worthwhile=threads > 1)
        spares = (each.gaussian for each in idle if each is not self)
        self._spares += [each for each in spares if isinstance(each, ConstrainedGaussian)]

    def _helper(self) -> Self:
        twin = self.twin()
        if self._spares:
            twin.gaussian = self._spares.pop()
        return twin

    def log_prior(self, theta: Floats) -> Floats:
        """Each prior's value (row 0) and derivative (row 1)."""
        pairs = [each.prior(value) for each, value in zip(self.hyperparameters, theta, strict=True)]
        return np.array(pairs).reshape(-1, 2).T

    def matrix_weights(self, theta: Floats) -> Floats:
        return self.field.weights(theta[self._split :])[0]

    def _log_posterior(self, theta: Floats, log_joint: float) -> float:
        of_theta = self.field.log_normaliser(theta[self._split :])[0] + self.log_prior(theta)[0].sum()
        return float(log_joint - self.gaussian.log_determinant / 2 + of_theta)

    def _traces(self, covariance: Any) -> Floats:
        return self.field.matrix_traces(covariance)

    def _gradient(
        self, mode: Mode, own: Floats, own_cross_derivatives: Floats, covariance: Any, shift: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The gradient, the information of the priors and the field, and ∂x/∂θ.

        `own` is what the likelihood's θ do with x held still, and a cross derivative is in one of them and in x.
        """
        field, split, x = self.field, self._split, mode.x
        jacobian, products = field.weights(mode.theta[split:])[1], field.matrix_products(x)
        cross_derivatives = np.vstack([own_cross_derivatives, -jacobian.T @ products])
        of_field = field.log_normaliser(mode.theta[split:])[1]
        of_field = of_field - (products @ x + self._traces(covariance)) @ jacobian / 2
        prior_slope = self.log_prior(mode.theta)[1]
        mode_jacobian = self.gaussian.solve(cross_derivatives.T) if len(cross_derivatives) else cross_derivatives.T
        information = np.diag(np.maximum(prior_slope - self.log_prior(mode.theta + 1e-4)[1], 0) / 1e-4)
        # Average information (Gilmour et al. 1995).
        information[split:, split:] += (
            field.information(mode.theta[split:], x) - cross_derivatives[split:] @ mode_jacobian[:, split:]
        ) / 2
        return np.concatenate([own, of_field]) + cross_derivatives @ shift + prior_slope, information, mode_jacobian
