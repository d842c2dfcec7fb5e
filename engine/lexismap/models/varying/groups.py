"""The means α and the variances σ² of one covariate's groups. Arrays are layers × labels, and label 0 holds zeros."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from lexismap.arrays import Floats, Ints
from lexismap.models.varying.collapsed import AreaConditional, GaussianApproximation, SiteConditional, accepts
from lexismap.models.varying.model import VaryingModel

# A group of about _FEW areas or under often takes σ² from its prior. It takes _INFORMING areas to add 1 to its shape.
_FEW, _INFORMING = 10, 6
# How often a large group's σ² is drawn from afar, and by what factor that may pass the scales of the two priors.
_FAR, _BEYOND = 0.5, 4


class _Truncated:
    """Normals on [low, high] less (−δ, δ): a negative and a positive piece, either of which may be empty."""

    def __init__(self, mean: Floats, sd: Floats, low: Floats, high: Floats, least: float) -> None:
        starts, ends = (
            (np.array([low, np.maximum(low, least)]) - mean) / sd,
            (np.array([np.minimum(high, -least), high]) - mean) / sd,
        )
        # Each piece is mirrored into the lower tail, where the distribution function keeps its digits.
        self._mean, self._scale = mean, np.where(starts > 0, -sd, sd)
        self._top = log_ndtr(np.where(starts > 0, -starts, ends))
        with np.errstate(all="ignore"):
            self._share = np.where(
                starts < ends, -np.expm1(log_ndtr(np.where(starts > 0, -ends, starts)) - self._top), 0
            )
            self._pieces = np.where(self._share > 0, self._top + np.log(self._share), -np.inf)
        self.log_mass = np.logaddexp(*self._pieces)

    def draw(self, random: np.random.Generator) -> Floats:
        which, where = random.random((2, *self._mean.shape))
        both = self._mean + self._scale * ndtri_exp(self._top + np.log1p(-where * self._share))
        return np.where(which < np.exp(self._pieces[1] - self.log_mass), both[1], both[0])


def _limits(alpha: Floats, chosen: Ints) -> tuple[Floats, Floats]:
    """Two groups lie on either side of zero; more lie in order."""
    far = np.full((len(alpha), 1), np.inf)
    if alpha.shape[1] == 3:
        return np.hstack([-far, np.zeros_like(far)]), np.hstack([np.zeros_like(far), far])
    fences = np.hstack([-far, alpha[:, 1:], far])
    return fences[:, chosen - 1], fences[:, chosen + 1]


def _summed(values: Floats, place: Ints, like: Floats) -> Floats:
    """Over the units of each layer's label."""
    return np.bincount(place.ravel(), values.ravel(), like.size).reshape(like.shape)


class _MeansProposal:
    """The means of the chosen groups under the approximation, given their members and variances."""

    def __init__(
        self,
        model: VaryingModel,
        approximation: GaussianApproximation,
        place: Ints,
        variance: Floats,
        chosen: Ints,
        limits: tuple[Floats, Floats],
    ) -> None:
        shrink = 1 / (1 + approximation.precision * variance.take(place))
        precision, information = (_summed(each * shrink, place, variance)[:, chosen] for each in approximation)
        self._prior_sd, self._sd = model.effect_sd, (precision + model.effect_sd**-2) ** -0.5
        self._centre = information * self._sd**2
        self.normal = _Truncated(self._centre, self._sd, *limits, model.least_effect)

    def log_ratio(self, means: Floats) -> Floats:
        """Of α's prior to this proposal."""
        squares = ((means - self._centre) / self._sd) ** 2 - (means / self._prior_sd) ** 2
        return squares / 2 + np.log(self._sd) + self.normal.log_mass


def draw_means_in_turn(
    model: VaryingModel,
    precision: Floats,
    information: Floats,
    alpha: Floats,
    group: int,
    random: np.random.Generator | None,
) -> tuple[Floats, float]:
    """One group's means in several layers, from a joint normal likelihood, each within its limits given those before.

    Returns them, and the log ratio of their prior to this proposal. Without `random` that is of the present means.
    """
    covariance = np.linalg.inv(precision + np.eye(len(alpha)) / model.effect_sd**2)
    centres, root, means = covariance @ information, np.linalg.cholesky(covariance), alpha[:, group].copy()
    low, high = (each[:, group - 1] for each in _limits(alpha, np.arange(1, model.groups + 1)))
    log_ratio = 0.0
    for layer, sd in enumerate(root.diagonal()):
        normal = _Truncated(centres[layer], sd, low[layer], high[layer], model.least_effect)
        if random is not None:
            means[layer] = normal.draw(random)
        score = (means[layer] - centres[layer]) / sd
        log_ratio += (score**2 - (means[layer] / model.effect_sd) ** 2) / 2 + np.log(sd) + normal.log_mass
        centres = centres + root[:, layer] * score
    return means, float(log_ratio)


def first_groups(model: VaryingModel, layers: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    signs = np.sign(np.arange(model.groups) - (model.groups - 1) / 2 + random.uniform(-0.1, 0.1, (layers, 1)))
    means = np.sort(signs * (model.least_effect + random.uniform(0, 0.3, signs.shape)))
    variances = model.variance_scale / model.variance_shape * random.uniform(0.5, 2, signs.shape)
    return np.hstack([np.zeros((layers, 1)), means]), np.hstack([np.zeros((layers, 1)), variances])


def _short_steps(model: VaryingModel, members: Ints, random: np.random.Generator) -> Floats:
    """In log σ²."""
    return random.standard_normal(members.shape) * 2.4 / np.sqrt(model.variance_shape + members / _INFORMING)


def _log_prior_ratio(model: VaryingModel, old: Floats, new: Floats) -> Floats:
    """Of log σ²."""
    return -model.variance_shape * np.log(new / old) - model.variance_scale * (1 / new - 1 / old)


def propose_variances(
    model: VaryingModel, old: Floats, members: Ints, random: np.random.Generator, far: bool
) -> tuple[Floats, Floats]:
    """New σ², and the log odds of taking them but for the counts: a short step, a draw from the prior, or a far one.

    Small counts cannot tell a narrow group from a slightly wider one, so the prior's peak holds σ² against short steps
    however much they favour a wide group. The far draw, uniform in log σ², crosses that valley.
    """
    shape, scale, is_few = model.variance_shape, model.variance_scale, 1 / (1 + members / _FEW)
    low, high = np.log(scale / shape / _BEYOND), np.log(max(scale / shape, model.effect_sd**2) * _BEYOND)
    kind = random.random(old.shape)
    afresh, is_far = kind < 0.1 + 0.9 * is_few, kind > 1 - far * _FAR * (1 - is_few)
    walked = old * np.exp(_short_steps(model, members, random))
    drawn = scale / random.standard_gamma(shape, old.shape), np.exp(random.uniform(low, high, old.shape))
    new = np.where(afresh, drawn[0], np.where(is_far, drawn[1], walked))
    odds = np.where(afresh, 0, _log_prior_ratio(model, old, new))
    has_way_back = (low < np.log(old)) & (np.log(old) < high)
    return new, np.where(is_far & ~has_way_back, -np.inf, odds)


@dataclass(frozen=True, eq=False)
class _Proposals:
    """Each gives the chosen groups' new α and σ², and the log odds but for the counts."""

    model: VaryingModel
    approximation: GaussianApproximation
    place: Ints
    members: Ints
    chosen: Ints
    far: bool

    def jump(self, alpha: Floats, variance: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """α is drawn under the approximation."""
        model, chosen, new = self.model, self.chosen, variance.copy()
        new[:, chosen], odds = propose_variances(model, variance[:, chosen], self.members, random, self.far)
        forth, back = (
            _MeansProposal(model, self.approximation, self.place, each, chosen, _limits(alpha, chosen))
            for each in (new, variance)
        )
        means = forth.normal.draw(random)
        return means, new[:, chosen], odds + forth.log_ratio(means) - back.log_ratio(alpha[:, chosen])

    def step(self, alpha: Floats, variance: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """A random walk. Over many small counts the approximation's errors add up, and jumps then stick."""
        model, chosen, new, by_site = self.model, self.chosen, variance.copy(), self.approximation.precision
        new[:, chosen] *= np.exp(_short_steps(model, self.members, random) / 2)
        midway = np.sqrt(variance * new).take(self.place)  # the same on the way back
        precision = _summed(by_site / (1 + by_site * midway), self.place, alpha)[:, chosen]
        old, (low, high) = alpha[:, chosen], _limits(alpha, chosen)
        means = old + 1.7 * random.standard_normal(old.shape) / np.sqrt(precision + model.effect_sd**-2)
        odds = (
            _log_prior_ratio(model, variance[:, chosen], new[:, chosen]) + (old**2 - means**2) / 2 / model.effect_sd**2
        )
        is_allowed = (low < means) & (means < high) & (abs(means) >= model.least_effect)
        return means, new[:, chosen], np.where(is_allowed, odds, -np.inf)


def update_groups(
    model: VaryingModel,
    conditional: SiteConditional | AreaConditional,
    labels: Ints,
    alpha: Floats,
    variance: Floats,
    weights: Floats,
    random: np.random.Generator,
    far: bool = True,
) -> None:
    """In place, by a jump and then a short step. `weights` are the units' at the present values."""
    place, every = labels + alpha.shape[1] * np.arange(len(alpha)), np.arange(1, model.groups + 1)
    members = np.bincount(place.ravel(), minlength=alpha.size).reshape(alpha.shape)
    turns = [every] if model.groups < 3 else [every[::2], every[1::2]]
    for chosen, propose in product(turns, (_Proposals.jump, _Proposals.step)):
        proposals = _Proposals(model, conditional.approximation, place, members[:, chosen], chosen, far)
        new_alpha, new_variance = alpha.copy(), variance.copy()
        new_alpha[:, chosen], new_variance[:, chosen], odds = propose(proposals, alpha, variance, random)
        trial = conditional.log_weight(new_alpha.take(place), new_variance.take(place))
        moves = np.zeros(alpha.shape, bool)
        moves[:, chosen] = accepts(odds + _summed(trial - weights, place, alpha)[:, chosen], random)
        alpha[moves], variance[moves] = new_alpha[moves], new_variance[moves]
        weights = np.where(moves.take(place), trial, weights)


def exchange_labels(
    model: VaryingModel,
    conditional: SiteConditional | AreaConditional,
    state: tuple[Ints, Floats, Floats],
    favour: float,
    random: np.random.Generator,
) -> None:
    """In place, on labels, α and σ²: two labels change places throughout a layer, and the groups get new means.

    Neighbours agree as before, so a whole map can gain or lose an effect at once. `favour` is an empty layer's.
    """
    (labels, alpha, variance), kappa = state, np.array(model.label_prior)
    (layers, size), every = alpha.shape, np.arange(1, model.groups + 1)
    first = random.integers(size, size=(layers,))
    second = (first + random.integers(1, size, size=(layers,))) % size
    new_labels = np.where(labels == first, second, np.where(labels == second, first, labels))
    new_alpha, new_variance = alpha.copy(), variance.copy()
    is_exchanged = np.equal.outer(first, every) | np.equal.outer(second, every)
    from_prior = model.variance_scale / random.standard_gamma(model.variance_shape, is_exchanged.shape)
    new_variance[:, 1:] = np.where(is_exchanged, from_prior, variance[:, 1:])
    # More than two groups are drawn freely, and refused if out of order.
    far = np.full(is_exchanged.shape, np.inf)
    limits = _limits(alpha, every) if model.groups == 2 else (-far, far)
    place, new_place = (each + size * np.arange(layers) for each in (labels, new_labels))
    forth = _MeansProposal(model, conditional.approximation, new_place, new_variance, every, limits)
    back = _MeansProposal(model, conditional.approximation, place, variance, every, limits)
    new_alpha[:, 1:] = forth.normal.draw(random)
    weights = conditional.log_weight(
        np.array([new_alpha.take(new_place), alpha.take(place)]),
        np.array([new_variance.take(new_place), variance.take(place)]),
    )
    odds = (weights[0] - weights[1] + kappa[new_labels] - kappa[labels]).sum(axis=0)
    odds += favour * (labels.any(axis=0).astype(int) - new_labels.any(axis=0))
    odds = odds.reshape(layers, -1).sum(axis=1)  # layers that share their groups move together
    odds += (forth.log_ratio(new_alpha[:, 1:]) - back.log_ratio(alpha[:, 1:])).sum(axis=1)
    moves = accepts(odds, random) & (np.diff(new_alpha[:, 1:]) > 0).all(axis=1)
    labels[:] = np.where(moves, new_labels, labels)
    alpha[moves], variance[moves] = new_alpha[moves], new_variance[moves]
