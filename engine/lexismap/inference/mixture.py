"""Marginal posteriors: for each of many quantities, a mixture of one Gaussian for each integration point."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from lexismap.arrays import Floats

_CHUNK = 8192


class Summaries(Protocol):
    """What tables of results ask of any marginals."""

    @property
    def mean(self) -> Floats: ...

    @property
    def sd(self) -> Floats: ...

    def quantile(self, probability: float) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Floats
    means: Floats  # points × quantities
    variances: Floats

    @cached_property
    def mean(self) -> Floats:
        return self.weights @ self.means

    @cached_property
    def sd(self) -> Floats:
        points = zip(self.weights, self.means, self.variances, strict=True)
        return np.sqrt(sum(weight * (variance + (mean - self.mean) ** 2) for weight, mean, variance in points))

    def exceedance(self, threshold: float) -> Floats:
        return self.weights @ ndtr((self.means - threshold) / np.sqrt(self.variances))

    def quantile(self, probability: float) -> Floats:
        chunks = [slice(start, start + _CHUNK) for start in range(0, max(len(self.mean), 1), _CHUNK)]
        return np.concatenate([self._quantile(probability, chunk) for chunk in chunks])

    def _quantile(self, probability: float, chunk: slice) -> Floats:
        """Newton's method on the normal score, falling back on bisection."""
        means, sds, target = self.means[:, chunk], np.sqrt(self.variances[:, chunk]), ndtri(probability)
        low, high = (means + target * sds).min(axis=0), (means + target * sds).max(axis=0)
        value = np.clip(self.mean[chunk] + target * self.sd[chunk], low, high)
        result, open_ = value.copy(), np.arange(len(value))
        for _ in range(60):
            z = (value - means) / sds
            score = ndtri(np.clip(self.weights @ ndtr(z), 1e-15, 1 - 1e-15))
            low, high = np.where(score < target, value, low), np.where(score > target, value, high)
            densities = np.exp((score**2 - z**2) / 2) / sds
            rate = np.maximum(self.weights @ densities, 1e-150)
            bend = score - self.weights @ (densities * z / sds) / rate**2
            moved, miss = value + (target - score) / rate, abs(score - target)
            inside = (moved >= low) & (moved <= high)
            result[open_] = value = np.where(inside, moved, (low + high) / 2)
            # After a Newton step the score misses by about bend × miss² / 2.
            rough = (miss > 1e-6) & ~(inside & (miss < 0.1) & (abs(bend) * miss**2 < 2e-4))
            if not rough.any():
                break
            open_, value, low, high, means, sds = (each[..., rough] for each in (open_, value, low, high, means, sds))
        return result
