"""Fitted and observed rates, summed over chosen areas, ages and periods. Rates are per unit of population."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.inference.mixture import Summaries
from lexismap.measures.cells import Cells, inverse_link
from lexismap.measures.raw import Reference, ratio
from lexismap.measures.risk import RiskDraws, interval


def fitted_counts(cells: Cells, predictor: Summaries) -> Floats:
    """Posterior means, which add up. A cell without data gets its median: its mean may be all tail."""
    median = inverse_link(predictor.mean, cells.scale)
    step = np.sqrt(3) * predictor.sd
    above, below = (inverse_link(predictor.mean + sign * step, cells.scale) for sign in (1, -1))
    return cells.exposure * np.where(cells.has_data, (above + 4 * median + below) / 6, median)


@dataclass(frozen=True, eq=False)
class Rates:
    """`fitted` and `variance` are each cell's count and its variance under the likelihood."""

    cells: Cells
    fitted: Floats
    variance: Floats

    def by_area(self, period: int | None, age: int | None) -> Floats:
        cells = self.cells
        chosen = cells.people > 0
        chosen = chosen if period is None else chosen & (cells.period == period)
        chosen = chosen if age is None else chosen & (cells.age == age)
        area, count = cells.area[chosen], cells.shape[0]
        return ratio(np.bincount(area, self.fitted[chosen], count), np.bincount(area, cells.people[chosen], count))

    def lexis(self, areas: Sequence[int] | None) -> pd.DataFrame:
        """A row for each age and period that the areas have, taken together.

        `residual` is Pearson's, over the counts known exactly. `relative` compares with the whole territory's rates.
        """
        cells, periods = self.cells, self.cells.shape[1]
        chosen = np.flatnonzero((cells.people > 0) & (True if areas is None else np.isin(cells.area, areas)))
        places, place = np.unique((cells.age * periods + cells.period)[chosen], return_inverse=True)
        known = ~np.isnan(cells.count)

        def total(values: Floats) -> Floats:
            return np.bincount(place, values[chosen], len(places))

        alike = cells.period_group
        territory = ratio(np.bincount(alike, self.fitted), np.bincount(alike, cells.exposure))
        expected = total(np.nan_to_num(territory)[alike] * cells.exposure)
        fitted, people, observed = total(self.fitted), total(cells.people), total(np.nan_to_num(cells.count))
        return pd.DataFrame(
            {
                "age": places // periods,
                "period": places % periods,
                "fitted": fitted / people,
                "observed": ratio(observed, total(cells.people * known)),
                "residual": ratio(observed - total(self.fitted * known), np.sqrt(total(self.variance * known))),
                "relative": (fitted - expected) / people if cells.scale == "mean" else ratio(fitted, expected),
            }
        )

    def trend(self, risks: RiskDraws, reference: Reference, areas: Sequence[int] | None) -> pd.DataFrame:
        """By period, for the areas together: the fitted rate, and the rate at the reference's risks (`comparison`).

        `observed` is the raw rate, where the counts are `complete`. Elsewhere the reported cells alone have the wrong
        mix of ages and areas, so it is the fitted rate, moved by as much as they depart from their own fit.
        """
        cells = self.cells
        together = list(range(cells.shape[0]) if areas is None else areas)
        people = cells.by_area_period(cells.people)[together].sum(axis=0)
        draws = [risks.counts(period, reference, together) for period in range(cells.shape[1])]
        median, lower, upper = (ratio(each, people) for each in interval(np.vstack([fitted for fitted, _ in draws])))
        comparison = ratio(np.array([np.median(expected) for _, expected in draws]), people)
        known = ~np.isnan(cells.count)
        observed, fitted, reported, exposure = (
            cells.by_area_period(each)[together].sum(axis=0)
            for each in (np.nan_to_num(cells.count), self.fitted * known, cells.exposure * known, cells.exposure)
        )
        complete = reported > exposure * (1 - 1e-9)
        scaled = median + ratio(observed - fitted, reported) if risks.is_mean else median * ratio(observed, fitted)
        seen = np.where(complete, ratio(observed, people), scaled)
        columns = {"fitted": median, "lower": lower, "upper": upper, "comparison": comparison}
        return pd.DataFrame(columns | {"observed": seen, "complete": complete})
