import tracemalloc
from importlib import import_module
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from lexismap.errors import InputError
from lexismap.models.classical import knot_search
from lexismap.models.classical.joinpoint import joinpoint

module = import_module(joinpoint.__module__)


@pytest.fixture(scope="module")
def reference(shared):
    """For each series: its inputs, model, segments and tests."""
    names = ["series", "models", "segments", "selection"]
    tables = [pd.read_csv(shared / "reference" / "joinpoint" / f"{name}.csv") for name in names]
    found = {name: [table[table["series"] == name] for table in tables] for name in tables[1]["series"]}
    assert len(found) == 28
    return found


def test_the_fits_equal_the_nci_programs(reference):
    for name, (series, model, segments, _) in reference.items():
        fit = joinpoint(series["year"], series["rate"], series["se"], joinpoints=model["joinpoints"].item())
        for column in ["start", "end", "start_lower", "start_upper"]:
            assert_array_equal(fit.segments[column], segments[column], err_msg=f"{name} {column}")
        for ours, theirs, tolerance in [
            (fit.segments[["apc", "lower", "upper"]], segments[["apc", "apc_lower", "apc_upper"]], 5e-4),
            (fit.segments[["slope", "slope_se", "p_value"]], segments[["slope", "slope_se", "p_value"]], 5e-7),
            (fit.aapc, model[["aapc", "aapc_lower", "aapc_upper"]].iloc[0], 5e-4),
            (fit.fitted, series["fitted"], 5e-6),
            (fit.sse, model["sse"].item(), 5e-7),
        ]:
            assert_allclose(ours, theirs, rtol=0, atol=tolerance, err_msg=name)
        assert fit.tests.empty
        assert not fit.notes


def test_the_permutation_tests_equal_the_nci_programs(reference):
    agreed = 0
    for name, (series, model, _, tests) in reference.items():
        fit = joinpoint(series["year"], series["rate"], series["se"])
        assert not fit.notes
        for ours, theirs in zip(fit.tests.itertuples(), tests.itertuples(), strict=True):
            assert (ours.null, ours.alternative) == (theirs.null, theirs.alternative), name
            assert ours.level == pytest.approx(theirs.level, abs=1e-7)
            assert ours.p_value == pytest.approx(theirs.p_value, abs=0.03), name
            if ours.selected != theirs.selected:
                assert theirs.p_value == pytest.approx(theirs.level, abs=0.005), name
                break
        agreed += len(fit.joinpoints) == model["joinpoints"].item()
    assert agreed >= 26


def broken(years, knots=(), changes=(), slope=0.02):
    bends = sum(change * np.maximum(years - knot, 0) for knot, change in zip(knots, changes, strict=True))
    return 50 * np.exp(slope * (years - years[0]) + bends)


def noisy(rates, seed, noise=0.02):
    """Rates and their standard errors, which differ by year."""
    random = np.random.default_rng(seed)
    relative = noise * random.uniform(0.5, 2, len(rates))
    rates = rates * np.exp(random.normal(0, relative))
    return rates, rates * relative


def every_placing(years, weighted, roots, count):
    """The placings, and the sum of squares of each for every column of `weighted`."""
    placings = [knots for knots in combinations(range(2, len(years) - 2), count) if (np.diff(knots) >= 3).all()]
    sums = []
    for knots in placings:
        hinges = [np.maximum(years - years[knot], 0) for knot in (0, *knots)]
        matrix = np.column_stack([np.ones(len(years)), *hinges]) * roots[:, None]
        sums.append(np.sum((weighted - matrix @ np.linalg.lstsq(matrix, weighted)[0]) ** 2, axis=0))
    return np.array(placings, int), np.array(sums)


@pytest.mark.parametrize("count", range(1, 7))
@pytest.mark.parametrize("block", [5, 2**17])
def test_the_placing_and_its_limits_are_those_of_brute_force(count, block, monkeypatch):
    monkeypatch.setattr(knot_search, "_BLOCK", block)
    years = 1990 + np.cumsum(np.random.default_rng(count).uniform(0.3, 3, 24))
    rates, errors = noisy(broken(years, years[[6, 12, 18]], [-0.08, 0.1, -0.05]), count)
    placings, sums = every_placing(years, np.log(rates) * rates / errors, rates / errors, count)
    fit = joinpoint(years, rates, errors, joinpoints=count)
    assert_array_equal(fit.joinpoints, years[placings[sums.argmin()]])
    assert fit.sse == pytest.approx(sums.min(), rel=1e-9)

    df = len(years) - 2 * count - 2
    accepted = placings[sums <= sums.min() * (1 + count * stats.f.ppf(0.95, count, df) / df)]
    assert_array_equal(fit.segments["start_lower"][1:], years[np.maximum(accepted.min(0) - 1, placings.min(0))])
    assert_array_equal(fit.segments["start_upper"][1:], years[np.minimum(accepted.max(0) + 1, placings.max(0))])


def test_the_p_values_are_those_of_brute_force_on_the_same_permutations():
    years = np.arange(2000.0, 2019)
    rates, errors = noisy(broken(years, [2006, 2012], [-0.1, 0.1]), 3)
    roots, random = rates / errors, np.random.default_rng(7)
    weighted = roots * np.log(rates)
    tests = joinpoint(years, rates, errors, most=4, permutations=199, seed=7).tests
    assert tests[["null", "alternative"]].to_numpy().tolist() == [[0, 4], [1, 4], [2, 4], [2, 3]]
    for test in tests.itertuples():
        trend = roots * np.log(joinpoint(years, rates, errors, joinpoints=test.null).fitted)
        shuffled = random.permuted(np.tile((weighted - trend)[:, None], 199), axis=0)
        samples = np.column_stack([weighted, trend[:, None] + shuffled])
        null, alternative = (every_placing(years, samples, roots, k)[1].min(0) for k in (test.null, test.alternative))
        assert test.p_value == pytest.approx(np.mean(null / alternative >= null[0] / alternative[0]))


def test_a_known_broken_line_is_found():
    years = np.arange(1990.0, 2020)
    fit = joinpoint(years, *noisy(broken(years, [2000, 2011], [-0.06, 0.08]), 1, noise=0.004))
    assert fit.joinpoints.tolist() == [2000, 2011]
    assert_allclose(fit.segments["slope"], [0.02, -0.04, 0.04], atol=0.002)
    assert fit.aapc.lower < 100 * np.expm1((0.2 - 0.44 + 0.32) / 29) < fit.aapc.upper
    assert fit.tests["permutations"][0] < 1500


def test_a_straight_line_gets_a_joinpoint_one_time_in_twenty():
    years = np.arange(2000.0, 2012)
    fits = [joinpoint(years, *noisy(broken(years), seed), most=1, permutations=199, seed=seed) for seed in range(400)]
    assert 0.02 < np.mean([len(fit.joinpoints) for fit in fits]) < 0.08


def test_a_coarse_grid_does_not_invent_joinpoints(monkeypatch):
    monkeypatch.setattr(module, "_WORK_OF_A_PERMUTATION", 100)
    years = np.arange(1980.0, 2020)
    counts = []
    for seed in range(100):
        rates, errors = noisy(broken(years, [1990 + seed % 20], [-0.1]), seed, noise=0.005)
        fit = joinpoint(years, rates, errors, most=2, permutations=99, seed=seed)
        assert "The series is long" in fit.notes[0]
        counts.append(len(fit.joinpoints))
    assert min(counts) == 1
    assert counts.count(1) >= 90


def test_a_century_is_placed_exactly_in_bounded_memory():
    years, knots = np.arange(1920.0, 2020), [1931, 1950, 1968, 1987, 2003]
    rates, errors = noisy(broken(years, knots, [-0.06, 0.07, -0.08, 0.06, -0.05]), 1, noise=0.002)
    tracemalloc.start()
    try:
        fit = joinpoint(years, rates, errors)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert fit.joinpoints.tolist() == knots
    assert len(fit.notes) == 1
    assert "the tests for the number of joinpoints" in fit.notes[0]
    assert peak < 150e6


def test_a_very_long_series_is_searched_on_a_grid():
    years = 1970 + np.arange(600) / 12
    fit = joinpoint(years, *noisy(broken(years, [1985, 2004], [-0.06, 0.07]), 1), joinpoints=2)
    assert_allclose(fit.joinpoints, [1985, 2004], atol=0.5)
    assert "of the 596 possible years" in fit.notes[0]


@pytest.mark.parametrize(("length", "most"), [(3, 0), (6, 0), (7, 1), (11, 1), (12, 2), (17, 3), (26, 4), (33, 5)])
def test_longer_series_are_allowed_more_joinpoints(length, most):
    years = np.arange(float(length))
    tests = joinpoint(years, *noisy(broken(years), 1), permutations=100).tests
    assert len(tests) == max(tests["alternative"], default=0) == most


def test_the_most_joinpoints_are_limited_by_the_series():
    years = np.arange(2000.0, 2009)
    fit = joinpoint(years, *noisy(broken(years), 1), most=5, permutations=99)
    assert fit.tests["alternative"][0] == 2
    assert "room for 2 joinpoints" in fit.notes[0]


def test_no_errors_means_equal_weights():
    years = np.arange(2000.0, 2015)
    rates = noisy(broken(years), 1)[0]
    segment = joinpoint(years, rates, None, joinpoints=0).segments.iloc[0]
    line = stats.linregress(years, np.log(rates))
    assert_allclose(segment[["slope", "slope_se", "p_value"]], [line.slope, line.stderr, line.pvalue], rtol=1e-8)


def test_years_without_a_rate_are_left_out():
    years = np.arange(2000.0, 2020)
    rates, errors = noisy(broken(years, [2010], [-0.1]), 1)
    rates[[0, 5]], errors[[8, 13]] = [0, np.nan], [0, np.nan]
    kept = np.delete(np.arange(20), [0, 5, 8, 13])
    fit, without = joinpoint(years, rates, errors), joinpoint(years[kept], rates[kept], errors[kept])
    assert fit.segments.equals(without.segments)
    assert fit.tests.equals(without.tests)
    assert "2000, 2005, 2008 and 2013" in fit.notes[0]
    assert_array_equal(np.isnan(fit.fitted), years == 2000)


@pytest.mark.parametrize(("level", "slope"), [(1, 0), (3e-5, 0), (50, -0.03)])
@pytest.mark.parametrize("weighted", [False, True])
def test_an_exact_line_has_no_joinpoints(level, slope, weighted):
    years = np.arange(1990.0, 2020)
    rates = level * np.exp(slope * (years - 1990))
    errors = np.linspace(0.01, 0.1, 30) * rates if weighted else None
    fit = joinpoint(years, rates, errors)
    assert (len(fit.joinpoints), len(fit.tests), fit.notes) == (0, 0, ())
    assert_allclose(fit.aapc, 100 * np.expm1(slope), rtol=1e-9)
    assert fit.segments["p_value"].item() == (0 if slope else 1)
    assert_allclose(joinpoint(years, rates, errors, joinpoints=3).segments["slope"], slope, rtol=1e-9)


def test_an_exact_broken_line_has_no_more_joinpoints_than_it_needs():
    years = np.arange(1990.0, 2015)
    fit = joinpoint(years, broken(years, [1997, 2006], [-0.05, 0.07]), None)
    assert fit.joinpoints.tolist() == [1997, 2006]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rates": np.r_[1.0, 2, np.zeros(8)]}, "needs 3 years.*has 2"),
        ({"rates": np.r_[-1.0, np.ones(9)]}, "negative in 2000"),
        ({"errors": np.ones(9)}, "differ in shape"),
        ({"years": np.arange(2010.0, 2000, -1)}, "out of order"),
        ({"joinpoints": 3}, "needs 12 years.*at most 2"),
        ({"joinpoints": 1.5}, "whole number"),
        ({"most": -1}, "whole number"),
        ({"permutations": 19}, "at least 20"),
    ],
)
def test_bad_input_is_refused(change, message):
    given = {"years": np.arange(2000.0, 2010), "rates": np.arange(1.0, 11), "errors": None}
    with pytest.raises(InputError, match=message):
        joinpoint(**given | change)
