"""The figures that weigh an area's rates by age: life expectancy, standardised rates, cumulative risk, strata."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.errors import InputError, nearest
from lexismap.indicators import cautions
from lexismap.indicators.breakdown import ALL, OBSERVED, SMOOTHED, Areas, Breakdown, Stratum, finished, limits, named
from lexismap.indicators.obstacles import LAST_AGE_OF_RISK, groups_before, require, weights_of
from lexismap.measures import life_table
from lexismap.measures.grouping import AgeSums
from lexismap.measures.raw import ratio
from lexismap.measures.standardised import Estimate, dobson_rate, standardise
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.result import DiseaseFit

_AGES_OF_EXPECTANCY = (0, 65)
_USUAL_OPEN_GROUP, _USUAL_WIDTH = 85, 10


@dataclass(frozen=True)
class AgeFigure:
    """`smoothed` takes sums to draws, `observed` counts and people to limits. Both have an axis for `ages` before."""

    smoothed: Callable[[AgeSums], Floats]
    observed: Callable[[Floats, Floats], Floats] | None
    ages: Sequence[Any]
    notes: Sequence[str | None] = field(default_factory=list)


def _stacked(found: Estimate) -> Floats:
    """Without the limits of an estimate that is withheld."""
    return np.stack([found.estimate, found.lower, found.upper], axis=-1) + 0 * found.estimate[..., None]


def life_expectancy_figure(detail: FitDetail, at: Sequence[int] = _AGES_OF_EXPECTANCY) -> AgeFigure:
    ages = detail.ages
    assert ages
    groups = np.flatnonzero(np.isin(ages.starts[:-1], at)).tolist()
    is_coarse = ages.starts[-1] < _USUAL_OPEN_GROUP or np.diff(ages.starts).max() > _USUAL_WIDTH
    notes = [
        "Observed life expectancy is blank for 5,000 person-years or fewer, without a death in the oldest group, "
        "with an unknown count, or where its interval would be wider than 20 years.",
        "The age groups are wide or end early, so life expectancy may be out by a year or more." if is_coarse else None,
        cautions.long_periods(detail),
    ]
    return AgeFigure(
        lambda sums: life_table.life_expectancy(sums.rates, ages.starts, groups).swapaxes(-1, -2),
        lambda deaths, people: _stacked(life_table.observed_life_expectancy(deaths, people, ages.starts))[
            ..., groups, :
        ],
        ages.starts[groups].astype(int).tolist(),
        notes,
    )


def standardised_figure(detail: FitDetail, standard: Mapping[str, float] | None) -> AgeFigure:
    found = weights_of(detail, standard)
    blank = "An observed rate is blank under ten cases, or with an unknown count."
    return AgeFigure(
        lambda sums: standardise(sums.rates, found.weights)[..., None, :],
        lambda count, people: _stacked(dobson_rate(count, people, found.weights))[..., None, :],
        [ALL],
        [*found.notes, blank, cautions.long_periods(detail), cautions.short_periods(detail)],
    )


def cumulative_figure(detail: FitDetail, to_age: int) -> AgeFigure:
    ages = detail.ages
    assert ages
    widths = (ages.ends - ages.starts)[: groups_before(detail, to_age)]
    late = f"The table starts at age {ages.starts[0]:.0f}, so this is the risk from that age on."
    return AgeFigure(
        lambda sums: life_table.cumulative_risk(sums.rates, widths)[..., None, :],
        lambda count, people: (
            life_table.cumulative_risk(ratio(count, people), widths)[..., None, None] * [1, np.nan, np.nan]
        ),
        [f"{ages.starts[0]:.0f}-{to_age - 1}"],
        [late if ages.starts[0] else None, cautions.long_periods(detail)],
    )


def strata_figure(detail: FitDetail, standard: Mapping[str, float] | None, against: int, by_age: bool) -> AgeFigure:
    """For a breakdown that has each stratum."""
    found, cells, is_mean = weights_of(detail, standard), detail.cells, detail.table.scale == "mean"
    has_age = np.zeros((len(detail.table.strata_levels), len(found.weights)), bool)
    has_age[cells.stratum[cells.people > 0], cells.age[cells.people > 0]] = True
    weights = found.weights * has_age.all(axis=0)
    ages = detail.ages.labels if by_age and detail.ages else ()

    def compared(sums: AgeSums) -> Floats:
        overall = standardise(sums.rates, weights) if weights.any() else np.full(sums.count.shape[:-1], np.nan)
        rates = np.concatenate([sums.rates[..., : len(ages)].swapaxes(-1, -2), overall[..., None, :]], axis=-2)
        return rates - rates[:, :, [against]] if is_mean else ratio(rates, rates[:, :, [against]])

    notes = [
        f"Each stratum is set against {detail.table.stratum_names[against]}{', as a difference' if is_mean else ''}.",
        *found.notes,
        None if np.array_equal(weights, found.weights) else "Only the ages that every stratum has are compared.",
        "Each is relative to its expected count." if cells.population is None and not is_mean else None,
    ]
    return AgeFigure(compared, None, [*ages, ALL], notes)


def tabulate(breakdown: Breakdown, figures: Sequence[AgeFigure]) -> list[pd.DataFrame]:
    """All from one pass through the draws."""
    summaries = breakdown.evaluate(*(lambda sums, own=figure: limits(own.smoothed(sums)) for figure in figures))
    seen, shown, tables = breakdown.observed(), breakdown.is_inhabited, []
    partial = cautions.partial_last_period(breakdown.fit.detail)
    for figure, smoothed in zip(figures, summaries, strict=True):
        found = ({OBSERVED: figure.observed(*seen)} if figure.observed else {}) | {SMOOTHED: smoothed}
        parts = [breakdown.rows(method, named(values), shown, age=figure.ages) for method, values in found.items()]
        tables.append(finished(breakdown.fit, parts, [*figure.notes, partial if figure.observed else None]))
    return tables


def life_expectancy(
    fit: DiseaseFit,
    *,
    all_causes: bool = False,
    period: str | None = None,
    stratum: Stratum = None,
    areas: Areas = None,
) -> pd.DataFrame:
    """Period life expectancy by Chiang's second method, at birth and, if an age group starts there, at 65.

    Args:
        fit: Of deaths and person-years, at all ages and with an open last group.
        all_causes: Your word that these are deaths from all causes. Without it the figure is refused.
        period: A label, or "all". By default, each and then "all".
        stratum: A name, a dict of columns and values, or "all". By default, each and then "all".
        areas: Ids to take together, or "All". By default, each and then "All".

    Returns:
        `method`, `area`, `name`, `period`, the strata, `age`; and `estimate`, `lower` and `upper` in years.

    Example:
        >>> import lexismap, pandas as pd
        >>> table = pd.DataFrame({"age": ["0", "1-44", "45-64", "65-74", "75-84", "85+"], "population": 1e5})
        >>> fit = lexismap.fit(table.assign(count=[400, 60, 500, 1700, 4800, 15000]))
        >>> found = lexismap.indicators.life_expectancy(fit, all_causes=True)
        >>> found.query("method == 'observed'")["estimate"].round().tolist()
        [80.0, 19.0]
    """
    require(fit, "life_expectancy", all_causes=all_causes)
    return tabulate(Breakdown.of(fit, period, stratum, areas), [life_expectancy_figure(fit.detail)])[0]


def standardised_rate(
    fit: DiseaseFit,
    *,
    standard: Mapping[str, float] | None = None,
    period: str | None = None,
    stratum: Stratum = None,
    areas: Areas = None,
) -> pd.DataFrame:
    """The directly age-standardised rate. The observed one has Dobson's limits.

    Args:
        fit: Of counts and populations by age.
        standard: A population by age group. By default, the table's own.
        period: A label, or "all". By default, each and then "all".
        stratum: A name, a dict of columns and values, or "all". By default, each and then "all".
        areas: Ids to take together, or "All". By default, each and then "All".

    Returns:
        `method`, `area`, `name`, `period`, the strata, `age` ("all"); and `estimate`, `lower` and `upper` per unit of
        population.

    Example:
        >>> import lexismap, lexismap_data
        >>> fit = lexismap.fit(lexismap_data.load("denmark_lung").table)
        >>> lexismap.indicators.standardised_rate(fit, period="all")["method"].tolist()
        ['observed', 'smoothed']
    """
    require(fit, "standardised_rate", standard=standard)
    return tabulate(Breakdown.of(fit, period, stratum, areas), [standardised_figure(fit.detail, standard)])[0]


def cumulative_risk(
    fit: DiseaseFit,
    *,
    to_age: int = LAST_AGE_OF_RISK,
    period: str | None = None,
    stratum: Stratum = None,
    areas: Areas = None,
) -> pd.DataFrame:
    """The chance of the event before an age, at a period's rates, for someone who dies of nothing else.

    Args:
        fit: Of counts and person-years by age.
        to_age: The birthday up to which the risk is summed. An age group must end there.
        period: A label, or "all". By default, each and then "all".
        stratum: A name, a dict of columns and values, or "all". By default, each and then "all".
        areas: Ids to take together, or "All". By default, each and then "All".

    Returns:
        `method`, `area`, `name`, `period`, the strata, `age` (those summed); and `estimate`, `lower` and `upper` as
        probabilities. The observed risk has no limits.

    Example:
        >>> import lexismap, lexismap_data
        >>> fit = lexismap.fit(lexismap_data.load("denmark_lung").table)
        >>> lexismap.indicators.cumulative_risk(fit, period="1993-1996")[["age", "estimate"]].round(2).values.tolist()
        [['40-74', 0.06], ['40-74', 0.06]]
    """
    require(fit, "cumulative_risk", to_age=to_age)
    return tabulate(Breakdown.of(fit, period, stratum, areas), [cumulative_figure(fit.detail, to_age)])[0]


def without_the_reference(table: pd.DataFrame, breakdown: Breakdown, against: int) -> pd.DataFrame:
    """A table of `strata_figure` without the rows of all strata together, and those that are 1 by definition."""
    strata = breakdown.shape[2]
    stratum = np.arange(len(table)) // table["age"].nunique() % strata
    return table[(stratum != against) & (stratum != strata - 1)].reset_index(drop=True)


def strata_ratio(
    fit: DiseaseFit,
    *,
    against: str | None = None,
    by_age: bool = False,
    standard: Mapping[str, float] | None = None,
    period: str | None = None,
    areas: Areas = None,
) -> pd.DataFrame:
    """Each stratum's age-standardised rate over that of one of them. For measurements it is a difference.

    Args:
        fit: With strata.
        against: The stratum to compare with. By default the first, as in `fit.strata`.
        by_age: Also give the ratio at each age.
        standard: A population by age group. By default, the table's own.
        period: A label, or "all". By default, each and then "all".
        areas: Ids to take together, or "All". By default, each and then "All".

    Returns:
        `method` ("smoothed"), `area`, `name`, `period`, the strata, `age`, `estimate`, `lower` and `upper`.

    Example:
        >>> import lexismap, pandas as pd
        >>> table = pd.DataFrame({"sex": ["female", "male"], "count": [1000, 2000], "population": 1e5})
        >>> lexismap.indicators.strata_ratio(lexismap.fit(table))[["sex", "estimate"]].round(1).values.tolist()
        [['male', 2.0]]
    """
    require(fit, "strata_ratio", standard=standard)
    names, breakdown = fit.detail.table.stratum_names, Breakdown.of(fit, period, None, areas)
    if against is not None and against not in names:
        raise InputError(f"The fit has no stratum {against!r}. {nearest(against, names)}")
    first = names.index(against or names[0])
    (table,) = tabulate(breakdown, [strata_figure(fit.detail, standard, first, by_age)])
    return without_the_reference(table, breakdown, first)
