"""Poisson, binomial and Gaussian outcomes under their canonical links."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, gammaln, logit, xlogy

from lexismap.arrays import Flags, Floats
from lexismap.likelihoods.links import Scale, inverse_link
from lexismap.models.classical.table import AgePeriodTable

LIKELIHOODS: dict[Scale, str] = {"rate": "poisson", "proportion": "binomial", "mean": "gaussian"}


@dataclass(frozen=True, eq=False)
class Response:
    """`total` has the mean `size` × the inverse link of η. For a measurement, `size` is its precision.

    With `has_free_scale`, the precisions are known only up to a factor.
    """

    scale: Scale
    total: Floats
    size: Floats
    has_free_scale: bool = False

    @classmethod
    def from_table(cls, table: AgePeriodTable, used: Flags) -> Self:
        count, exposure = table.count[used], table.exposure[used]
        if table.variance is None:
            return cls(table.scale, count, exposure, table.scale == "mean")
        precision = exposure**2 / table.variance[used]
        return cls(table.scale, precision * count / exposure, precision)

    def __len__(self) -> int:
        return len(self.total)

    @property
    def is_extreme(self) -> Flags:
        """The cells that an infinite η would fit best."""
        is_full = (self.total >= self.size) & (self.scale == "proportion")
        return ((self.total == 0) | is_full) & (self.scale != "mean")

    def rough_predictor(self) -> Floats:
        """The link of each cell's own rate, drawn a little towards the overall one so that it is finite."""
        if self.scale == "mean":
            return self.total / self.size
        overall = self.total.sum() / self.size.sum()
        added = 0.5 / (overall if self.scale == "rate" else min(overall, 1 - overall))
        rate = (self.total + added * overall) / (self.size + added)
        return np.log(rate) if self.scale == "rate" else logit(rate)

    def mean(self, eta: Floats) -> Floats:
        return self.size * inverse_link(eta, self.scale)

    def weights(self, eta: Floats) -> Floats:
        if self.scale == "proportion":
            return self.size * expit(eta) * expit(-eta)
        return self.mean(eta) if self.scale == "rate" else self.size

    def weight_slopes(self, eta: Floats) -> Floats:
        """The derivative of the weights in η."""
        if self.scale == "proportion":
            return self.weights(eta) * (1 - 2 * expit(eta))
        return self.weights(eta) if self.scale == "rate" else np.zeros(len(eta))

    def deviance(self, eta: Floats) -> float:
        cases, rest = self.total, np.maximum(self.size - self.total, 0)
        if self.scale == "mean":
            return self.pearson(eta)
        if self.scale == "rate":
            return float(2 * np.sum(xlogy(cases, cases / self.size) - cases * eta - cases + self.mean(eta)))
        of_cases = xlogy(cases, cases / self.size) + cases * np.logaddexp(0, -eta)
        return float(2 * np.sum(of_cases + xlogy(rest, rest / self.size) + rest * np.logaddexp(0, eta)))

    def pearson(self, eta: Floats) -> float:
        return float(np.sum((self.total - self.mean(eta)) ** 2 / np.maximum(self.weights(eta), 1e-300)))

    def aic(self, deviance: float, parameters: float) -> float | None:
        """With every constant of the likelihood; None if measurements are fitted exactly."""
        cases, rest, cells = self.total, np.maximum(self.size - self.total, 0), len(self)
        if self.scale == "rate":
            saturated = xlogy(cases, cases) - cases - gammaln(cases + 1)
        elif self.scale == "proportion":
            ways = gammaln(self.size + 1) - gammaln(cases + 1) - gammaln(rest + 1)
            saturated = ways + xlogy(cases, cases / self.size) + xlogy(rest, rest / self.size)
        else:
            saturated = np.log(self.size / (2 * np.pi)) / 2
        if self.has_free_scale:
            if deviance <= 0:
                return None
            deviance, parameters = cells * (np.log(deviance / cells) + 1), parameters + 1
        return float(deviance - 2 * saturated.sum() + 2 * parameters)
