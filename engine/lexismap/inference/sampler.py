"""An exact sampler of the hyperparameters θ and the latent field x together.

It writes x = m(θ) + D(θ)u, where m is the mode and DD' the covariance of the Gaussian approximation q there. The target

    p(θ, u) ∝ Normal(u) · p(θ, x, y) / q(x | θ)

has the exact posterior as its law of (θ, x), however poor q is; a poor q only slows the mixing. A sweep moves θ with u
held still, which takes the whole field along as in a one-block update (Knorr-Held and Rue 2002), and then moves u by
Hamiltonian Monte Carlo, in which the normal part is integrated exactly (Shahbaba et al. 2014).
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lexismap.arrays import Floats, Ints
from lexismap.inference.approximation import Approximation, NoModeError
from lexismap.inference.centred import walk_hyperparameters
from lexismap.inference.extended import ExtendedLaplace
from lexismap.inference.hyperposterior import HyperPosterior
from lexismap.inference.laplace import Laplace
from lexismap.inference.search import Optimum
from lexismap.inference.shear import Bend, Shear

_STALENESS = 0.3
_SHARE_OF_JUMPS = 0.75
_WANTED_ACCEPTANCE = 0.8
_MOST_LEAPS, _SHORT_LEAPS, _CENTRED_STEPS = 32, 6, 6


@dataclass(frozen=True, eq=False)
class Chain:
    """Where a chain stands. `leap` is the Hamiltonian step, an angle."""

    theta: Floats
    u: Floats
    random: np.random.Generator
    leap: float = 0.5
    sweeps: int = 0


class SweepRun(NamedTuple):
    """A run of sweeps: where it ended, a row of θ and of x for each, and the shares of accepted moves of θ and u."""

    chain: Chain
    theta: Floats
    x: Floats
    accepted: Floats


class _Frame:
    """The map from u to x at one θ. It holds `laplace`'s factor, so that must not be used for another meanwhile."""

    def __init__(self, laplace: Laplace, peak: Optimum, theta: Floats) -> None:
        # The guess does not depend on the chain's past, so the frame is a function of θ alone.
        self.laplace, self.mode = laplace, laplace.mode(theta, peak.point.guess(theta), _STALENESS)
        self.theta, self._at_mode, self._density = theta, laplace.quadratic(), laplace.density(theta)

    def place(self, u: Floats) -> tuple[Floats, float, Floats]:
        """x, the log of p / q there, and the part of the likelihood's slope that q lacks."""
        laplace, known = self.laplace, self._at_mode
        away = laplace.gaussian.colour(u)
        moved = laplace.observed_predictor(away)
        value, slope, _ = self._density.expand(known.eta + moved)
        pull = known.weight * moved
        excess = (value - known.value).sum() - moved @ (known.slope - pull / 2) + known.gradient @ away
        return self.mode.x + away, float(known.log_posterior + excess), slope - known.slope + pull

    def force(self, lacking: Floats) -> Floats:
        """The gradient in u of log p / q."""
        return self.laplace.gaussian.colour_transposed(self.laplace.gather(lacking) + self._at_mode.gradient)


class _ExtendedFrame:
    """The same, where the whole joint density has to be evaluated."""

    def __init__(self, laplace: ExtendedLaplace, peak: Optimum, theta: Floats, bend: Bend | None) -> None:
        self.laplace, self.theta, self._weights = laplace, theta, laplace.matrix_weights(theta)
        self._centre, self._precision, self._rest = laplace.stand_in(peak.point.mode, theta)
        self._shear = Shear(laplace.gaussian, bend) if bend else None

    def noise_of(self, x: Floats) -> Floats:
        straight = x - self._shear.at(x).shift if self._shear else x
        return self.laplace.noise_of(self._precision, straight - self._centre)

    def place(self, u: Floats) -> tuple[Floats, float, Any]:
        straight = self._centre + self.laplace.gaussian.colour(u)
        bent = self._shear.at(straight) if self._shear else None
        joint = self.laplace.joint(self.theta, straight + bent.shift if bent else straight, self._weights)
        return joint.x, float(self._rest + joint.value + u @ u / 2), (joint, u, bent)

    def force(self, lacking: Any) -> Floats:
        joint, u, bent = lacking
        return self.laplace.gaussian.colour_transposed(bent.pull_back(joint.gradient) if bent else joint.gradient) + u


class _State(NamedTuple):
    frame: _Frame | _ExtendedFrame
    u: Floats
    x: Floats
    log_ratio: float
    lacking: Any


def _state(frame: _Frame | _ExtendedFrame, u: Floats) -> _State:
    return _State(frame, u, *frame.place(u))


def _chance(log_odds: float) -> float:
    return 0.0 if np.isnan(log_odds) else float(np.exp(min(log_odds, 0)))


class Sampler:
    """A sweep moves each of the `blocks` of θ in turn; by default, all of it at once."""

    def __init__(
        self,
        laplace: Approximation,
        peak: Optimum,
        hyperposterior: HyperPosterior,
        blocks: Sequence[Ints] = (),
        bend: Bend | None = None,
    ) -> None:
        self._peak, self._proposal, self._bend = peak, hyperposterior, bend
        self._blocks = [each for each in blocks or [np.arange(len(laplace.hyperparameters))] if len(each)]
        self._laplaces = (own := laplace.for_sampling()), own.twin()  # one for the state, one for a proposal
        self._has_narrows = isinstance(laplace, ExtendedLaplace) and not laplace.is_gaussian

    def _spare(self, state: _State) -> Approximation:
        return self._laplaces[state.frame.laplace is self._laplaces[0]]

    def start(self, random: np.random.Generator) -> Chain:
        """Chains start from the proposal, which is wider than the posterior."""
        laplace = self._laplaces[0]
        u = random.standard_normal(laplace.gaussian.noise_size) / 2  # a far start can reject every leap
        for _ in range(20):
            theta = np.clip(self._proposal.propose(random), laplace.lower, laplace.upper)
            if self._try(laplace, theta, u):
                return Chain(theta, u, random)
        raise NoModeError

    def _try(self, laplace: Any, theta: Floats, u: Floats) -> _State | None:
        if (theta < laplace.lower).any() or (theta > laplace.upper).any():
            return None
        try:
            with np.errstate(all="ignore"):
                if isinstance(laplace, Laplace):
                    state = _state(_Frame(laplace, self._peak, theta), u)
                else:
                    state = _state(_ExtendedFrame(laplace, self._peak, theta, self._bend), u)
        except NoModeError:
            return None
        return state if np.isfinite(state.log_ratio) else None

    def _move_theta(self, state: _State, block: Ints, random: np.random.Generator) -> _State:
        """A jump to a fresh draw from the approximation, or a random step, which reaches wherever that does not."""
        here, proposal = state.frame.theta, self._proposal
        if random.random() < _SHARE_OF_JUMPS:
            theta, correction = proposal.jump(here, block, random)
        else:
            theta, correction = here + proposal.step(block, random), 0.0
        trial = self._try(self._spare(state), theta, state.u)
        return trial if trial and random.random() < _chance(trial.log_ratio - state.log_ratio + correction) else state

    def _move_in_narrows(self, state: _State, leap: float, random: np.random.Generator) -> _State:
        """Precise sums of products hold x to a thin, curved sheet, which the other moves keep stepping off.

        So θ also moves with x held still, and u by shorter leaps.
        """
        spare, theta = self._spare(state), state.frame.theta.copy()
        own = theta[len(theta) - len(spare.field.hyperparameters) :]
        own[:] = walk_hyperparameters(spare.field, state.x, own, _CENTRED_STEPS, random)
        if (trial := self._try(spare, theta, state.u)) and isinstance(trial.frame, _ExtendedFrame):
            state = _state(trial.frame, trial.frame.noise_of(state.x))
        return self._move_u(state, leap * random.uniform(0.3, 0.8) ** 2, _SHORT_LEAPS, random)[0]

    @staticmethod
    def _move_u(state: _State, leap: float, leaps: int, random: np.random.Generator) -> tuple[_State, float]:
        """The next state, and the chance with which the move was accepted."""
        frame, angle = state.frame, leap * random.uniform(0.6, 1.2)
        momentum = random.standard_normal(len(state.u))
        before = state.log_ratio - (state.u @ state.u + momentum @ momentum) / 2
        trial, force = state, frame.force(state.lacking)
        for _ in range(leaps):
            momentum = momentum + angle / 2 * force
            trial, momentum = (
                _state(frame, np.cos(angle) * trial.u + np.sin(angle) * momentum),
                np.cos(angle) * momentum - np.sin(angle) * trial.u,
            )
            if not trial.log_ratio > state.log_ratio - 1e4:
                return state, 0.0
            force = frame.force(trial.lacking)
            momentum += angle / 2 * force
        chance = _chance(trial.log_ratio - (trial.u @ trial.u + momentum @ momentum) / 2 - before)
        return (trial if random.random() < chance else state), chance

    def advance(self, chain: Chain, sweeps: int, tuning: bool) -> SweepRun:
        """Run a chain on. The one given is left as it was."""
        random, leap = deepcopy(chain.random), chain.leap
        state = self._try(self._laplaces[0], chain.theta, chain.u)
        assert state is not None
        thetas, xs, accepted = [], [], np.zeros(2)
        for number in range(chain.sweeps, chain.sweeps + sweeps):
            for block in self._blocks:
                before, state = state, self._move_theta(state, block, random)
                accepted[0] += (state is not before) / len(self._blocks)
            with np.errstate(all="ignore"):  # a leap too far overflows, and is rejected
                state = self._move_in_narrows(state, leap, random) if self._has_narrows else state
                leaps = int(np.clip(round(np.pi / 2 / leap), 1, _MOST_LEAPS))
                following, chance = self._move_u(state, leap, leaps, random)
            accepted[1] += following is not state
            state = following
            if tuning:
                leap = min(leap * np.exp((chance - _WANTED_ACCEPTANCE) / (1 + number / 10)), np.pi / 2)
            thetas.append(state.frame.theta)
            xs.append(state.x)
        end = replace(chain, theta=thetas[-1], u=state.u, random=random, leap=leap, sweeps=chain.sweeps + sweeps)
        return SweepRun(end, np.array(thetas), np.array(xs), accepted / sweeps)
