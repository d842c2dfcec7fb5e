"""Counts with mean μ = exposure × exp η. They need not be whole."""

from typing import ClassVar

import numpy as np
from scipy.special import betainc, gammaincc, gammaln

from lexismap.arrays import Floats
from lexismap.likelihoods.density import Expansion, Sensitivity
from lexismap.likelihoods.family import Extra, Family, Overdispersed
from lexismap.likelihoods.gamma import gamma_draws, log_gamma_cumulants
from lexismap.likelihoods.rising import log_rising


class Poisson(Family):
    name, scale = "poisson", "rate"
    remedy: ClassVar[str | None] = "negative-binomial"
    title, meaning = "Rare events (Poisson)", "Counts vary by chance alone."
    method = "Counts were modelled as Poisson, with a log link and {offset} as offset"

    def __init__(self, count: Floats, exposure: Floats, theta: Floats) -> None:
        self._count, self._exposure = count, exposure
        self._constant = count * np.log(exposure) - gammaln(count + 1)

    @staticmethod
    def rough_eta(count: Floats, exposure: Floats) -> Floats:
        overall = (count.sum() + 0.5) / exposure.sum()
        return np.log((count + 0.5) / (exposure + 0.5 / overall))

    def _mean(self, eta: Floats) -> Floats:
        return self._exposure * np.exp(eta)

    def log_density(self, eta: Floats) -> Floats:
        return self._constant + self._count * eta - self._mean(eta)

    def expand(self, eta: Floats) -> Expansion:
        mean = self._mean(eta)
        return Expansion(self._constant + self._count * eta - mean, self._count - mean, mean)

    def sensitivity(self, eta: Floats) -> Sensitivity:
        return Sensitivity(self._mean(eta))

    @staticmethod
    def variance(rate: Floats, size: Floats, extra: Extra) -> Floats:
        return size * rate

    @staticmethod
    def simulate(rate: Floats, size: Floats, extra: Extra, random: np.random.Generator) -> Floats:
        return random.poisson(np.minimum(size * rate, 1e15))

    @staticmethod
    def at_most(outcome: Floats, rate: Floats, size: Floats, extra: float) -> Floats:
        return np.where(outcome < 0, 0, gammaincc(np.maximum(outcome, 0) + 1, size * rate))


class NegativeBinomial(Poisson, Overdispersed):
    """Variance μ + σ²μ², with θ = log σ. Below, r = 1/σ².

    A cell's own rate is exp(η) g, where g ~ Gamma(r, r) becomes Gamma(r + y, r + μ) once its count y is seen.
    """

    name, parameter, remedy = "negative-binomial", "sd", None
    title = "Extra variation (negative binomial)"
    meaning = "Counts vary more than chance, as with outbreaks or patchy reporting."
    method = "Counts were modelled as negative binomial, with a log link and {offset} as offset"

    def __init__(self, count: Floats, exposure: Floats, theta: Floats) -> None:
        super().__init__(count, exposure, theta)
        self._size = float(np.exp(-2 * theta[0]))
        self._constant += log_rising(self._size, count)

    def _value(self, eta: Floats, mean: Floats) -> Floats:
        return self._constant + self._count * eta - (self._count + self._size) * np.log1p(mean / self._size)

    def log_density(self, eta: Floats) -> Floats:
        return self._value(eta, self._mean(eta))

    def expand(self, eta: Floats) -> Expansion:
        mean = self._mean(eta)
        kept = self._size / (self._size + mean)
        weight = mean * kept**2 * (1 + self._count / self._size)
        return Expansion(self._value(eta, mean), (self._count - mean) * kept, weight)

    def sensitivity(self, eta: Floats) -> Sensitivity:
        count, size, mean = self._count, self._size, self._mean(eta)
        kept, lost = size / (size + mean), mean / (size + mean)
        weight = (count + size) * kept * lost
        # Derivatives in log r, which is −2θ.
        value = size * (log_rising(size, count, 1) - np.log1p(mean / size)) + (count + size) * lost
        slope = (count - mean) * kept * lost
        in_weight = kept * lost * (2 * size * lost + count * (lost - kept))
        return Sensitivity(weight * (kept - lost), (Expansion(-2 * value, -2 * slope, -2 * in_weight),))

    @staticmethod
    def variance(rate: Floats, size: Floats, extra: Extra) -> Floats:
        return size * rate + (extra * size * rate) ** 2

    @staticmethod
    def simulate(rate: Floats, size: Floats, extra: Extra, random: np.random.Generator) -> Floats:
        return Poisson.simulate(rate * random.gamma(extra**-2, extra**2, rate.shape), size, extra, random)

    @staticmethod
    def at_most(outcome: Floats, rate: Floats, size: Floats, extra: float) -> Floats:
        return np.where(
            outcome < 0, 0, betainc(extra**-2, np.maximum(outcome, 0) + 1, 1 / (1 + extra**2 * size * rate))
        )

    @staticmethod
    def to_theta(extra: float) -> Floats:
        return np.log([extra])

    @staticmethod
    def prior_cases(rate: Floats, extra: Extra) -> Extra:
        return extra**-2

    @staticmethod
    def own_rates(rate: Floats, count: Floats, size: Floats, extra: Extra, random: np.random.Generator) -> Floats:
        return gamma_draws(extra**-2 + count, rate, random) * (rate / (extra**-2 + size * rate))

    @staticmethod
    def own_mean(rate: Floats, count: Floats, size: Floats, extra: Extra) -> Floats:
        return rate * (extra**-2 + count) / (extra**-2 + size * rate)

    @staticmethod
    def own_cumulants(rate: Floats, count: Floats, size: Floats, extra: Extra) -> tuple[Floats, Floats, Floats]:
        mean, variance, third = log_gamma_cumulants(extra**-2 + count)
        return mean + np.log(rate / (extra**-2 + size * rate)), variance, third
