"""The shape of the hyperparameters' posterior, and points at which to integrate over it.

θ = peak + axes · z, with independent z. The axes whiten the curvature at the peak while staying as close as they can
to the hyperparameters themselves, since skewness belongs to single hyperparameters. Each side of each axis falls as

    (exp(az) − 1 − az) / a²,

with a fitted to one probe. That is exact for a Gaussian (a = 0) and for the logarithm of a gamma, exponential or
half-normal variable, which is what the posterior of a poorly determined standard deviation resembles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from lexismap.arrays import Floats, Ints
from lexismap.inference.approximation import Approximation, NoModeError
from lexismap.inference.importance import latin_hypercube
from lexismap.inference.search import Optimum

_PROBE = 2.0
_STALENESS = 0.05
# A sampler proposes from this power of the density, so that its tails are the heavier.
_TEMPER = 0.8
# And now and then from a Cauchy distribution, so that it comes back at once from a tail that the probes did not see.
_WIDE_SHARE, _WIDE_SCALE = 0.04, 4.0
_GRID = np.linspace(0, 1, 301)
_SHAPES = np.sinh(np.linspace(-5, 3.5, 400))


def _fall(distance: Floats | float, shape: Floats | float) -> Floats:
    scaled = np.clip(np.multiply(shape, distance), None, 50.0)
    scaled = np.where(abs(scaled) < 1e-4, 1e-4, scaled)
    return np.square(distance) * (np.expm1(scaled) - scaled) / scaled**2


@dataclass(frozen=True, eq=False)
class _Profile:
    """The distribution along one axis, on a grid."""

    z: Floats
    log_density: Floats

    @cached_property
    def _mass(self) -> Floats:
        density = np.exp(self.log_density)
        mass = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) * np.diff(self.z))])
        return mass / mass[-1]

    def quantile(self, probability: Floats) -> Floats:
        return np.interp(probability, self._mass, self.z)

    def log_density_of_quantiles(self, z: float) -> float:
        """Exactly that of `quantile` of a uniform variable: it is constant between the points of the grid."""
        after = int(np.searchsorted(self.z, z))
        if not 0 < after < len(self.z) or self._mass[after] == self._mass[after - 1]:
            return -np.inf
        return float(np.log((self._mass[after] - self._mass[after - 1]) / (self.z[after] - self.z[after - 1])))


def _defended(profile: _Profile, z: float) -> float:
    """The log density of the mixture of a profile and the Cauchy distribution."""
    wide = _WIDE_SHARE * _WIDE_SCALE / (np.pi * (_WIDE_SCALE**2 + z * z))
    return float(np.log((1 - _WIDE_SHARE) * np.exp(profile.log_density_of_quantiles(z)) + wide))


class _Side(NamedTuple):
    """The fall of the log posterior at distances along one direction, and the probes (fall, θ) that it rests on."""

    distances: Floats
    falls: Floats
    probes: list[tuple[float, Floats]]


def _side(peak: Optimum, laplace: Approximation, direction: Floats) -> _Side:
    top, probes = peak.point.mode, []
    own = np.argmax(abs(direction) * np.sqrt(np.diag(peak.curvature)))
    room = max(((laplace.upper if direction[own] > 0 else laplace.lower) - top.theta)[own] / direction[own], 1e-3)
    distance, shape = min(_PROBE, room), _SHAPES[-1]
    for _ in range(4):
        theta = np.clip(top.theta + distance * direction, laplace.lower, laplace.upper)
        try:
            fall = top.log_posterior - laplace.mode(theta, peak.point.guess(theta), _STALENESS).log_posterior
        except NoModeError:
            distance = room = distance / 2
            continue
        probes.append((fall, theta))
        shape = np.interp(fall, _fall(distance, _SHAPES), _SHAPES)
        if fall > 8:
            distance /= 1.7
        elif fall < 0.7 and distance < room:
            distance = min(2 * distance, room)
        else:
            break
    reach = np.geomspace(0.1, 1e3, 200)
    distances = _GRID * min(room, np.interp(14, _fall(reach, shape), reach))
    return _Side(distances, _fall(distances, shape), probes)


def _normal_rule(dimension: int) -> tuple[Floats, Floats]:
    """Points and weights that integrate cubics exactly against a standard normal."""
    if dimension <= 2:
        nodes, weights = np.polynomial.hermite_e.hermegauss(7 if dimension == 1 else 4)
        index = np.array(list(product(range(len(nodes)), repeat=dimension)), dtype=int)
        return nodes[index], weights[index].prod(axis=1)
    # Orthogonal cosines and their mirror images. Every point moves along every axis, so that each axis is seen at many
    # moderate values; points on the axes themselves would have to lie √dimension SDs out.
    count = max(dimension, 8)
    half = np.sqrt(2) * np.cos(np.pi / count * np.outer(np.arange(count) + 0.5, np.arange(dimension) + 0.5))
    return np.vstack([half, -half]), np.ones(2 * count)


class HyperPosterior:
    """If a probe finds clearly more probable hyperparameters than the peak, they are kept as `higher`."""

    def __init__(self, laplace: Approximation, peak: Optimum, tick: Callable[[], None]) -> None:
        self._laplace, self._centre = laplace, peak.point.mode.theta
        scale = np.diag(peak.curvature) ** -0.5
        values, vectors = np.linalg.eigh(peak.curvature * np.outer(scale, scale))
        self._axes = scale[:, None] * (vectors / np.sqrt(values)) @ vectors.T
        sides = []
        directions = [sign * axis for sign in (-1, 1) for axis in self._axes.T]
        for side in laplace.each(partial(_side, peak), directions):
            tick()
            sides.append(side)
        self._profiles = [
            _Profile(np.r_[-left.distances[:0:-1], right.distances], -np.r_[left.falls[:0:-1], right.falls])
            for left, right in zip(sides[: len(scale)], sides[len(scale) :], strict=True)
        ]
        least = min((probe for side in sides for probe in side.probes), key=itemgetter(0), default=(0, None))
        self.higher: Floats | None = least[1] if least[0] < -0.2 else None

    def at(self, scores: Floats) -> tuple[Floats, Floats]:
        """θ at rows of normal scores, and this approximation's log density there."""
        z, log_density = np.empty_like(scores), np.zeros(len(scores))
        for axis, profile in enumerate(self._profiles):
            z[:, axis] = profile.quantile(ndtr(scores[:, axis]))
            log_density += np.interp(z[:, axis], profile.z, profile.log_density)
        return np.clip(self._centre + z @ self._axes.T, self._laplace.lower, self._laplace.upper), log_density

    def rule(self) -> tuple[Floats, Floats]:
        """Rows of θ, and what to add to the log posterior at each to get its log weight."""
        scores, weights = _normal_rule(len(self._centre))
        theta, log_density = self.at(scores)
        return theta, np.log(weights) - log_density

    @cached_property
    def _tempered(self) -> list[_Profile]:
        return [_Profile(profile.z, _TEMPER * profile.log_density) for profile in self._profiles]

    def _places(self, theta: Floats) -> Floats:
        return np.linalg.solve(self._axes, theta - self._centre)

    def propose(self, random: np.random.Generator) -> Floats:
        """A draw of θ, which may be out of bounds."""
        return self._centre + self._axes @ np.array([each.quantile(random.random(())) for each in self._tempered])

    def jump(self, theta: Floats, block: Ints, random: np.random.Generator) -> tuple[Floats, float]:
        """θ with these axes drawn afresh, and the log of the ratio of the proposal's densities, back over forth."""
        z, correction = self._places(theta), 0.0
        for axis in block:
            profile = self._tempered[axis]
            correction += _defended(profile, z[axis])
            is_wide = random.random() < _WIDE_SHARE
            z[axis] = _WIDE_SCALE * random.standard_cauchy() if is_wide else profile.quantile(random.random(()))
            correction -= _defended(profile, z[axis])
        return self._centre + self._axes @ z, correction

    def step(self, block: Ints, random: np.random.Generator) -> Floats:
        """A symmetric random step along these axes, shaped like the posterior."""
        return self._axes[:, block] @ random.standard_normal(len(block)) * 2 / np.sqrt(len(block))

    def spread(self) -> Floats:
        """Many columns of θ that follow this approximation."""
        return self.at(latin_hypercube(8000, len(self._centre), np.random.default_rng(0)))[0].T
