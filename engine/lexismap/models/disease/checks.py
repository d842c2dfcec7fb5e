"""Whether the model describes the data: dispersion, residuals, and leave-one-out calibration."""

import numpy as np
import pandas as pd
from scipy import special

from lexismap.arrays import Floats
from lexismap.errors import InputError
from lexismap.measures.cells import inverse_link
from lexismap.measures.rates import Rates
from lexismap.measures.raw import ratio
from lexismap.models.disease.result import DiseaseFit, detail_of

REMEDIES = {"poisson": "negative-binomial", "binomial": "beta-binomial"}
_NOTABLE_DISPERSION, _NOTABLE_Z = 1.2, 4.0
_LEAST_FITTED = 0.05  # Pearson's residual of a cell that expects less is all tail
_MOST_CELLS, _NODES, _BINS = 3000, 80, 10


def dispersion(rates: Rates, parameters: float) -> tuple[float, bool]:
    """Pearson's statistic over its degrees of freedom, and whether that is clearly more than the likelihood allows."""
    cells = rates.cells
    known = ~np.isnan(cells.count)
    used = known & (rates.variance > (0 if cells.scale == "mean" else _LEAST_FITTED))
    freedom = used.sum() - parameters
    if freedom < 5:
        return np.nan, False
    value = float((np.square(cells.count - rates.fitted)[used] / rates.variance[used]).sum() / freedom)
    error = np.sqrt((2 + (cells.scale != "mean") / rates.variance[used]).sum()) / freedom
    # Where small counts are suppressed, those that remain are the lucky ones, and would pass for overdispersion.
    is_selected = (cells.has_data & ~known).sum() > 0.1 * known.sum()
    return value, bool(value > max(_NOTABLE_DISPERSION, 1 + _NOTABLE_Z * error) and not is_selected)


def area_residuals(rates: Rates, period: int | None) -> Floats:
    """Observed minus fitted, in standard errors, over the cells whose count is known exactly."""
    cells = rates.cells
    chosen = ~np.isnan(cells.count) & (True if period is None else cells.period == period)
    gap, variance = (
        np.bincount(cells.area[chosen], each[chosen], cells.shape[0])
        for each in (cells.count - rates.fitted, rates.variance)
    )
    return ratio(gap, np.sqrt(variance))


def _beta_binomial_below(count: Floats, size: Floats, mean: Floats, rho: float) -> Floats:
    """By quadrature over the beta, since summing probabilities would take as long as the counts are large."""
    strength, total = 1 / rho - 1, np.zeros(mean.shape)
    spread = np.sqrt(special.polygamma(1, mean * strength) + special.polygamma(1, (1 - mean) * strength))
    centre = special.digamma(mean * strength) - special.digamma((1 - mean) * strength)
    if np.max(count, initial=0) <= 200:
        shapes = mean * strength, (1 - mean) * strength
        for value in range(int(np.max(count, initial=0)) + 1):
            rest = np.maximum(size - value, 0)
            log_ways = -np.log(size + 1) - special.betaln(value + 1, rest + 1)
            chance = np.exp(log_ways + special.betaln(value + shapes[0], rest + shapes[1]) - special.betaln(*shapes))
            total += np.where(value <= count, chance, 0)
        return total
    for score in special.ndtri((np.arange(15) + 0.5) / 15):
        total += _binomial_below(count, size, special.expit(centre + score * spread)) / 15
    return total


def _binomial_below(count: Floats, size: Floats, mean: Floats) -> Floats:
    return np.where(count >= size, 1, special.betainc(np.maximum(size - count, 1e-9), count + 1, 1 - mean))


def _at_most(likelihood: str, count: Floats, size: Floats, mean: Floats, extra: float) -> Floats:
    """The probability of this count or fewer; `extra` is the likelihood's own parameter."""
    whole = np.maximum(count, 0)
    if likelihood == "poisson":
        chance = special.gammaincc(whole + 1, size * mean)
    elif likelihood == "negative-binomial":
        chance = special.betainc(extra**-2, whole + 1, 1 / (1 + extra**2 * size * mean))
    elif likelihood == "binomial":
        chance = _binomial_below(whole, size, mean)
    else:
        chance = _beta_binomial_below(whole, size, np.clip(mean, 1e-12, 1 - 1e-12), extra)
    return np.where(count < 0, 0, chance)


def calibration(fit: DiseaseFit) -> tuple[pd.DataFrame, float]:
    """Where observations fall in their leave-one-out predictions: the share in each tenth, and within the central 95%.

    A count's place is spread evenly over its step of the distribution (Czado et al. 2009), so that a right model
    gives a flat histogram. A large table is sampled.
    """
    detail, likelihood = detail_of(fit), fit.model.likelihood
    cells, outcomes = detail.rates.cells, detail.table.outcomes
    used = np.flatnonzero(outcomes.in_likelihood)
    if len(used) < _BINS:
        raise InputError("Calibration needs ten or more cells with counts.")
    used = np.random.default_rng(0).permutation(used)[:_MOST_CELLS]
    mean, variance = detail.left_out[:, used].astype(float)
    medians = dict(zip(fit.hyperparameters["name"], fit.hyperparameters["median"], strict=True))
    extra = float(medians.get("likelihood.sd") or medians.get("likelihood.rho", 0.0))
    if cells.scale == "mean":
        low = high = special.ndtr((cells.count[used] - mean) / np.sqrt(variance + detail.rates.variance[used]))
    else:
        scores = special.ndtri((np.arange(_NODES) + 0.5) / _NODES)[:, None]
        rates = inverse_link(mean + scores / scores.std() * np.sqrt(variance), cells.scale)
        low, high = (
            _at_most(likelihood, count[used], cells.exposure[used], rates, extra).mean(axis=0)
            for count in (outcomes.low - 1, outcomes.high)
        )

    def below(places: Floats) -> Floats:
        return np.clip((places[:, None] - low) / np.maximum(high - low, 1e-12), 0, 1).mean(axis=1)

    edges = np.linspace(0, 1, _BINS + 1)
    shares = np.diff([0, *below(edges[1:-1]), 1])
    histogram = pd.DataFrame({"from": edges[:-1], "to": edges[1:], "share": shares})
    return histogram, float(np.diff(below(np.array([0.025, 0.975])))[0])
