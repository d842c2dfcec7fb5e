"""Many small beta-binomial samples for each cell, such as the clusters of a survey."""

import math

import numpy as np
from scipy.special import gammaln

from lexismap.arrays import Floats, Ints, ragged_range
from lexismap.latent.hyperpriors import Hyperparameter
from lexismap.likelihoods.density import Likelihood
from lexismap.likelihoods.proportions import BetaBinomial, Binomial
from lexismap.likelihoods.rising import log_rising

_POWERS, _REACH = np.arange(2, 15), 0.2


class _RisingSums:
    """By cell, the sum of `log_rising` over its samples' sizes k, which is Σ log(1 + i/a) over every i < k.

    Where the i lie close to their mean c, beside a + c, a series in their moments takes a twentieth of the time.
    """

    def __init__(self, cell: Ints, size: Ints) -> None:
        keys, self._repeats = np.unique((cell * (size.max() + 1) + size)[size > 1], return_counts=True)
        self._owner, self._sizes = np.divmod(keys, size.max() + 1)
        run, step = ragged_range(self._sizes)
        owner, weight, cells = self._owner[run], self._repeats[run] * 1.0, cell.max() + 1
        self._number = np.bincount(owner, weight, cells)
        self._centre = np.bincount(owner, weight * step, cells) / np.maximum(self._number, 1)
        gap, self._spread, self._moments = step - self._centre[owner], self._centre.copy(), []
        np.maximum.at(self._spread, self._owner, self._sizes - self._centre[self._owner])
        weight = weight * gap
        for power in _POWERS:
            weight *= -gap
            self._moments.append(np.bincount(owner, weight, cells) / power)

    def __call__(self, a: Floats, order: int) -> Floats:
        inverse, shift, series = 1 / (a + self._centre), np.log1p(self._centre / a), np.zeros(len(a))
        for power, moment in zip(_POWERS[::-1].tolist(), self._moments[::-1], strict=True):
            series = series * inverse + math.prod(-power - each for each in range(order)) * moment
        main = math.prod(range(-1, -order, -1)) * np.expm1(-order * shift) / a**order if order else shift
        result, is_far = self._number * main + series * inverse ** (2 + order), self._spread * inverse > _REACH
        if is_far.any():
            own = np.flatnonzero(is_far[self._owner])
            terms = self._repeats[own] * log_rising(a[self._owner[own]], self._sizes[own] * 1.0, order)
            result[is_far] = np.bincount(self._owner[own], terms, len(a))[is_far]
        return result


class _Samples:
    """A cell's log density is the sum of its samples'."""

    def __init__(self, cell: Ints, count: Ints, trials: Ints) -> None:
        self.count, self.trials = np.bincount(cell, count), np.bincount(cell, trials)
        self.constant = np.bincount(cell, gammaln(trials + 1) - gammaln(count + 1) - gammaln(trials - count + 1))
        sizes = {"count": count, "rest": trials - count, "trials": trials}
        self.rising = {name: _RisingSums(cell, size) for name, size in sizes.items()}


class _Pooled(BetaBinomial):
    def __init__(self, samples: _Samples, theta: Floats) -> None:
        self._samples = samples
        super().__init__(samples.count, samples.trials, theta)

    def _log_coefficients(self) -> Floats:
        return self._samples.constant

    def _rising(self, of: str, shape: Floats, order: int) -> Floats:
        return self._samples.rising[of](shape, order)


def pooled_beta_binomial(cell: Ints, count: Ints, trials: Ints, rho: Hyperparameter) -> Likelihood:
    """The arguments are by sample, and whole numbers."""
    cells, owner = np.unique(cell, return_inverse=True)
    samples = _Samples(owner, count, trials)
    return Likelihood(
        cells, lambda theta: _Pooled(samples, theta), Binomial.rough_eta(samples.count, samples.trials), (rho,)
    )
