"""Fixed sparsity patterns of symmetric matrices, and linear maps between them.

A symmetric matrix is a vector with one number for each entry (r, c), r >= c, of a `Pattern`. A precision is held as
the *coefficients* of its quadratic form, x'Qx = Σ coefficient · x[r] x[c], so that off-diagonal entries count twice.
A covariance is held as its plain entries. The trace of their product is then a dot product, and one sparse matrix
serves both to form T'QT and, transposed, to form TΣT'.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from lexismap.arrays import Floats, Ints, Sparse, index_type


def _keys(rows: Ints, columns: Ints, size: int) -> Ints:
    return np.minimum(rows, columns).astype(np.int64) * size + np.maximum(rows, columns)


def _sorted(keys: Ints, limit: int) -> tuple[Ints, Ints]:
    """Keys below `limit` in order, and where each came from. Sorting both in one number is far faster than argsort."""
    bits = len(keys).bit_length()
    if int(limit).bit_length() + bits > 63:
        order = np.argsort(keys)
        return keys[order], order
    packed = keys << bits
    packed |= np.arange(len(keys))
    packed.sort()
    return packed >> bits, packed & ((1 << bits) - 1)


@dataclass(frozen=True, eq=False)
class Pattern:
    """Entries of a lower triangle, column by column; `keys` is column × size + row, ascending."""

    size: int
    keys: Ints

    @classmethod
    def from_entries(cls, size: int, rows: Ints, columns: Ints) -> tuple[Self, Ints]:
        """The smallest pattern that holds the entries, in either triangle, and where each one went."""
        keys, order = _sorted(_keys(rows, columns, size), size**2)
        is_new = np.ones(len(keys), bool)
        is_new[1:] = keys[1:] != keys[:-1]
        positions = np.empty(len(keys), index_type(len(keys)))
        positions[order] = np.cumsum(is_new, dtype=positions.dtype) - 1
        return cls(size, keys[is_new]), positions

    @classmethod
    def from_matrix(cls, matrix: Sparse) -> Self:
        entries = sparse.coo_array(matrix)
        return cls.from_entries(matrix.shape[0], entries.row, entries.col)[0]

    @classmethod
    def diagonal(cls, size: int) -> Self:
        return cls(size, np.arange(size, dtype=np.int64) * (size + 1))

    def __len__(self) -> int:
        return len(self.keys)

    def __or__(self, other: "Pattern") -> "Pattern":
        # A stable sort merges two sorted runs in linear time.
        keys = np.sort(np.concatenate([self.keys, other.keys]), kind="stable")
        return Pattern(self.size, keys[np.diff(keys, prepend=-1) > 0])

    @property
    def rows(self) -> Ints:
        return self.keys - self.columns * self.size

    @property
    def columns(self) -> Ints:
        return np.repeat(np.arange(self.size), np.diff(self.column_starts))

    @cached_property
    def column_starts(self) -> Ints:
        return np.searchsorted(self.keys, np.arange(self.size + 1, dtype=np.int64) * self.size)

    def permuted(self, order: Ints) -> tuple["Pattern", Ints]:
        """The pattern with its unknowns in this order, and where each entry went."""
        place = np.argsort(order).astype(np.int32)
        return Pattern.from_entries(self.size, place[self.rows], place[self.columns])

    def locate(self, rows: Ints, columns: Ints) -> Ints:
        """The positions of entries that the pattern holds."""
        return np.searchsorted(self.keys, _keys(rows, columns, self.size))

    def coefficients(self, matrix: Sparse) -> Floats:
        """The quadratic form of a matrix that lies within the pattern."""
        entries = sparse.coo_array(matrix)
        return np.bincount(self.locate(entries.row, entries.col), entries.data, len(self)).astype(float)


@dataclass(frozen=True, eq=False)
class Congruence:
    """For a fixed T: Q ↦ T'QT from a source pattern to `target`, and Σ ↦ TΣT' on the way back."""

    target: Pattern
    products: Sparse  # source entries × target entries

    @classmethod
    def from_transform(cls, source: Pattern, transform: Sparse) -> Self:
        starts, lengths = transform.indptr, np.diff(transform.indptr).astype(np.int64)
        rows, columns = source.rows, source.columns
        pairs = lengths[rows] * lengths[columns]
        firsts = np.concatenate([[0], np.cumsum(pairs)])
        kind = index_type(firsts[-1])

        def by_pair(by_entry: Ints) -> Ints:
            return np.repeat(by_entry.astype(kind), pairs)

        left, right = np.divmod(np.arange(firsts[-1], dtype=kind) - by_pair(firsts[:-1]), by_pair(lengths[columns]))
        left += by_pair(starts[rows])
        right += by_pair(starts[columns])
        values, indices = transform.data[left] * transform.data[right], transform.indices.astype(np.int32)
        left, right = indices[left], indices[right]
        target, positions = Pattern.from_entries(transform.shape[1], left, right)
        products = sparse.csr_array((values, positions, firsts.astype(kind)), shape=(len(source), len(target)))
        products.sum_duplicates()
        return cls(target, products)

    def onto(self, wider: Pattern) -> "Congruence":
        """The same map into a pattern that contains `target`."""
        old = self.products
        positions = np.searchsorted(wider.keys, self.target.keys).astype(index_type(len(wider)))[old.indices]
        return Congruence(wider, sparse.csr_array((old.data, positions, old.indptr), shape=(old.shape[0], len(wider))))

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.products.T

    def precision(self, coefficients: Floats) -> Floats:
        return self._transposed @ coefficients

    def covariance(self, entries: Floats) -> Floats:
        return self.products @ entries
