"""Draws of effects at levels that a fit did not have, given those that it had."""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from lexismap.arrays import Floats
from lexismap.latent.structures import Structure, factorised, walk_precision


class WalkContinuation:
    """The walk's conditional at new levels, which may lie between the old as well as beyond them.

    The scaling stays that of the old levels, since a standard deviation was estimated under it.
    """

    def __init__(self, old: Floats, new: Floats, order: int) -> None:
        levels = np.union1d(old, new)
        matrix = walk_precision(levels, order)[0].toarray() * walk_precision(old, order)[1]
        known, unknown = np.searchsorted(levels, old), np.searchsorted(levels, new)
        root = np.linalg.cholesky(matrix[np.ix_(unknown, unknown)])
        self.weights = -cho_solve((root, True), matrix[np.ix_(unknown, known)])
        self.spread = solve_triangular(root, np.eye(len(new)), lower=True).T

    def __call__(self, effects: Floats, noise: Floats) -> Floats:
        """Levels are the last axis but one; `noise` has the walk's standard deviation."""
        return self.weights @ effects + self.spread @ noise


def prior_draws(structure: Structure, count: int, random: np.random.Generator) -> Floats:
    """Effects × count, at a standard deviation of one."""
    return structure.basis @ factorised(structure)[1].draw(count, random)
