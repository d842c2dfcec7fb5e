import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexismap import InputError
from lexismap.models.classical import equal_intervals, fit_classical
from lexismap.tables.intervals import Axis
from lexismap_data.regroup import Regrouping, regroup
from tests.engine.models.classical.tables import label, lexis, said, summed


def two_areas():
    frame = lexis(ages=3, periods=3)
    parts = [("a", "f", 1, 100), ("a", "m", 2, 200), ("b", "f", 4, 400), ("b", "m", 8, 900)]
    rows = [frame.assign(area=area, sex=sex, count=float(count), population=size) for area, sex, count, size in parts]
    return pd.concat(rows, ignore_index=True)


def test_sums_over_strata_and_chosen_areas():
    frame = two_areas().sample(frac=1, random_state=1)
    assert_allclose(summed(frame).observed, 15 / 1600)
    assert_allclose(summed(frame, areas=[1]).observed, 12 / 1300)
    assert not summed(frame).warnings
    with pytest.raises(InputError, match="nothing to sum"):
        summed(frame, areas=[])


def test_unknown_and_suppressed_counts_take_their_people_with_them():
    frame = two_areas()
    frame.loc[[0, 10], "count"] = np.nan
    frame.loc[10, ["count_min", "count_max"]] = 1, 9
    table = summed(frame)
    assert_allclose(table.observed[0], [14 / 1500, 13 / 1400, 15 / 1600])
    assert "1 suppressed count" in said(table)
    assert "1 of 36 rows" in said(table)
    assert not summed(frame, areas=[1]).warnings


def test_other_ways_in_which_sums_mislead():
    frame = two_areas()
    assert "do not all cover the same people" in said(summed(frame.iloc[1:]))
    assert "--sum-over sex" in said(summed(frame.assign(population=1000)))
    assert_allclose(summed(frame.assign(expected=1)).exposure, 1600)
    relative = summed(frame.drop(columns="population").assign(expected=2))
    assert "relative to the expected" in said(relative)
    assert_allclose(fit_classical(relative, "factor").curve("longitudinal_age")["estimate"], 15 / 8)


def test_a_table_without_ages():
    with pytest.raises(InputError, match="no age column"):
        summed(lexis(ages=1).drop(columns="age"))


def fives(first, end):
    return [label(start, 5) for start in range(first, end, 5)]


def years(first, end):
    return [str(year) for year in range(first, end)]


@pytest.mark.parametrize(
    ("ages", "periods", "options"),
    [
        (fives(30, 60), years(1990, 2010), "--period-groups 5"),
        (fives(30, 60), years(1990, 2012), "--periods 1992-2011 --period-groups 5"),
        (fives(30, 60), [*fives(1970, 1990), "1990-1993"], "--periods 1970-1989"),
        (["0", "1-4", *fives(5, 85), "85+"], fives(1970, 1990), "--age-groups 5"),
        ([*years(0, 5), *fives(5, 60)], years(1990, 2010), "--age-groups 5 --period-groups 5"),
        (["0-14", "15-24", "25-34", "35-44", "45+"], years(1980, 2010), "--ages 15+ --period-groups 10"),
        ([*fives(0, 85), "85+"], ["1970-1979", "1980-1989", "1990-1999"], "--age-groups 10"),
        (fives(30, 60), [*years(1980, 1983), *years(1984, 2000)], "--periods 1985-1999 --period-groups 5"),
    ],
)
def test_the_regrouping_on_offer_works(ages, periods, options):
    frame = pd.DataFrame([(age, period, 20.0, 1000.0) for age in ages for period in periods])
    frame.columns = ["age", "period", "count", "population"]
    table = summed(frame)
    with pytest.raises(InputError, match="Bayesian fit") as refusal:
        fit_classical(table, "nci")
    assert f"add {options}." in str(refusal.value)
    assert ("loses information and can distort the period curve" in str(refusal.value)) == ("groups" in options)
    choice = equal_intervals(table.ages, table.periods)
    keys = {key: getattr(choice, key) for key in ("ages", "periods", "age_groups", "period_groups")}
    assert fit_classical(summed(regroup(frame, Regrouping(**keys)).table), "nci").summary["interval"] == choice.width


def test_no_regrouping_of_a_short_series():
    assert equal_intervals(Axis.from_labels(fives(0, 50), "age"), Axis.from_labels(years(2000, 2012), "period")) is None


def test_single_years_five_apart_are_equal_to_five_year_ages():
    frame = lexis()
    assert summed(frame.assign(period=frame["period"].str[:4])).interval == 5
