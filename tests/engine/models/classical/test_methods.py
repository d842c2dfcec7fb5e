import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lexismap import FitError, InputError
from lexismap.models.classical import METHODS, fit_classical, reml
from lexismap.models.classical.design import Design
from lexismap.models.classical.estimable import estimable_functions
from lexismap.models.classical.families import Response
from lexismap.models.classical.layout import Layout
from tests.engine.models.classical.tables import SCALES, curved, lexis, said, summed

REGRESSIONS = METHODS[1:]


def straight(a, p):
    return -6 + 0.05 * (a - 50) - 0.02 * (p - 1990)


@pytest.mark.parametrize("method", METHODS)
def test_a_steady_fall_is_recovered(method):
    fit = fit_classical(summed(lexis(straight)), method)
    assert fit.converged
    assert not fit.warnings
    assert fit.summary["reference"] == {"age": 47.5, "period": 1987.5, "cohort": 1940}
    truths = {
        "net_drift_percent": lambda x: 100 * np.expm1(-0.02),
        "local_drifts": lambda x: 100 * np.expm1(-0.02),
        "period_rr": lambda p: np.exp(-0.02 * (p - 1987.5)),
        "cohort_rr": lambda c: np.exp(-0.02 * (c - 1940)),
        "cross_sectional_age": lambda a: 1e5 * np.exp(straight(a, 1987.5)),
        "longitudinal_age": lambda a: 1e5 * np.exp(straight(a, 1940 + a)),
        "fitted_temporal_trend": lambda p: 1e5 * np.exp(straight(47.5, p)),
    }
    for name, truth in truths.items():
        assert_allclose(fit.curve(name)["estimate"], truth(fit.curve(name)["x"]), rtol=1e-7)


def test_no_function_depends_on_how_the_slopes_are_shared():
    layout = Layout.from_midpoints(np.array([7.5, 20, 30, 45]), np.array([1990.5, 1991.5, 1995, 1999]))
    random = np.random.default_rng(1)
    effects = {term: random.normal(size=(len(x), 2)) for term, x in layout.levels.items()}
    moves = {"age": (0.3, 1), "period": (-0.3, 2), "cohort": (0.3, -3)}
    moved = {term: effects[term] + slope * layout.levels[term][:, None] + by for term, (slope, by) in moves.items()}
    for name, quantity in estimable_functions(layout, effects).items():
        assert_allclose(estimable_functions(layout, moved)[name].values, quantity.values, atol=1e-9)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("method", REGRESSIONS)
def test_limits_cover_the_truth(method, scale):
    def gentle(a, p):
        return straight(a, p) + 3

    name, truth = ("net_drift", -0.02) if scale == "mean" else ("net_drift_percent", 100 * np.expm1(-0.02))
    tables = (summed(lexis(gentle, scale, people=2000, seed=seed), scale) for seed in range(60))
    fits = [fit_classical(table, method) for table in tables]
    assert all(fit.converged for fit in fits)
    drifts = [fit.summary[name] for fit in fits]
    assert np.mean([each["lower"] < truth < each["upper"] for each in drifts]) > 0.85
    reach = np.mean([each["upper"] - each["estimate"] for each in drifts])
    assert reach / 1.96 == pytest.approx(np.std([each["estimate"] for each in drifts]), rel=0.3)


@pytest.mark.parametrize("scale", SCALES)
def test_factor_model_reproduces_curved_rates_and_its_likelihood(scale):
    exact = fit_classical(summed(lexis(scale=scale), scale), "factor")
    cohort = exact.curve("cohort_curvature")
    wave = 0.2 * np.sin(cohort["x"] / 12)
    assert_allclose(cohort["estimate"], wave - np.polyval(np.polyfit(cohort["x"], wave, 1), cohort["x"]), atol=1e-8)

    fit = fit_classical(summed(lexis(scale=scale, seed=1), scale), "factor")
    count, people, eta = (fit.cells[name] for name in ("count", "exposure", "eta"))
    if scale == "mean":
        log_density = stats.norm.logpdf(count, eta, np.std(count - eta))
    elif scale == "rate":
        log_density = stats.poisson.logpmf(count, people * np.exp(eta))
    else:
        log_density = stats.binom.logpmf(count, people, stats.logistic.cdf(eta))
    parameters = 8 + 7 + 14 - 3 + (scale == "mean")
    assert fit.summary["models"][-1]["aic"] == pytest.approx(2 * parameters - 2 * log_density.sum())


@pytest.mark.parametrize("scale", SCALES)
def test_reml_gradient_against_differences(scale):
    table = summed(lexis(scale=scale, people=500, seed=2), scale)
    layout = Layout.from_midpoints(table.ages.midpoints, table.periods.midpoints)
    design, response = (
        Design.splines(layout, dict.fromkeys(layout.levels, 5)),
        Response.from_table(table, table.has_data),
    )
    at = np.array([8.0, 6.0, 9.0])
    values = [[reml.criterion(design, response, at + by * way).value for way in np.eye(3)] for by in (1e-3, -1e-3)]
    assert_allclose(reml.criterion(design, response, at).gradient, np.subtract(*values) / 2e-3, atol=1e-4)


def test_a_search_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(reml, "_MOST_STEPS", 0)
    fit = fit_classical(summed(lexis(seed=1)), "penalised")
    assert not fit.converged
    assert "Do not rely on it" in fit.warnings[0]


def test_supplied_standard_deviations_set_the_limits():
    frame = lexis(scale="mean", seed=1)
    narrow, wide = (fit_classical(summed(frame.assign(sd=sd), "mean"), "factor").cells for sd in (0.05, 0.15))
    assert_allclose(wide["eta_se"], 3 * narrow["eta_se"])
    assert np.sum((narrow["eta_se"] / 0.05) ** 2) == pytest.approx(26)  # the trace of the hat matrix


def test_the_saw_tooth_and_its_cure():
    table = summed(lexis(ages=10, periods=20, widths=(5, 1), people=2e4, seed=3))
    fits = {"factor": fit_classical(table, "factor")}
    fits |= {method: fit_classical(table, method, {"period": 20, "cohort": 65}) for method in ("spline", "penalised")}
    teeth = {name: np.diff(fit.curve("period_curvature")["estimate"], 2).std() for name, fit in fits.items()}
    assert min(teeth["factor"], teeth["spline"]) > 20 * teeth["penalised"]
    for method in ("factor", "spline"):
        assert "cannot identify the period and cohort" in said(fits[method])
        assert fits[method].curve("period_curvature")["lower"].isna().all()
        assert fits[method].curve("age_curvature")["lower"].notna().all()
        assert fits[method].curve("period_rr").empty
        # The drift is a sum of fitted cells, so the saw-tooth does not reach it.
        assert fits[method].summary["net_drift_percent"] == pytest.approx(
            fits["penalised"].summary["net_drift_percent"], abs=0.05
        )
    assert not fits["penalised"].warnings


@pytest.mark.parametrize("method", REGRESSIONS)
def test_overdispersion_is_reported_or_allowed_for(method):
    frame = lexis(seed=1)
    frame["count"] *= np.random.default_rng(1).lognormal(0, 0.2, len(frame))
    plain, wide = (fit_classical(summed(frame), method, overdispersed=each) for each in (False, True))
    assert "too narrow" in said(plain)
    assert "widened" in said(wide)
    assert_allclose(wide.cells["eta_se"], plain.cells["eta_se"] * np.sqrt(plain.summary["dispersion"]))


def test_a_cohort_without_cases():
    frame = lexis(seed=1)
    corner = (frame["age"] == "30-34") & (frame["period"] == "2000-2004")
    table = summed(frame.assign(count=frame["count"].mask(corner, 0)))
    factor, without = fit_classical(table, "factor"), fit_classical(summed(frame[~corner]), "factor")
    assert "Set aside: 1 cell " in said(factor)
    assert_allclose(factor.curves.iloc[:, 1:], without.curves.iloc[:, 1:])
    assert len(fit_classical(table, "penalised").cells) == 56
    nci, tenth = (
        fit_classical(each, "nci") for each in (table, summed(frame.assign(count=frame["count"].mask(corner, 0.1))))
    )
    assert "no cases in 1 of 56 cells" in said(nci)
    assert_allclose(nci.curves.iloc[:, 1:], tenth.curves.iloc[:, 1:])


@pytest.mark.parametrize("method", METHODS)
def test_missing_cells_and_a_missing_period(method):
    frame = lexis(straight)
    frame.loc[[0, 6, 20], "count"] = np.nan
    fit = fit_classical(summed(frame[frame["period"] != "1980-1984"]), method)
    assert "no data for 3 of 48" in said(fit)
    assert_allclose(fit.curve("local_drifts")["estimate"], 100 * np.expm1(-0.02))
    assert 1970 not in set(fit.curve("cohort_rr")["x"])


@pytest.mark.parametrize("scale", SCALES)
def test_thin_tables_fit_or_say_why(scale):
    random, fitted = np.random.default_rng(4), 0
    for seed in range(30):
        ages, periods = random.integers(3, 9, 2)
        frame = lexis(curved, scale, ages, periods, (5, random.choice([1, 5])), random.choice([2, 20, 200]), seed)
        frame = frame.sample(frac=random.choice([1, 0.8, 0.5]), random_state=seed)
        for method in METHODS:
            try:
                fit = fit_classical(summed(frame, scale), method)
            except (InputError, FitError):
                continue
            json.dumps(fit.summary, allow_nan=False)
            curves = fit.curves.dropna(subset="lower")
            assert ((curves["lower"] <= curves["estimate"]) & (curves["estimate"] <= curves["upper"])).all()
            fitted += fit.converged
    assert fitted > 30


@pytest.mark.parametrize("method", METHODS)
def test_too_few_levels(method):
    with pytest.raises(InputError, match="8 age groups and 1 period with data"):
        fit_classical(summed(lexis(periods=1)), method)


@pytest.mark.parametrize("method", REGRESSIONS)
def test_cases_in_the_last_period_alone(method):
    frame = lexis(seed=1)
    with pytest.raises(InputError, match=r"edge of the table|without a penalty"):
        fit_classical(summed(frame.assign(count=frame["count"].where(frame["period"] == "2000-2004", 0))), method)


@pytest.mark.parametrize(
    ("method", "knots", "scale", "message"),
    [
        ("penalized", None, "rate", "Did you mean 'penalised'"),
        ("factor", {"age": 5}, "rate", "has no knots"),
        ("spline", {"age": 2}, "rate", "3 or more"),
        ("spline", {"cohorts": 5}, "rate", "Did you mean 'cohort'"),
        ("nci", None, "mean", "is for rates"),
    ],
)
def test_bad_choices(method, knots, scale, message):
    with pytest.raises(InputError, match=message):
        fit_classical(summed(lexis(scale=scale), scale), method, knots)
