"""Hyperparameters and their priors.

Inference works on an unbounded scale θ: the logarithm of a standard deviation, or the logit of a share. A prior
returns the log density of θ, Jacobian included and constants left out, with its derivative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import expit, log_expit

from lexismap.arrays import Floats
from lexismap.latent.spectrum import Spectrum

Prior: TypeAlias = Callable[[float], tuple[float, float]]


@dataclass(frozen=True)
class Hyperparameter:
    name: str
    prior: Prior
    to_natural: Callable[[Floats], Floats]
    start: float
    lower: float
    upper: float


def standard_deviation(name: str, prior: Prior, unit: float = 1.0) -> Hyperparameter:
    """`unit` is the size of a large effect; it places the start and the range of the search."""
    centre = float(np.log(unit))
    return Hyperparameter(name, prior, np.exp, centre + np.log(0.3), min(centre, 0) - 11, max(centre, 0) + 7)


def share(name: str, prior: Prior, start: float = 0.0, lower: float = -12.0) -> Hyperparameter:
    return Hyperparameter(name, prior, expit, start, lower, 12.0)


def correlation(name: str, prior: Prior, start: float = 0.0) -> Hyperparameter:
    """2 expit θ − 1."""
    return Hyperparameter(name, prior, lambda theta: np.tanh(theta / 2), start, -12.0, 12.0)


def normal(name: str, sd: float) -> Hyperparameter:
    """A number with a normal prior about zero."""
    return Hyperparameter(name, NormalLogit(0, sd**2), np.positive, 0.0, -10 * sd, 10 * sd)


@dataclass(frozen=True)
class HalfNormalSD:
    scale: float

    def __call__(self, theta: float) -> tuple[float, float]:
        square = (np.exp(theta) / self.scale) ** 2
        return theta - square / 2, 1 - square


@dataclass(frozen=True)
class ExponentialSD:
    """The penalised-complexity prior: P(σ > limit) = probability."""

    limit: float = 1.0
    probability: float = 0.01

    def __call__(self, theta: float) -> tuple[float, float]:
        scaled = -np.log(self.probability) / self.limit * np.exp(theta)
        return theta - scaled, 1 - scaled


@dataclass(frozen=True)
class FlatSD:
    """σ uniform. It fades out around `ceiling`, so that a term with too few levels still has a posterior."""

    ceiling: float = 100.0

    def __call__(self, theta: float) -> tuple[float, float]:
        fade = (np.exp(theta) / self.ceiling) ** 4
        return theta - fade, 1 - 4 * fade


@dataclass(frozen=True)
class GammaPrecision:
    """σ⁻² ~ Gamma(shape, rate)."""

    shape: float = 1.0
    rate: float = 5e-5

    def __call__(self, theta: float) -> tuple[float, float]:
        scaled = self.rate * np.exp(-2 * theta)
        return -2 * self.shape * theta - scaled, 2 * (scaled - self.shape)


@dataclass(frozen=True)
class BetaShare:
    """A share ~ Beta(a, b); uniform by default."""

    a: float = 1.0
    b: float = 1.0

    def __call__(self, theta: float) -> tuple[float, float]:
        return self.a * log_expit(theta) + self.b * log_expit(-theta), self.a * expit(-theta) - self.b * expit(theta)


@dataclass(frozen=True)
class NormalLogit:
    mean: float = 0.0
    variance: float = 2.5

    def __call__(self, theta: float) -> tuple[float, float]:
        return -((theta - self.mean) ** 2) / (2 * self.variance), (self.mean - theta) / self.variance


class MixingDistance:
    """The penalised-complexity prior of BYM2's φ (Riebler et al. 2016), with P(φ < limit) = probability.

    The distance d = √K is exponential, where K(φ) = Σ[φg − log(1 + φg)] and g + 1 runs over the eigenvalues of the
    scaled ICAR's pseudo-inverse.
    """

    def __init__(self, spectrum: Spectrum, limit: float = 0.5, probability: float = 2 / 3) -> None:
        self._variances = np.append(1 / spectrum.values, 0.0)
        self._counts = np.append(spectrum.counts, spectrum.zeros)
        self._rate = -np.log1p(-probability) / np.sqrt(self._divergence(limit, 1 - limit)[0])

    def _divergence(self, phi: float, rest: float) -> tuple[float, float, float]:
        """K and its first two derivatives in φ; `rest` is 1 − φ without rounding."""
        excess = self._variances - 1
        step, total = phi * excess, rest + phi * self._variances
        series = step**2 * (1 / 2 - step / 3 + step**2 / 4)
        logs = np.where(step > -0.5, np.log1p(np.maximum(step, -0.5)), np.log(total))
        terms = np.where(abs(step) < 1e-4, series, step - logs)
        return self._counts @ terms, self._counts @ (step * excess / total), self._counts @ (excess / total) ** 2

    def __call__(self, theta: float) -> tuple[float, float]:
        phi, rest = expit(theta), expit(-theta)
        divergence, slope, bend = self._divergence(phi, rest)
        distance = np.sqrt(divergence)
        value = -self._rate * distance + np.log(slope / distance * phi * rest)
        in_phi = -self._rate * slope / (2 * distance) + bend / slope - slope / (2 * divergence)
        return value, in_phi * phi * rest + rest - phi
