"""Nordpred projections (Møller and others, 2003): an age-period-cohort model whose drift is damped in the future."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from lexismap.arrays import Floats
from lexismap.errors import InputError, counted, listing, nearest
from lexismap.models.classical.nordpred_model import (
    ANY_CASES,
    Link,
    NordpredModel,
    rate_of,
)

_FEWEST_PERIODS, _FEWEST_CHOSEN, _MOST_CHOSEN = 3, 4, 6
_LEVEL_OF_FIT, _LEVEL_OF_RECENT = 0.01, 0.05
# Mean cases a period in the first age that is fitted, and in the first that is projected.
_CASES_TO_FIT, _CASES_TO_PROJECT = 2, 5
_DOUBTFUL_RISE = 5


@dataclass(frozen=True, eq=False)
class NordpredFit:
    """`rates` are per person-year, by age and future period; `cuts` has one for each of those periods.

    `drift` is the average trend per period on the scale of the link. A test without degrees of freedom has None for p.
    """

    rates: Floats
    link: Link
    periods: int
    recent: bool
    cuts: tuple[float, ...]
    first_fitted_age: int
    first_projected_age: int
    drift: float
    deviance: float
    df: int
    p_fit: float | None
    p_recent: float | None
    converged: bool
    notes: tuple[str, ...]


def nordpred(
    cases: Floats,
    person_years: Floats,
    *,
    link: Link = "power5",
    periods: int | None = None,
    recent: bool | None = None,
    cuts: Sequence[float] = (0, 0.25, 0.5, 0.75, 0.75),
    first_fitted_age: int | None = None,
    first_projected_age: int | None = None,
    ahead: int = 5,
) -> NordpredFit:
    """Project rates from arrays of ages by periods, all of one width. Cells with NaN or no person-years are left out.

    The model is fitted to the last `periods`: by default six, or five or four if the power model fits badly (p < 0.01).
    `recent` projects the trend of the last two periods, not the average: by default if the trend bends (p < 0.05).
    `cuts` are the shares of that trend taken off in each future period; the last one repeats.

    Ages are counted from zero. By default the fit starts at the youngest age that averages 2 cases a period over the
    last `periods` (or six), and the projection at the youngest that averages 5, or one age after the fit if none does.
    Younger ages, and those with no cases, keep the mean of their last two rates.
    """
    cases, person_years = _checked(cases, person_years)
    future_cuts = _check_settings(link, cuts, ahead)
    widest = _widest(cases.shape[1], periods)
    first_fitted, first_projected = _first_ages(cases[:, -widest:], first_fitted_age, first_projected_age)
    choices = _choices(cases[first_fitted:, -widest:], periods)

    for span in choices:
        model = NordpredModel(cases[:, -span:], person_years[:, -span:], first_fitted)
        if span == choices[-1] or (p_fit := model.fit("power5").p_fit) is None or p_fit >= _LEVEL_OF_FIT:
            break
    fit = model.fit(link)
    p_recent, test_converged = model.test_of_bend()
    if recent is None:
        recent = p_recent is not None and p_recent < _LEVEL_OF_RECENT

    latest = _latest_rates(cases, person_years)
    rates = np.tile(latest[:, None], ahead)
    ages = model.ages[model.ages >= first_projected]
    rates[ages] = rate_of(model.project(fit.coefficients, ages, first_projected, future_cuts, recent=recent), link)
    return NordpredFit(
        rates=rates,
        link=link,
        periods=model.periods,
        recent=bool(recent),
        cuts=tuple(future_cuts.tolist()),
        first_fitted_age=first_fitted,
        first_projected_age=first_projected,
        drift=float(fit.coefficients[len(model.ages)]),
        deviance=fit.deviance,
        df=fit.df,
        p_fit=fit.p_fit,
        p_recent=p_recent,
        converged=fit.converged and test_converged,
        notes=(*model.notes, *_doubts(rates, latest, person_years)),
    )


def _checked(cases: Floats, person_years: Floats) -> tuple[Floats, Floats]:
    """Both arrays, with zeros in the cells that have no data."""
    cases, person_years = np.asarray(cases, float), np.asarray(person_years, float)
    if cases.ndim != 2 or cases.shape != person_years.shape or not len(cases):
        raise InputError("The cases and person-years are not tables of one shape. Give both as ages by periods.")
    if cases.shape[1] < _FEWEST_PERIODS:
        raise InputError(
            f"Nordpred needs at least {_FEWEST_PERIODS} observed periods, and the table has {cases.shape[1]}. "
            "Add earlier periods, or use narrower age groups and periods."
        )
    if any((values < 0).any() or np.isinf(values).any() for values in (cases, person_years)):
        raise InputError("Some cases or person-years are negative or infinite. Correct them, or mark them as missing.")
    if orphans := int(np.sum((cases > 0) & (person_years == 0))):
        raise InputError(
            f"There are cases but no person-years in {counted(orphans, 'cell')}. Give their population, or mark the "
            "cases as missing."
        )
    has_data = (person_years > 0) & ~np.isnan(cases)
    if (empty := np.flatnonzero(~has_data.any(axis=1))).size:
        raise InputError(
            f"There are no data in any period for the ages in rows {listing(empty)}, counting from 0. "
            "Choose a range of ages without them."
        )
    return np.where(has_data, cases, 0), np.where(has_data, person_years, 0)


def _is_whole(value: object, lowest: int, highest: float) -> bool:
    return isinstance(value, int | np.integer) and lowest <= int(value) <= highest


def _check_settings(link: Link, cuts: Sequence[float], ahead: int) -> Floats:
    """The cut in each future period."""
    if link not in get_args(Link):
        raise InputError(f"There is no link '{link}'. {nearest(link, get_args(Link))}")
    if not _is_whole(ahead, 1, np.inf):
        raise InputError(f"Nordpred cannot project {ahead} periods ahead. Give a whole number from 1.")
    shares = np.asarray(cuts, float)
    if shares.ndim != 1 or not shares.size or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError("The cuts are shares of the trend. Give one or more numbers from 0 to 1.")
    return shares.take(np.arange(ahead), mode="clip")


def _widest(observed: int, periods: int | None) -> int:
    if periods is None:
        return min(observed, _MOST_CHOSEN)
    if not _is_whole(periods, _FEWEST_PERIODS, observed):
        raise InputError(
            f"Nordpred cannot be fitted to {periods} of the table's {observed} periods. "
            f"Give a whole number from {_FEWEST_PERIODS} to {observed}."
        )
    return int(periods)


def _first_ages(cases: Floats, fitted: int | None, projected: int | None) -> tuple[int, int]:
    last, mean = len(cases) - 1, cases.mean(axis=1)
    for name, age in {"fitted": fitted, "projected": projected}.items():
        if age is not None and not _is_whole(age, 0, last):
            raise InputError(
                f"The first {name} age is {age}, which is not a row of the table. Give one of 0 to {last}."
            )
    if fitted is None:
        enough = np.flatnonzero(mean >= _CASES_TO_FIT).tolist()
        if not enough and projected is None:
            raise InputError(
                f"No age group averages {_CASES_TO_FIT} cases a period, which is too few for Nordpred. "
                "Pool areas or sexes, or use wider age groups and periods."
            )
        fitted = min(enough if projected is None else [*enough, projected])
    if projected is None:
        projected = next((age for age in range(fitted, last + 1) if mean[age] >= _CASES_TO_PROJECT), fitted + 1)
    if projected < fitted:
        raise InputError(
            f"The first projected age ({projected}) is below the first fitted age ({fitted}). "
            "Fit from a younger age, or project from an older one."
        )
    return int(fitted), int(min(projected, last))


def _choices(cases: Floats, periods: int | None) -> range:
    """The numbers of periods to try, in order. A period with no cases would have an infinite effect."""
    for span in range(cases.shape[1], (periods or _FEWEST_PERIODS) - 1, -1):
        window = cases[:, -span:]
        if (window[window.sum(axis=1) >= ANY_CASES].sum(axis=0) >= ANY_CASES).all():
            return range(span, (periods or min(span, _FEWEST_CHOSEN)) - 1, -1)
    raise InputError(
        f"The fitted ages have no cases in at least one of the last {periods or _FEWEST_PERIODS} periods, so Nordpred "
        "cannot estimate a trend. Choose periods that all have cases, or pool areas or sexes."
    )


def _latest_rates(cases: Floats, person_years: Floats) -> Floats:
    """The plain mean of each age's last two observed rates."""
    pairs = zip(cases, person_years, strict=True)
    return np.array([np.mean((count[size > 0] / size[size > 0])[-2:]) for count, size in pairs])


def _doubts(rates: Floats, latest: Floats, person_years: Floats) -> list[str]:
    """Effects that rest on a case or two multiply in the projection, above all under the log link."""
    population = person_years.sum(axis=1)
    if (population @ rates).max() <= _DOUBTFUL_RISE * (population @ latest):
        return []
    return [
        f"The projected rates rise to more than {_DOUBTFUL_RISE} times the latest ones. If the cases are few, this may "
        "be chance: pool areas or sexes, or leave out the ages with the fewest cases."
    ]
