"""Counts out of n trials, with mean n × expit η. Neither need be whole."""

from typing import ClassVar

import numpy as np
from scipy.special import betainc, betaln, expit, gammaln, log_expit, logit, ndtri

from lexismap.arrays import Floats
from lexismap.likelihoods.density import Expansion, Sensitivity
from lexismap.likelihoods.family import Extra, Family, Overdispersed
from lexismap.likelihoods.gamma import gamma_draws, log_gamma_cumulants
from lexismap.likelihoods.rising import log_rising

_MOST_SUMMED, _NODES = 200, 15


class Binomial(Family):
    name, scale = "binomial", "proportion"
    remedy: ClassVar[str | None] = "beta-binomial"
    title, meaning = "Share of people (binomial)", "Each person counts at most once."
    method = "Counts were modelled as binomial, with a logit link"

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

    @staticmethod
    def variance(rate: Floats, size: Floats, extra: Extra) -> Floats:
        return size * rate * (1 - rate)

    @staticmethod
    def simulate(rate: Floats, size: Floats, extra: Extra, random: np.random.Generator) -> Floats:
        return random.binomial(np.round(size).astype(np.int64), rate)

    @staticmethod
    def at_most(outcome: Floats, rate: Floats, size: Floats, extra: float) -> Floats:
        below = betainc(np.maximum(size - outcome, 1e-9), np.maximum(outcome, 0) + 1, 1 - rate)
        return np.where(outcome < 0, 0, np.where(outcome >= size, 1, below))


def _beta_shapes(rate: Floats, count: Extra, size: Extra, rho: Extra) -> tuple[Floats, Floats]:
    """Of a cell's own proportion, given its count."""
    strength = 1 / rho - 1
    return np.maximum(strength * rate + count, 1e-12), np.maximum(strength * (1 - rate) + (size - count), 1e-12)


class BetaBinomial(Binomial, Overdispersed):
    """Variance np(1 − p)(1 + (n − 1)ρ), with θ = logit ρ.

    With s = exp(−θ), the log density is the binomial's plus h(sp, y) + h(sq, n − y) − h(s, n), where h is `log_rising`.
    """

    name, parameter, remedy = "beta-binomial", "rho", None
    title = "Uneven shares (beta-binomial)"
    meaning = "Each person counts at most once, and shares vary more than chance."
    method = "Counts were modelled as beta-binomial, with a logit link"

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

    @staticmethod
    def variance(rate: Floats, size: Floats, extra: Extra) -> Floats:
        return size * rate * (1 - rate) * (1 + (size - 1) * extra)

    @staticmethod
    def simulate(rate: Floats, size: Floats, extra: Extra, random: np.random.Generator) -> Floats:
        return Binomial.simulate(random.beta(*_beta_shapes(rate, 0, 0, extra)), size, extra, random)

    @staticmethod
    def at_most(outcome: Floats, rate: Floats, size: Floats, extra: float) -> Floats:
        """Small counts by their probabilities; large ones, of which there would be too many, by quadrature."""
        a, b = _beta_shapes(rate, 0, 0, extra)
        total, is_small = np.zeros(a.shape), outcome <= _MOST_SUMMED
        for value in range(int(np.max(outcome[is_small], initial=0)) + 1):
            own = is_small & (value <= outcome)
            rest, first, second = np.maximum(size[own] - value, 0), a[..., own], b[..., own]
            log_ways = -np.log(size[own] + 1) - betaln(value + 1, rest + 1)
            total[..., own] += np.exp(log_ways + betaln(value + first, rest + second) - betaln(first, second))
        centre, variance, _ = BetaBinomial.own_cumulants(rate[..., ~is_small], np.zeros(1), np.zeros(1), extra)
        for score in ndtri((np.arange(_NODES) + 0.5) / _NODES):
            own_rate = expit(centre + score * np.sqrt(variance))
            total[..., ~is_small] += Binomial.at_most(outcome[~is_small], own_rate, size[~is_small], extra) / _NODES
        return total

    @staticmethod
    def to_theta(extra: float) -> Floats:
        return logit([extra])

    @staticmethod
    def prior_cases(rate: Floats, extra: Extra) -> Extra:
        return (1 / extra - 1) * rate

    @staticmethod
    def own_rates(rate: Floats, count: Floats, size: Floats, extra: Extra, random: np.random.Generator) -> Floats:
        cases, others = (gamma_draws(shape, rate, random) for shape in _beta_shapes(rate, count, size, extra))
        return cases / (cases + others)

    @staticmethod
    def own_mean(rate: Floats, count: Floats, size: Floats, extra: Extra) -> Floats:
        a, b = _beta_shapes(rate, count, size, extra)
        return a / (a + b)

    @staticmethod
    def own_cumulants(rate: Floats, count: Floats, size: Floats, extra: Extra) -> tuple[Floats, Floats, Floats]:
        a, b = map(log_gamma_cumulants, _beta_shapes(rate, count, size, extra))
        return a[0] - b[0], a[1] + b[1], a[2] - b[2]
