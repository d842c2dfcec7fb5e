"""A likelihood for counts of which some are known only to lie in a range."""

import numpy as np

from lexismap.arrays import Floats, Ints, ragged_range
from lexismap.latent.hyperpriors import Hyperparameter
from lexismap.likelihoods.density import Density, Expansion, Likelihood, Sensitivity
from lexismap.likelihoods.family import Family


def observe(
    family: type[Family],
    cells: Ints,
    low: Floats,
    high: Floats,
    size: Floats,
    hyperparameters: tuple[Hyperparameter, ...],
) -> Likelihood:
    """Each cell's value lies in [low, high]: exactly known where the two are equal, else a whole number.

    `size` is the exposure, the number of trials or the standard deviation, as the family has it.
    """
    order = np.argsort(low < high, kind="stable")
    cells, low, high, size = cells[order], low[order], high[order], size[order]
    exact = int((low == high).sum())
    lengths = (high[exact:] - low[exact:] + 1).astype(np.int64)
    owner, step = ragged_range(lengths)
    candidates, sizes = low[exact:][owner] + step, size[exact:][owner]

    def given(theta: Floats) -> Density:
        known = family(low[:exact], size[:exact], theta)
        return _Joined(known, exact, _Ranges(family(candidates, sizes, theta), owner)) if len(lengths) else known

    return Likelihood(cells, given, family.rough_eta((low + high) / 2, size), hyperparameters)


class _Ranges:
    """The log of a sum of probabilities. Its derivatives are cumulants of the summands' over each range."""

    def __init__(self, candidates: Density, owner: Ints) -> None:
        self._candidates, self._owner = candidates, owner
        self._starts = np.flatnonzero(np.diff(owner, prepend=-1))

    def _total(self, values: Floats) -> tuple[Floats, Floats]:
        """The log of each range's probability, and each candidate's share of it."""
        peak = np.maximum.reduceat(values, self._starts)
        scaled = np.exp(values - peak[self._owner])
        total = np.add.reduceat(scaled, self._starts)
        return peak + np.log(total), scaled / total[self._owner]

    def _mean(self, shares: Floats, values: Floats) -> Floats:
        return np.add.reduceat(shares * values, self._starts)

    def log_density(self, eta: Floats) -> Floats:
        return self._total(self._candidates.log_density(eta[self._owner]))[0]

    def expand(self, eta: Floats) -> Expansion:
        each = self._candidates.expand(eta[self._owner])
        value, shares = self._total(each.value)
        slope = self._mean(shares, each.slope)
        return Expansion(value, slope, self._mean(shares, each.weight - (each.slope - slope[self._owner]) ** 2))

    def sensitivity(self, eta: Floats) -> Sensitivity:
        each, changes = self._candidates.expand(eta[self._owner]), self._candidates.sensitivity(eta[self._owner])
        shares = self._total(each.value)[1]
        spread = each.slope - self._mean(shares, each.slope)[self._owner]

        def derivative(change: Expansion) -> Expansion:
            value = self._mean(shares, change.value)
            tilt = change.value - value[self._owner]
            weight = change.weight - 2 * spread * change.slope + (each.weight - spread**2) * tilt
            return Expansion(value, self._mean(shares, change.slope + spread * tilt), self._mean(shares, weight))

        in_eta = derivative(Expansion(each.slope, -each.weight, changes.weight_slope))
        return Sensitivity(in_eta.weight, tuple(derivative(change) for change in changes.in_theta))


def _end_to_end(first: Expansion, second: Expansion) -> Expansion:
    return Expansion(*(np.concatenate(pair) for pair in zip(first, second, strict=True)))


class _Joined:
    """One density for the observations before `split`, another for the rest."""

    def __init__(self, first: Density, split: int, second: Density) -> None:
        self._first, self._split, self._second = first, split, second

    def log_density(self, eta: Floats) -> Floats:
        split = self._split
        return np.concatenate([self._first.log_density(eta[:split]), self._second.log_density(eta[split:])])

    def expand(self, eta: Floats) -> Expansion:
        return _end_to_end(self._first.expand(eta[: self._split]), self._second.expand(eta[self._split :]))

    def sensitivity(self, eta: Floats) -> Sensitivity:
        first, second = self._first.sensitivity(eta[: self._split]), self._second.sensitivity(eta[self._split :])
        in_theta = tuple(map(_end_to_end, first.in_theta, second.in_theta))
        return Sensitivity(np.concatenate([first.weight_slope, second.weight_slope]), in_theta)
