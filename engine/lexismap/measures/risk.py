"""Relative risk and exceedance, each computed within a joint posterior draw and then summarised."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lexismap.arrays import Flags, Floats, Ints
from lexismap.measures.cells import Cells
from lexismap.measures.raw import Reference, ratio

FLAG_PROBABILITY = 0.8
_KEPT_VALUES, _FEWEST_DRAWS, _MOST_DRAWS = 8_000_000, 1000, 4000
_BATCH_VALUES = 1_000_000


def draw_plan(cells: Cells) -> tuple[int, int]:
    """How many mirrored pairs to draw, and how many at a time. Cells × draws is never held at once."""
    areas, periods, groups = cells.shape
    draws = int(np.clip(_KEPT_VALUES // (periods * (areas + groups)), _FEWEST_DRAWS, _MOST_DRAWS))
    return draws // 2, max(_BATCH_VALUES // (2 * len(cells)), 16)


def interval(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """The median and the central 95% of each row."""
    ordered = np.sort(draws, axis=-1)  # much faster than the partitioning of np.quantile
    below, part = np.divmod(np.array([0.5, 0.025, 0.975]) * draws.shape[-1] - 0.5, 1)
    limits = ordered[..., below.astype(int)] * (1 - part) + ordered[..., below.astype(int) + 1] * part
    return limits[..., 0], limits[..., 1], limits[..., 2]


def flagged(p_exceed: Floats) -> tuple[Flags, float]:
    """Which areas are flagged, and the expected share of false flags among them (NaN if there are none)."""
    flags = p_exceed > FLAG_PROBABILITY
    return flags, float(np.mean(1 - p_exceed[flags])) if flags.any() else np.nan


@dataclass(frozen=True, eq=False)
class RiskDraws:
    """Draws of fitted counts, enough to compare any set of areas and periods under either reference.

    Measurements are compared by their difference, so there a relative risk is a difference of means.
    """

    fitted: Floats  # areas × periods × draws
    territory: Floats  # periods × groups × draws: the whole territory's fitted counts
    exposure: Floats  # areas × periods × groups
    supplied: Floats | None  # areas × periods: the table's own expected counts
    is_mean: bool
    study: tuple[Floats, Floats] | None = None  # of a projection: the fitted past's `whole_study`

    @classmethod
    def from_totals(cls, cells: Cells, by_area: Floats, by_group: Floats) -> Self:
        areas, periods, groups = cells.shape
        return cls(
            by_area.reshape(areas, periods, -1),
            by_group.reshape(periods, groups, -1),
            cells.exposure_grid,
            None if cells.expected is None else cells.by_area_period(cells.expected),
            cells.scale == "mean",
        )

    def whole_study(self, draws: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """By group: the exposure, and draws of the fitted count."""
        return self.exposure.sum(axis=(0, 1)), self.territory.sum(axis=0)[:, draws]

    def _expected(self, areas: Sequence[int] | slice, periods: slice, reference: Reference) -> Floats:
        """Areas × draws, summed over the periods."""
        if self.supplied is not None:
            return self.supplied[areas, periods].sum(axis=1, keepdims=True).astype(self.fitted.dtype)
        own = self.exposure[areas, periods]
        if reference == "period":
            whole, counts = self.exposure[:, periods].sum(axis=0), self.territory[periods]
        else:
            own, (whole, counts) = own.sum(axis=1), self.study or self.whole_study()
        shares = (own / np.where(whole > 0, whole, 1)).astype(counts.dtype)
        return shares.reshape(len(own), -1) @ counts.reshape(-1, counts.shape[-1])

    def counts(
        self, period: int | None, reference: Reference, together: Sequence[int] | None = None
    ) -> tuple[Floats, Floats]:
        """Draws of fitted and expected counts: a row for each area, or one row for the areas `together`."""
        periods = slice(None) if period is None else slice(period, period + 1)
        areas = slice(None) if together is None else list(together)
        fitted = self.fitted[areas].sum(axis=1) if period is None else self.fitted[areas, period]
        expected = self._expected(areas, periods, reference)
        if together is None:
            return fitted, expected
        return fitted.sum(axis=0, dtype=float)[None], expected.sum(axis=0, dtype=float)[None]

    def relative_risk(self, period: int | None, reference: Reference, together: Sequence[int] | None = None) -> Floats:
        """Draws, in the rows of `counts`. `period=None` is all periods."""
        fitted, expected = self.counts(period, reference, together)
        if not self.is_mean:
            return fitted / expected if expected.min() > 0 else ratio(fitted, expected)
        size = self.exposure[:, slice(None) if period is None else [period]].sum(axis=(1, 2))
        return (fitted - expected) / (size[:, None] if together is None else size[list(together)].sum())

    @property
    def neutral(self) -> float:
        """The relative risk of an area that is like the whole territory."""
        return 0.0 if self.is_mean else 1.0


def exceedance(draws: Floats, threshold: float) -> Floats:
    # An area that is the whole territory differs from it by rounding alone.
    exceeds = np.count_nonzero(draws > threshold + 1e-5 * max(abs(threshold), 1e-3), axis=1) / draws.shape[1]
    return np.where(np.isnan(draws[:, 0]), np.nan, exceeds)


def summarise(draws: Floats, threshold: float) -> pd.DataFrame:
    median, lower, upper = interval(draws)
    return pd.DataFrame({"rr": median, "rr_lower": lower, "rr_upper": upper, "p_exceed": exceedance(draws, threshold)})
