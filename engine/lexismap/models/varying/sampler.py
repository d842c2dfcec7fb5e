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
from lexismap.models.varying.sites import Sites

_RETUNE = 20
_LABEL_STEPS = 3  # θ and the labels mix the slowest, and cost the least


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
    stride: float = 1.0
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

    def _update_covariate(self, chain: Chain, covariate: int) -> None:
        given, random, theta = (
            (chain.risks, self.sites.x[covariate], *self._of_units(chain, covariate)),
            chain.random,
            chain.theta[covariate],
        )
        focus = SiteFocus(*given) if self._model.over_time else AreaFocus(*given, chain.s[covariate])
        evidence = np.moveaxis(
            focus.weigh(chain.alpha[covariate].T[:, None], chain.variance[covariate].T[:, None]), 0, -1
        )
        labels = self.potts.update_patches(chain.labels[covariate], theta, evidence, random)
        for _ in range(_LABEL_STEPS):
            theta[:] = self.potts.update_theta(labels, theta, random)
            labels = self.potts.update_areas(labels, theta, evidence, random)
        chain.labels[covariate] = labels
        self.update_groups(chain, covariate, focus, np.take_along_axis(evidence, labels[..., None], -1)[..., 0])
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
        """An autoregressive step, which leaves the stand-in's conditional as it is."""
        (mean, weight), risks, u = self._background_mean(chain), chain.risks, chain.risks.u
        x = (
            mean
            + np.sqrt(1 - chain.stride**2) * (chain.x - mean)
            + chain.stride * self._gaussian.draw(1, chain.random)[:, 0]
        )
        both = np.array([risks.m, risks.m + self.field.predictor(x - chain.x).reshape(risks.m.shape)])
        exact, s = risks.weigh(both, risks.v, u)
        excess = exact + weight.reshape(u.shape) * (risks.z - both) ** 2 / 2
        if moves := bool(accepts((excess[1] - excess[0]).sum(), chain.random)):
            chain.x, risks.m, risks.s = x, both[1], s[1]
        return moves

    def _update_hyperparameters(self, chain: Chain) -> None:
        field, random, place = self.field, chain.random, 0
        for term in (each for each in field.terms if each.hyperparameters):
            x, own = chain.x[field.place_of(term.name)], chain.hyperparameters[place : place + 2]
            squares, place = np.array([x @ (matrix @ x) for matrix in term.matrices]), place + 2
            values = []
            trial = own + random.standard_normal(2) * [1.2 / np.sqrt(len(x)), 0.8] * random.choice([0.4, 1.5])
            for theta in (own, trial):
                prior = sum(each.prior(value)[0] for each, value in zip(term.hyperparameters, theta, strict=True))
                values.append(prior + term.log_normaliser(theta)[0] - term.weights(theta)[0] @ squares / 2)
            if accepts(values[1] - values[0], random):
                own[:] = trial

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
        for covariate in range(len(self.sites.x)):
            self._update_covariate(chain, covariate)
        moved = self._update_background(chain)
        self._update_hyperparameters(chain)
        if self._model.noise:
            self._update_noise(chain)
        log_marginal, chain.sweeps = chain.risks.refresh(chain.random), chain.sweeps + 1
        if tuning:
            chain.stride, chain.eta_sum = (
                min(chain.stride * np.exp(0.2 * (moved - 0.4)), 1),
                chain.eta_sum + chain.risks.eta,
            )
            if chain.sweeps % _RETUNE == 0:
                chain.risks.expand_about(chain.eta_sum / _RETUNE)
                chain.eta_sum = 0 * chain.eta_sum
        return log_marginal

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
