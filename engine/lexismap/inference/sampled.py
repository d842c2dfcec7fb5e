"""A posterior that is known through the draws of several Markov chains."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lexismap.arrays import Floats, Sparse
from lexismap.cores import Result, on_two_cores
from lexismap.errors import FitError
from lexismap.inference.criteria import Pointwise, Scores, ScoreSums
from lexismap.inference.diagnostics import Mixing
from lexismap.inference.laplace import Laplace, NoModeError
from lexismap.inference.mixture import Mixture
from lexismap.inference.posterior import Posterior, Progress
from lexismap.inference.sampler import Sampler
from lexismap.latent.field import Readout

CHAINS = 4
_WARM_UP, _STRETCH = 100, 25
_CHUNK_VALUES = 2_000_000
_CELLS_CHECKED = 400


@dataclass(frozen=True, eq=False)
class Sampled:
    """The marginals of `matrix @ draws`, which is formed a few rows at a time."""

    draws: Floats
    matrix: Sparse | None = None

    def _by_row(self, statistic: Callable[[Floats], Floats]) -> Floats:
        rows, step = (self.draws if self.matrix is None else self.matrix).shape[0], _CHUNK_VALUES // self.draws.shape[1]
        chunks = (slice(start, start + step + 1) for start in range(0, max(rows, 1), step + 1))
        return np.concatenate([statistic(self.rows(chunk)) for chunk in chunks])

    def rows(self, chosen: slice) -> Floats:
        return self.draws[chosen] if self.matrix is None else self.matrix[chosen] @ self.draws

    @cached_property
    def mean(self) -> Floats:
        return self._by_row(lambda draws: draws.mean(axis=1))

    @cached_property
    def sd(self) -> Floats:
        return self._by_row(lambda draws: draws.std(axis=1, ddof=1))

    def exceedance(self, threshold: float) -> Floats:
        return self._by_row(lambda draws: (draws > threshold).mean(axis=1))

    def quantile(self, probability: float) -> Floats:
        return self._by_row(lambda draws: np.quantile(draws, probability, axis=1))


Marginals: TypeAlias = Mixture | Sampled


@dataclass(frozen=True, eq=False)
class SampledPosterior:
    """`theta` and `x` have a column for each draw, chain after chain. `mixing` covers θ, then a spread of cells."""

    laplace: Laplace
    theta: Floats
    x: Floats
    predictor: Sampled
    readouts: dict[str, Sampled]
    scores: Scores
    left_out: Floats  # the fast fit's
    mixing: Mixing
    accepted: Floats  # the shares of the moves of θ and of the field

    @property
    def problems(self) -> list[str]:
        return self.mixing.problems

    def draws(self, reduce: Callable[[Floats, Floats, int], Result], batch: int) -> Iterator[Result]:
        for first in range(0, self.x.shape[1], batch):
            yield reduce(self.x[:, first : first + batch], self.theta[:, first : first + batch], first)


def _run_chains(fast: Posterior, draws: int, seed: int, progress: Progress) -> tuple[Floats, Floats, Floats]:
    """θ and x as values × chains × draws, and the shares of accepted moves."""
    sampler = Sampler(fast.laplace, fast.peak, fast.hyperparameters)
    chains = [sampler.start(np.random.default_rng([seed, number, CHAINS])) for number in range(CHAINS)]
    theta, x = (np.empty((size, CHAINS, draws)) for size in (len(chains[0].theta), fast.laplace.field.size))
    accepted = np.zeros(2)
    for start in range(-_WARM_UP, draws, _STRETCH):
        progress("Sampling" if start >= 0 else "Tuning the sampler", (start + _WARM_UP) / (draws + _WARM_UP))
        kept = slice(start, min(start + _STRETCH, draws))
        advance = sampler.advance(kept.stop - start, tuning=start < 0)
        for number, stretch in enumerate(on_two_cores(advance, list(chains), worthwhile=True)):
            chains[number] = stretch.chain
            if start >= 0:
                theta[:, number, kept], x[:, number, kept] = stretch.theta.T, stretch.x.T
                accepted += stretch.accepted * len(stretch.x) / (CHAINS * draws)
    return theta, x, accepted


def _scores(laplace: Laplace, theta: Floats, x: Floats) -> Scores:
    """Each leave-one-out density is the harmonic mean over the draws."""
    sums, none = ScoreSums(len(laplace.likelihood.cells)), np.zeros(len(laplace.likelihood.cells))
    for own_theta, own_x in zip(theta.T, x.T, strict=True):
        values = laplace.density(own_theta).log_density(laplace.observed_predictor(own_x))
        sums.add(0.0, Pointwise(values, none, values, values, 0.0))
    centre = laplace.density(np.median(theta, axis=1))
    return sums.scores(centre.log_density(laplace.observed_predictor(x.mean(axis=1))))


def sample(
    fast: Posterior, readouts: Mapping[str, Readout], draws: int, seed: int, progress: Progress
) -> SampledPosterior:
    """`draws` from each chain. The fast fit only guides the proposals."""
    try:
        by_chain, x, accepted = _run_chains(fast, draws, seed, progress)
    except NoModeError as error:
        raise FitError("The sampler found no place to start. Try a simpler model, or the default priors.") from error
    laplace, field = fast.laplace, fast.laplace.field
    theta, x = by_chain.reshape(-1, CHAINS * draws), x.reshape(-1, CHAINS * draws)
    predictor = Sampled(field.to_points @ x, field.to_cells)
    checked = predictor.rows(slice(None, None, (field.cells // _CELLS_CHECKED) | 1))
    mixing = Mixing.from_draws(np.vstack([by_chain, checked.reshape(-1, CHAINS, draws)]))
    effects = {name: Sampled(readout(x)) for name, readout in readouts.items()}
    return SampledPosterior(
        laplace, theta, x, predictor, effects, _scores(laplace, theta, x), fast.left_out, mixing, accepted
    )
