"""Repeated sparse Cholesky factorisation on one pattern."""

import numpy as np

from lexismap.arrays import Floats
from lexismap.linalg.backends import NotPositiveDefiniteError, default_backend
from lexismap.linalg.fronts import FrontalFactor, FrontTree
from lexismap.linalg.ordering import elimination_order
from lexismap.linalg.pattern import Pattern


class Cholesky:
    """Orders and analyses a pattern once. Every method speaks of the matrix last given to `factorise`."""

    def __init__(self, pattern: Pattern) -> None:
        self._order = elimination_order(pattern)
        self._place = np.argsort(self._order)
        ordered, self._entry_place = pattern.permuted(self._order)
        self._entry_order = np.empty_like(self._entry_place)
        self._entry_order[self._entry_place] = np.arange(len(pattern))
        self._diagonal = np.flatnonzero(ordered.rows == ordered.columns)
        self._backend = default_backend()(ordered)
        self._tree: FrontTree | Pattern = ordered  # until the factor's structure is known
        self._frontal: FrontalFactor | None = None
        self.log_determinant = np.nan

    def factorise(self, coefficients: Floats) -> None:
        """Factorise the matrix with this quadratic form."""
        self._frontal = None
        values = coefficients.take(self._entry_order)
        values /= 2
        values[self._diagonal] *= 2
        self._backend.factorise(values)
        self.log_determinant = self._backend.log_determinant()
        if not np.isfinite(self.log_determinant):
            raise NotPositiveDefiniteError

    def whiten(self, right: Floats) -> Floats:
        """The first half of a solve: L⁻¹ right."""
        ordered = right[self._order].reshape(len(right), -1)
        return (self._frontal or self._backend).solve_lower(ordered).reshape(right.shape)

    def correlate(self, white: Floats) -> Floats:
        """The second half of a solve. It turns columns of standard normal noise into draws with this precision."""
        solved = (self._frontal or self._backend).solve_upper(white.reshape(len(white), -1))
        return solved[self._place].reshape(white.shape)

    def selected_inverse(self, update: Floats | None = None, signs: Floats | None = None) -> Floats:
        """The inverse on the pattern, plus V · diag(signs) · V' with V = correlate(update), if given."""
        if self._frontal is None:
            values, structure = self._backend.release(structure=isinstance(self._tree, Pattern))
            if isinstance(self._tree, Pattern):
                assert structure
                self._tree = FrontTree(*structure, self._tree)
            self._frontal = FrontalFactor(self._tree, values)
            del values
        if update is None or signs is None:
            update, signs = np.empty((len(self._order), 0)), np.empty(0)
        return self._frontal.selected_inverse(update, signs).take(self._entry_place)
