"""How far a fit by frequency is from the exact one, measured without the exact factor.

A finer route, with more frequencies coupled, shows where the error lies, in every cell and effect and in the gradient.
It does not show all of it, since that route errs too. So the exact variances of the worst cells and effects, and of
some others, are solved for, and the differences are scaled up by as much as they fell short there.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lexismap.arrays import Floats, Ints
from lexismap.inference.approximation import ModeGradient, WarmStart
from lexismap.inference.by_frequency import FrequencyLaplace

_FRESH = 4e-6
_WORST_CELLS, _OTHER_CELLS, _AT_ONCE = 12, 8, 8
_LEAST_CURVATURE = 0.04
_SOLVED = 1e-4


class Marginals(NamedTuple):
    """At one θ: of every cell and then every term's effects, the mean and the SD; and the gradient there."""

    point: ModeGradient
    mean: Floats
    sd: Floats


def marginals_at(laplace: FrequencyLaplace, theta: Floats, guess: WarmStart) -> Marginals:
    field, mode = laplace.field, laplace.mode(theta, guess, _FRESH)
    moments = laplace.moments(mode)
    mean, effects = mode.x + moments.shift, (moments.covariance.effects[term.name] for term in field.terms)
    variances = np.maximum(np.concatenate([moments.eta_variance, *effects]), 1e-300)
    return Marginals(laplace.gradient_at(mode), np.r_[field.predictor(mean), field.basis @ mean], np.sqrt(variances))


def _probed(laplace: FrequencyLaplace, gaps: Floats) -> tuple[Ints, Ints]:
    """Cells: the worst of the worst areas, and others at random. Levels: the worst of each term."""
    field, layout = laplace.field, laplace.by_frequency.layout
    by_area = layout.on_grid(gaps[: field.cells])
    areas = np.argsort(by_area.max(axis=1))[-_WORST_CELLS:]
    worst = np.flatnonzero(np.isin(layout.slot, areas * by_area.shape[1] + by_area[areas].argmax(axis=1)))
    ends = np.cumsum([0, *(term.basis.shape[0] for term in field.terms)])
    by_term = np.split(gaps[field.cells :], ends[1:-1])
    others = np.random.default_rng(0).integers(field.cells, size=_OTHER_CELLS)
    return np.r_[worst, others], ends[:-1] + [each.argmax() for each in by_term]


def _exact_sds(laplace: FrequencyLaplace, cells: Ints, levels: Ints) -> Floats:
    field = laplace.field
    rows = sparse.vstack([field.to_cells[cells] @ field.to_points, field.basis[levels]], format="csr")
    batches = (rows[start : start + _AT_ONCE].T.toarray() for start in range(0, rows.shape[0], _AT_ONCE))
    variances = np.concatenate([(each * laplace.by_frequency.solve(each, _SOLVED)).sum(axis=0) for each in batches])
    return np.sqrt(np.maximum(variances, 1e-300))


def route_errors(rough: Marginals, fine: Marginals, finer: FrequencyLaplace) -> tuple[float, float]:
    """The largest error of a rough mean, in SDs, and the largest relative error of a rough SD.

    `finer` must be as `marginals_at` left it. The means' error includes the distance that the peak in θ is moved by.
    """
    gaps = abs(rough.sd / fine.sd - 1)
    cells, levels = _probed(finer, gaps)
    places = np.r_[cells, finer.field.cells + levels]
    errors = abs(rough.sd[places] / _exact_sds(finer, cells, levels) - 1)
    shortfall = max(np.linalg.norm(errors) / (np.linalg.norm(gaps[places]) + _SOLVED), 1)
    values, vectors = np.linalg.eigh((fine.point.information + fine.point.information.T) / 2)
    tilt = (rough.point.gradient - fine.point.gradient) @ vectors / np.sqrt(np.maximum(abs(values), _LEAST_CURVATURE))
    of_means = (abs(rough.mean - fine.mean) / fine.sd).max() + np.linalg.norm(tilt)
    return float(shortfall * of_means), float(np.maximum(shortfall * gaps.max(), errors.max()))
