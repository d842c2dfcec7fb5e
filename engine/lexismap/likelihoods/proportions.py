"""Counts out of n trials, with mean n × expit η. Neither need be whole."""

import numpy as np
from scipy.special import expit, gammaln, log_expit

from lexismap.arrays import Floats
from lexismap.likelihoods.density import Expansion, Sensitivity
from lexismap.likelihoods.rising import log_rising


class Binomial:
    def __init__(self, count: Floats, trials: Floats, theta: Floats) -> None:
        self._count, self._trials, self._rest = count, trials, trials - count
        self._constant = self._log_coefficients()

    def _log_coefficients(self) -> Floats:
        return gammaln(self._trials + 1) - gammaln(self._count + 1) - gammaln(self._rest + 1)

    @staticmethod
    def rough_eta(count: Floats, trials: Floats) -> Floats:
        overall = (count.sum() + 0.5) / (trials.sum() + 1)
        return np.log((count + 0.5 / (1 - overall)) / (trials - count + 0.5 / overall))

    def log_density(self, eta: Floats) -> Floats:
        return self._constant + self._count * eta + self._trials * log_expit(-eta)

    def expand(self, eta: Floats) -> Expansion:
        p, q = expit(eta), expit(-eta)
        return Expansion(self.log_density(eta), self._count * q - self._rest * p, self._trials * p * q)

    def sensitivity(self, eta: Floats) -> Sensitivity:
        p, q = expit(eta), expit(-eta)
        return Sensitivity(self._trials * p * q * (q - p))


class BetaBinomial(Binomial):
    """Variance np(1 − p)(1 + (n − 1)ρ), with θ = logit ρ.

    With s = exp(−θ), the log density is the binomial's plus h(sp, y) + h(sq, n − y) − h(s, n), where h is `log_rising`.
    """

    def __init__(self, count: Floats, trials: Floats, theta: Floats) -> None:
        super().__init__(count, trials, theta)
        self._size = float(np.exp(-theta[0]))
        self._constant = self._constant - self._rising("trials", np.full(len(trials), self._size), 0)

    def _rising(self, of: str, shape: Floats, order: int) -> Floats:
        return log_rising(shape, {"count": self._count, "rest": self._rest, "trials": self._trials}[of], order)

    def _excess(self, p: Floats, q: Floats, order: int) -> tuple[Floats, Floats]:
        """That derivative of the two h terms in p, and the same with the shapes sp and sq as extra factors."""
        a, b = self._size * p, self._size * q
        first = self._size**order * self._rising("count", a, order)
        second = (-self._size) ** order * self._rising("rest", b, order)
        return first + second, p * first - q * second

    def log_density(self, eta: Floats) -> Floats:
        return super().log_density(eta) + self._excess(expit(eta), expit(-eta), 0)[0]

    def expand(self, eta: Floats) -> Expansion:
        p, q = expit(eta), expit(-eta)
        value, slope, weight = super().expand(eta)
        first, second, rate = self._excess(p, q, 1)[0], self._excess(p, q, 2)[0], p * q
        return Expansion(value, slope + first * rate, weight - second * rate**2 - first * rate * (q - p))

    def sensitivity(self, eta: Floats) -> Sensitivity:
        p, q = expit(eta), expit(-eta)
        rate, bend = p * q, p * q * (q - p)
        (first, shaped_first), (second, shaped_second), (third, shaped_third) = (
            self._excess(p, q, order) for order in (1, 2, 3)
        )
        in_eta = third * rate**3 + 3 * second * rate * bend + first * rate * (1 - 6 * rate)
        # Derivatives in log s, which is −θ.
        value = shaped_first - self._size * self._rising("trials", np.full(len(p), self._size), 1)
        of_first, of_second = first + shaped_second, 2 * second + shaped_third
        in_theta = Expansion(-value, -of_first * rate, of_second * rate**2 + of_first * bend)
        return Sensitivity(super().sensitivity(eta).weight_slope - in_eta, (in_theta,))
