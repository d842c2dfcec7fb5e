"""A posterior that is known through the draws of several Markov chains."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from lexismap.arrays import Floats, Ints, Sparse
from lexismap.cores import Result
from lexismap.errors import FitError
from lexismap.helpers import Helpers
from lexismap.inference.approximation import Approximation, NoModeError
from lexismap.inference.criteria import Pointwise, Scores, ScoreSums
from lexismap.inference.diagnostics import ChainDiagnostics
from lexismap.inference.integration import Integration
from lexismap.inference.laplace import Laplace
from lexismap.inference.mixture import Mixture
from lexismap.inference.posterior import Posterior
from lexismap.inference.progress import Progress
from lexismap.inference.sampler import Sampler
from lexismap.inference.shear import Bend
from lexismap.latent.field import LinearCombination

CHAINS = 4
_STRETCH = 25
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
class ChainDraws:
    """`theta` and `x` have a column for each draw, chain after chain. `mixing` covers θ, then a spread of cells."""

    laplace: Approximation
    theta: Floats
    x: Floats
    mixing: ChainDiagnostics
    accepted: Floats  # the shares of the moves of θ and of the field

    @property
    def problems(self) -> list[str]:
        return self.mixing.problems

    @property
    def summary(self) -> dict[str, float]:
        mixing = self.mixing
        return {
            "chains": CHAINS,
            "draws": self.x.shape[1] // CHAINS,
            "r_hat": mixing.largest_r_hat,
            "ess": mixing.fewest_effective,
        }

    @property
    def hyperparameter_draws(self) -> dict[str, Floats]:
        pairs = zip(self.laplace.hyperparameters, self.theta, strict=True)
        return {each.name: each.to_natural(theta) for each, theta in pairs}

    def draws(self, reduce: Callable[[Floats, int], Result], batch: int) -> Iterator[Result]:
        """`reduce(effects, first)` of each batch, with the terms stacked in the field's order."""
        for first in range(0, self.x.shape[1], batch):
            yield reduce(self.laplace.field.basis @ self.x[:, first : first + batch], first)


@dataclass(frozen=True, eq=False)
class SampledPosterior(ChainDraws):
    predictor: Sampled
    readouts: dict[str, Sampled]
    scores: Scores
    left_out: Floats  # the fast fit's


def _run_chains(
    fast: Integration, blocks: Sequence[Ints], bend: Bend | None, draws: int, seed: int, progress: Progress
) -> tuple[Floats, Floats, Floats]:
    """θ and x as values × chains × draws, and the shares of accepted moves."""
    assert fast.hyperparameters
    sampler = Sampler(fast.laplace, fast.peak, fast.hyperparameters, blocks, bend)
    chains = [sampler.start(np.random.default_rng([seed, number, CHAINS])) for number in range(CHAINS)]
    theta, x = (np.empty((size, CHAINS, draws)) for size in (len(chains[0].theta), fast.laplace.field.size))
    # A sweep over many blocks takes longer, so short runs of those report more often.
    accepted, stretch_length = np.zeros(2), _STRETCH // 5 if blocks and draws <= 1000 else _STRETCH
    warm_up = 4 * stretch_length * (2 if blocks else 1)
    with Helpers(sampler, most=CHAINS - 1) as helpers:
        for start in range(-warm_up, draws, stretch_length):
            progress("Sampling" if start >= 0 else "Tuning the sampler", (start + warm_up) / (draws + warm_up))
            kept = slice(start, min(start + stretch_length, draws))
            advance = partial(Sampler.advance, sweeps=kept.stop - start, tuning=start < 0)
            for number, stretch in enumerate(helpers.map(advance, chains)):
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


def run_chains(
    fast: Integration, draws: int, seed: int, progress: Progress, blocks: Sequence[Ints] = (), bend: Bend | None = None
) -> ChainDraws:
    """`draws` from each chain. The fast fit only guides the proposals."""
    try:
        theta, x, accepted = _run_chains(fast, blocks, bend, draws, seed, progress)
    except NoModeError as error:
        raise FitError("The sampler found no place to start. Try a simpler model, or the default priors.") from error
    field, x = fast.laplace.field, x.reshape(-1, CHAINS * draws)
    checked = field.to_cells[:: (field.cells // _CELLS_CHECKED) | 1] @ field.to_points @ x
    mixing = ChainDiagnostics.from_draws(np.vstack([theta, checked.reshape(-1, CHAINS, draws)]))
    return ChainDraws(fast.laplace, theta.reshape(-1, CHAINS * draws), x, mixing, accepted)


def sample(
    fast: Posterior, readouts: Mapping[str, LinearCombination], draws: int, seed: int, progress: Progress
) -> SampledPosterior:
    run, field = run_chains(fast, draws, seed, progress), fast.laplace.field
    predictor = Sampled(field.to_points @ run.x, field.to_cells)
    effects = {name: Sampled(readout(run.x)) for name, readout in readouts.items()}
    scores = _scores(fast.laplace, run.theta, run.x)
    return SampledPosterior(
        run.laplace, run.theta, run.x, run.mixing, run.accepted, predictor, effects, scores, fast.left_out
    )
