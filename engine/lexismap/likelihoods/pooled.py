"""Many small beta-binomial samples for each cell, such as the clusters of a survey."""

import numpy as np
from scipy.special import gammaln

from lexismap.arrays import Floats, Ints
from lexismap.latent.hyperpriors import Hyperparameter
from lexismap.likelihoods.density import Likelihood
from lexismap.likelihoods.proportions import BetaBinomial, Binomial
from lexismap.likelihoods.rising import log_rising


class _Samples:
    """A cell's log density is the sum of its samples'. Those of one size share a term, which for 0 or 1 is zero."""

    def __init__(self, cell: Ints, count: Ints, trials: Ints) -> None:
        self.count, self.trials = np.bincount(cell, count), np.bincount(cell, trials)
        self.constant = np.bincount(cell, gammaln(trials + 1) - gammaln(count + 1) - gammaln(trials - count + 1))
        self.sizes = {}
        for name, size in (("count", count), ("rest", trials - count), ("trials", trials)):
            keys, repeats = np.unique((cell * (trials.max() + 1) + size)[size > 1], return_counts=True)
            owner, value = np.divmod(keys, trials.max() + 1)
            self.sizes[name] = owner, value.astype(float), repeats


class _Pooled(BetaBinomial):
    def __init__(self, samples: _Samples, theta: Floats) -> None:
        self._samples = samples
        super().__init__(samples.count, samples.trials, theta)

    def _log_coefficients(self) -> Floats:
        return self._samples.constant

    def _rising(self, of: str, shape: Floats, order: int) -> Floats:
        owner, value, repeats = self._samples.sizes[of]
        return np.bincount(owner, repeats * log_rising(shape[owner], value, order), len(shape))


def pooled_beta_binomial(cell: Ints, count: Ints, trials: Ints, rho: Hyperparameter) -> Likelihood:
    """The arguments are by sample, and whole numbers."""
    cells, owner = np.unique(cell, return_inverse=True)
    samples = _Samples(owner, count, trials)
    return Likelihood(
        cells, lambda theta: _Pooled(samples, theta), Binomial.rough_eta(samples.count, samples.trials), (rho,)
    )
