"""Finding the joinpoints at which a broken line fits a series, or many permutations of it, best."""

from collections.abc import Iterator
from itertools import pairwise
from math import isqrt

import numpy as np
from scipy.special import fdtri

from lexismap.arrays import Flags, Floats, Ints, ragged_range

LEVEL = 0.05
# Two observations lie beyond the outer joinpoints, and two between neighbours.
_MARGIN, GAP = 2, 3
# Differences in log rate below this are rounding.
NEGLIGIBLE = 1e-10

_BLOCK, _LARGEST_MATRIX = 2**17, 4_000_000


class LogSeries:
    """`roots` are the square roots of the weights. A knot is the index of a joinpoint's year."""

    def __init__(self, years: Floats, logs: Floats, roots: Floats) -> None:
        self.years, self.logs, self.roots = years, logs, roots
        self._line = np.linalg.qr(np.column_stack([roots, roots * (years - years.mean())]))[0]
        self.residuals = self.detrended((roots * logs)[:, None])
        # A sum of squares below this is an exact fit. The search subtracts from the straight line's, hence its share.
        self.floor = float(NEGLIGIBLE**2 * (roots @ roots) + 1e-12 * np.sum(self.residuals**2))

    def __len__(self) -> int:
        return len(self.years)

    def detrended(self, weighted: Floats) -> Floats:
        """Columns of weighted log rates, less the straight line that every model contains."""
        return weighted - self._line @ (self._line.T @ weighted)

    def basis(self, knots: Ints) -> Floats:
        """The coefficients of these columns are the heights of the line at its ends and knots."""
        corners = self.years[[0, *knots, -1]]
        return np.column_stack([np.interp(self.years, corners, unit) for unit in np.eye(len(corners))])

    def fit(self, knots: Ints) -> tuple[Floats, float]:
        """The fitted log rates and the weighted sum of squares."""
        basis = self.basis(knots)
        line = basis @ np.linalg.lstsq(basis * self.roots[:, None], self.logs * self.roots)[0]
        return line, float(np.sum((self.roots * (self.logs - line)) ** 2))


def _places(grid: Ints, count: int) -> list[Ints]:
    """For each joinpoint in turn, the knots that leave room on the grid for all the others."""
    places, rest = [], grid
    for _ in range(count):
        places.append(rest)
        rest = rest[rest >= rest[0] + GAP] if rest.size else rest
    for position in reversed(range(count - 1)):
        latest = places[position + 1].max(initial=-1) - GAP
        places[position] = places[position][places[position] <= latest]
    return places


def _work(length: int, count: int, grid: Ints) -> float:
    """The cost of searching one series, where 1 is the cost of adding a segment to a partial placing."""
    places = _places(grid, count)
    if not places[0].size:
        return np.inf

    def ways(places: list[Ints]) -> list[float]:
        ending, totals = np.ones(len(places[0])), [float(len(places[0]))]
        for before, after in pairwise(places):
            ending = np.cumsum(ending)[np.searchsorted(before, after - GAP, side="right") - 1]
            totals.append(ending.sum())
        return totals

    forward, backward = ways(places), ways([-knots[::-1] for knots in reversed(places)])
    partial = sum(forward[: count // 2 + 1]) + sum(backward[: count - count // 2])
    segments = len(grid) ** 2 / 2 if count > 1 else 2 * len(grid)
    # Most whole placings are ruled out by a bound, and the segments' lines are one matrix product.
    return partial + (forward[-1] + segments * length) / 50


def affordable_grid(length: int, count: int, budget: float, including: Ints | None = None) -> Ints:
    """The knots to try: every one if the budget allows, otherwise as many as it does, evenly spread."""
    grid = np.arange(_MARGIN, length - _MARGIN)
    if count == 0:
        return grid
    for size in range(min(len(grid), max(isqrt(2 * _LARGEST_MATRIX // length), count)), count - 1, -1):
        grid = _MARGIN + np.arange(size) * (length - 2 * _MARGIN - 1) // max(size - 1, 1)
        grid = grid if including is None else np.union1d(grid, including)
        if _work(length, count, grid) <= budget:
            break
    return grid


class _Lines:
    """A separate weighted line for each segment, fitted to the observations after `starts` and up to `ends`.

    In pairs of arrays, the first is for the line's height at its start and the second for that at its end.
    """

    def __init__(self, series: LogSeries, starts: Ints, ends: Ints) -> None:
        index = np.arange(len(series))
        roots = series.roots * ((index > starts[:, None]) & (index <= ends[:, None]))
        weight = np.sum(roots**2, axis=1)
        centre = roots**2 @ series.years / weight
        tilts = roots * (series.years - centre[:, None])
        spread = np.sum(tilts**2, axis=1)
        # Each segment's two rows are orthonormal, so their scores are independent and of unit variance.
        self._levels, self._tilts = roots / np.sqrt(weight)[:, None], tilts / np.sqrt(spread)[:, None]
        self._scale = 1 / np.sqrt(weight)
        self._arms = [(series.years[np.maximum(knots, 0)] - centre) / np.sqrt(spread) for knots in (starts, ends)]
        self.variances = [1 / weight + arm**2 for arm in self._arms]
        self.covariance = 1 / weight + self._arms[0] * self._arms[1]

    def fit(self, weighted: Floats) -> tuple[list[Floats], Floats]:
        """The heights, and the sum of squares explained, by segment and series."""
        level, tilt = self._levels @ weighted, self._tilts @ weighted
        mean = level * self._scale[:, None]
        return [mean + arm[:, None] * tilt for arm in self._arms], level**2 + tilt**2


class _Half:
    """Every placing of the joinpoints from one end of the series to the middle one, grouped by that one's knot.

    All that a placing passes on is the height of its line at the last knot, the variance of that height and a sum of
    squares, so a segment is added by one step of a Kalman filter. The gains do not depend on the rates.
    """

    def __init__(self, places: list[Ints], length: int, *, backward: bool) -> None:
        sign = -1 if backward else 1
        self._near, self._far = (1, 0) if backward else (0, 1)
        last = places[0][::sign]
        self._knots, self._parents = [last], []
        # A segment's code is (start + 1) × length + end.
        self.codes = [(last + 1) * length + length - 1 if backward else last]
        for allowed in places[1:]:
            knots = allowed[::sign]
            child, parent = ragged_range(np.searchsorted(sign * last, sign * knots - GAP, side="right"))
            before, last = last[parent], knots[child]
            self._knots.append(last)
            self._parents.append(parent)
            self.codes.append((np.minimum(before, last) + 1) * length + np.maximum(before, last))
        self._order = sign * last
        self._sign = sign

    def prepare(self, lines: _Lines, codes: Ints) -> None:
        """`codes` are those of `lines`, in order."""
        self._first, *later = (np.searchsorted(codes, own) for own in self.codes)
        self.variance = lines.variances[self._far][self._first]
        self._steps = []
        for parent, segment in zip(self._parents, later, strict=True):
            precision = 1 / (self.variance[parent] + lines.variances[self._near][segment])
            gain = lines.covariance[segment] * precision
            self.variance = lines.variances[self._far][segment] - gain * lines.covariance[segment]
            self._steps.append((parent, segment, precision[:, None], gain[:, None]))

    def filter(self, heights: list[Floats], explained: Floats) -> tuple[Floats, Floats]:
        """The height at the middle joinpoint and the change in the sum of squares, by placing and series."""
        height, cost = heights[self._far][self._first], -explained[self._first]
        for parent, segment, precision, gain in self._steps:
            jump, cost, height = height[parent], cost[parent], heights[self._far][segment]
            jump -= heights[self._near][segment]
            height += gain * jump
            jump *= jump
            jump *= precision
            cost += jump
            cost -= explained[segment]
        return height, cost

    def ending_at(self, knot: int) -> slice:
        return slice(*np.searchsorted(self._order, [self._sign * knot, self._sign * knot + 1]))

    def placings(self, rows: Ints) -> Ints:
        """The knots of these placings, earliest first."""
        columns = [self._knots[-1][rows]]
        for knots, parent in zip(self._knots[-2::-1], self._parents[::-1], strict=True):
            rows = parent[rows]
            columns.append(knots[rows])
        return np.column_stack(columns[:: -self._sign])


class KnotSearch:
    """The exhaustive search for `count` joinpoints on a grid, for many series with the same years and weights.

    It meets in the middle. The two halves fitted apart bound the sum of squares from below, and the bound falls short
    by one constraint only, so that most pairs of halves need never be joined.
    """

    def __init__(self, series: LogSeries, count: int, grid: Ints) -> None:
        self._series, self._places, length = series, _places(grid, count), len(series)
        self.is_complete = len(grid) >= length - 2 * _MARGIN
        self.coverage = f"{len(grid)} of the {length - 2 * _MARGIN} possible years, evenly spread"
        if count == 0:
            return
        middle = count // 2
        self._left = _Half(self._places[: middle + 1], length, backward=False)
        self._right = _Half(self._places[middle:][::-1], length, backward=True)
        codes = np.unique(np.concatenate(self._left.codes + self._right.codes))
        self._lines = _Lines(series, codes // length - 1, codes % length)
        self._left.prepare(self._lines, codes)
        self._right.prepare(self._lines, codes)
        self._blocks = []
        for knot in self._places[middle]:
            left, right = self._left.ending_at(knot), self._right.ending_at(knot)
            rows = max(1, _BLOCK // (right.stop - right.start))
            starts = range(left.start, left.stop, rows)
            self._blocks += [(slice(start, min(start + rows, left.stop)), right) for start in starts]

    def _joined(self, residuals: Floats, ceiling: Floats) -> Iterator[tuple[slice, slice, Ints, Floats]]:
        """Sums of squares by series, left half and right half, in the blocks that may hold one below `ceiling`.

        The caller may lower `ceiling` in place as it goes.
        """
        fitted = self._lines.fit(residuals)
        (left_height, left_cost), (right_height, right_cost) = self._left.filter(*fitted), self._right.filter(*fitted)
        right_cost += np.sum(residuals**2, axis=0)
        for left, right in self._blocks:
            hopeful = np.flatnonzero(left_cost[left].min(axis=0) + right_cost[right].min(axis=0) <= ceiling)
            if not hopeful.size:
                continue
            precision = 1 / np.add.outer(self._left.variance[left], self._right.variance[right])
            step = max(1, _BLOCK // precision.size)
            for start in range(0, len(hopeful), step):
                chosen = hopeful[start : start + step]
                sse = left_height[left, chosen].T[:, :, None] - right_height[right, chosen].T[:, None, :]
                sse *= sse
                sse *= precision
                sse += left_cost[left, chosen].T[:, :, None]
                sse += right_cost[right, chosen].T[:, None, :]
                yield left, right, chosen, sse

    def least(self, residuals: Floats, known: Floats) -> Floats:
        """Each column's smallest sum of squares, given that of one placing."""
        least = known.copy()
        if self._places:
            for _, _, chosen, sse in self._joined(residuals, least):
                least[chosen] = np.minimum(least[chosen], sse.min(axis=(1, 2)))
        return least

    def reaches(self, residuals: Floats, target: Floats) -> Flags:
        """Whether any placing brings each column's sum of squares down to its target."""
        ceiling = target.copy()
        for _, _, chosen, sse in self._joined(residuals, ceiling):
            ceiling[chosen[sse.min(axis=(1, 2)) <= target[chosen]]] = -np.inf
        return np.isneginf(ceiling)

    def best(self) -> Ints:
        """The knots that fit the observed series best."""
        if not self._places:
            return np.zeros(0, int)
        least = np.array([np.inf])
        for left, right, _, (sse,) in self._joined(self._series.residuals, least):
            row, column = np.unravel_index(sse.argmin(), sse.shape)
            if sse[row, column] < least[0]:
                least[0], halves = sse[row, column], (left.start + row, right.start + column)
        return np.r_[self._left.placings(halves[0])[0], self._right.placings(halves[1])[0, 1:]]

    def limits(self, least: float) -> Floats:
        """95% limits of each joinpoint's year: the placings that an F test accepts, and one step more."""
        count, series = len(self._places), self._series
        if count == 0:
            return np.zeros((0, 2))
        df = len(series) - 2 * count - 2
        ceiling = np.array([least * (1 + count * fdtri(count, df, 1 - LEVEL) / df) + series.floor])
        in_left, in_right = (np.zeros(len(half.variance), bool) for half in (self._left, self._right))
        for left, right, _, (sse,) in self._joined(series.residuals, ceiling):
            accepted = sse <= ceiling[0]
            in_left[left] |= accepted.any(axis=1)
            in_right[right] |= accepted.any(axis=0)
        columns = [
            *self._left.placings(np.flatnonzero(in_left)).T,
            *self._right.placings(np.flatnonzero(in_right)).T[1:],
        ]
        knots = [
            allowed.take(np.searchsorted(allowed, [found.min(), found.max()]) + np.array([-1, 1]), mode="clip")
            for allowed, found in zip(self._places, columns, strict=True)
        ]
        return series.years[np.array(knots)]
