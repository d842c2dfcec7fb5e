"""DIC, WAIC and the log marginal pseudo-likelihood (LMPL), by quadrature over each observation's predictor."""

from dataclasses import dataclass

import numpy as np

from lexismap.arrays import Floats
from lexismap.likelihoods.density import Density

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Scores:
    dic: float
    p_dic: float
    waic: float
    p_waic: float
    lmpl: float


def _log_mean_exp(values: Floats) -> Floats:
    peak = values.max(axis=0)
    return peak + np.log(_WEIGHTS @ np.exp(values - peak))


class ScoreSums:
    """Running averages over the integration points, so that memory does not grow with their number."""

    def __init__(self, observations: int) -> None:
        self._log_weight = -np.inf
        self._mean, self._variance = np.zeros(observations), np.zeros(observations)
        self._log_predictive = np.full(observations, -np.inf)
        self._log_inverse_left_out = np.full(observations, -np.inf)

    def add(self, log_weight: float, density: Density, mode: Floats, shift: Floats, variance: Floats) -> None:
        """One point, at which each observation's predictor is Normal(mode + shift, variance)."""
        offsets = shift + _NODES[:, None] * np.sqrt(variance)
        with np.errstate(all="ignore"):  # the far nodes of a barely determined predictor overflow
            values = np.fmax([density.log_density(mode + offset) for offset in offsets], -1e100)
        mean = _WEIGHTS @ values
        self._log_weight = np.logaddexp(self._log_weight, log_weight)
        share, gap = np.exp(log_weight - self._log_weight), mean - self._mean
        self._variance += share * (_WEIGHTS @ (values - mean) ** 2 + (1 - share) * gap**2 - self._variance)
        self._mean += share * gap
        self._log_predictive = np.logaddexp(self._log_predictive, log_weight + _log_mean_exp(values))

        # Without an observation, its predictor loses that observation's quadratic and its part of the shift.
        _, slope, weight = density.expand(mode)
        kept = np.maximum(1 - weight * variance, 1e-12)
        others_shift = shift + density.sensitivity(mode).weight_slope * variance**2 / 2
        centre, spread = (others_shift - slope * variance) / kept, variance / kept
        log_ratio = (_NODES[:, None] ** 2 - (offsets - centre) ** 2 / spread + np.log(kept)) / 2
        left_out = _log_mean_exp(values + log_ratio)
        self._log_inverse_left_out = np.logaddexp(self._log_inverse_left_out, log_weight - left_out)

    def scores(self, log_density_at_mean: Floats) -> Scores:
        mean_deviance, p_waic = -2 * self._mean.sum(), self._variance.sum()
        p_dic = mean_deviance + 2 * log_density_at_mean.sum()
        waic = 2 * (p_waic - (self._log_predictive - self._log_weight).sum())
        lmpl = (self._log_weight - self._log_inverse_left_out).sum()
        return Scores(*(float(score) for score in (mean_deviance + p_dic, p_dic, waic, p_waic, lmpl)))
