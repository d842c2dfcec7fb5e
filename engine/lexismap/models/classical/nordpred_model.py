"""The Poisson regression behind a Nordpred projection, under a power or a log link."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import scipy
from scipy.linalg import null_space
from scipy.special import chdtrc, kl_div

from lexismap.arrays import Flags, Floats, Ints
from lexismap.errors import counted

Link: TypeAlias = Literal["power5", "log"]
_POWER = 5
# Counts may be fractions. A total below this is no cases.
ANY_CASES = 0.5
_IN_PLACE_OF_ZERO = 0.1
_MOST_STEPS, _MOST_HALVINGS = 200, 50
_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class _Fit:
    coefficients: Floats
    deviance: float
    df: int
    converged: bool

    @property
    def p_fit(self) -> float | None:
        return float(chdtrc(self.df, self.deviance)) if self.df else None


class NordpredModel:
    """g(rate) = A(age) + D period + P(period) + C(cohort), with P and C zero at both ends and the last period at 0.

    The coefficients are in that order. The constraints define the drift D, and with it the projection.
    """

    def __init__(self, cases: Floats, person_years: Floats, first_age: int) -> None:
        self.periods, self.notes = cases.shape[1], []
        is_fitted = (np.arange(len(cases)) >= first_age) & (cases.sum(axis=1) >= ANY_CASES)
        self.ages = np.flatnonzero(is_fitted)
        if empty := len(cases) - first_age - len(self.ages):
            self.notes.append(f"The fit leaves out {counted(empty, 'age group')} with no cases.")
        age, column = np.nonzero(is_fitted[:, None] & (person_years > 0))
        self._cases, self._person_years = cases[age, column], person_years[age, column]
        self._period = column - (self.periods - 1)
        cohort = self._period - age

        # A cohort with no cases would be projected to have none for life, and at either end would drag the drift too.
        cohorts, index = np.unique(cohort, return_inverse=True)
        totals = np.bincount(index, self._cases)
        self._cohorts = cohorts[totals >= min(ANY_CASES, totals.max())]
        if empty := len(cohorts) - len(self._cohorts):
            self.notes.append(f"In {counted(empty, 'cohort')} with no cases, the nearest cohort's effect is used.")

        self._by_age = (age[:, None] == self.ages).astype(float)
        self._by_cohort = self._cohort_columns(cohort)
        by_period = self._period[:, None] == np.arange(2 - self.periods, 0)
        self._matrix = np.column_stack([self._by_age, self._period, by_period, self._by_cohort])
        if (vanishing := _vanishing(self._matrix, self._cases)).any():
            self._cases = np.where(vanishing, _IN_PLACE_OF_ZERO, self._cases)
            self.notes.append(
                f"The cases are too sparse to fix every effect, so the fit counts {_IN_PLACE_OF_ZERO} in "
                f"{counted(int(vanishing.sum()), 'cell')} with none. Treat the projection with caution."
            )
        self._fits: dict[Link, _Fit] = {}

    def _cohort_columns(self, cohort: Ints) -> Floats:
        # Within one age, cohort is period by another name.
        inner = self._cohorts[1:-1] if len(self.ages) > 1 else self._cohorts[:0]
        closest = self._cohorts[np.abs(cohort[..., None] - self._cohorts).argmin(axis=-1)]
        return (closest[..., None] == inner).astype(float)

    def _maximise(self, matrix: Floats, link: Link) -> _Fit:
        """The first columns of `matrix` are the ages. Those that repeat earlier columns get a coefficient of zero."""
        rates = (self._cases @ self._by_age) / (self._person_years @ self._by_age)
        coefficients, kept = np.zeros(matrix.shape[1]), _independent(matrix)
        coefficients[: len(rates)] = np.log(rates) if link == "log" else rates ** (1 / _POWER)
        coefficients[kept], deviance, converged = _newton(
            matrix[:, kept], self._cases, self._person_years, link, coefficients[kept]
        )
        return _Fit(coefficients, deviance, len(matrix) - int(kept.sum()), converged)

    def fit(self, link: Link) -> _Fit:
        if link not in self._fits:
            self._fits[link] = self._maximise(self._matrix, link)
        return self._fits[link]

    def test_of_bend(self) -> tuple[float | None, bool]:
        """p for adding period² to age, drift and cohort under the log link, and whether both fits converged."""
        matrix = np.column_stack([self._by_age, self._period, self._by_cohort, self._period**2])
        straight, bent = self._maximise(matrix[:, :-1], "log"), self._maximise(matrix, "log")
        p_value = float(chdtrc(1, max(straight.deviance - bent.deviance, 0))) if bent.df < straight.df else None
        return p_value, straight.converged and bent.converged

    def project(self, coefficients: Floats, ages: Ints, first_age: int, cuts: Floats, *, recent: bool) -> Floats:
        """g(rate) by age and future period."""
        by_age, (drift,), by_period, by_cohort = np.split(coefficients, len(self.ages) + np.r_[0, 1, self.periods - 1])
        slope = drift - by_period[-1] if recent else drift
        # Later cohorts take the effect of the one that has just reached the first projected age.
        cohort = np.minimum(np.arange(1, len(cuts) + 1) - ages[:, None], -first_age)
        level = by_age[np.searchsorted(self.ages, ages), None]
        return level + slope * np.cumsum(1 - cuts) + self._cohort_columns(cohort) @ by_cohort


def _independent(matrix: Floats) -> Flags:
    """The columns that are not combinations of earlier ones."""
    kept, basis = np.zeros(matrix.shape[1], bool), np.zeros(matrix.shape)
    for index, column in enumerate(matrix.T):
        rest = column - basis @ (basis.T @ column)
        if (size := np.linalg.norm(rest)) > 1e-8:
            kept[index], basis[:, index] = True, rest / size
    return kept


def _vanishing(matrix: Floats, cases: Floats) -> Flags:
    """The cells with no cases whose rates can fall without limit and leave those of the cells with cases unchanged.

    With any such cell, the likelihood has no maximum. A sliver of a case gives it one, but absurdly far out.
    """
    is_empty, vanishing = cases < _IN_PLACE_OF_ZERO, np.zeros(len(cases), bool)
    if not is_empty.any():
        return vanishing
    moves = matrix[is_empty] @ null_space(matrix[~is_empty])
    moves[np.abs(moves) < 1e-9] = 0
    if moves.any():
        cells, directions = moves.shape
        # Find the direction that lowers the most cells by 1 or more, and raises none.
        solution = scipy.optimize.linprog(
            np.r_[np.zeros(directions), -np.ones(cells)],
            A_ub=np.column_stack([moves, np.eye(cells)]),
            b_ub=np.zeros(cells),
            bounds=[(None, None)] * directions + [(0, 1)] * cells,
        )
        vanishing[is_empty] = solution.x[directions:] > 0.5 if solution.success else moves.any(axis=1)
    return vanishing


def rate_of(eta: Floats, link: Link) -> Floats:
    return np.exp(eta) if link == "log" else np.maximum(eta, 0) ** _POWER


def _newton(
    matrix: Floats, cases: Floats, person_years: Floats, link: Link, start: Floats
) -> tuple[Floats, float, bool]:
    """The coefficients, the Poisson deviance and whether they converged. The deviance is convex under both links."""

    def deviance_at(coefficients: Floats) -> float:
        # A step too long gives infinity or NaN, and is halved.
        with np.errstate(over="ignore", invalid="ignore"):
            return float(2 * kl_div(cases, person_years * rate_of(matrix @ coefficients, link)).sum())

    coefficients, deviance = start, deviance_at(start)
    # The deviance is a difference of sums as large as the number of cases, and is rounded as they are.
    rounding = 1e-13 * cases.sum()
    for _ in range(_MOST_STEPS):
        eta = matrix @ coefficients
        mean = person_years * rate_of(eta, link)
        if link == "log":
            score, weight = cases - mean, mean
        else:
            inverse = np.divide(1, eta, out=np.zeros(len(eta)), where=eta > 0)
            score, weight = _POWER * (cases - mean) * inverse, _POWER * (cases + (_POWER - 1) * mean) * inverse**2
        root = np.sqrt(weight)
        working = np.divide(score, root, out=np.zeros(len(eta)), where=root > 0)
        step = np.linalg.lstsq(matrix * root[:, None], working)[0]
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            if (trial := deviance_at(coefficients + share * step)) <= deviance + rounding:
                coefficients, deviance = coefficients + share * step, max(trial, 0.0)
                break
        else:
            break
        if score @ (matrix @ step) < _TOLERANCE:
            return coefficients, deviance, True
    return coefficients, deviance, False
