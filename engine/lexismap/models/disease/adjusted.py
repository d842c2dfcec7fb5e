"""Crude and directly standardised rates and SMRs: as observed, and as the fit smooths them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lexismap.arrays import Floats, Ints
from lexismap.errors import InputError
from lexismap.measures import standardised
from lexismap.measures.raw import RawFigures, Reference, ratio
from lexismap.measures.risk import interval
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.result import DiseaseFit


def _weights(detail: FitDetail, standard: Mapping[str, float]) -> tuple[Floats, tuple[str, ...]]:
    cells, ages = detail.cells, detail.table.ages
    if cells.scale == "mean" or cells.population is None:
        raise InputError("Rates need counts and populations, and the table has no population.")
    if ages is None or len(ages) < 2:
        return np.ones(1), ("The table has no age groups, so its rates are not standardised.",)
    found = standardised.standard_weights(standard, ages, np.bincount(cells.age, cells.population))
    return found.weights, found.notes


def _limits(name: str, estimate: standardised.Estimate) -> dict[str, Floats]:
    return {name: estimate.estimate, f"{name}_lower": estimate.lower, f"{name}_upper": estimate.upper}


def _rates(detail: FitDetail, weights: Floats, chosen: Ints, row: Ints, rows: int) -> pd.DataFrame:
    """`row` says which row of the result each cell goes to."""
    cells, ages = detail.cells, len(weights)
    people, place, known = cells.people, row * ages + cells.age, ~np.isnan(cells.count)

    def summed(values: Floats) -> Floats:
        return np.bincount(place[chosen], values[chosen], rows * ages).reshape(rows, ages)

    count, reported, everyone = summed(np.nan_to_num(cells.count)), summed(people * known), summed(people)
    # Suppressed counts are the small ones, so the rest alone would overstate a rate.
    count[summed(cells.has_data & ~known) > 0] = np.nan
    is_whole = np.isfinite(count.sum(axis=1))
    crude = standardised.crude_rate(count, reported * is_whole[:, None])
    direct = standardised.standardised_rate(count, reported, weights)
    shares = [
        np.nan_to_num(ratio(np.ones(1), everyone.sum(axis=1)))[row],
        np.nan_to_num(ratio(weights, everyone)).ravel()[place],
    ]
    columns = {"observed": np.where(is_whole & reported.any(axis=1), count.sum(axis=1), np.nan)}
    columns |= _limits("crude", crude) | _limits("standardised", direct)
    defined = everyone.any(axis=1), (everyone[:, weights > 0] > 0).all(axis=1)
    drawn = detail.cell_draws.sums(detail.shown.own, chosen, row, rows, *shares)
    for name, draws, exists in zip(("smoothed_crude", "smoothed"), drawn, defined, strict=True):
        for suffix, values in zip(("", "_lower", "_upper"), interval(draws), strict=True):
            columns[name + suffix] = np.where(exists, values, np.nan)
    return pd.DataFrame(columns)


def rates_by_area(
    fit: DiseaseFit, standard: Mapping[str, float], period: int | None, reference: Reference
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Per unit of population, with notes. Observed rates have exact or gamma limits."""
    detail = fit.detail
    cells, (weights, notes), territory = detail.cells, _weights(detail, standard), detail.table.territory
    chosen = np.flatnonzero((cells.people > 0) & (True if period is None else cells.period == period))
    raw = RawFigures.from_cells(cells, reference).over(period)
    ratios = _limits("smr", standardised.smr(raw["observed"].to_numpy(), raw["expected"].to_numpy()))
    table = _rates(detail, weights, chosen, cells.area, cells.shape[0]).assign(**ratios)
    return pd.DataFrame({"area": territory.ids, "name": territory.names}).join(table), notes


def rates_by_period(
    fit: DiseaseFit, standard: Mapping[str, float], areas: Sequence[int] | None
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Of the areas together."""
    detail = fit.detail
    cells, (weights, notes) = detail.cells, _weights(detail, standard)
    chosen = np.flatnonzero((cells.people > 0) & (True if areas is None else np.isin(cells.area, areas)))
    return _rates(detail, weights, chosen, cells.period, cells.shape[1]), notes
