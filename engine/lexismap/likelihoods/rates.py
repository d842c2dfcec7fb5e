"""Counts with mean μ = exposure × exp η. They need not be whole."""

import numpy as np
from scipy.special import gammaln

from lexismap.arrays import Floats
from lexismap.likelihoods.density import Expansion, Sensitivity
from lexismap.likelihoods.rising import log_rising


class Poisson:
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


class NegativeBinomial(Poisson):
    """Variance μ + σ²μ², with θ = log σ. Below, r = 1/σ²."""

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
