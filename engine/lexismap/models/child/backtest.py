"""The back-test of a disease map's damping, on the cells of a cluster model."""

from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit, kl_div, softmax, xlogy

from lexismap.arrays import Flags, Floats, Ints
from lexismap.inference.approximation import WarmStart
from lexismap.inference.posterior import Posterior
from lexismap.measures.cells import Cells
from lexismap.models.child.births import BANDS
from lexismap.models.child.cluster import ClusterModel, group_of
from lexismap.models.disease.projection.backtest import CANDIDATES, BackTest, Trial
from lexismap.models.disease.projection.damping import History
from lexismap.models.spacetime.predictor import EffectDraws
from lexismap.tables.intervals import Axis

# A survey has too few deaths to choose a damping by themselves. Trends in child mortality last for
# decades, so here, unlike in a disease map, it is no change that must earn its place. By the share of slope kept:
_PRIOR = {0.0: 0.1, 0.9: 0.3, 0.95: 0.3, 1.0: 0.3}
_STALENESS = 0.1


class _Refits:
    """At the fit's own smoothing."""

    def __init__(self, cluster: ClusterModel, posterior: Posterior) -> None:
        self._cluster, self._laplace, self._last = cluster, posterior.laplace, posterior.peak.point.mode

    def mode(self, usable: Flags) -> EffectDraws:
        terms, own = self._cluster.terms, self._laplace.likelihood.hyperparameters
        self._laplace = self._laplace.observing(replace(self._cluster.summed_likelihood(usable), hyperparameters=own))
        self._last = self._laplace.mode(self._last.theta, WarmStart(self._last.x), _STALENESS)
        values = {name: matrix @ self._last.x[:, None] for name, matrix in terms.to_effects.items()}
        return EffectDraws(terms.effects, values, {})


def _history(cluster: ClusterModel, posterior: Posterior) -> History:
    # An empty cell for each band and residence, since all are projected, sampled or not.
    band, urban = np.indices((len(BANDS), 2)).reshape(2, -1)
    empty = cluster.cells.iloc[[0] * len(band)].assign(band=band, urban=urban > 0, deaths=0, months=0)
    table, periods = pd.concat([cluster.cells, empty], ignore_index=True), cluster.periods
    area, period, band, urban = (table[name].to_numpy(int) for name in ("area", "period", "band", "urban"))
    months = table["months"].to_numpy(float)
    cells = Cells(
        scale="proportion",
        shape=(len(cluster.graph), len(periods), len(empty)),
        rows=len(table),
        row=np.arange(len(table)),
        area=area,
        period=period,
        age=band,
        stratum=urban,
        group=group_of(band, urban),
        exposure=months,
        population=None,
        expected=None,
        count=np.where(months > 0, table["deaths"], np.nan),
        has_data=months > 0,
    )
    starts, ends = np.array([(each.years.start, each.years.stop) for each in periods], float).T
    expected = months * np.r_[expit(posterior.predictor.mean), np.zeros(len(empty))]
    axis = Axis(tuple(each.label for each in periods), starts, ends)
    return History(cells, cluster.places_of(table), axis, np.ones(len(periods), bool), expected)


def _deaths(history: History, trial: Trial, predictor: Floats) -> tuple[Floats, Floats]:
    """Observed and projected, as areas × periods."""
    cells, size = history.cells, history.cells.shape[:2]
    both = cells.count[trial.cells], cells.exposure[trial.cells] * expit(predictor)
    seen, projected = (np.bincount(cells.area_period[trial.cells], x, np.prod(size)).reshape(size) for x in both)
    return seen, projected


class SurveyBackTest(BackTest):
    @classmethod
    def of(cls, cluster: ClusterModel, posterior: Posterior) -> Self:
        """It takes over the posterior's factor, so draw from that first."""
        return cls.run(_history(cluster, posterior), _Refits(cluster, posterior))

    @classmethod
    def origins(cls, history: History) -> Ints:
        """Those that leave as many periods as the projection takes its slope from; or else the last three.

        A slope from a few years of a survey is mostly noise, and its errors say nothing of the projection's.
        """
        every = super().origins(history)
        return every[min(int(np.searchsorted(every, len(history.recent) - 1)), max(len(every) - 3, 0)) :]

    @classmethod
    def weigh(cls, history: History, trials: list[Trial]) -> Floats:
        """By the likelihood of each candidate's errors, whose size is unknown.

        The errors of neighbouring origins are nearly the same, so only stretches that do not overlap count as tests.
        Cohort effects are not carried on: a cohort is gone in five years, and misreported dates of birth mimic them.
        """
        kept = pd.Series([np.nan if each.of_cohorts else each.kept for each in CANDIDATES])
        prior = (kept.map(_PRIOR) / kept.map(kept.value_counts())).fillna(0).to_numpy()
        # Of the nation's deaths, which tell the damping; and of their spread, which tells the regions' own trends.
        squares = np.full((2, len(CANDIDATES)), 1e-12)
        for trial, number in product(trials, np.flatnonzero(prior)):
            seen, projected = _deaths(history, trial, trial.predictor(CANDIDATES[number].shares(trial.ahead)))
            spread = projected * seen.sum(axis=0) / np.maximum(projected.sum(axis=0), 1e-300)
            deviances = kl_div(seen.sum(axis=0), projected.sum(axis=0)).sum(), kl_div(seen, spread).sum()
            squares[:, number] += trial.weight * np.array(deviances)
        tested = len(np.unique(history.cells.period[np.concatenate([each.cells for each in trials])]))
        stretches = tested / max(np.mean([each.ahead.mean() for each in trials]), 1)
        tests = stretches * np.array([1, history.cells.shape[0] - 1])
        return softmax(xlogy(1, prior) - tests / 2 @ np.log(squares))

    def errors(self) -> list[dict[str, float]]:
        """By periods ahead, the absolute errors in the nation's deaths as a share of them; and those of no change."""
        rows = []
        for trial in self.trials:
            (seen, projected), still = (_deaths(self.history, trial, x) for x in (self.predictor(trial), trial.level))
            periods, first = np.unique(self.history.cells.period[trial.cells], return_index=True)
            sums = {"deaths": seen, "error": projected - seen, "error_of_no_change": still[1] - seen}
            ahead = np.maximum(trial.ahead[first].round(), 1).astype(int)
            rows.append(pd.DataFrame({name: abs(x.sum(axis=0))[periods] for name, x in sums.items()}, ahead))
        if not rows:
            return []
        totals = pd.concat(rows).groupby(level=0).sum().rename_axis("ahead")
        shares = totals.div(totals.pop("deaths").clip(lower=1), axis=0)
        return list(shares.round(4).reset_index().to_dict("records"))
