"""Moves of the hyperparameters with the field held still, which need no data and no factorisation."""

import numpy as np

from lexismap.arrays import Floats
from lexismap.latent.field import LatentField


def walk_hyperparameters(
    field: LatentField, x: Floats, theta: Floats, steps: int, random: np.random.Generator
) -> Floats:
    """The field's θ after a random walk for each term, whose first hyperparameter is its log SD."""
    theta, terms = theta.copy(), [each for each in field.terms if each.hyperparameters]
    views = np.split(theta, np.cumsum([len(term.hyperparameters) for term in terms])[:-1])
    for term, own in zip(terms, views, strict=False):
        effects = x[field.place_of(term.name)]
        squares, present = np.array([effects @ (matrix @ effects) for matrix in term.matrices]), -np.inf
        strides = random.uniform(0.3, 1.6, (steps, 1)) * [1.2 / np.sqrt(len(effects)), *[0.8] * (len(own) - 1)]
        for move in (0, *strides * random.standard_normal(strides.shape)):
            trial = own + move
            prior = sum(each.prior(value)[0] for each, value in zip(term.hyperparameters, trial, strict=True))
            value = prior + term.log_normaliser(trial)[0] - term.weights(trial)[0] @ squares / 2
            if present - value < random.standard_exponential():
                own[:], present = trial, value
    return theta
