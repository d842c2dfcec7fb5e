"""Fitted and observed rates, summed over chosen areas, ages and periods. Rates are per unit of population."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.inference.mixture import Summaries
from lexismap.likelihoods.links import inverse_link
from lexismap.measures.cells import Cells
from lexismap.measures.raw import ratio


def fitted_counts(cells: Cells, predictor: Summaries, own: Callable[[Floats], Floats] = np.positive) -> Floats:
    """Posterior means, which add up. A cell without data gets its median: its mean may be all tail.

    `own` takes each cell's underlying rate to the mean of its own.
    """
    step = np.sqrt(3) * predictor.sd
    above, median, below = (own(inverse_link(predictor.mean + sign * step, cells.scale)) for sign in (1, 0, -1))
    return cells.exposure * np.where(cells.has_data, (above + 4 * median + below) / 6, median)


@dataclass(frozen=True, eq=False)
class Rates:
    """Each cell's count as it is shown, and its underlying mean and variance, against which misfit is measured."""

    cells: Cells
    fitted: Floats
    underlying: Floats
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
                "residual": ratio(observed - total(self.underlying * known), np.sqrt(total(self.variance * known))),
                "relative": (fitted - expected) / people if cells.scale == "mean" else ratio(fitted, expected),
            }
        )
