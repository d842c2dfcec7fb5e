"""Why a fit cannot support a figure. Each check raises an InputError with the reason and the cure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Floats, Ints
from lexismap.errors import InputError, counted, listing, nearest
from lexismap.indicators.area_values import area_values, centres
from lexismap.measures.inequality import tenths
from lexismap.measures.life_table import life_expectancy
from lexismap.measures.raw import ratio
from lexismap.measures.standardised import StandardWeights, standard_weights
from lexismap.measures.time_series import own_standard
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.projection.damped import FEWEST_PERIODS, shocked
from lexismap.models.disease.result import DiseaseFit
from lexismap.tables.intervals import Axis

LAST_AGE_OF_RISK = 75
_FEWEST_AREAS, _FEWEST_GROUPS = 5, 3
# In an open group that starts earlier, the mix of ages sways the result by years.
_YOUNGEST_OPEN_GROUP = 75
_LONGEST_LIFE = 100


@dataclass(frozen=True, kw_only=True)
class Options:
    """Those arguments of the figures on which it depends whether they can be had."""

    all_causes: bool = False
    standard: Mapping[str, float] | None = None
    to_age: int = LAST_AGE_OF_RISK
    rank_by: Any = None
    measure: str = "rate"
    boundaries: pd.DataFrame | None = None
    shock: str | None = None


def _counts(detail: FitDetail, _: Options) -> None:
    if detail.table.scale == "mean":
        raise InputError(
            "It needs counts of cases, and the table holds measurements. Compare the areas' means instead."
        )


def _populations(detail: FitDetail, options: Options) -> None:
    _counts(detail, options)
    if detail.cells.population is None:
        raise InputError("It needs populations, and the table has only expected counts. Add a 'population' column.")


def _areas(fewest: int) -> Callable[[FitDetail, Options], None]:
    def check(detail: FitDetail, _: Options) -> None:
        table = detail.table
        if (count := len(np.unique(table.area[table.outcomes.exposure > 0]))) < fewest:
            has = counted(count, "area") if table.has_areas else "no 'area' column"
            raise InputError(f"It compares {fewest} or more areas, and the table has {has}. Give counts by area.")

    return check


def _ages(detail: FitDetail) -> Axis:
    if not detail.ages or len(detail.ages) < 2:
        raise InputError("It needs age groups, and the table has none to compare. Give counts and populations by age.")
    return detail.ages


def _yearly_rates(detail: FitDetail, options: Options) -> None:
    _populations(detail, options)
    if detail.table.scale == "proportion":
        raise InputError(
            "It needs rates per person-year, and the fit is of proportions. If the populations are person-years, use "
            "a Poisson or negative-binomial likelihood."
        )
    if detail.periods and (detail.periods.ends - detail.periods.starts).min() < 0.99:
        raise InputError(
            "It needs rates for whole years, since those of shorter periods carry the season. Group the periods into "
            "years (--period-groups 1)."
        )


def _without_gaps(ages: Axis, groups: int) -> None:
    if len(gaps := np.flatnonzero(ages.starts[1:groups] > ages.ends[: groups - 1])):
        raise InputError(f"The table lacks the ages after {listing(np.array(ages.labels)[gaps])}. Add their rows.")


def _life_table(detail: FitDetail, options: Options) -> None:
    _yearly_rates(detail, options)
    ages, cells = _ages(detail), detail.cells
    if ages.starts[0]:
        raise InputError(f"A life table starts at birth, and the youngest ages are {ages.labels[0]}. Add all ages.")
    if not ages.labels[-1].endswith("+"):
        last, open_group = ages.labels[-1], f"{ages.starts[-1]:.0f}+"
        raise InputError(
            f"A life table ends with an open age group, and the last one is {last}. Add the older ages or, if {last} "
            f"holds them, call it {open_group} (--label {last}={open_group})."
        )
    if ages.starts[-1] < _YOUNGEST_OPEN_GROUP:
        raise InputError(
            f"Most deaths would fall in the one group {ages.labels[-1]}, so the result could be out by years. Divide "
            f"the ages up to {_YOUNGEST_OPEN_GROUP} at least."
        )
    _without_gaps(ages, len(ages))
    if not options.all_causes:
        raise InputError(
            "Life expectancy from one cause of death would mislead. If these are deaths from all causes, say so "
            "(--all-causes)."
        )
    _separate_people(detail)
    rates = ratio(np.bincount(cells.age, detail.rates.fitted), np.bincount(cells.age, cells.people))
    if (years := life_expectancy(rates, ages.starts, [0])[0]) > _LONGEST_LIFE:
        raise InputError(
            f"These rates give a life of {years:,.0f} years, so they cannot be of all deaths. Check that every cause "
            "is counted, and that the populations are person-years."
        )


def _separate_people(detail: FitDetail) -> None:
    """Strata with the same population in every cell divide the deaths, as causes do, and not the people."""
    table, people = detail.table, detail.cells.people[: detail.cells.rows]
    for name in table.strata:
        if name.casefold() in ("sex", "gender") or table.labels[name].nunique() < 2 or not np.ptp(people):
            continue
        alike = pd.Series(people).groupby(
            [table.labels[other] for other in table.labels if other != name], observed=True
        )
        if (alike.min() == alike.max()).all() and alike.size().max() > 1:
            raise InputError(
                f"Every '{name}' has the same population, so each holds only a part of the deaths. Add them up "
                f"(--sum-over {name})."
            )


def groups_before(detail: FitDetail, age: float) -> int:
    """How many age groups end by this age, which must be where one of them does."""
    ages = _ages(detail)
    ends = ages.ends[: len(ages) - ages.labels[-1].endswith("+")]
    if age not in ends:
        choices = listing((f"{end:.0f}" for end in ends[::-1]), 6)
        raise InputError(f"No age group ends just before {age}. Choose another age, such as {choices}.")
    _without_gaps(ages, groups := int(np.searchsorted(ends, age)) + 1)
    return groups


def weights_of(detail: FitDetail, standard: Mapping[str, float] | None) -> StandardWeights:
    """By default the table's own ages, as in totals.csv."""
    cells, ages = detail.cells, detail.ages
    if not ages or len(ages) < 2:
        return StandardWeights(np.ones(1), ("The table has no age groups, so its rates are not standardised.",))
    people: Floats = np.bincount(cells.age, cells.people)
    if standard and cells.population is not None:
        return standard_weights(standard, ages, people)
    own = people * (own_standard(cells) > 0)
    return StandardWeights(own / own.sum(), ("The standard is the table's own mix of ages.",))


def _standardising(detail: FitDetail, options: Options) -> None:
    _ages(detail)
    weights_of(detail, options.standard)


def _strata(detail: FitDetail, _: Options) -> None:
    if len(detail.table.strata_levels) < 2:
        raise InputError("It compares strata, such as men and women, and the table has none. Add such a column.")


def _two_periods(detail: FitDetail, _: Options) -> None:
    if not detail.periods or len(detail.periods) < 2:
        raise InputError("It compares periods, and the table has only one. Add earlier ones.")
    if not len(detail.periods.first_and_last()[0]):
        raise InputError("It compares the same season of two years, and none comes twice. Add earlier periods.")


def _whole_years(detail: FitDetail, _: Options) -> None:
    if not detail.periods or len(detail.periods) < 3 or detail.periods.years < 2.97:
        raise InputError("A trend needs three or more years, in three or more periods. Add earlier ones.")


def inequality_groups(detail: FitDetail, rank_by: Any) -> Ints:
    if rank_by is None:
        raise InputError("It needs a column that ranks the areas, such as deprivation. Name one (--rank-by).")
    cells = detail.cells
    people = np.bincount(cells.area[: cells.rows], cells.people[: cells.rows], cells.shape[0])
    groups = tenths(area_values(detail, rank_by), people)
    if groups.max() + 1 < _FEWEST_GROUPS:
        raise InputError(
            "The ranking divides the areas into fewer than three groups. Choose a column with more values."
        )
    return groups


def _inequality(detail: FitDetail, options: Options) -> None:
    if options.measure not in ("rate", "life_expectancy"):
        raise InputError(f"There is no measure {options.measure!r}. Give 'rate' or 'life_expectancy'.")
    inequality_groups(detail, options.rank_by)
    if options.measure == "rate":
        weights_of(detail, options.standard)
    else:
        _life_table(detail, options)


def shock_periods(detail: FitDetail, shock: str | None) -> Ints:
    if not detail.periods:
        raise InputError("It projects from earlier periods, and the table has no periods. Give counts by period.")
    if not shock:
        raise InputError("It needs the periods of the shock. Name them (--shock 2020-2021).")
    within = shocked(detail.periods, [shock])
    before = int(detail.has_data[:, : within[0]].any(axis=0).sum())
    if before < max(FEWEST_PERIODS, len(within), 2 * detail.periods.parts_of_year):
        raise InputError(
            f"Only {counted(before, 'period')} with counts came before {shock}. A projection needs three, as many as "
            "the shock lasts, and two years if there are seasons. Add earlier periods, or name a shorter shock."
        )
    if not detail.has_data[:, within].any():
        raise InputError(f"The table has no counts in {shock}. Add them, or name other periods.")
    return within


_CHECKS: dict[str, tuple[str, list[Callable[[FitDetail, Options], object]]]] = {
    "relative_risk": ("relative risk", [_areas(2)]),
    "excess": ("excess cases", [_counts, _areas(2)]),
    "avoidable": ("avoidable cases", [_counts, _areas(_FEWEST_AREAS)]),
    "rank": ("ranks", [_areas(2)]),
    "life_expectancy": ("life expectancy", [_life_table]),
    "standardised_rate": ("standardised rate", [_populations, _standardising]),
    "cumulative_risk": ("cumulative risk", [_yearly_rates, lambda detail, given: groups_before(detail, given.to_age)]),
    "strata_ratio": ("ratio between strata", [_strata, lambda detail, given: weights_of(detail, given.standard)]),
    "gap": ("gap between areas", [_areas(_FEWEST_AREAS)]),
    "inequality": ("index of inequality", [_areas(_FEWEST_GROUPS), _inequality]),
    "funnel": ("funnel plot", [_counts, _areas(2)]),
    "decomposition": ("decomposition", [_populations, _two_periods]),
    "turning_points": (
        "turning points",
        [_counts, _whole_years, lambda detail, given: weights_of(detail, given.standard)],
    ),
    "shock_excess": ("excess in a shock", [_counts, lambda detail, given: shock_periods(detail, given.shock)]),
    "clusters": ("clusters", [_counts, _areas(_FEWEST_AREAS), lambda detail, given: centres(detail, given.boundaries)]),
}
FIGURES = tuple(_CHECKS)


def obstacle(fit: DiseaseFit, figure: str, **options: Any) -> str | None:
    """Why a figure cannot be had from this fit, without computing it.

    Args:
        fit: From `lexismap.fit`.
        figure: One of `FIGURES`, which are the names of the functions.
        **options: Any of `all_causes`, `standard`, `to_age`, `rank_by`, `measure`, `boundaries` and `shock`, as the
            functions take them. A figure ignores those of the others.

    Returns:
        The reason and the cure, as the function's InputError would give them; or None if nothing stands in the way.

    Example:
        >>> import lexismap, lexismap_data
        >>> fit = lexismap.fit(lexismap_data.load("denmark_lung").table)
        >>> lexismap.indicators.obstacle(fit, "life_expectancy")
        'No life expectancy. A life table starts at birth, and the youngest ages are 40-44. Add all ages.'
    """
    if figure not in _CHECKS:
        raise InputError(f"There is no figure {figure!r}. {nearest(figure, FIGURES)}")
    (title, checks), given = _CHECKS[figure], Options(**options)
    try:
        for check in checks:
            check(fit.detail, given)
    except InputError as error:
        return f"No {title}. {error}"
    return None


def require(fit: DiseaseFit, figure: str, **options: Any) -> None:
    if reason := obstacle(fit, figure, **options):
        raise InputError(reason)
