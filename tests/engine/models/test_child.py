"""Child mortality, against SUMMER and against simulated surveys."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lexismap
from lexismap import ChildModel, InputError
from lexismap.models.child import comparing
from lexismap.models.child.births import BANDS, check_births, child_months, period_label
from lexismap.models.child.cluster import Period
from lexismap.models.child.direct import direct_estimates
from lexismap_data.dataset import About
from lexismap_data.simulated.births import simulate_survey


@pytest.fixture(scope="module")
def survey():
    return simulate_survey(About(title=""), regions=8, clusters=320)


def test_child_months_and_direct_estimates_equal_the_reference(shared):
    frame, folder = (
        pd.read_csv(shared / "data/test/dhs_model_births_simulated/births.csv.gz"),
        shared / "reference/u5mr-direct",
    )
    births = check_births(frame, None, True)
    months = child_months(births, 5).query("period >= 1980")
    ours = months.assign(
        period=[period_label(each, 5) for each in months["period"]], age=np.array(BANDS)[months["band"]]
    )
    ours = ours.groupby(["cluster", "area", "period", "age"])[["deaths", "months"]].sum().droplevel(0).reset_index()
    theirs = pd.read_csv(folder / "child_months.csv.gz").assign(
        area=lambda table: table["region"].str[-1].astype(int) - 1
    )
    assert sorted(ours.to_numpy().tolist()) == sorted(
        theirs[["area", "period", "age", "deaths", "child_months"]].to_numpy().tolist()
    )

    fit = lexismap.child_mortality(frame, model={"period_width": 5})
    expected = pd.read_csv(folder / "direct.csv").set_index(["region", "period"])
    direct = fit.u5mr.query("method == 'direct'").set_index(["area", "period"]).loc[expected.index]
    assert_allclose(
        direct[["estimate", "lower", "upper", "logit_variance"]],
        expected[["u5mr", "lower", "upper", "logit_variance"]],
        rtol=1e-6,
    )
    national = fit.u5mr.query("method == 'cluster' and area == 'All'").set_index("period")
    assert list(national.index) == [period_label(each, 5) for each in range(2005, 2031, 5)]
    assert (national["partial"].tolist()[:3], national["projected"].sum(), fit.converged) == (
        [False, False, True],
        3,
        True,
    )
    assert national.loc["2010-2014", "estimate"] == pytest.approx(expected.loc[("All", "2010-2014"), "u5mr"], rel=0.1)


def test_the_expansion_equals_a_count_month_by_month(survey):
    births, found = check_births(survey[0].tables["births"].iloc[::40], None, True), {}
    for child in births.table.itertuples():
        for age in range(min(child.last, 59) + 1):
            year, band = 1900 + (child.birth + age - 1) // 12, min(age, 1) + age // 12
            if year <= 2014:
                key = (child.cluster, year // 2 * 2, band, 1900 + (child.birth - 1) // 12)
                found[key] = found.get(key, 0) + np.array([child.died and age == child.last, 1])
    months = child_months(births, 2).set_index(["cluster", "period", "band", "born"])
    assert {key: each.tolist() for key, each in found.items()} == dict(
        zip(months.index, months[["deaths", "months"]].to_numpy().tolist(), strict=True)
    )


def test_a_band_is_shared_between_two_years_of_birth():
    shares = Period(2010, "2010", range(2010, 2011)).cohorts().set_index(["band", "born"])["share"]
    assert shares[[(0, 2010), (1, 2010), (1, 2009), (2, 2009), (2, 2008)]].tolist() == pytest.approx(
        [1, 0.5, 0.5, 13 / 24, 11 / 24]
    )


def test_the_model_recovers_the_truth_and_beats_the_direct_estimates(survey):
    inputs, truth = survey
    fit = lexismap.child_mortality(inputs.tables["births"], inputs.areas, inputs.model, shares=inputs.tables["shares"])
    both = fit.u5mr.merge(truth, on=["area", "period"])
    errors = (both["estimate"] - both["u5mr"]).abs().groupby(both["method"]).mean()
    assert errors["cluster"] < errors["direct"] / 2
    assert errors["smoothed-direct"] < errors["direct"]
    assert both.query("method == 'cluster'").eval("lower < u5mr < upper").mean() > 0.8
    each = [table.query("method == 'cluster'")["estimate"].to_numpy() for table in (fit.neonatal, fit.infant, fit.u5mr)]
    assert (np.diff(each, axis=0) > 0).all()
    assert fit.u5mr["period"].max() == "2030"


def test_faulty_births_are_counted_and_a_region_without_deaths_is_estimated(survey):
    births = survey[0].tables["births"].copy()
    births.loc[births["region"] == "X001", ["alive", "age_at_death_months"]] = "yes", np.nan
    dead = births.index[births["alive"] == "no"]
    births.loc[dead[:2], "age_at_death_months"] = np.nan, 999
    births.loc[dead[2], ["birth_cmc", "age_at_death_months"]] = 1370, 20
    births.loc[0, "birth_cmc"], births.loc[1, "weight"] = 1400, np.nan
    births.loc[births["cluster"] == 9, "weight"] = np.nan
    fit = lexismap.child_mortality(
        births, model={"terms": ["age", "period"], "interaction": "none", "project_to": 2000}
    )
    counts = fit.summary["counts"]
    assert [
        counts[name]
        for name in ("missing_age_at_death", "death_after_interview", "birth_after_interview", "weight_from_cluster")
    ] == [2, 1, 1, 1]
    assert counts["missing_weight"] == (births["cluster"] == 9).sum()
    assert "1 birth dated after the interview: left out (row 0)." in fit.warnings
    own = fit.u5mr.query("area == 'X001' and period == '2012'").set_index("method")
    assert own.loc["direct", "estimate"] == 0
    assert np.isnan(own.loc["direct", "upper"])
    assert 0 < own.loc["cluster", "lower"] < own.loc["cluster", "upper"] < 0.05


def test_one_cluster_gives_no_variance(survey):
    births = check_births(
        survey[0]
        .tables["births"]
        .query("cluster == 2")
        .assign(age_at_death_months=3.0, alive=lambda t: t.index % 4 > 0),
        None,
        True,
    )
    table = direct_estimates(child_months(births, 20), births.strata, 1, 6)
    assert (table["estimate"] > 0).all()
    assert table["upper"].isna().all()


def test_validation_does_not_see_the_period_that_it_predicts(survey):
    births, model = (
        survey[0].tables["births"],
        ChildModel(period_width=5, interaction="none", terms=["age", "period"], heaping=False),
    )
    late = (births["region"] == "X002") & (births["birth_cmc"] > 1330) & (births.index % 3 == 0)
    worse = births.assign(
        alive=births["alive"].mask(late, "no"), age_at_death_months=births["age_at_death_months"].mask(late, 0)
    )
    first, second = (
        comparing.validate(each, survey[0].tables["shares"], None, model, 1, "X002") for each in (births, worse)
    )
    assert first["predicted"] == pytest.approx(second["predicted"])
    assert (second["direct"] > 3 * first["direct"], first["covered"], second["covered"]) == (True, True, False)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("alive", "maybe", "'alive' cannot be read in row 3"),
        ("birth_cmc", 20140630, "century-month"),
        ("weight", -1, "negative"),
        ("region", "", "blank"),
    ],
)
def test_a_wrong_value_is_named(survey, column, value, message):
    births = survey[0].tables["births"].copy()
    births.loc[3, column] = value
    with pytest.raises(InputError, match=message):
        lexismap.child_mortality(births)
