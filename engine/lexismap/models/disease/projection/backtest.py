"""How the damping would have done on the table's own past: which to use, and how far to widen the intervals.

The latent field is fitted again on the data up to each origin, with the hyperparameters of the full fit.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Protocol, Self

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtri, softmax

from lexismap.arrays import Flags, Floats, Ints
from lexismap.inference.approximation import Mode, WarmStart
from lexismap.inference.laplace import Laplace
from lexismap.likelihoods.links import inverse_link
from lexismap.measures.raw import ratio
from lexismap.models.disease.assembly import Assembly
from lexismap.models.disease.cell_draws import CellDraws
from lexismap.models.disease.projection.damping import Damping, History, TrendState, lasting, usual_step
from lexismap.models.spacetime.domain import some_of
from lexismap.models.spacetime.predictor import EffectDraws

NO_CHANGE = Damping(0.0, 0.0, 0.0)
CANDIDATES = [NO_CHANGE, Damping(0.0, 0.0, 1.0)]
CANDIDATES += [Damping(*each) for each in product((0.5, 0.7, 0.8, 0.9, 0.95, 1.0), (0.0, 1.0), (0.0, 1.0))]
_MOST_ORIGINS, _REACH, _OLDEST_ORIGIN = 8, 10, 30
# A candidate whose error is greater by this share gets 1/e of the weight.
_TOLERANCE = 0.05
_STALENESS = 0.1
_QUANTILE, _AREAS_FOR_A_QUANTILE = 0.9, 10
COMPONENTS = ("territory", "area", "group")


class Refittable(Protocol):
    def mode(self, usable: Flags) -> EffectDraws:
        """The effects, given only these periods."""


class Refits:
    """The fit's field at the medians of its hyperparameters, given only some of the periods."""

    def __init__(self, cell_draws: CellDraws, hyperparameters: pd.DataFrame) -> None:
        self._table, self._assembly = cell_draws.table, Assembly(cell_draws.table, cell_draws.cells, cell_draws.model)
        self._medians = dict(zip(hyperparameters["name"], hyperparameters["median"], strict=True))
        self._theta = np.array(
            [
                scipy.optimize.brentq(
                    lambda x, each=each: each.to_natural(x) - self._medians[each.name], each.lower - 1, each.upper + 1
                )
                for each in self._assembly.hyperparameters
            ]
        )
        self._laplace = Laplace(self._assembly.field, self._assembly.likelihood)
        self._last: Mode | None = None

    def _fit(self, usable: Flags) -> Mode:
        rows = self._table.outcomes.in_likelihood & usable[self._table.period]
        own = self._assembly.likelihood.hyperparameters
        self._laplace = self._laplace.observing(replace(self._assembly.observing(rows), hyperparameters=own))
        self._last = self._laplace.mode(self._theta, WarmStart(self._last.x) if self._last else None, _STALENESS)
        return self._last

    def _as_draws(self, x: Floats) -> EffectDraws:
        values = {name: matrix @ x for name, matrix in self._assembly.to_effects.items()}
        sizes = {name: np.full(x.shape[1], median) for name, median in self._medians.items()}
        return EffectDraws(self._assembly.effects, values, sizes)

    def mode(self, usable: Flags) -> EffectDraws:
        return self._as_draws(self._fit(usable).x[:, None])

    def draws(self, usable: Flags, count: int, random: np.random.Generator) -> EffectDraws:
        """In mirrored pairs."""
        mode = self._fit(usable)
        mean, noise = mode.x + self._laplace.moments(mode).shift, self._laplace.gaussian.draw(count // 2, random)
        return self._as_draws(mean[:, None] + np.stack([noise, -noise], axis=2).reshape(len(mean), -1))


@dataclass(frozen=True, eq=False)
class Trial:
    """The cells that follow one origin. Their predictor is `level` + the shares of a damping · `changes`."""

    cells: Ints
    ahead: Floats
    level: Floats
    changes: Floats
    last_rate: Floats  # the latest observed one, up to the origin
    weight: float  # less where the origin leaves a shorter past than the projection has

    def predictor(self, shares: Floats) -> Floats:
        return self.level + (shares * self.changes).sum(axis=0)


def _reach_at_most(history: History) -> int:
    return max(_REACH, history.periods.parts_of_year)


def _reach(history: History) -> int:
    """In periods. With seasons it is a year, if the series allows."""
    return int(np.clip(history.usable.sum() // 2, 1, _reach_at_most(history)))


def _origins(history: History) -> Ints:
    """The last period of each shortened table. It must leave a slope to estimate, and seasons."""
    cells, parts = history.cells, history.periods.parts_of_year
    has_cases = np.bincount(cells.period, np.nan_to_num(cells.count) != 0, cells.shape[1]) > 0
    periods = np.flatnonzero(history.usable & has_cases)
    fewest = min(max(4, int(1.5 * parts)), max(len(periods) - 2, 2))
    possible = periods[fewest - 1 : -1][-max(_OLDEST_ORIGIN, 2 * parts) :]
    return (
        possible[np.unique(np.round(np.linspace(0, len(possible) - 1, _MOST_ORIGINS)).astype(int))]
        if len(possible)
        else possible
    )


def _last_rates(history: History) -> Floats:
    cells = history.cells
    known, series = (
        np.flatnonzero(~np.isnan(cells.count) & history.usable[cells.period]),
        cells.area * cells.shape[2] + cells.group,
    )
    known = known[np.argsort(cells.period[known], kind="stable")]
    latest = np.full(cells.shape[0] * cells.shape[2], np.nan)
    latest[series[known]] = cells.count[known] / cells.exposure[known]
    return latest[series]


def _trial(history: History, refits: Refittable, origin: int) -> Trial:
    cells, times = history.cells, history.periods.midpoints
    earlier = replace(history, usable=history.usable & (np.arange(len(times)) <= origin))
    outlook = TrendState.from_draws(draws := refits.mode(earlier.usable), earlier)
    is_later = history.usable & (times > outlook.base) & (np.round(outlook.ahead(times)) <= _reach(history))
    later = np.flatnonzero(cells.has_data & is_later[cells.period] & ~np.isnan(last := _last_rates(earlier)))
    area, group, period = cells.area[later], cells.group[later], cells.period[later]
    level = draws.only(lasting(draws.effects)).at(some_of(history.places, later))
    level += outlook.shared_level[group] + outlook.local_level[area]
    cohorts = np.zeros((cells.shape[2], len(times)))
    for number in np.flatnonzero(is_later):
        cohorts[:, number] = outlook.cohort_change(times[number])[:, 0]
    changes = [
        outlook.step * outlook.shared_slope[group, 0],
        outlook.step * outlook.local_slope[area, 0],
        cohorts[group, period],
    ]
    weight = min(earlier.usable.sum() / min(history.usable.sum(), _reach_at_most(history)), 1) ** 2
    return Trial(later, outlook.ahead(times[period]), level[:, 0], np.array(changes), last[later], weight)


def _totals(history: History, trial: Trial, rates: Floats, key: Ints) -> Floats:
    """Of the trial's exactly known cells."""
    cells = history.cells
    counts = np.where(np.isnan(cells.count[trial.cells]), 0, cells.exposure[trial.cells] * rates)
    return np.bincount(key[trial.cells], counts, key.max() + 1)


def _error(history: History, trial: Trial, damping: Damping) -> float:
    """In the totals by area and period, and a little in those by age and strata, which tell cohorts' worth."""
    cells = history.cells
    gaps = (
        inverse_link(trial.predictor(damping.shares(trial.ahead)), cells.scale)
        - ratio(cells.count, cells.exposure)[trial.cells]
    )
    by_area, by_group = (
        abs(_totals(history, trial, gaps, key)).sum() for key in (cells.area_period, cells.period_group)
    )
    return float(by_area + by_group / 4)


def _squared_errors(history: History, trial: Trial, errors: Floats) -> dict[str, pd.DataFrame]:
    """`ahead, square, weight`: of the territory's predictor, and of each area's and each group's departure."""
    cells, weights, found = history.cells, history.weights[trial.cells] + 1e-12, {}
    for name, key in zip(COMPONENTS, (cells.period, cells.area_period, cells.period_group), strict=True):
        _, example, unit = np.unique(key[trial.cells], return_index=True, return_inverse=True)
        total = np.bincount(unit, weights)
        part, ahead = np.bincount(unit, weights * errors) / total, np.maximum(trial.ahead[example], 1)
        shares = pd.Series(total).groupby(ahead).transform(lambda each: each / each.sum())
        found[name] = pd.DataFrame({"ahead": ahead, "square": part**2, "weight": trial.weight * shares})
        errors = errors - part[unit]
    return found


def _growth(errors: pd.DataFrame, *, has_outliers: bool) -> Floats:
    """a and b in variance = a·h + b·h², fitted so that near and far periods count alike."""
    ahead, squares, weights = errors[["ahead", "square", "weight"]].to_numpy().T
    design, scale = np.column_stack([ahead, ahead**2]), np.sqrt(weights) * ahead**-1.5
    growth = scipy.optimize.nnls(design * scale[:, None], squares * scale)[0]
    if not has_outliers or not growth.any():
        return growth
    # A few areas whose counting broke down would make every interval too wide. Match a quantile in place of the mean.
    usual = np.quantile(squares / (design @ growth), _QUANTILE, weights=weights, method="inverted_cdf")
    return growth * min(usual / ndtri((1 + _QUANTILE) / 2) ** 2, 1)


def _candidate_weights(history: History, trials: list[Trial]) -> Floats:
    """Every origin has a voice, and a trend must earn its place: no change starts with half of the weight."""
    errors = np.log(np.array([[_error(history, trial, each) for each in CANDIDATES] for trial in trials]) + 1e-300)
    scores = np.average(errors, axis=0, weights=[trial.weight for trial in trials])
    is_still = np.array([not each.kept for each in CANDIDATES])
    prior = np.where(is_still, 1 / is_still.sum(), 1 / (~is_still).sum())
    return softmax(np.log(prior) - scores / _TOLERANCE)


@dataclass(frozen=True, eq=False)
class BackTest:
    """`weights` are those of `CANDIDATES`, and `growth` says how the error of each of `COMPONENTS` grows."""

    history: History
    trials: list[Trial]
    weights: Floats
    growth: dict[str, Floats]
    reach: int

    @classmethod
    def origins(cls, history: History) -> Ints:
        return _origins(history)

    @classmethod
    def weigh(cls, history: History, trials: list[Trial]) -> Floats:
        return _candidate_weights(history, trials)

    @classmethod
    def run(cls, history: History, refits: Refittable) -> Self:
        full, origins = refits.mode(history.usable), cls.origins(history)
        trials = [trial for origin in origins[::-1] if len((trial := _trial(history, refits, origin)).cells)]
        if not trials:
            weights = np.array([each == NO_CHANGE for each in CANDIDATES]) * 1.0
            return cls(history, [], weights, dict.fromkeys(COMPONENTS, np.zeros(2)), 0)
        test = cls(history, trials, cls.weigh(history, trials), {}, round(max(each.ahead.max() for each in trials)))
        # Against the full fit, which has no noise of counts to take out.
        smooth = full.only([each for each in full.effects if each.course != "passing"])
        errors = [
            _squared_errors(history, each, smooth.at(some_of(history.places, each.cells))[:, 0] - test.predictor(each))
            for each in trials
        ]
        many_areas = history.cells.shape[0] >= _AREAS_FOR_A_QUANTILE
        growth = {
            name: _growth(pd.concat(each[name] for each in errors), has_outliers=name == "area" and many_areas)
            for name in COMPONENTS
        }
        # The territory's errors are one short series, so their size is itself uncertain, as in Student's t.
        tested = (history.periods.midpoints[-1] - history.periods.midpoints[origins[0]]) / usual_step(history.periods)
        growth["territory"] = growth["territory"] * (1 + 2 * test.reach / max(tested, 1))
        return replace(test, growth=growth)

    def shares(self, ahead: Floats) -> Floats:
        return np.tensordot(self.weights, [each.shares(ahead) for each in CANDIDATES], 1)

    def predictor(self, trial: Trial) -> Floats:
        steps, step = np.unique(trial.ahead, return_inverse=True)
        return trial.predictor(self.shares(steps)[:, step])

    def variance(self, component: str, ahead: Floats) -> Floats:
        """Past the back-test's reach it goes on growing at its mean pace, as a random walk's does."""
        within, (linear, square) = np.minimum(ahead, max(self.reach, 1)), self.growth[component]
        return ahead * (linear + square * within)

    def scores(self, spread: dict[str, Floats], random: np.random.Generator) -> pd.DataFrame:
        """A row for each `level` (areas, territory) and number of periods `ahead`, as far as `spread` reaches.

        `spread` has, by level, the draws of a projection's rates against their medians: places × periods × draws.
        `error` and `naive_error` are the summed absolute errors of the projection and of the last observed rates, as
        a share of the observed sum; for measurements they are mean absolute errors.
        """
        history, cells, rows = self.history, self.history.cells, []
        keys, is_mean = {"areas": cells.area_period, "territory": cells.period}, cells.scale == "mean"
        for (level, relative), trial in product(spread.items(), self.trials):
            rates = (
                1.0,
                ratio(cells.count, cells.exposure)[trial.cells],
                inverse_link(self.predictor(trial), cells.scale),
                trial.last_rate,
            )
            size, seen, projected, naive = (_totals(history, trial, each, keys[level]) for each in rates)  # type: ignore[arg-type]
            ahead = np.zeros(len(size), int)
            ahead[keys[level][trial.cells]] = np.maximum(np.round(trial.ahead), 1)
            used = np.flatnonzero((size > 0) & (ahead <= relative.shape[1]))
            own = relative[used // cells.shape[1], ahead[used] - 1]
            drawn = (
                (projected[:, None][used] + size[used, None] * own)
                if is_mean
                else random.poisson(np.minimum(projected[used, None] * own, 1e15))
            )
            lower, upper = np.quantile(drawn, [0.025, 0.975], axis=1).reshape(2, -1)
            columns = {
                "coverage": (lower <= seen[used]) & (seen[used] <= upper),
                "whole": (size if is_mean else seen)[used],
            }
            columns |= {"error": abs(projected - seen)[used], "naive_error": abs(naive - seen)[used]}
            rows.append(pd.DataFrame({"level": level, "ahead": ahead[used], "count": 1} | columns))
        names = ["level", "ahead", "count", "coverage", "error", "naive_error"]
        if not rows:
            return pd.DataFrame(columns=names)
        sums = pd.concat(rows).groupby(["level", "ahead"], as_index=False).sum()
        errors = {name: ratio(sums[name].to_numpy(), sums["whole"].to_numpy()) for name in names[-2:]}
        return sums.assign(coverage=sums["coverage"] / sums["count"], **errors)[names]
