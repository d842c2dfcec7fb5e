"""Joinpoint regression, by the conventions of the US National Cancer Institute's Joinpoint Regression Program 4.5.

The log rate is a continuous broken line in year. The permutation test is that of Kim, Fay, Feuer and Midthune (2000).
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, ndtri, stdtr, stdtrit

from lexismap.arrays import Flags, Floats, Ints
from lexismap.errors import InputError, counted, listing
from lexismap.models.classical.knot_search import GAP, LEVEL, NEGLIGIBLE, KnotSearch, LogSeries, affordable_grid

_MOST_BY_DEFAULT = 5

# A test stops once its p is this unlikely at the level, and is as precise as 4,499 permutations leave a p of 0.5.
_ROUND, _DOUBT, _P_ERROR = 250, 1e-4, 0.0075

# In the search's units of work. With five joinpoints they allow every year of 42 in a test and of 110 in the final fit.
_WORK_OF_A_PERMUTATION, _WORK_OF_A_FIT = 12_000, 2_000_000

_TEST_COLUMNS = {
    "null": int,
    "alternative": int,
    "selected": int,
    "permutations": int,
    "p_value": float,
    "level": float,
}


class Change(NamedTuple):
    """Per cent a year, with 95% limits."""

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Joinpoints:
    """`fitted` has a rate for every year given, and NaN for those outside the span of the years used.

    In `segments`, `start_lower` and `start_upper` are 95% limits of the joinpoint that starts the segment.
    In `tests`, `permutations` is the number made before the test stopped.
    """

    segments: pd.DataFrame
    aapc: Change
    fitted: Floats
    sse: float
    tests: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def joinpoints(self) -> Floats:
        """The years in which the trend changes."""
        return self.segments["start"].to_numpy()[1:]


def joinpoint(
    years: Floats,
    rates: Floats,
    errors: Floats | None,
    *,
    joinpoints: int | None = None,
    most: int | None = None,
    permutations: int = 4499,
    seed: int = 1,
) -> Joinpoints:
    """Fit a trend to rates with standard errors `errors`; None gives their logarithms equal weights.

    `joinpoints` fixes their number. Otherwise permutation tests choose it, up to `most`: by default one for 7 years
    and another for every 5 more, up to five.
    """
    years, rates = np.asarray(years, float), np.asarray(rates, float)
    errors = rates if errors is None else np.asarray(errors, float)
    used, notes = _usable(years, rates, errors)
    series = LogSeries(years[used], np.log(rates[used]), rates[used] / errors[used])

    # The slopes' errors need one degree of freedom more than the placing does.
    room = (len(series) - 3) // GAP
    for name, value in {"joinpoints": joinpoints, "most": most}.items():
        if value is not None and (not isinstance(value, int | np.integer) or value < 0):
            raise InputError(f"'{name}' is {value}, which is not a number of joinpoints. Give a whole number from 0.")
    tests: list[tuple[float, ...]] = []
    if joinpoints is None:
        if most is None:
            most = min((len(series) - 2) // 5, _MOST_BY_DEFAULT)
        elif most > room:
            notes.append(f"A series of {len(series)} years has room for {counted(room, 'joinpoint')}, not {most}.")
        joinpoints, tests = _choose(series, min(most, room), permutations, np.random.default_rng(seed), notes)
    elif joinpoints > room:
        raise InputError(
            f"A trend with {counted(joinpoints, 'joinpoint')} needs {GAP * joinpoints + 3} years, and the series has "
            f"{len(series)}. Ask for at most {room}, or use a longer series."
        )

    search = KnotSearch(series, joinpoints, affordable_grid(len(series), joinpoints, _WORK_OF_A_FIT))
    if joinpoints and not search.is_complete:
        notes.append(f"The series is long, so joinpoints were sought in {search.coverage}.")
    knots = search.best()
    line, sse = series.fit(knots)
    segments, aapc = _describe(series, knots, line, search.limits(sse))
    fitted = np.exp(np.interp(years, series.years, line, left=np.nan, right=np.nan))
    table = pd.DataFrame(tests, columns=list(_TEST_COLUMNS)).astype(_TEST_COLUMNS)
    return Joinpoints(segments, aapc, fitted, sse, table, tuple(notes))


def _usable(years: Floats, rates: Floats, errors: Floats) -> tuple[Flags, list[str]]:
    if years.ndim != 1 or not years.shape == rates.shape == errors.shape:
        raise InputError("The years, rates and standard errors differ in shape. Give one rate and error for each year.")
    if not np.isfinite(years).all() or (np.diff(years) <= 0).any():
        raise InputError("The years are missing, repeated or out of order. Give each year once, earliest first.")
    if (negative := (rates < 0) | (errors < 0)).any():
        raise InputError(
            f"The rate or its standard error is negative in {_named(years[negative])}. "
            "Joinpoint regression is for positive rates: correct those years or leave them out."
        )
    used = (rates > 0) & (errors > 0) & np.isfinite(rates) & np.isfinite(errors)
    if used.sum() < 3:
        raise InputError(
            f"A trend needs 3 years with a rate and a standard error above zero, and the series has {used.sum()}. "
            "Choose more years, or pool areas or ages so that more years have cases."
        )
    if used.all():
        return used, []
    return used, [f"The trend leaves out {_named(years[~used])}, where the rate or its error is zero or missing."]


def _named(years: Floats) -> str:
    return listing(f"{year:g}" for year in years)


def _choose(
    series: LogSeries, most: int, permutations: int, random: np.random.Generator, notes: list[str]
) -> tuple[int, list[tuple[float, ...]]]:
    """The number of joinpoints, and the rows of the table of tests."""
    if most and (permutations + 1) * LEVEL <= most:
        raise InputError(
            f"With {counted(permutations, 'permutation')}, no test can reach the level of {LEVEL / most:.3g}. "
            f"Use at least {round(most / LEVEL)}, or fix the number of joinpoints."
        )

    @cache
    def best(count: int) -> Ints:
        return KnotSearch(series, count, affordable_grid(len(series), count, _WORK_OF_A_FIT)).best()

    null, alternative, coarsest = 0, most, None
    tests: list[tuple[float, ...]] = []
    # An exact fit leaves nothing to permute.
    while null < alternative and series.fit(best(null))[1] > series.floor:
        # Were the null's own joinpoints off the grid, the alternative would win by making up for them.
        grid = affordable_grid(len(series), alternative, _WORK_OF_A_PERMUTATION, including=best(null))
        simple, rich = KnotSearch(series, null, grid), KnotSearch(series, alternative, grid)
        if coarsest is None and not rich.is_complete:
            coarsest = rich.coverage
        level = LEVEL / (most - null)
        p_value, made = _permutation_test(series, simple, rich, level, permutations, random)
        is_rejected = p_value < level
        tests.append((null, alternative, alternative if is_rejected else null, made, p_value, level))
        null, alternative = (null + 1, alternative) if is_rejected else (null, alternative - 1)
    if coarsest:
        notes.append(f"The series is long, so the tests for the number of joinpoints tried as few as {coarsest}.")
    return null, tests


def _permutation_test(
    series: LogSeries,
    null: KnotSearch,
    alternative: KnotSearch,
    level: float,
    permutations: int,
    random: np.random.Generator,
) -> tuple[float, int]:
    """The p-value, and the number of permutations behind it."""
    knots = null.best()
    line, sse = series.fit(knots)
    share = series.fit(alternative.best())[1] / sse
    span = np.linalg.qr(series.basis(knots) * series.roots[:, None])[0]
    trend, residuals = (series.roots * line)[:, None], (series.roots * (series.logs - line))[:, None]
    made = extreme = 0
    while made < permutations:
        shuffled = random.permuted(np.tile(residuals, min(_ROUND, permutations - made)), axis=0)
        samples = series.detrended(trend + shuffled)
        least = null.least(samples, np.sum((shuffled - span @ (span.T @ shuffled)) ** 2, axis=0))
        # The ratio itself is not needed, only whether it is as extreme as the observed one. Ties count.
        extreme += int(alternative.reaches(samples, share * least + series.floor).sum())
        made += samples.shape[1]
        p_value = (extreme + 1) / (made + 1)
        doubt = bdtr(extreme, made, level) if p_value < level else bdtrc(extreme - 1, made, level)
        if doubt < _DOUBT and p_value * (1 - p_value) / made < _P_ERROR**2:
            break
    return p_value, made


def _describe(series: LogSeries, knots: Ints, line: Floats, limits: Floats) -> tuple[pd.DataFrame, Change]:
    corners = np.r_[0, knots, len(series) - 1]
    years, rises = series.years[corners], np.diff(line[corners])
    slopes = np.where(np.abs(rises) < NEGLIGIBLE, 0, rises) / np.diff(years)
    df = len(series) - GAP * len(knots) - 2
    errors = _slope_errors(series, knots, df)
    statistic = np.divide(np.abs(slopes), errors, out=np.where(slopes == 0, 0, np.inf), where=errors > 0)
    multiplier = stdtrit(df, 1 - LEVEL / 2)
    segments = pd.DataFrame(
        {
            "start": years[:-1],
            "end": years[1:],
            "apc": _percent(slopes),
            "lower": _percent(slopes - multiplier * errors),
            "upper": _percent(slopes + multiplier * errors),
            "slope": slopes,
            "slope_se": errors,
            "p_value": 2 * stdtr(df, -statistic),
            "start_lower": np.r_[np.nan, limits[:, 0]],
            "start_upper": np.r_[np.nan, limits[:, 1]],
        }
    )
    shares = np.diff(years) / (years[-1] - years[0])
    margin = (ndtri(1 - LEVEL / 2) if len(knots) else multiplier) * np.linalg.norm(shares * errors)
    return segments, Change(*_percent(shares @ slopes + margin * np.array([0, -1, 1])).tolist())


def _slope_errors(series: LogSeries, knots: Ints, df: int) -> Floats:
    """As in the NCI program: from unjoined lines, without the joinpoints' own years, with a pooled variance."""
    sse, spreads = 0.0, []
    for before, after in pairwise([-1, *knots, len(series)]):
        years, logs, roots = (values[before + 1 : after] for values in (series.years, series.logs, series.roots))
        tilt, level = (roots * (values - np.average(values, weights=roots**2)) for values in (years, logs))
        spreads.append(tilt @ tilt)
        sse += np.sum((level - tilt * (tilt @ level) / spreads[-1]) ** 2)
    return np.sqrt((sse if sse > series.floor else 0) / df / np.array(spreads))


def _percent(slopes: Floats) -> Floats:
    # One degree of freedom and a short segment can put a limit at infinity.
    with np.errstate(over="ignore"):
        return 100 * np.expm1(slopes)
