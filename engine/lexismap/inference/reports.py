"""Tables of the effects and the hyperparameters, and each prior beside its posterior."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.inference.integration import Integration
from lexismap.inference.posterior import Posterior
from lexismap.inference.sampled import ChainDraws, SampledPosterior
from lexismap.latent.hyperpriors import Hyperparameter

_BINS, _PRIOR_POINTS = 40, 120


def prior_and_posterior(hyperparameters: Sequence[Hyperparameter], theta: Floats) -> pd.DataFrame:
    """`name, value, prior, posterior`: densities on the natural scale, from draws of θ as columns."""
    parts = [pd.DataFrame({"name": pd.Series(dtype=str), "value": [], "prior": [], "posterior": []})]
    for each, draws in zip(hyperparameters, theta, strict=True):
        grid = np.linspace(each.lower, each.upper, _PRIOR_POINTS)
        logs = np.array([each.prior(point)[0] for point in grid])
        fine = np.linspace(each.lower, each.upper, 20 * _PRIOR_POINTS)
        below = np.cumsum(np.exp(np.interp(fine, grid, logs - logs.max())))
        values = each.to_natural(draws)
        low, high = np.quantile(values, [0.002, 0.995])
        reach = max(high - low, 1e-9 * high) / 4
        edges = np.linspace(max(low - reach, 0), min(high + reach, each.to_natural(fine[-1:])[0]), _BINS + 1)
        prior = np.diff(np.interp(edges, each.to_natural(fine), below / below[-1], left=0))
        posterior = np.histogram(values, edges)[0] / len(values)
        densities = {"prior": prior / np.diff(edges), "posterior": posterior / np.diff(edges)}
        parts.append(pd.DataFrame({"name": each.name, "value": (edges[1:] + edges[:-1]) / 2} | densities))
    return pd.concat(parts, ignore_index=True)


def hyperparameter_table(posterior: Integration | ChainDraws) -> pd.DataFrame:
    """`name, lower, median, upper` on the natural scales and, from a sampler, `r_hat` and `ess`."""
    rows = [
        (each.name, *each.to_natural(np.quantile(draws, [0.025, 0.5, 0.975])))
        for each, draws in zip(posterior.laplace.hyperparameters, posterior.theta, strict=True)
    ]
    kinds = {"name": str, "lower": float, "median": float, "upper": float}
    table = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    if isinstance(posterior, ChainDraws):
        return table.assign(r_hat=posterior.mixing.r_hat[: len(rows)], ess=posterior.mixing.effective[: len(rows)])
    return table


def effect_table(posterior: Posterior | SampledPosterior, levels: dict[str, list[str]]) -> pd.DataFrame:
    parts = [
        pd.DataFrame({"term": term, "level": levels[term], "mean": effect.mean, "sd": effect.sd}).assign(
            lower=effect.quantile(0.025), upper=effect.quantile(0.975)
        )
        for term, effect in posterior.readouts.items()
    ]
    return pd.concat(parts, ignore_index=True)
