"""The two routes to CHOLMOD: scikit-sparse where it is installed, else the copy in CVXOPT's wheels."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from lexismap.arrays import Floats, Ints
from lexismap.errors import InputError, nearest
from lexismap.linalg.pattern import Pattern

_THIS_THREAD = threading.local()


class NotPositiveDefiniteError(ArithmeticError):
    pass


class Backend(Protocol):
    """LL' = A for matrices on one pattern, in the order given. Right-hand sides are vectors or matrices."""

    name: ClassVar[str]

    def __init__(self, pattern: Pattern) -> None: ...

    def factorise(self, values: Floats) -> None: ...

    def log_determinant(self) -> float: ...

    def solve_lower(self, right: Floats) -> Floats:
        """L⁻¹ right."""

    def solve_upper(self, right: Floats) -> Floats:
        """L'⁻¹ right."""


@cache
def _scikit_sparse() -> Any:
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    return cholmod


class ScikitSparse:
    """From version 0.5."""

    name: ClassVar[str] = "scikit-sparse"

    def __init__(self, pattern: Pattern) -> None:
        self._cholmod = _scikit_sparse()
        self._matrix = sparse.csc_array(
            (np.ones(len(pattern)), pattern.rows.astype(np.int32), pattern.column_starts.astype(np.int32)),
            shape=(pattern.size, pattern.size),
        )
        self._factor = self._analyse()

    def _analyse(self) -> Any:
        return self._cholmod.CholeskyFactor(self._matrix, lower=True, supernodal_mode="supernodal", order="natural")

    def _factorise(self) -> None:
        self._factor.factorize(self._matrix)

    def factorise(self, values: Floats) -> None:
        self._matrix.data = values
        try:
            self._factorise()
        except self._cholmod.CholmodNotPositiveDefiniteError as error:
            raise NotPositiveDefiniteError from error

    def log_determinant(self) -> float:
        return float(self._factor.logdet())

    def solve_lower(self, right: Floats) -> Floats:
        return self._factor.solve(right, system="L")

    def solve_upper(self, right: Floats) -> Floats:
        return self._factor.solve(right, system="Lt")


class ScikitSparse04(ScikitSparse):
    """Version 0.4, the last that compiles against the SuiteSparse of Debian 12."""

    def _analyse(self) -> Any:
        self._matrix = sparse.csc_matrix(self._matrix)
        return self._cholmod.analyze(self._matrix, mode="supernodal", ordering_method="natural")

    def _factorise(self) -> None:
        self._factor.cholesky_inplace(self._matrix)

    def solve_lower(self, right: Floats) -> Floats:
        return self._factor.solve_L(right, use_LDLt_decomposition=False)

    def solve_upper(self, right: Floats) -> Floats:
        return self._factor.solve_Lt(right, use_LDLt_decomposition=False)


class Cvxopt:
    name: ClassVar[str] = "cvxopt"

    def __init__(self, pattern: Pattern, reorder: bool = False) -> None:
        """With `reorder`, AMD's order is used where it is better than the one given."""
        import cvxopt
        import cvxopt.cholmod

        self._dense, self._cholmod = cvxopt.matrix, cvxopt.cholmod
        rows, columns = (cvxopt.matrix(index.astype(np.int64)) for index in (pattern.rows, pattern.columns))
        self._matrix = cvxopt.spmatrix(1.0, rows, columns, (pattern.size, pattern.size))
        self._reorder, self._order = reorder, cvxopt.matrix(np.arange(pattern.size, dtype=np.int64))
        self._factor: Any = None

    @classmethod
    def ordering(cls, pattern: Pattern, proposal: Ints) -> tuple[Ints, Self]:
        """The better of the proposal and AMD's order, as a postorder of its elimination tree; and a factor in it."""
        # Permuted first, since CVXOPT builds a matrix in a time that grows with the square of each column's length.
        proposed = pattern.permuted(proposal)[0]
        trial = cls(proposed, reorder=True)
        # The permutation can only be read from a numeric factor, so factorise the identity.
        trial.factorise((proposed.rows == proposed.columns).astype(float))
        return trial._apply(proposal.astype(float), system=7).astype(np.int64), trial

    def factorise(self, values: Floats) -> None:
        if self._factor is None:
            self._cholmod.options.update(supernodal=2, nmethods=0 if self._reorder else 1, postorder=self._reorder)
            self._factor = self._cholmod.symbolic(self._matrix, p=self._order)
        self._matrix.V = self._dense(values)
        try:
            self._cholmod.numeric(self._matrix, self._factor)
        except ArithmeticError as error:
            raise NotPositiveDefiniteError from error

    def log_determinant(self) -> float:
        return 2 * float(np.log(np.asarray(self._cholmod.diag(self._factor))).sum())

    def _apply(self, right: Floats, system: int) -> Floats:
        columns = right.reshape(len(right), -1)
        result = self._dense(0.0, columns.shape)
        np.asarray(result)[:] = columns
        self._cholmod.solve(self._factor, result, sys=system)
        return np.asarray(result).reshape(right.shape)

    def solve_lower(self, right: Floats) -> Floats:
        return self._apply(right, system=4)

    def solve_upper(self, right: Floats) -> Floats:
        return self._apply(right, system=5)

    def structure(self) -> tuple[Ints, Ints]:
        """L's column starts and rows. Reading them uses the factor up."""
        lower, self._factor = self._cholmod.getfactor(self._factor), None
        starts, rows, _ = lower.CCS
        return np.asarray(starts)[:, 0], np.asarray(rows)[:, 0]


def available_backends() -> dict[str, type[Backend]]:
    """By name, the preferred one first."""
    backends: list[type[Backend]] = [Cvxopt]
    if cholmod := _scikit_sparse():
        backends.insert(0, ScikitSparse04 if hasattr(cholmod, "analyze") else ScikitSparse)
    return {backend.name: backend for backend in backends}


def default_backend() -> type[Backend]:
    """The one that LEXISMAP_BACKEND names, else the preferred one."""
    backends = available_backends()
    name = os.environ.get("LEXISMAP_BACKEND") or next(iter(backends))
    if name not in backends:
        raise InputError(f"LEXISMAP_BACKEND names '{name}', which is not installed. {nearest(name, backends)}")
    return backends[name]


class _ThreadPools(ThreadpoolController):
    def _make_controller_from_path(self, filepath: str) -> None:
        # Resolving the paths of some hundreds of other libraries would take as long as a small fit.
        if any(word in filepath.lower() for word in ("blas", "blis", "mkl", "omp")):
            super()._make_controller_from_path(filepath)


@cache
def _thread_pools(backend: type[Backend]) -> ThreadpoolController:
    backend(Pattern.diagonal(1))  # loads the back end's own BLAS, so that the controller finds it
    return _ThreadPools()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Hold every BLAS to one thread: the blocks are too small to share, and results then repeat to the last bit."""
    if getattr(_THIS_THREAD, "is_held", False):
        yield
        return
    pools = _thread_pools(default_backend())
    with pools.limit(limits=1), ExitStack() as restoring:
        _THIS_THREAD.is_held = True
        restoring.callback(setattr, _THIS_THREAD, "is_held", False)
        # Debian's CHOLMOD asks OpenMP for four threads whatever the limit. That is up to ten times slower.
        for pool in pools.select(user_api="openmp").lib_controllers:
            if hasattr(pool.dynlib, "omp_set_max_active_levels"):
                restoring.callback(pool.dynlib.omp_set_max_active_levels, pool.dynlib.omp_get_max_active_levels())
                pool.dynlib.omp_set_max_active_levels(0)
        yield
