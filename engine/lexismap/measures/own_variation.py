"""What happened in each cell, where the likelihood lets a cell's rate differ from the underlying one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lexismap.arrays import Flags, Floats, Ints, ragged_range
from lexismap.inference.mixture import Summaries
from lexismap.likelihoods.family import Extra, Overdispersed
from lexismap.likelihoods.gamma import quantile_from_cumulants
from lexismap.likelihoods.links import inverse_link
from lexismap.measures.cells import Cells
from lexismap.tables.outcomes import Outcomes

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
# For a median and the limits of a 95% interval; they give a normal variable its variance.
_WEIGHTS_OF_LIMITS = np.array([0.13, 0.74, 0.13])
_CHUNK = 50_000


@dataclass(frozen=True, eq=False)
class OwnVariation:
    """By cell, the count and the size that speak of its own rate: both 0 where nothing does.

    The cells that are `withheld` keep their underlying rate, since their own would give the count away.
    """

    family: type[Overdispersed]
    count: Floats
    size: Floats
    withheld: Flags

    @classmethod
    def from_cells(
        cls, family: type[Overdispersed], cells: Cells, outcomes: Outcomes, eta: Floats, extra: float
    ) -> Self:
        """`eta` is by row. A count in a range is worth the smaller sample that gives the same mean and variance."""
        known = ~np.isnan(cells.count)
        count, size = np.nan_to_num(cells.count), cells.exposure * known
        if len(ranged := np.flatnonzero(cells.has_data & ~known)):
            low, exposure = outcomes.low[ranged], cells.exposure[ranged]
            owner, step = ragged_range((outcomes.high[ranged] - low + 1).astype(np.int64))
            logs = family(low[owner] + step, exposure[owner], family.to_theta(extra)).log_density(eta[ranged][owner])
            chances = np.exp(logs - np.maximum.reduceat(logs, np.flatnonzero(step == 0))[owner])
            total, first, second = (np.bincount(owner, chances * step**power) for power in range(3))
            mean, variance = low + first / total, second / total - (first / total) ** 2
            rate = inverse_link(eta[ranged], cells.scale)
            prior = family.prior_cases(rate, extra)
            lost = variance / (prior + mean + variance)
            count[ranged] = np.maximum(mean - lost * (prior + mean), 0)
            size[ranged] = np.maximum(exposure - lost * (prior / rate + exposure), 0)
            if cells.scale == "proportion":
                size[ranged] = np.maximum(size[ranged], count[ranged])
        return cls(family, count, size, np.zeros(len(cells), bool))

    @classmethod
    def unseen(cls, family: type[Overdispersed], cells: int) -> Self:
        return cls(family, np.zeros(cells), np.zeros(cells), np.zeros(cells, bool))

    def without(self, hidden: Flags) -> Self:
        return replace(self, count=self.count * ~hidden, size=self.size * ~hidden, withheld=hidden)

    def rates(self, chosen: Ints | slice, underlying: Floats, extra: Floats, random: np.random.Generator) -> Floats:
        """Draws, cells × draws, from those of the underlying rates and of the likelihood's parameter."""
        count, size = (each[chosen, None].astype(underlying.dtype) for each in (self.count, self.size))
        shared: Extra = float(extra[0]) if np.ptp(extra) == 0 else extra.astype(underlying.dtype)
        drawn = self.family.own_rates(underlying, count, size, shared, random)
        drawn[self.withheld[chosen]] = underlying[self.withheld[chosen]]
        return drawn

    def mean(self, underlying: Floats, extra: float) -> Floats:
        return np.where(self.withheld, underlying, self.family.own_mean(underlying, self.count, self.size, extra))

    def quantiles(self, predictor: Summaries, extra: Floats) -> Floats:
        """The median and the limits of each cell's own rate. `extra` has the parameter's limits about its median."""
        weights, result = np.outer(_WEIGHTS_OF_LIMITS, _WEIGHTS / _WEIGHTS.sum()).ravel(), []
        for some in (slice(start, start + _CHUNK) for start in range(0, len(self.count), _CHUNK)):
            rates = inverse_link(predictor.mean[some] + np.outer(_NODES, predictor.sd[some]), self.family.scale)
            given = [self.family.own_cumulants(rates, self.count[some], self.size[some], each) for each in extra]
            means, variances, thirds = np.hstack([np.broadcast_arrays(*each) for each in given])
            gaps = means - (mean := weights @ means)
            cumulants = mean, weights @ (variances + gaps**2), weights @ (thirds + gaps * (3 * variances + gaps**2))
            result.append([quantile_from_cumulants(*cumulants, each) for each in (0.5, 0.025, 0.975)])
        return inverse_link(np.hstack(result), self.family.scale)
