"""The posterior of a latent Gaussian model: search, integrate, and draw."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from lexismap.arrays import Floats
from lexismap.cores import Result
from lexismap.errors import FitError
from lexismap.inference.criteria import Pointwise, Scores, ScoreSums, pointwise
from lexismap.inference.hyperposterior import HyperPosterior
from lexismap.inference.laplace import Laplace, Mode, Moments, NoModeError
from lexismap.inference.mixture import Mixture
from lexismap.inference.search import Peak, find_peak
from lexismap.latent.field import LatentField, Readout
from lexismap.likelihoods.density import Likelihood
from lexismap.linalg.pattern import Congruence, Pattern

Progress: TypeAlias = Callable[[str, float], None]
"""Told the current stage in plain words, and the share of the work done."""

_RESTARTS = 4
_STALENESS = 0.01


@dataclass(frozen=True, eq=False)
class Posterior:
    """A weighted mixture of Gaussians, one for each integration point. `problems` is empty if the fit converged."""

    laplace: Laplace
    peak: Peak
    modes: list[Mode]
    means: list[Floats]
    predictor: Mixture
    readouts: dict[str, Mixture]
    hyperparameters: HyperPosterior
    scores: Scores
    left_out: Floats  # by observation: the mean and the variance of its predictor, given the others
    problems: list[str]

    @cached_property
    def theta(self) -> Floats:
        """Columns spread over the posterior of θ."""
        return self.hyperparameters.spread()

    def draws(
        self, reduce: Callable[[Floats, Floats, int], Result], pairs: int, seed: int, batch: int
    ) -> Iterator[Result]:
        """`reduce(x, θ, first)` of each batch of at most 2 × `batch` joint draws, as columns numbered from `first`.

        Draws come in mirrored pairs, and the points get their exact shares, which removes most of the Monte Carlo
        error from medians and probabilities.
        """
        shares = np.diff(np.round(np.cumsum(self.predictor.weights) * pairs).astype(int), prepend=0)

        def at_point(number: int) -> list[Result]:
            self.laplace.refactorise(self.modes[number])
            random, share, results = np.random.default_rng([seed, number]), shares[number], []
            for done in range(0, share, batch):
                noise = self.laplace.gaussian.draw(min(batch, share - done), random)
                x = np.empty((len(noise), 2 * noise.shape[1]))
                x[:, ::2], x[:, 1::2] = self.means[number][:, None] + noise, self.means[number][:, None] - noise
                theta = np.repeat(self.modes[number].theta[:, None], x.shape[1], axis=1)
                results.append(reduce(x, theta, 2 * (shares[:number].sum() + done)))
            return results

        for results in self.laplace.each(at_point, np.flatnonzero(shares).tolist()):
            yield from results


class _Reader:
    """The mean and variance of a readout at one integration point."""

    def __init__(self, readout: Readout, laplace: Laplace) -> None:
        self._readout, self._gaussian = readout, laplace.gaussian
        diagonal = Pattern.diagonal(readout.matrix.shape[0])
        self._variances = Congruence.from_transform(diagonal, readout.matrix).onto(laplace.field.pattern)

    def __call__(self, mean: Floats, moments: Moments) -> tuple[Floats, Floats]:
        matrix, removed = self._readout.matrix, self._readout.removed
        variance = self._variances.covariance(moments.covariance)
        if removed is not None:
            cross = matrix @ self._gaussian.solve(matrix.T @ removed)
            variance = variance + (removed * (removed @ (removed.T @ cross) - 2 * cross)).sum(axis=1)
        return self._readout(mean), np.maximum(variance, 1e-300)


def silent(stage: str, share: float) -> None:
    """The progress that nobody watches."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a piece of work that lies between these shares of the whole."""
    return lambda stage, share: progress(stage, start + (end - start) * share)


def _ticker(progress: Progress, stage: str, start: float, end: float, expected: int) -> Callable[[], None]:
    """Report a stage whose number of steps is only roughly known."""
    done = 0

    def tick() -> None:
        nonlocal done
        progress(stage, start + (end - start) * float(np.tanh(1.5 * done / max(expected, 1))))
        done += 1

    return tick


def _explore(laplace: Laplace, progress: Progress) -> tuple[Peak, HyperPosterior]:
    theta = np.array([each.start for each in laplace.hyperparameters])
    tick = _ticker(progress, "Finding how much to smooth", 0.0, 0.6, expected=10 + 3 * len(theta))
    for _ in range(_RESTARTS):
        peak = find_peak(laplace, theta, tick)
        hyperposterior = HyperPosterior(laplace, peak, tick)
        if hyperposterior.higher is None:
            break
        theta = hyperposterior.higher
    return peak, hyperposterior


def infer(field: LatentField, likelihood: Likelihood, readouts: Mapping[str, Readout], progress: Progress) -> Posterior:
    try:
        return _integrate(Laplace(field, likelihood), readouts, progress)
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


def _evaluate(laplace: Laplace, peak: Peak, readers: list[_Reader], theta: Floats) -> _Point | None:
    try:
        mode = laplace.mode(theta, peak.slope.guess(theta), _STALENESS)
    except NoModeError:
        return None
    moments = laplace.moments(mode)
    mean, variance = mode.x + moments.shift, moments.eta_variance
    marginals = [(laplace.field.predictor(mean), variance), *(read(mean, moments) for read in readers)]
    at_mode, shift = laplace.observed_predictor(mode.x), laplace.observed_predictor(moments.shift)
    scores = pointwise(laplace.density(theta), at_mode, shift, variance[laplace.likelihood.cells])
    return _Point(replace(mode, log_posterior=moments.log_posterior), mean, marginals, scores)


def _integrate(laplace: Laplace, readouts: Mapping[str, Readout], progress: Progress) -> Posterior:
    peak, hyperposterior = _explore(laplace, progress)
    cells, top = laplace.likelihood.cells, peak.slope.mode
    readers = [_Reader(readout, laplace) for readout in readouts.values()]
    sums = ScoreSums(len(cells))
    thetas, adjustments = hyperposterior.rule()
    sizes = [laplace.field.cells, *(readout.matrix.shape[0] for readout in readouts.values())]
    marginals = [np.empty((2, len(thetas), size)) for size in sizes]
    modes: list[Mode] = []
    means: list[Floats] = []
    log_weights: list[float] = []
    for number, point in enumerate(laplace.each(partial(_evaluate, laplace, peak, readers), list(thetas))):
        progress("Allowing for uncertainty in the smoothing", 0.6 + 0.4 * number / len(thetas))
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
    settled = peak.converged and hyperposterior.higher is None
    problems = [] if settled else ["the search for the amount of smoothing did not settle"]
    if len(modes) < len(thetas):
        problems.append("the model could not be evaluated at some plausible amounts of smoothing")
    named = dict(zip(readouts, effects, strict=True))
    return Posterior(laplace, peak, modes, means, predictor, named, hyperposterior, scores, sums.left_out, problems)
