"""The posterior as a mixture of Gaussians, one for each of some values of the hyperparameters; and draws from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from lexismap.arrays import Floats, Ints
from lexismap.cores import Result
from lexismap.inference.approximation import Approximation, Mode, ModeGradient, NoModeError
from lexismap.inference.extended import ExtendedLaplace
from lexismap.inference.hyperposterior import HyperPosterior
from lexismap.inference.importance import AdaptiveSample
from lexismap.inference.progress import Progress, ticker
from lexismap.inference.search import Optimum, find_peak, polished

OwnApproximation = TypeVar("OwnApproximation", bound=Approximation)

STALENESS, _RESTARTS = 0.01, 4
_POINTS_A_DIMENSION, _FEWEST_POINTS, _ROUGH, _FEW_DIMENSIONS = 8, 64, 0.1, 5
_FEWEST_IN_A_ROUND, _AFFORDABLE_WORK, _ENOUGH_FOR_QUANTILES = 300, 500_000_000, 1000
SEARCHING, INTEGRATING = "Finding how much to smooth", "Allowing for uncertainty in the smoothing"


def shares_of(weights: Floats, total: int) -> Ints:
    return np.diff(np.round(np.cumsum(weights) * total).astype(int), prepend=0)


def mirrored_draws(
    laplace: OwnApproximation,
    weights: Floats,
    at_point: Callable[[OwnApproximation, int], Callable[[Floats, int], Result]],
    pairs: int,
    seed: int,
    batch: int,
) -> Iterator[Result]:
    """`at_point` factorises at a point, and returns what to make of noise about its mean and of the first's number.

    Draws come in mirrored pairs, and the points get their exact shares, which removes most of the Monte Carlo error
    from medians and probabilities.
    """
    shares = shares_of(weights, pairs)

    def of_point(own: OwnApproximation, number: int) -> list[Result]:
        reduce, random, results = at_point(own, number), np.random.default_rng([seed, number]), []
        for done in range(0, shares[number], batch):
            half = own.gaussian.draw(min(batch, shares[number] - done), random)
            noise = np.empty((len(half), 2 * half.shape[1]))
            noise[:, ::2], noise[:, 1::2] = half, -half
            results.append(reduce(noise, 2 * (shares[:number].sum() + done)))
        return results

    for results in laplace.each(of_point, np.flatnonzero(shares).tolist(), effort=3):
        yield from results


@dataclass(frozen=True, eq=False)
class Integration:
    """`problems` is empty if the fit converged. `hyperparameters` is None where they are held at their mode."""

    laplace: Approximation
    peak: Optimum
    hyperparameters: HyperPosterior | None
    modes: list[Mode]
    means: list[Floats]
    weights: Floats
    problems: list[str]

    @cached_property
    def theta(self) -> Floats:
        """Columns spread over the posterior of θ, or over its normal approximation."""
        if len(self.modes) >= _ENOUGH_FOR_QUANTILES:
            return np.repeat([mode.theta for mode in self.modes], shares_of(self.weights, 8000), axis=0).T
        if self.hyperparameters:
            return self.hyperparameters.spread()
        covariance = np.linalg.inv(self.peak.curvature)
        return np.random.default_rng(0).multivariate_normal(self.peak.point.mode.theta, covariance, 8000).T

    def draws(
        self, reduce: Callable[[Floats, Floats, int], Result], pairs: int, seed: int, batch: int
    ) -> Iterator[Result]:
        """`reduce(x, θ, first)` of each batch of at most 2 × `batch` joint draws, as columns numbered from `first`."""

        def at_point(own: Approximation, number: int) -> Callable[[Floats, int], Result]:
            own.refactorise(self.modes[number])
            mean, theta = self.means[number][:, None], self.modes[number].theta[:, None]
            return lambda noise, first: reduce(mean + noise, np.repeat(theta, noise.shape[1], axis=1), first)

        return mirrored_draws(self.laplace, self.weights, at_point, pairs, seed, batch)

    def joint_draws(self, count: int, seed: int) -> tuple[Floats, Floats]:
        """x and θ, for a field small enough to hold them all."""
        x, theta = zip(*self.draws(lambda x, theta, first: (x, theta), count // 2, seed, count), strict=True)
        return np.hstack(x), np.hstack(theta)


def explore(
    laplace: Approximation, progress: Progress, near: ModeGradient | None = None
) -> tuple[Optimum, HyperPosterior]:
    """`near` is where `ascend` ended on this approximation, if it has been run."""
    theta = np.array([each.start for each in laplace.hyperparameters])
    tick = ticker(progress, SEARCHING, 0.0, 0.6, expected=10 + 3 * len(theta))
    for _ in range(_RESTARTS):
        peak = find_peak(laplace, theta, tick, near)
        hyperposterior = HyperPosterior(laplace, peak, tick)
        if hyperposterior.higher is None:
            break
        theta, near = hyperposterior.higher, None
    return peak, hyperposterior


def problems_of(peak: Optimum, hyperposterior: HyperPosterior | None, some_failed: int) -> list[str]:
    settled = peak.converged and (hyperposterior is None or hyperposterior.higher is None)
    return ([] if settled else ["the search for the amount of smoothing did not settle"]) + (
        ["the model could not be evaluated at some plausible amounts of smoothing"] if some_failed else []
    )


def at_the_mode(laplace: ExtendedLaplace, progress: Progress) -> Integration:
    """Empirical Bayes: one Gaussian, about the joint mode."""
    theta = np.array([each.start for each in laplace.hyperparameters])
    peak = polished(laplace, find_peak(laplace, theta, ticker(progress, SEARCHING, 0.0, 1.0, 30 + len(theta))))
    return Integration(
        laplace, peak, None, [peak.point.mode], [peak.point.mode.x], np.ones(1), problems_of(peak, None, 0)
    )


def _plan(laplace: ExtendedLaplace) -> tuple[int, int]:
    """How many rounds, and points in each. A Gaussian model's point is one factorisation, so it can afford many."""
    dimension = len(laplace.lower)
    fewest = max(_POINTS_A_DIMENSION * dimension, _FEWEST_POINTS)
    if not laplace.is_gaussian:
        return 1, fewest
    if dimension <= _FEW_DIMENSIONS:
        return 3, fewest
    count = max(fewest, _FEWEST_IN_A_ROUND)
    return int(np.clip(_AFFORDABLE_WORK // (laplace.work * count), 2, np.clip(dimension // 5, 4, 10))), count


def integrate(laplace: ExtendedLaplace, progress: Progress, *, only_a_guide: bool = False) -> Integration:
    """As a guide for the sampler, one round is enough."""
    peak, hyperposterior = explore(laplace, progress)
    (rounds, count), sample = _plan(laplace), AdaptiveSample(len(laplace.lower))
    rounds = 1 if only_a_guide else rounds

    def evaluate(own: ExtendedLaplace, theta: Floats) -> tuple[Mode, Floats] | None:
        try:
            return (mode := own.mode(theta, peak.point.guess(theta), _ROUGH)), own.mean(mode)
        except NoModeError:
            return None

    points = []
    for done in range(0, rounds * count, count):
        thetas, log_density = hyperposterior.at(scores := sample.propose(count))
        log_posterior = np.full(count, np.nan)
        for number, point in enumerate(laplace.each(evaluate, list(thetas))):
            progress(INTEGRATING, 0.6 + 0.4 * (done + number) / (rounds * count))
            if point:
                points.append(point)
                log_posterior[number] = point[0].log_posterior
        found = ~np.isnan(log_posterior)
        sample.add(scores[found], (log_posterior - log_density)[found])
    if not points:
        raise NoModeError
    modes, means = map(list, zip(*points, strict=True))
    problems = problems_of(peak, hyperposterior, len(modes) < 0.98 * rounds * count)
    return Integration(laplace, peak, hyperposterior, modes, means, sample.weights(), problems)
