"""The Potts model of labels on a graph: P ∝ exp(Σ κ(label) + θ Σ w over neighbours that agree).

Labels are areas × layers, and the layers are independent fields, each with its own θ.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicHermiteSpline
from scipy.sparse.csgraph import connected_components

from lexismap.arrays import Floats, Ints, Sparse

_NODES, _VALUES = 41, 200  # of θ: where the constant is simulated, and where θ may lie
_SITE_UPDATES, _FEWEST_SWEEPS, _MOST_SWEEPS = 150_000, 300, 2000


def pick(log_weights: Floats, random: np.random.Generator) -> Ints:
    """A draw along the last axis, by Gumbel's trick."""
    return (log_weights - np.log(random.standard_exponential(log_weights.shape))).argmax(axis=-1)


def _colouring(links: Sparse) -> list[Ints]:
    """Sets of areas of which no two are neighbours."""
    colour = np.full(links.shape[0], -1)
    for area in np.argsort(-np.diff(links.indptr), kind="stable"):
        taken = set(colour[links.indices[links.indptr[area] : links.indptr[area + 1]]].tolist())
        colour[area] = next(each for each in range(len(taken) + 1) if each not in taken)
    return [np.flatnonzero(colour == each) for each in range(colour.max() + 1)]


class Potts:
    """`links` is symmetric and holds w. θ has a uniform prior on `values`. `evidence` is areas × layers × labels."""

    def __init__(self, links: Sparse, kappa: Sequence[float], most: float) -> None:
        self._kappa, self._most, self._size = np.array(kappa), most, links.shape[0]
        upper = sparse.triu(links, format="coo")
        self._first, self._second, self._weight = upper.row, upper.col, upper.data
        self._colours = [(areas, links[areas]) for areas in _colouring(links)]
        self._unit = np.eye(len(kappa))
        self.values = (np.arange(_VALUES) + 0.5) * most / _VALUES
        self._edges: dict[int, tuple[Ints, Ints, Ints]] = {}

    def agreement(self, labels: Ints) -> Floats:
        return self._weight @ (labels[self._first] == labels[self._second])

    def update_areas(self, labels: Ints, theta: Floats, evidence: Floats, random: np.random.Generator) -> Ints:
        """Gibbs, a colour at a time."""
        shown, labels = self._unit[labels], labels.copy()
        noisy = evidence + self._kappa - np.log(random.standard_exponential(evidence.shape))
        for areas, links in self._colours:
            votes = (links @ shown.reshape(self._size, -1)).reshape(len(areas), *shown.shape[1:])
            labels[areas] = own = (noisy[areas] + theta[:, None] * votes).argmax(axis=-1)
            shown[areas] = self._unit[own]
        return labels

    def _layered(self, layers: int) -> tuple[Ints, Ints, Ints]:
        """The ends of every layer's edges, sorted by the first, and where each lies among edges × layers."""
        if layers not in self._edges:
            first, second = (
                (ends[:, None] * layers + np.arange(layers)).ravel() for ends in (self._first, self._second)
            )
            order = np.argsort(first, kind="stable")
            self._edges[layers] = first[order], second[order].astype(np.int32), order
        return self._edges[layers]

    def update_patches(self, labels: Ints, theta: Floats, evidence: Floats, random: np.random.Generator) -> Ints:
        """Swendsen-Wang: neighbours that agree are bonded at random, and each patch is relabelled as one."""
        (first, second, order), flat = self._layered(labels.shape[1]), labels.ravel()
        holds = (random.standard_exponential((len(self._weight), len(theta))) < np.outer(self._weight, theta)).ravel()[
            order
        ]
        bonded = np.flatnonzero(holds & (flat[first] == flat[second]))
        starts = np.searchsorted(first[bonded], np.arange(len(flat) + 1)).astype(np.int32)
        bonds = sparse.csr_array((np.ones(len(bonded)), second[bonded], starts), shape=(len(flat),) * 2)
        count, patch = connected_components(bonds, directed=False)
        totals = np.column_stack(
            [np.bincount(patch, each, count) for each in (evidence + self._kappa).reshape(len(flat), -1).T]
        )
        return pick(totals, random)[patch].reshape(labels.shape)

    @cached_property
    def log_normaliser(self) -> Floats:
        """log Z at `values`, less that at 0, by path sampling: d log Z / dθ is the mean agreement.

        It belongs to the graph and not to a fit, so its seed is not the user's.
        """
        random, nodes = np.random.default_rng(0), np.linspace(0, self._most, _NODES)
        labels, none = np.zeros((self._size, _NODES), int), np.zeros((self._size, _NODES, len(self._kappa)))
        found = np.empty((int(np.clip(_SITE_UPDATES // self._size, _FEWEST_SWEEPS, _MOST_SWEEPS)), _NODES))
        for sweep in range(len(found)):
            labels = self.update_areas(self.update_patches(labels, nodes, none, random), nodes, none, random)
            found[sweep] = self.agreement(labels)
        slopes = found[len(found) // 6 :].mean(axis=0)
        return CubicHermiteSpline(nodes, cumulative_simpson(slopes, x=nodes, initial=0), slopes)(self.values)

    def update_theta(self, labels: Ints, theta: Floats, random: np.random.Generator) -> Floats:
        """Mostly to the mirror image within its conditional, which crosses the range twice as fast as a fresh draw."""
        logs = np.outer(self.agreement(labels), self.values) - self.log_normaliser
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        below, (within, choice) = chances.cumsum(axis=1), random.random((2, len(theta)))
        here = np.arange(len(theta)), np.minimum(np.searchsorted(self.values, theta), _VALUES - 1)
        mirrored = below[:, -1] - below[here] + within * chances[here]
        wanted = np.where((choice < 0.9) & (chances[here] > 1e-12), mirrored, within * below[:, -1])
        return self.values[np.minimum((below < wanted[:, None]).sum(axis=1), _VALUES - 1)]
