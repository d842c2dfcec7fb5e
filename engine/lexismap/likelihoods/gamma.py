"""Gamma variables, by the hundred million, and the cumulants and quantiles of their logarithms."""

from functools import cache

import numpy as np
from scipy.special import digamma, gammaincinv, ndtri, zeta

from lexismap.arrays import Floats

# From this shape on, the cube of a normal (Wilson and Hilferty 1931) has the gamma's 2.5% point to within 0.2%.
_NEARLY_NORMAL = 12.0


def gamma_draws(shape: Floats, like: Floats, random: np.random.Generator) -> Floats:
    """Unit-scale draws with the size and type of `like`, which is cells × draws. `shape` has a row for each cell."""
    rows, draws = like.shape
    half = random.standard_normal((rows, (draws + 1) // 2), like.dtype)
    result, ninth = np.empty_like(like), 1 / (9 * np.maximum(shape, _NEARLY_NORMAL))
    # In mirrored pairs, as the draws of the field are.
    result[:, ::2], result[:, 1::2] = half, -half[:, : draws // 2]
    result *= np.sqrt(ninth)
    result += 1 - ninth
    result *= result * result * shape
    if len(skewed := np.flatnonzero(shape.min(axis=1) < _NEARLY_NORMAL)):
        result[skewed] = random.standard_gamma(shape[skewed], (len(skewed), draws), like.dtype)
    return np.maximum(result, 1e-30, out=result)


def log_gamma_cumulants(shape: Floats) -> tuple[Floats, Floats, Floats]:
    """Two steps of the recurrence and then the asymptotic series, which is ten times as fast as `polygamma`."""
    first, second, far = 1 / shape, 1 / (shape + 1), 1 / (shape + 2)
    variance = first**2 + second**2 + far * (1 + far * (1 / 2 + far * (1 / 6 - far**2 / 30)))
    third = -2 * (first * first**2 + second * second**2) - far**2 * (1 + far * (1 + far * (1 / 2 - far**2 / 6)))
    return digamma(shape), variance, third


@cache
def _standard_quantiles(probability: float) -> tuple[Floats, Floats]:
    """By skewness, of ± the logarithm of a gamma variable with mean 0 and variance 1."""
    shape = np.geomspace(0.02, 1e6, 300)
    sd = np.sqrt(zeta(2, shape))
    skewness = -2 * zeta(3, shape) / sd**3
    left, right = ((np.log(gammaincinv(shape, each)) - digamma(shape)) / sd for each in (probability, 1 - probability))
    return np.r_[skewness, 0, -skewness[::-1]], np.r_[left, ndtri(probability), -right[::-1]]


def quantile_from_cumulants(mean: Floats, variance: Floats, third: Floats, probability: float) -> Floats:
    """Exact for a normal variable and for the logarithm of a gamma, and close for a sum of the two."""
    return mean + np.sqrt(variance) * np.interp(third / variance**1.5, *_standard_quantiles(probability))
