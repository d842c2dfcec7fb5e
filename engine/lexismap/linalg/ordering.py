"""The order of elimination, which decides how much a Cholesky factor fills in."""

import numpy as np
import pymetis
from scipy import sparse

from lexismap.arrays import Ints
from lexismap.linalg.backends import Cvxopt
from lexismap.linalg.pattern import Pattern

# Below this many entries, dissecting takes longer than it saves.
_WORTH_DISSECTING = 20_000


def _dissection(pattern: Pattern) -> Ints:
    """METIS's nested dissection. Unknowns that meet most others would hide the separators, so they go last."""
    lower = sparse.csr_array((pattern.rows != pattern.columns, (pattern.rows, pattern.columns)), (pattern.size,) * 2)
    graph = lower + lower.T
    degrees = np.diff(graph.indptr)
    is_hub = degrees > 10 * np.median(degrees) + 10
    rest = np.flatnonzero(~is_hub)
    graph = graph[rest][:, rest]
    if not graph.nnz:
        return np.argsort(degrees, kind="stable")
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    return np.concatenate([rest[np.asarray(pymetis.nested_dissection(adjacency)[0])], np.flatnonzero(is_hub)])


def elimination_order(pattern: Pattern) -> Ints:
    """The same for both back ends, so that they give the same draws."""
    proposal = _dissection(pattern) if len(pattern) >= _WORTH_DISSECTING else np.arange(pattern.size)
    return Cvxopt.ordering(pattern, proposal)
