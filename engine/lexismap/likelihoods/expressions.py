"""Formulas in the predictors, built from sparse linear maps and functions of one number."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.special import expit

from lexismap.arrays import Floats, Ints, Sparse, identity

Function: TypeAlias = Callable[[Floats], Iterator[Floats]]
"""Yields the values, and then the first three derivatives for as long as they are asked for."""


def _exp(a: Floats) -> Iterator[Floats]:
    yield from [np.exp(a)] * 4


def _log(a: Floats) -> Iterator[Floats]:
    yield np.log(a)
    yield from (1 / a, -1 / a**2, 2 / a**3)


def _square(a: Floats) -> Iterator[Floats]:
    yield a * a
    yield from (2 * a, np.full_like(a, 2), np.zeros_like(a))


def _log_expit(a: Floats) -> Iterator[Floats]:
    yield np.minimum(a, 0) - np.log1p(np.exp(-abs(a)))
    p, q = expit(a), expit(-a)
    yield from (q, -p * q, p * q * (p - q))


def _log_complement(a: Floats) -> Iterator[Floats]:
    yield np.log(-np.expm1(a))
    odds = 1 / np.expm1(-a)
    yield from (-odds, -odds * (1 + odds), -odds * (1 + odds) * (1 + 2 * odds))


@dataclass(frozen=True, eq=False)
class Node:
    """A function of each entry of `argument`; or, without one, the inputs."""

    size: int
    function: Function | None = None
    argument: "Vector | None" = None


@dataclass(frozen=True, eq=False)
class Vector:
    """`offset` + Σ matrix @ node."""

    parts: dict[Node, Sparse]
    offset: Floats

    __array_ufunc__ = None  # so that array * vector comes here

    def __len__(self) -> int:
        return len(self.offset)

    def __add__(self, other: "Vector | Floats | float") -> "Vector":
        if not isinstance(other, Vector):
            return Vector(self.parts, self.offset + other)
        both = {
            node: matrix + self.parts[node] if node in self.parts else matrix for node, matrix in other.parts.items()
        }
        return Vector(self.parts | both, self.offset + other.offset)

    def __neg__(self) -> "Vector":
        return self * -1.0

    def __sub__(self, other: "Vector | Floats | float") -> "Vector":
        return self + -other

    def __mul__(self, other: "Vector | Floats | float") -> "Vector":
        if isinstance(other, Vector):
            return ((self + other).square() - (self - other).square()) * 0.25
        return self.mapped(sparse.diags_array(np.broadcast_to(other, len(self)).astype(float)))

    def __getitem__(self, rows: Ints | slice) -> "Vector":
        return Vector({node: matrix[rows] for node, matrix in self.parts.items()}, self.offset[rows])

    def mapped(self, matrix: Sparse) -> "Vector":
        return Vector({node: sparse.csr_array(matrix @ own) for node, own in self.parts.items()}, matrix @ self.offset)

    def placed(self, rows: Ints, size: int) -> "Vector":
        """Added into these rows of a vector of zeros."""
        return self.mapped(
            sparse.csr_array((np.ones(len(self)), (rows, np.arange(len(self)))), shape=(size, len(self)))
        )

    def _through(self, function: Function) -> "Vector":
        return _whole(Node(len(self), function, self))

    def exp(self) -> "Vector":
        return self._through(_exp)

    def log(self) -> "Vector":
        return self._through(_log)

    def square(self) -> "Vector":
        return self._through(_square)

    def log_expit(self) -> "Vector":
        return self._through(_log_expit)

    def log_complement(self) -> "Vector":
        """log(1 − exp)."""
        return self._through(_log_complement)

    def log_sums(self, weights: Sparse) -> "Vector":
        """log(weights @ exp), for weights of 0 or more. A sum of one term needs neither function."""
        weights = sparse.csr_array(weights, copy=True)
        weights.eliminate_zeros()
        is_lone = np.diff(weights.indptr) == 1
        lone, several = np.flatnonzero(is_lone), np.flatnonzero(~is_lone)
        direct = self[weights.indices[weights.indptr[lone]]] + np.log(weights.data[weights.indptr[lone]])
        return direct.placed(lone, len(is_lone)) + self.exp().mapped(weights[several]).log().placed(
            several, len(is_lone)
        )


def _whole(node: Node) -> Vector:
    return Vector({node: identity(node.size)}, np.zeros(node.size))


def inputs(size: int) -> Vector:
    return _whole(Node(size))


def stacked(vectors: Sequence[Vector]) -> Vector:
    ends = np.cumsum([len(each) for each in vectors])
    placed = [each.placed(np.arange(end - len(each), end), ends[-1]) for each, end in zip(vectors, ends, strict=True)]
    return sum(placed[1:], start=placed[0])


def evaluate(vectors: Sequence[Vector], given: Floats) -> list[Floats]:
    """At each column of inputs."""
    known: dict[Node, Floats] = {}

    def value(vector: Vector) -> Floats:
        total = np.repeat(vector.offset[:, None], given.shape[1], axis=1)
        for node, matrix in vector.parts.items():
            if matrix.nnz:
                if node not in known:
                    known[node] = (
                        next(node.function(value(node.argument)))
                        if node.function and node.argument is not None
                        else given
                    )
                total += matrix @ known[node]
        return total

    return [value(each) for each in vectors]
