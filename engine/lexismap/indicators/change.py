"""How the count and the rate changed: why, and when the trend turned."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.errors import InputError, counted
from lexismap.indicators.breakdown import (
    ALL,
    LIMITS,
    OBSERVED,
    SMOOTHED,
    Areas,
    Breakdown,
    Stratum,
    finished,
    limits,
    named,
)
from lexismap.indicators.cautions import partial_last_period
from lexismap.indicators.obstacles import require
from lexismap.indicators.small_counts import too_close, with_stand_ins
from lexismap.measures.decomposition import CAUSES, causes_of_change
from lexismap.measures.grouping import Margin
from lexismap.models.classical.turning import joinpoint_trends
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.result import DiseaseFit
from lexismap.tables.cases import WHOLE_TERRITORY


def _compared(detail: FitDetail, start: str | None, period: str | None) -> tuple[Margin, list[str]]:
    """The start is row 0. Parts of a year are compared with the same parts of another, or seasons would count."""
    periods = detail.periods
    assert periods
    row, labels = np.full(len(periods), -1), np.array(periods.labels)
    first, last = (detail.period_index(None if each is None else str(each)) for each in (start, period))
    if periods.parts_of_year > 1 and (first is None or last is None):
        if first is not None or last is not None:
            raise InputError("Parts of a year differ by season. Name both periods to compare, or neither.")
        ends = periods.first_and_last()
        row[ends[0]], row[ends[1]] = 0, 1
        return Margin(row), ["..".join(dict.fromkeys(labels[end[[0, -1]]])) for end in ends]
    first = first or 0
    later = range(first + 1, len(periods)) if period is None else [len(periods) - 1 if last is None else last]
    if not later or later[0] <= first:
        raise InputError(f"A change is measured from {labels[first]} to a later period. Name one, or an earlier start.")
    row[[first, *later]] = np.arange(len(later) + 1)
    return Margin(row), labels[row >= 0].tolist()


def decomposition(
    fit: DiseaseFit,
    *,
    start: str | None = None,
    period: str | None = None,
    stratum: Stratum = None,
    areas: Areas = WHOLE_TERRITORY,
) -> pd.DataFrame:
    """Why the count changed, by Das Gupta's method: the population's growth, its ageing, and the rates.

    Args:
        fit: Of counts and populations in two or more periods.
        start: The period to measure from. By default the first or, with parts of a year, those of the first year.
        period: The period to measure to; "all" is the last. By default each later one or, with parts of a year, those
            of the last year.
        stratum: A name, a dict of columns and values, or "all". By default, each and then "all".
        areas: Ids to take together, or None for each and then "All". By default, the whole territory.

    Returns:
        `method`, `area`, `name`, `start`, `period`, the strata, `quantity` ("growth", "ageing", "rates", and their sum
        "change"); and `estimate`, `lower` and `upper` in cases. Observed rows have no limits.

    Example:
        >>> import lexismap, lexismap_data
        >>> fit = lexismap.fit(lexismap_data.load("us_nc_sids").table)
        >>> lexismap.indicators.decomposition(fit)["quantity"].unique().tolist()
        ['growth', 'rates', 'change']
    """
    require(fit, "decomposition")
    detail, (periods, labels) = fit.detail, _compared(fit.detail, start, period)
    cells, axis, breakdown = detail.cells, detail.periods, Breakdown.of(fit, ALL, stratum, areas)
    assert axis
    # An area that joins or leaves the table would pass for growth.
    inhabited = cells.by_area_period(cells.people * (np.arange(len(cells)) < cells.rows))[:, periods.row >= 0] > 0
    margin, comes_and_goes = breakdown.grouping.areas, inhabited.any(axis=1) & ~inhabited.all(axis=1)
    left_out = comes_and_goes & (margin.row >= 0)
    if left_out.any() and not (inhabited.all(axis=1) & (margin.row >= 0)).any():
        raise InputError("No chosen area has a population in all the periods compared. Name two in which one has.")
    keys = pd.DataFrame({"start": labels[0], "period": labels[1:]})
    breakdown = breakdown.regrouped(areas=(margin.without(left_out), breakdown.keys[0]), periods=(periods, keys))
    years = periods.summed(axis.ends - axis.starts)
    is_uneven = axis.parts_of_year == 1 and np.ptp(years) > 0.01
    per = years[:, None, None, None] if is_uneven else 1.0
    causes = [number for number, name in enumerate(CAUSES) if name != "ageing" or cells.age.any()] + [len(CAUSES)]

    def effects(count: Floats, people: Floats) -> Floats:
        count, people = count.astype(float) / per, people.astype(float) / per
        return np.moveaxis(causes_of_change(count[:, :1], people[:, :1], count[:, 1:], people[:, 1:])[causes], 0, -2)

    observed = effects(*(each[..., None, :] for each in breakdown.observed())) * [1, np.nan, np.nan]
    (smoothed,) = breakdown.evaluate(lambda sums: limits(effects(sums.count, sums.people)))
    names = np.array([*CAUSES, "change"])[causes].tolist()
    shown = breakdown.is_inhabited & ~too_close(breakdown)
    parts = [
        breakdown.rows(method, named(values), shown[:, :1] & shown[:, 1:], quantity=names)
        for method, values in ((OBSERVED, observed), (SMOOTHED, smoothed))
    ]
    notes = [
        "The periods differ in length, so these are cases a year." if is_uneven else None,
        f"Left out for lack of a population in some period: {counted(int(left_out.sum()), 'area')}."
        if left_out.any()
        else None,
        None if cells.age.any() else "The table has no age groups, so any ageing is counted with the rates.",
        partial_last_period(detail),
    ]
    return finished(fit, parts, notes)


def turning_points(
    fit: DiseaseFit,
    *,
    standard: Mapping[str, float] | None = None,
    stratum: Stratum = ALL,
    areas: Areas = WHOLE_TERRITORY,
) -> pd.DataFrame:
    """The stretches between the turns of the age-standardised rate, by joinpoint regression.

    Args:
        fit: Of counts over three or more years.
        standard: A population by age group. By default, the table's own.
        stratum: A name, a dict of columns and values, or None for each and then "all". By default, all together.
        areas: Ids to take together. By default, the whole territory.

    Returns:
        `method` ("observed"), `area`, `name`, the strata, `quantity` ("apc" for a stretch, "aapc" for their average),
        `start`, `end`; and `estimate`, `lower` and `upper` in per cent a year.

    Example:
        >>> import lexismap, lexismap_data
        >>> fit = lexismap.fit(lexismap_data.load("belgium_lung").table)
        >>> lexismap.indicators.turning_points(fit)["quantity"].tolist()
        ['apc', 'aapc']
    """
    require(fit, "turning_points", standard=standard)
    detail, breakdown = fit.detail, Breakdown.of(fit, ALL, stratum, WHOLE_TERRITORY if areas is None else areas)
    grouping, keys = breakdown.grouping, breakdown.rows(OBSERVED, {}).drop(columns="period")
    places = None if grouping.areas.is_whole[0] else np.flatnonzero(grouping.areas.row == 0).tolist()
    parts, notes, seen = [], [partial_last_period(detail)], with_stand_ins(detail)
    for number, strata in enumerate(grouping.strata.members):
        chosen = strata[seen.stratum]
        found = joinpoint_trends(
            detail.table,
            seen.only(chosen),
            places,
            standard=standard if seen.expected is None else None,
            fitted=detail.rates.fitted * chosen,
            seed=detail.cell_draws.seed,
        )
        assert found.segments is not None
        segments = found.segments.rename(columns={"apc": "estimate"}).assign(quantity="apc")
        average = dict(zip(LIMITS, found.summary["aapc"].values(), strict=True))
        average |= {"quantity": "aapc", "start": segments["start"].min(), "end": segments["end"].max()}
        rows = pd.concat([segments, pd.DataFrame([average])])[["quantity", "start", "end", *LIMITS]]
        parts.append(keys.iloc[[number]].merge(rows, how="cross"))
        notes += found.summary["warnings"]
    if not np.array_equal(seen.count, detail.cells.count, equal_nan=True):
        notes.append("Likely counts stand in for the hidden and the suppressed ones.")
    return finished(fit, parts, dict.fromkeys(notes))
