"""One sweep of the grouped model's sampler. A layer is a period, or all of them where effects are fixed over time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lexismap.arrays import Floats, Ints, Sparse
from lexismap.errors import InputError
from lexismap.latent.field import LatentField
from lexismap.latent.graph import Graph
from lexismap.latent.potts import Potts
from lexismap.linalg.constrained import ConstrainedGaussian
from lexismap.models.varying.background import VARIANCE_PRIOR, background
from lexismap.models.varying.collapsed import AreaFocus, Risks, SiteFocus, accepts
from lexismap.models.varying.groups import first_groups, update_groups
from lexismap.models.varying.model import VaryingModel
from lexismap.models.varying.presence import update_presence
from lexismap.models.varying.sites import Sites

_RETUNE, _SETTLING, _FEW_COVARIATES = 20, 60, 3
_SELDOM = 0.3  # the share of sweeps that update a covariate which has no effect anywhere
_THETA_STEPS, _LABEL_STEPS, _LEAPS = 2, 2, 2


def link_weights(graph: Graph, model: VaryingModel) -> Sparse:
    links = graph.adjacency
    if model.neighbour_weights == "degree" and links.nnz:
        scale = sparse.diags_array(np.maximum(graph.degrees, 1) ** -0.5)
        links = (scaled := scale @ links @ scale) / scaled.data.mean()
    links, place = sparse.lil_array(links), {area: number for number, area in enumerate(graph.ids)}
    for first, second, weight in model.weights:
        if first == second or not {first, second} <= place.keys():
            raise InputError(
                f"The model weighs a link of '{first}' and '{second}', which are not two areas of the map."
            )
        links[place[str(first)], place[str(second)]] = links[place[str(second)], place[str(first)]] = weight
    return sparse.csr_array(links)


@dataclass(eq=False)
class Chain:
    """By covariate: `labels` and `s` are areas × layers, `alpha` and `variance` layers × labels, `theta` by layer."""

    risks: Risks
    labels: Ints
    alpha: Floats
    variance: Floats
    theta: Floats
    s: Floats
    x: Floats  # the background
    hyperparameters: Floats
    noise_sd: float
    random: np.random.Generator
    eta_sum: Floats
    use: Floats  # each covariate's share of areas with an effect in the warm-up, in its fullest layer
    leap: float = np.pi / 2 / _LEAPS
    sweeps: int = 0


class Draw(NamedTuple):
    labels: Ints
    beta: Floats
    alpha: Floats
    variance: Floats
    theta: Floats
    eta: Floats
    log_marginal: Floats
    hyperparameters: Floats


class Sampler:
    def __init__(self, sites: Sites, model: VaryingModel) -> None:
        self.sites, self._model, graph = sites, model, sites.territory.graph
        self.layers = len(sites.periods) if model.over_time else 1
        self.potts = Potts(link_weights(graph, model), model.label_prior, model.most_dependence)
        self.field = LatentField(background(graph, len(sites.periods)))
        self._gaussian = ConstrainedGaussian(self.field.pattern, self.field.constraints, self.field.anchors)
        self._offsets = (model.groups + 1) * np.arange(self.layers)

    def start(self, random: np.random.Generator) -> Chain:
        """Each chain has its own random labels and groups."""
        sites, model, shape = self.sites, self._model, (len(self.sites.x), len(self.sites.count), self.layers)
        zero = np.zeros(sites.count.shape)
        risks = Risks(
            sites.count, sites.expected, (sites.count + 0.5) * sites.has_data, sites.rough_eta, zero, zero, zero
        )
        alpha, variance = map(np.array, zip(*(first_groups(model, self.layers, random) for _ in sites.x), strict=True))
        start = np.array([each.start for each in self.field.hyperparameters]) + random.normal(
            0, 0.5, len(self.field.hyperparameters)
        )
        labels, theta = (
            random.integers(model.groups + 1, size=shape),
            random.uniform(0, model.most_dependence / 2, shape[::2]),
        )
        chain = Chain(
            risks,
            labels,
            alpha,
            variance,
            theta,
            np.zeros(shape),
            np.zeros(self.field.size),
            start,
            0.2 * model.noise,
            random,
            zero,
            np.ones(len(sites.x)),
        )
        self.rebuild(chain)
        chain.x = self._background_mean(chain)[0]
        self.rebuild(chain)
        risks.s = risks.weigh(risks.m, risks.v, zero)[1]
        return chain

    def _of_units(self, chain: Chain, covariate: int) -> tuple[Floats, Floats]:
        place = chain.labels[covariate] + self._offsets
        return chain.alpha[covariate].take(place), chain.variance[covariate].take(place)

    def rebuild(self, chain: Chain) -> None:
        """m and v from the parameters, so that rounding does not pile up."""
        m = self.field.predictor(chain.x).reshape(self.sites.count.shape)
        v = np.full(m.shape, chain.noise_sd**2)
        for covariate, x in enumerate(self.sites.x):
            mean, variance = self._of_units(chain, covariate)
            m += x * (mean if self._model.over_time else mean + np.sqrt(variance) * chain.s[covariate])
            v += x * x * variance * self._model.over_time
        chain.risks.m, chain.risks.v = m, v

    def update_groups(self, chain: Chain, covariate: int, focus: SiteFocus | AreaFocus, weights: Floats) -> None:
        update_groups(
            self._model,
            focus,
            chain.labels[covariate],
            chain.alpha[covariate],
            chain.variance[covariate],
            weights,
            chain.random,
        )

    def update_presence(self, chain: Chain, covariate: int, focus: SiteFocus | AreaFocus) -> None:
        state = chain.labels[covariate], chain.alpha[covariate], chain.variance[covariate], chain.theta[covariate]
        update_presence(self._model, self.potts, focus, state, chain.random)

    def _update_covariate(self, chain: Chain, covariate: int, settling: bool) -> None:
        """While `settling` from a random start, no effect may vanish, and no group may widen to swallow the others."""
        given, random, theta = (
            (chain.risks, self.sites.x[covariate], *self._of_units(chain, covariate)),
            chain.random,
            chain.theta[covariate],
        )
        focus = SiteFocus(*given) if self._model.over_time else AreaFocus(*given, chain.s[covariate])
        if (jumps := random.random() < 0.5) and not settling:
            self.update_presence(chain, covariate, focus)
        evidence = focus.weigh(chain.alpha[covariate].T[:, None], chain.variance[covariate].T[:, None])
        state = self.potts.given(chain.labels[covariate], evidence, random)
        if not jumps:
            state.update_patches(theta)
        for _ in range(_THETA_STEPS):
            theta[:] = self.potts.update_theta(state.agreement, theta, random)
            state.update_areas(theta, _LABEL_STEPS)
        chain.labels[covariate] = state.labels
        self.update_groups(chain, covariate, focus, chain.labels[covariate].choose(evidence))
        if settling:
            chain.variance[covariate, :, 1:] = chain.variance[covariate, :, 1:].max(axis=1, keepdims=True)
        focus.commit(*self._of_units(chain, covariate), random)

    def _background_mean(self, chain: Chain) -> tuple[Floats, Floats]:
        """Its conditional mean under the stand-in, whose precision is left factorised; and each site's weight."""
        risks, field = chain.risks, self.field
        weight = (risks.w / (1 + risks.w * risks.v)).ravel()
        self._gaussian.factorise(field.anchored_precision(field.weights(chain.hyperparameters)[0], weight), np.empty(0))
        return self._gaussian.solve(
            field.gather(weight * ((risks.z - risks.m).ravel() + field.predictor(chain.x)))
        ), weight

    def _update_background(self, chain: Chain) -> bool:
        """Hamiltonian leaps. The stand-in's conditional is followed exactly, and what it lacks gives the kicks."""
        (mean, weight), risks, u, random = self._background_mean(chain), chain.risks, chain.risks.u, chain.random
        angle, weight = chain.leap * random.uniform(0.8, 1.2), weight.reshape(u.shape)
        x, m, velocity, log_odds = chain.x, risks.m, self._gaussian.draw(1, random)[:, 0], np.zeros(())
        for leap in range(_LEAPS + 1):
            if leap:
                x, velocity = (
                    mean + np.cos(angle) * (x - mean) + np.sin(angle) * velocity,
                    np.cos(angle) * velocity - np.sin(angle) * (x - mean),
                )
                m = risks.m + self.field.predictor(x - chain.x).reshape(m.shape)
            exact, s = risks.weigh(m, risks.v, u)
            is_end = leap in (0, _LEAPS)
            push = self.field.gather((risks.slope(m, s) - weight * (risks.z - m)).ravel()) * angle / (1 + is_end)
            kick = self._gaussian.solve(push)
            log_odds = log_odds - (velocity + kick / 2) @ push
            velocity = velocity + kick
            if is_end:
                log_odds = log_odds + (1 if leap else -1) * (exact + weight * (risks.z - m) ** 2 / 2).sum()
        if moves := bool(accepts(log_odds, random)):
            chain.x, risks.m, risks.s = x, m, s
        return moves

    def _update_hyperparameters(self, chain: Chain) -> None:
        """The more covariates, the less these steps cost beside theirs."""
        random, steps = chain.random, 1 + len(self.sites.x) // 3
        for number, term in enumerate(each for each in self.field.terms if each.hyperparameters):
            x, own = chain.x[self.field.place_of(term.name)], chain.hyperparameters[2 * number : 2 * number + 2]
            squares, present = np.array([x @ (matrix @ x) for matrix in term.matrices]), -np.inf
            moves = (
                random.standard_normal((steps, 2)) * [1.2 / np.sqrt(len(x)), 0.8] * random.uniform(0.3, 1.6, (steps, 1))
            )
            for move in (0, *moves):
                theta = own + move
                prior = sum(each.prior(value)[0] for each, value in zip(term.hyperparameters, theta, strict=True))
                value = prior + term.log_normaliser(theta)[0] - term.weights(theta)[0] @ squares / 2
                if accepts(value - present, random):
                    own[:], present = theta, value

    def _update_noise(self, chain: Chain) -> None:
        risks, old = chain.risks, np.log(chain.noise_sd)
        new = old + chain.random.standard_normal() * chain.random.choice([0.03, 0.3])
        both = np.array([risks.v, np.maximum(risks.v + np.exp(2 * new) - np.exp(2 * old), 0)])
        weights, s = risks.weigh(risks.m, both, risks.u)
        if accepts((weights[1] - weights[0]).sum() + VARIANCE_PRIOR(new)[0] - VARIANCE_PRIOR(old)[0], chain.random):
            chain.noise_sd, risks.v, risks.s = float(np.exp(new)), both[1], s[1]

    def sweep(self, chain: Chain, tuning: bool) -> Floats:
        """Returns each site's log marginal likelihood, as `Risks.refresh` estimates it."""
        self.rebuild(chain)
        is_due = chain.random.random(len(chain.use)) < _SELDOM + 2 * chain.use
        for covariate in np.flatnonzero(is_due).tolist():
            self._update_covariate(chain, covariate, settling=tuning and chain.sweeps < _SETTLING)
        if chain.sweeps % 2 or len(self.sites.x) > _FEW_COVARIATES:
            moved = self._update_background(chain)
            chain.leap = min(chain.leap * np.exp(0.1 * tuning * (moved - 0.7)), np.pi / 2 / _LEAPS)
        self._update_hyperparameters(chain)
        if self._model.noise:
            self._update_noise(chain)
        log_marginal, chain.sweeps = chain.risks.refresh(chain.random), chain.sweeps + 1
        if tuning:
            self._tune(chain)
        return log_marginal

    def _tune(self, chain: Chain) -> None:
        chain.use += ((chain.labels > 0).mean(axis=1).max(axis=1) - chain.use) / _RETUNE
        chain.eta_sum = chain.eta_sum + chain.risks.eta
        if chain.sweeps % _RETUNE == 0:
            chain.risks.expand_about(chain.eta_sum / _RETUNE)
            chain.eta_sum = 0 * chain.eta_sum

    def record(self, chain: Chain, log_marginal: Floats) -> Draw:
        """Where they are integrated out, effects are drawn given the site's risk, one covariate at a time."""
        risks, (mean, variance) = (
            chain.risks,
            np.swapaxes([self._of_units(chain, each) for each in range(len(chain.labels))], 0, 1),
        )
        s = chain.s
        if self._model.over_time:
            share = np.clip(self.sites.x * np.sqrt(variance / np.maximum(risks.v, 1e-300)), -1, 1)
            s = share * risks.s + np.sqrt(1 - share**2) * chain.random.standard_normal(share.shape)
        natural = [
            each.to_natural(value)
            for each, value in zip(self.field.hyperparameters, chain.hyperparameters, strict=True)
        ]
        beta, groups = (
            (mean + np.sqrt(variance) * s).astype(np.float32),
            (chain.alpha[..., 1:].copy(), chain.variance[..., 1:].copy()),
        )
        return Draw(
            chain.labels.astype(np.int8),
            beta,
            *groups,
            chain.theta.copy(),
            risks.eta,
            log_marginal,
            np.array(natural + [chain.noise_sd] * self._model.noise),
        )
