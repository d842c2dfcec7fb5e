"""The posterior of a latent Gaussian model, with the marginals of its predictors and effects, and its scores."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lexismap.arrays import Floats
from lexismap.errors import FitError
from lexismap.inference.approximation import Mode, ModeGradient, Moments, NoModeError
from lexismap.inference.criteria import Pointwise, Scores, ScoreSums, pointwise
from lexismap.inference.integration import INTEGRATING, STALENESS, Integration, explore, problems_of
from lexismap.inference.laplace import Laplace
from lexismap.inference.mixture import Mixture
from lexismap.inference.progress import Progress
from lexismap.inference.search import Optimum
from lexismap.latent.field import LatentField, LinearCombination
from lexismap.likelihoods.density import Likelihood


@dataclass(frozen=True, eq=False)
class Posterior(Integration):
    laplace: Laplace
    predictor: Mixture
    readouts: dict[str, Mixture]
    scores: Scores
    left_out: Floats  # by observation: the mean and the variance of its predictor, given the others


class _Reader:
    """The mean and variance of a readout at one integration point."""

    def __init__(self, readout: LinearCombination, laplace: Laplace) -> None:
        self._readout, self._variances = readout, laplace.variances_of(readout)

    def __call__(self, laplace: Laplace, mean: Floats, moments: Moments) -> tuple[Floats, Floats]:
        matrix, removed = self._readout.matrix, self._readout.removed
        variance = self._variances(moments.covariance)
        if removed is not None:
            cross = matrix @ laplace.gaussian.solve(matrix.T @ removed)
            variance = variance + (removed * (removed @ (removed.T @ cross) - 2 * cross)).sum(axis=1)
        return self._readout(mean), np.maximum(variance, 1e-300)


def infer(
    field: LatentField, likelihood: Likelihood, readouts: Mapping[str, LinearCombination], progress: Progress
) -> Posterior:
    try:
        return posterior_of(Laplace(field, likelihood), readouts, progress)
    except NoModeError as error:
        raise FitError(
            "The fit failed: the data do not determine this model. Try fewer terms, the default priors, "
            "or a likelihood that allows extra variation."
        ) from error


class _Point(NamedTuple):
    mode: Mode
    mean: Floats
    marginals: list[tuple[Floats, Floats]]  # of the predictor, then of each readout
    scores: Pointwise


def _evaluate(peak: Optimum, readers: list[_Reader], laplace: Laplace, theta: Floats) -> _Point | None:
    try:
        mode = laplace.mode(theta, peak.point.guess(theta), STALENESS)
    except NoModeError:
        return None
    moments = laplace.moments(mode)
    mean, variance = mode.x + moments.shift, moments.eta_variance
    marginals = [(laplace.field.predictor(mean), variance), *(read(laplace, mean, moments) for read in readers)]
    at_mode, shift = laplace.observed_predictor(mode.x), laplace.observed_predictor(moments.shift)
    scores = pointwise(laplace.density(theta), at_mode, shift, variance[laplace.likelihood.cells])
    return _Point(replace(mode, log_posterior=moments.log_posterior), mean, marginals, scores)


def posterior_of(
    laplace: Laplace, readouts: Mapping[str, LinearCombination], progress: Progress, near: ModeGradient | None = None
) -> Posterior:
    peak, hyperposterior = explore(laplace, progress, near)
    cells, top = laplace.likelihood.cells, peak.point.mode
    readers = [_Reader(readout, laplace) for readout in readouts.values()]
    sums = ScoreSums(len(cells))
    thetas, adjustments = hyperposterior.rule()
    sizes = [laplace.field.cells, *(readout.matrix.shape[0] for readout in readouts.values())]
    marginals = [np.empty((2, len(thetas), size)) for size in sizes]
    modes: list[Mode] = []
    means: list[Floats] = []
    log_weights: list[float] = []
    for number, point in enumerate(laplace.each(partial(_evaluate, peak, readers), list(thetas))):
        progress(INTEGRATING, 0.6 + 0.4 * number / len(thetas))
        if point is None:
            continue
        for store, moments in zip(marginals, point.marginals, strict=True):
            store[0, len(modes)], store[1, len(modes)] = moments
        modes.append(point.mode)
        means.append(point.mean)
        log_weights.append(point.mode.log_posterior - top.log_posterior + adjustments[number])
        sums.add(log_weights[-1], point.scores)
    if not modes:
        raise NoModeError

    weights = np.exp(np.array(log_weights) - max(log_weights))
    weights /= weights.sum()
    predictor, *effects = (Mixture(weights, *store[:, : len(modes)]) for store in marginals)
    scores = sums.scores(laplace.density(top.theta).log_density(predictor.mean[cells]))
    problems, named = (
        problems_of(peak, hyperposterior, len(thetas) - len(modes)),
        dict(zip(readouts, effects, strict=True)),
    )
    return Posterior(
        laplace, peak, hyperposterior, modes, means, weights, problems, predictor, named, scores, sums.left_out
    )
