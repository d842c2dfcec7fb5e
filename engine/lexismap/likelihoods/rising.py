"""log[Γ(a + k) / (Γ(a) aᵏ)] and its derivatives in a.

Overdispersed likelihoods approach their simple form as a grows, and there a difference of log-gamma functions loses
every digit. Stirling's series gives the difference directly.
"""

import numpy as np
from scipy.special import digamma, gammaln, zeta

from lexismap.arrays import Floats

_SERIES_FROM = 30.0
# Stirling's remainder is Σ coefficient / z^power.
_REMAINDER = ((1 / 12, 1), (-1 / 360, 3), (1 / 1260, 5), (-1 / 1680, 7))


def log_rising(a: Floats | float, k: Floats, derivative: int = 0) -> Floats:
    """The function itself or one of its first three derivatives."""
    base = np.asarray(a, dtype=float)
    large = base >= _SERIES_FROM
    if large.all() or not large.any():
        return (_by_series if large.all() else _by_gamma)(base, k, derivative)
    result = np.empty(len(k))
    result[large] = _by_series(base[large], k[large], derivative)
    result[~large] = _by_gamma(base[~large], k[~large], derivative)
    return result


def _by_gamma(a: Floats, k: Floats, derivative: int) -> Floats:
    if derivative == 0:
        return gammaln(a + k) - gammaln(a) - k * np.log(a)
    if derivative == 1:
        return digamma(a + k) - digamma(a) - k / a
    if derivative == 2:
        return zeta(2, a + k) - zeta(2, a) + k / a**2
    return -2 * (zeta(3, a + k) - zeta(3, a) + k / a**3)


def _by_series(a: Floats, k: Floats, derivative: int) -> Floats:
    end = a + k
    if derivative == 0:
        main = (end - 0.5) * np.log1p(k / a) - k
    elif derivative == 1:
        main = np.log1p(k / a) - k / a + k / (2 * a * end)
    elif derivative == 2:
        main = k**2 / (a**2 * end) - k * (a + end) / (2 * (a * end) ** 2)
    else:
        main = k * (a**2 + a * end + end**2) / (a * end) ** 3 - k**2 * (a + 2 * end) / (a**3 * end**2)
    return main + _remainder(end, derivative) - _remainder(a, derivative)


def _remainder(z: Floats, derivative: int) -> Floats:
    inverse = 1 / z
    square, total = inverse * inverse, np.zeros_like(inverse)
    for coefficient, power in reversed(_REMAINDER):
        total = total * square + coefficient * np.prod(-power - np.arange(derivative))
    for _ in range(derivative + 1):
        total = total * inverse
    return total
