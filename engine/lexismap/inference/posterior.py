"""The posterior of a latent Gaussian model: search, integrate, and draw."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lexismap.arrays import Floats
from lexismap.errors import FitError
from lexismap.inference.criteria import Scores, ScoreSums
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
    modes: list[Mode]
    means: list[Floats]
    predictor: Mixture
    readouts: dict[str, Mixture]
    hyperparameters: HyperPosterior
    scores: Scores
    problems: list[str]

    def draws(self, pairs: int, random: np.random.Generator, batch: int) -> Iterator[Floats]:
        """Batches of at most 2 × `batch` joint draws of x, as columns.

        Draws come in mirrored pairs, and the points get their exact shares, which removes most of the Monte Carlo
        error from medians and probabilities.
        """
        shares = np.diff(np.round(np.cumsum(self.predictor.weights) * pairs).astype(int), prepend=0)
        for mode, mean, share in zip(self.modes, self.means, shares, strict=True):
            if share:
                self.laplace.refactorise(mode)
            for done in range(0, share, batch):
                noise = self.laplace.gaussian.draw(min(batch, share - done), random)
                yield mean[:, None] + np.hstack([noise, -noise])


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


def _integrate(laplace: Laplace, readouts: Mapping[str, Readout], progress: Progress) -> Posterior:
    peak, hyperposterior = _explore(laplace, progress)
    field, cells, top = laplace.field, laplace.likelihood.cells, peak.slope.mode
    readers = [_Reader(readout, laplace) for readout in readouts.values()]
    sums = ScoreSums(len(cells))
    thetas, adjustments = hyperposterior.rule()
    modes, means, log_weights, marginals = [], [], [], []
    for number, (theta, adjustment) in enumerate(zip(thetas, adjustments, strict=True)):
        progress("Allowing for uncertainty in the smoothing", 0.6 + 0.4 * number / len(thetas))
        try:
            mode = laplace.mode(theta, peak.slope.guess(theta), tolerance=_STALENESS)
        except NoModeError:
            continue
        moments = laplace.moments(mode)
        mean = mode.x + moments.shift
        modes.append(mode)
        means.append(mean)
        log_weights.append(moments.log_posterior - top.log_posterior + adjustment)
        marginals.append([(field.predictor(mean), moments.eta_variance), *(read(mean, moments) for read in readers)])
        at_mode, shift = laplace.observed_predictor(mode.x), laplace.observed_predictor(moments.shift)
        sums.add(log_weights[-1], laplace.density(theta), at_mode, shift, moments.eta_variance[cells])
    if not modes:
        raise NoModeError

    weights = np.exp(np.array(log_weights) - max(log_weights))
    weights /= weights.sum()
    predictor, *effects = (
        Mixture(weights, np.array([mean for mean, _ in points]), np.array([variance for _, variance in points]))
        for points in zip(*marginals, strict=True)
    )
    scores = sums.scores(laplace.density(top.theta).log_density(predictor.mean[cells]))
    settled = peak.converged and hyperposterior.higher is None
    problems = [] if settled else ["the search for the amount of smoothing did not settle"]
    if len(modes) < len(thetas):
        problems.append("the model could not be evaluated at some plausible amounts of smoothing")
    named = dict(zip(readouts, effects, strict=True))
    return Posterior(laplace, modes, means, predictor, named, hyperposterior, scores, problems)
