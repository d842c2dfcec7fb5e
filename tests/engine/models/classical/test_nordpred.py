import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lexismap.errors import InputError
from lexismap.models.classical.nordpred import nordpred

LINKS = ["power5", "log"]
RUNS = [
    "default",
    "power5-recent",
    "power5-average",
    "power5-full-drift",
    "power5-no-drift",
    "log-recent",
    "log-average",
]


@pytest.mark.parametrize("name", RUNS)
def test_the_projections_equal_the_r_packages(shared, name):
    data, standard, runs, predictions, totals = (
        pd.read_csv(shared / "reference" / "nordpred" / f"{file}.csv")
        for file in ["data", "standard", "runs", "predictions", "totals"]
    )

    def grid(table, column):
        return table.pivot(index="age", columns="period", values=column).loc[standard["age"]].to_numpy()

    run, population = runs.set_index("run").loc[name], grid(data, "population")
    cuts = [float(cut) for cut in run["cut"].split()]
    settings = {"link": run["link"], "periods": run["periods"], "recent": run["recent"], "cuts": cuts}
    fit = nordpred(grid(data, "count")[:, :8], population[:, :8], **({} if name == "default" else settings))

    assert (fit.periods, fit.recent, fit.df) == (run["periods"], run["recent"], run["df"])
    assert (fit.first_fitted_age, fit.first_projected_age, fit.converged, fit.notes) == (4, 5, True, ())
    assert_allclose(fit.deviance, run["deviance"], rtol=0, atol=1e-5)
    assert_allclose([fit.p_fit, fit.p_recent], [run["p_fit"], run["p_recent"]], rtol=0, atol=1e-6)
    assert_allclose(fit.drift, run["drift"], rtol=1e-5)
    counts, totals = fit.rates * population[:, 8:], totals[totals["run"] == name][8:]
    assert_allclose(counts, grid(predictions[predictions["run"] == name], "count"), rtol=0, atol=0.002)
    assert_allclose(counts.sum(axis=0), totals["count"], rtol=0, atol=0.01)
    assert_allclose(1e5 * standard["weight"].to_numpy() @ fit.rates, totals["asr"], rtol=0, atol=1e-4)


def steady(link, ages, times):
    """Rates with a drift and nothing else, at `times` in periods."""
    age = np.linspace(0, 1, ages)[:, None]
    return np.exp(-9 + 4 * age + 0.05 * times) if link == "log" else (0.17 + 0.2 * age + 0.004 * times) ** 5


def table(link="log", ages=10, periods=6, size=1e6):
    rates = steady(link, ages, np.arange(periods))
    return rates * size, np.full(rates.shape, size)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("ages", "periods"), [(1, 3), (2, 4), (7, 3), (18, 8), (90, 6)])
def test_a_steady_drift_is_damped_by_the_cuts(link, ages, periods):
    fit = nordpred(*table(link, ages, periods), link=link, cuts=(0, 0.5), ahead=4)
    assert (fit.converged, fit.periods, fit.notes) == (True, min(periods, 6), ())
    # The test of a bend is on the log scale, where a steady fifth root is not straight.
    assert link == "power5" or not fit.recent
    assert fit.cuts == (0, 0.5, 0.5, 0.5)
    assert fit.drift == pytest.approx(0.05 if link == "log" else 0.004)
    assert_allclose(fit.rates, steady(link, ages, periods - 1 + np.array([1, 1.5, 2, 2.5])), rtol=1e-7)
    assert (fit.p_fit is None) == (ages <= 2)


def test_a_bend_brings_in_the_recent_trend():
    rates = steady("log", 10, np.array([0, 1, 2, 3, 2, 1]))
    fit = nordpred(rates * 1e6, np.full(rates.shape, 1e6), link="log", cuts=[0], ahead=2)
    assert fit.recent
    assert_allclose(fit.rates, steady("log", 10, np.array([0, -1])), rtol=1e-7)


@pytest.mark.parametrize(("spoilt", "periods"), [(0, 6), (2, 5), (3, 4), (6, 4)])
def test_early_periods_are_dropped_while_the_model_fits_badly(spoilt, periods):
    cases, person_years = table("power5", periods=8)
    cases[5, spoilt] *= 2
    assert nordpred(cases, person_years).periods == periods


def test_ages_with_few_cases_keep_their_latest_rates():
    cases, person_years = table()
    cases[:3] = [[0, 1, 0, 0, 2, 1], [3, 2, 3, 4, 2, 5], [4, 4, 4, 4, 4, 4]]
    fit = nordpred(cases, person_years)
    assert (fit.first_fitted_age, fit.first_projected_age) == (1, 3)
    assert_allclose(fit.rates[:3], np.tile([[1.5e-6], [3.5e-6], [4e-6]], 5))
    assert nordpred(cases, person_years, first_projected_age=0).first_fitted_age == 0
    assert nordpred(cases, person_years, first_fitted_age=5).first_projected_age == 5


def test_a_steep_rise_is_flagged():
    rates = steady("log", 10, 20 * np.arange(4))
    assert "more than 5 times" in nordpred(rates * 1e6, np.full(rates.shape, 1e6), link="log").notes[0]


def test_the_power_link_stops_at_zero():
    rates = (np.linspace(0.2, 0.4, 6)[:, None] - 0.03 * np.arange(4)) ** 5
    fit = nordpred(rates * 1e7, np.full(rates.shape, 1e7), cuts=[0], ahead=6)
    assert_array_equal(fit.rates[0, 3:], 0)
    assert (fit.rates[-1] > 0).all()


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("cohort", [-9, 4, 5])
def test_a_cohort_with_no_cases_does_not_wreck_the_projection(link, cohort):
    cases, person_years = table(link, size=1e4)
    person_years[-1, 0], cases[-1, 0] = person_years[-1, 0] / 100, cases[-1, 0] / 100
    whole = nordpred(cases, person_years, link=link, first_projected_age=1, first_fitted_age=0)
    cases[np.arange(6) - np.arange(10)[:, None] == cohort] = 0
    fit = nordpred(cases, person_years, link=link, first_projected_age=1, first_fitted_age=0)
    assert fit.converged
    assert "1 cohort with no cases" in fit.notes[0]
    assert (np.abs(np.log(fit.rates[1:] / whole.rates[1:])) < np.log(4)).all()


def test_an_age_with_no_cases_is_projected_to_have_none():
    cases, person_years = table()
    cases[6] = 0
    fit = nordpred(cases, person_years, link="log", cuts=[0], ahead=1)
    assert_allclose(fit.rates, steady("log", 10, np.array([6])) * (np.arange(10) != 6)[:, None], rtol=1e-7)
    assert "1 age group" in fit.notes[0]


def test_cells_without_data_are_left_out():
    cases, person_years = table()
    whole = nordpred(cases, person_years, link="log")
    cases[3, 2], cases[5, 5], person_years[5, 5], person_years[7, 1] = np.nan, 0, 0, np.nan
    fit = nordpred(cases, person_years, link="log")
    assert_allclose(fit.rates, whole.rates, rtol=1e-7)
    assert fit.df == whole.df - 3


def test_periods_before_the_first_cases_are_not_fitted():
    cases, person_years = table()
    cases[:, :3] = 0
    assert nordpred(cases, person_years).periods == 3
    with pytest.raises(InputError, match="no cases in at least one of the last 4 periods"):
        nordpred(cases, person_years, periods=4)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("none", [0, 1e-9])
def test_a_likelihood_without_a_maximum_is_mended(link, none):
    cases, person_years = table()
    # The oldest age then has cases only in the cohort that no other age shares.
    cases[-1, 1:] = none
    fit = nordpred(cases, person_years, link=link, periods=6)
    assert fit.converged
    assert "counts 0.1 in 5 cells" in fit.notes[0]


@pytest.mark.parametrize("link", LINKS)
def test_sparse_tables_give_finite_rates(link):
    random, fitted = np.random.default_rng(1), 0
    for _ in range(150):
        expected, person_years = table(ages=random.integers(2, 20), periods=random.integers(3, 9), size=1e3)
        cases = random.poisson(expected * random.uniform(0.3, 3)) * random.choice([1, 0.37])
        try:
            fit = nordpred(cases, person_years, link=link, first_fitted_age=random.choice([0, None]))
        except InputError:
            continue
        fitted += 1
        assert fit.converged
        assert ((fit.rates >= 0) & np.isfinite(fit.rates)).all()
    assert fitted > 120


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cases": np.ones((4, 2)), "person_years": np.ones((4, 2))}, "at least 3 observed periods.*has 2"),
        ({"cases": np.ones((4, 6))}, "one shape"),
        ({"cases": -np.ones((10, 6))}, "negative"),
        ({"cases": np.zeros((10, 6))}, "too few"),
        ({"cases": np.full((10, 6), np.nan)}, "no data in any period"),
        ({"person_years": np.zeros((10, 6))}, "cases but no person-years"),
        ({"periods": 2}, "from 3 to 6"),
        ({"periods": 7}, "from 3 to 6"),
        ({"link": "power"}, "Did you mean 'power5'"),
        ({"cuts": []}, "from 0 to 1"),
        ({"cuts": [0, 25]}, "from 0 to 1"),
        ({"ahead": 0}, "whole number from 1"),
        ({"first_fitted_age": 10}, "0 to 9"),
        ({"first_fitted_age": 4, "first_projected_age": 3}, "below the first fitted age"),
    ],
)
def test_bad_input_is_refused(change, message):
    cases, person_years = table()
    with pytest.raises(InputError, match=message):
        nordpred(**{"cases": cases, "person_years": person_years} | change)
