"""A Cholesky factor as dense blocks, and the entries of the inverse that can be had from it cheaply.

A front is a run of consecutive columns J of L with the rows R below them that any of them touches. With
Y = L[R, J] L[J, J]⁻¹, the inverse Σ of LL' obeys (Takahashi's equations)

    Σ[R, J] = −Σ[R, R] Y,    Σ[J, J] = (L[J, J] L[J, J]')⁻¹ − Y' Σ[R, J],

and Σ[R, R] lies within the parent's front, so one walk down from the root gives Σ wherever L is not zero.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dtrtri

from lexismap.arrays import Flags, Floats, Ints, index_type
from lexismap.cores import in_two_threads
from lexismap.linalg.pattern import Pattern

# What a pass through the Python loop costs, in multiplications. Fronts merge while that adds fewer than this.
_LOOP_COST = 600_000
_WORTH_THREADS = 2e9


@dataclass(eq=False)
class _Run:
    start: int
    stop: int
    below: Ints


@dataclass(frozen=True, eq=False)
class _Front:
    columns: slice
    rows: Ints  # J, then R
    below: Ints  # R
    parent: int  # -1 at a root
    within_parent: Ints  # where R lies in the parent's rows
    stored: slice  # of L's values
    filled: Flags  # J × rows: which entries L holds
    wanted: slice  # of the pattern
    wanted_places: Ints  # in the flattened J × rows block


def _work(width: int, below: int) -> float:
    return width * (width**2 / 2 + 1.5 * width * below + below**2) + 30 * (width + below) ** 2


def _supernodes(starts: Ints, rows: Ints) -> list[_Run]:
    """Runs of columns that share their structure."""
    size, counts = len(starts) - 1, np.diff(starts)
    next_row = rows[np.minimum(starts[:-2] + 1, len(rows) - 1)]
    continues = (counts[:-1] == counts[1:] + 1) & (next_row == np.arange(1, size))
    edges = np.concatenate([[0], np.flatnonzero(~continues) + 1, [size]]).tolist()
    return [
        _Run(start, stop, np.array(rows[starts[stop - 1] + 1 : starts[stop]], dtype=np.intp))
        for start, stop in pairwise(edges)
    ]


def _merge(supernodes: list[_Run], size: int) -> tuple[list[list[_Run]], list[_Run], Ints]:
    """Join small supernodes to the parent or sibling that follows them. Fronts are numbered from the root."""
    members: list[list[_Run]] = []
    fronts: list[_Run] = []
    owner = np.empty(size, dtype=np.intp)

    def parent(run: _Run) -> int:
        return int(owner[run.below[0]]) if len(run.below) else -1

    def joined(node: _Run, front: _Run) -> _Run | None:
        if parent(node) == len(fronts) - 1:
            below = front.below
        elif parent(node) == parent(front):
            below = np.union1d(front.below, node.below)
        else:
            return None
        apart = sum(_work(run.stop - run.start, len(run.below)) for run in (node, front))
        worthwhile = _work(front.stop - node.start, len(below)) < apart + _LOOP_COST
        return _Run(node.start, front.stop, below) if worthwhile else None

    for node in reversed(supernodes):
        if fronts and (larger := joined(node, fronts[-1])):
            fronts[-1] = larger
            members[-1].append(node)
        else:
            fronts.append(node)
            members.append([node])
        owner[node.start : node.stop] = len(fronts) - 1
    return members, fronts, owner


class FrontTree:
    """The fronts of a factor's structure; built once for a pattern."""

    def __init__(self, starts: Ints, rows: Ints, pattern: Pattern) -> None:
        members, runs, owner = _merge(_supernodes(starts, rows), pattern.size)
        wanted_rows, wanted_columns = pattern.rows, pattern.columns
        self.entries = len(pattern)
        self.fronts: list[_Front] = []
        place = np.empty(pattern.size, dtype=np.intp)
        for run, nodes in zip(runs, members, strict=True):
            front_rows = np.concatenate([np.arange(run.start, run.stop), run.below])
            place[front_rows] = np.arange(len(front_rows))
            filled = np.zeros((run.stop - run.start, len(front_rows)), dtype=bool)
            for node in nodes:
                own = slice(node.start - run.start, node.stop - run.start)
                filled[own, own] = True
                filled[own, place[node.below]] = True
            parent = int(owner[run.below[0]]) if len(run.below) else -1
            wanted = slice(pattern.column_starts[run.start], pattern.column_starts[run.stop])
            wanted_places = (wanted_columns[wanted] - run.start) * len(front_rows) + place[wanted_rows[wanted]]
            self.fronts.append(
                _Front(
                    columns=slice(run.start, run.stop),
                    rows=front_rows,
                    below=run.below,
                    parent=parent,
                    within_parent=np.searchsorted(self.fronts[parent].rows, run.below) if parent >= 0 else run.below,
                    stored=slice(starts[run.start], starts[run.stop]),
                    filled=np.triu(filled),
                    wanted=wanted,
                    wanted_places=wanted_places.astype(index_type(filled.size)),
                )
            )
        self.trunk, self.branches = self._divided()
        # The last front to read each front's covariance; that of the trunk is read by branches in any order.
        self.last_child = {front.parent: number for number, front in enumerate(self.fronts)}
        self.last_child |= {self.fronts[branch[0]].parent: -1 for branch in self.branches}

    def _divided(self) -> tuple[list[int], list[list[int]]]:
        """The fronts near the root and, if they are worth two threads, the independent subtrees below them."""
        work = [_work(len(front.filled), len(front.below)) for front in self.fronts]
        total = sum(work)
        for number, front in reversed(list(enumerate(self.fronts))):
            if front.parent >= 0:
                work[front.parent] += work[number]
        if total < _WORTH_THREADS:
            return list(range(len(work))), []
        trunk = []
        head: dict[int, int] = {}
        branches: dict[int, list[int]] = {}
        for number, front in enumerate(self.fronts):
            if work[number] > total / 3:
                trunk.append(number)
            else:
                head[number] = head.get(front.parent, number)
                branches.setdefault(head[number], []).append(number)
        return trunk, sorted(branches.values(), key=lambda branch: -work[branch[0]])


class FrontalFactor:
    """For each front, L[J, J]⁻¹ and Y'."""

    def __init__(self, tree: FrontTree, values: Floats) -> None:
        self._tree = tree

        def block(front: _Front) -> tuple[Floats, Floats]:
            transposed = np.zeros(front.filled.shape)
            transposed[front.filled] = values[front.stored]
            width = len(transposed)
            inverse = dtrtri(transposed[:, :width].T, lower=1)[0]
            return inverse, inverse.T @ transposed[:, width:]

        self._blocks = in_two_threads(block, tree.fronts, worthwhile=bool(tree.branches))

    def solve_lower(self, right: Floats) -> Floats:
        result = np.array(right)
        for front, (inverse, multipliers) in zip(reversed(self._tree.fronts), reversed(self._blocks), strict=True):
            own = result[front.columns]
            result[front.below] -= multipliers.T @ own
            own[:] = inverse @ own
        return result

    def solve_upper(self, right: Floats) -> Floats:
        result = np.empty(right.shape)
        for front, (inverse, multipliers) in zip(self._tree.fronts, self._blocks, strict=True):
            result[front.columns] = inverse.T @ right[front.columns] - multipliers @ result[front.below]
        return result

    def selected_inverse(self, update: Floats, signs: Floats) -> Floats:
        """L'⁻¹(I + update · diag(signs) · update')L⁻¹, on the tree's pattern."""
        tree, entries = self._tree, np.empty(self._tree.entries)
        update = self.solve_upper(update) if len(signs) else update
        open_fronts: dict[int, Floats] = {}

        def descend(numbers: list[int]) -> None:
            for number in numbers:
                front, (inverse, multipliers) = tree.fronts[number], self._blocks[number]
                width, height = front.filled.shape
                has_children = number in tree.last_child
                covariance = np.empty((height if has_children else width, height))
                top = covariance[:width]
                top[:, :width] = inverse.T @ inverse
                if front.parent >= 0:
                    lower = open_fronts[front.parent].take(front.within_parent, 0).take(front.within_parent, 1)
                    if tree.last_child[front.parent] == number:
                        del open_fronts[front.parent]
                    np.negative(multipliers @ lower, out=top[:, width:])
                    top[:, :width] -= top[:, width:] @ multipliers.T
                    if has_children:
                        covariance[width:, :width] = top[:, width:].T
                        covariance[width:, width:] = lower
                if has_children:
                    open_fronts[number] = covariance
                if len(signs):
                    top = top + (update[front.columns] * signs) @ update[front.rows].T
                entries[front.wanted] = top.take(front.wanted_places)

        descend(tree.trunk)
        in_two_threads(descend, tree.branches, worthwhile=bool(tree.branches))
        return entries
