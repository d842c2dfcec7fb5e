"""A Gaussian with a sparse precision H, conditioned exactly on Cx = 0.

H need only be positive definite on the constrained space. Intrinsic priors leave it singular outside, so the matrix
factorised is H + UU', where the sparse *anchors* U tie down one point of each free direction. The constraints are then
imposed by conditioning, and the anchors taken out again by Woodbury's identity:

    Σ = (H + UU')⁻¹ − FF' + GG'.

No jitter is involved, and the result does not depend on U.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from lexismap.arrays import Floats, Sparse
from lexismap.linalg.backends import NotPositiveDefiniteError
from lexismap.linalg.cholesky import Cholesky
from lexismap.linalg.pattern import Pattern


def _inverse_root(matrix: Floats) -> tuple[Floats, float]:
    """W with WW' = matrix⁻¹, and log det matrix."""
    if not len(matrix):
        return matrix, 0.0
    root, failed = dpotrf(matrix, lower=0, clean=1)
    if failed:
        raise NotPositiveDefiniteError
    return dtrtri(root, lower=0)[0], 2 * float(np.log(np.diag(root)).sum())


class ConstrainedGaussian:
    """Every method speaks of the precision last given to `factorise`."""

    def __init__(self, pattern: Pattern, constraints: Sparse, anchors: Sparse) -> None:
        """`constraints` has orthonormal rows; `anchors` has a row for each column of U."""
        self._cholesky = Cholesky(pattern)
        self._constraints, self._constraints_t, self._anchors = constraints, constraints.T, anchors
        self._count = constraints.shape[0]
        self._directions = np.vstack([constraints.toarray(), anchors.toarray()]).T.copy()
        self._signs = np.repeat([-1.0, 1.0], [self._count, anchors.shape[0]])
        self._update = self._directions
        self._whitener: Floats = np.empty((0, 0))
        self.log_determinant = np.nan

    def factorise(self, anchored: Floats, anchor_weights: Floats) -> None:
        """`anchored` is the quadratic form of H + UU', with UU' = anchors' · diag(anchor_weights) · anchors."""
        self._cholesky.factorise(anchored)
        self.log_determinant = self._cholesky.log_determinant
        if not len(self._signs):
            return
        solved = self._cholesky.solve(self._directions)
        constrained, freed = solved[:, : self._count], solved[:, self._count :]
        self._whitener, log_constraints = _inverse_root(self._constraints @ constrained)
        removed = constrained @ self._whitener
        freed = freed - removed @ (self._anchors @ removed).T
        root, log_anchors = _inverse_root(np.diag(1 / anchor_weights) - self._anchors @ freed)
        self._update = np.hstack([removed, freed @ root])
        self.log_determinant += log_constraints + log_anchors + np.log(anchor_weights).sum()

    def project(self, vectors: Floats) -> Floats:
        """The nearest vectors that satisfy the constraints."""
        return vectors - self._constraints_t @ (self._constraints @ vectors) if self._count else vectors

    def solve(self, right: Floats) -> Floats:
        """Σ right."""
        # Σ ignores what projection removes, but rounding would not: at a mode that part is all of the gradient.
        right = self.project(right)
        correction = self._update @ (self._signs * (right.T @ self._update)).T
        return self.project(self._cholesky.solve(right) + correction)

    def covariance(self) -> Floats:
        """Σ on the pattern."""
        return self._cholesky.selected_inverse(self._update, self._signs)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Columns drawn from Normal(0, Σ)."""
        size, extra = len(self._update), len(self._signs) - self._count
        draws = self._cholesky.correlate(random.standard_normal((count, size)).T)
        misses = self._whitener.T @ (self._constraints @ draws)
        return draws + self._update @ np.vstack([-misses, random.standard_normal((extra, count))])
