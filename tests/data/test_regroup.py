import datetime
import itertools

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import lexismap
from lexismap import InputError
from lexismap.tables.cases import check_table
from lexismap_data import load
from lexismap_data.regroup import Regrouping, regroup, regroup_options

AGES = ["0-14", "15-49", "50-59", "60-69", "70+"]


def grid(seed=0, **levels):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))
    table = table.assign(count=random.integers(10, 90, len(table)) * 1.0)
    return table.assign(population=random.integers(1000, 9000, len(table)) * 1.0).sample(frac=1, random_state=seed)


def cells(column, values, count, population=100.0, **others):
    return pd.DataFrame({column: values, "count": count, "population": population, **others})


def apply(table, **choice):
    return regroup(table, Regrouping(**choice))


def test_no_choice_changes_nothing():
    table = grid(age=AGES)
    result = apply(table)
    assert result.table is table and result.sentences == []


@pytest.mark.parametrize("ages", ["50-69", "50 to 69", (50, 69), ("50-59", "60-69")])
def test_women_aged_50_to_69_in_the_2010s(ages):
    table = grid(sex=["Female", "Male"], age=AGES, period=range(2005, 2022))
    result = apply(table, keep={"sex": ["female"]}, ages=ages, periods="2010-2019")
    wanted = table.query("sex == 'Female' and age in ['50-59', '60-69'] and 2010 <= period <= 2019")
    pd.testing.assert_frame_equal(result.table, wanted)
    assert result.sentences == ["Only rows where sex is Female.", "Only ages 50-69.", "Only periods 2010-2019."]


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"ages": "45-69"}, "cuts through 15-49.*0-14, 15-49, 50-59"),
        ({"ages": "50-79"}, r"cuts through 70\+"),
        ({"age_groups": 20}, "cut through 15-49.*0, 15, 50, 60 and 70"),
        ({"age_groups": [0, 65]}, "cut through 60-69"),
        ({"age_groups": 0}, "1 or more"),
        ({"periods": "1990-1999"}, "runs from 2000 to 2001"),
        ({"periods": "last year"}, "cannot be read as a period"),
        ({"keep": {"sex": ["Femal"]}}, "Did you mean 'Female'"),
        ({"keep": {"sex": []}}, "No row"),
        ({"sum_over": ["gender"]}, "no 'gender' column"),
        ({"regions": "state"}, "no 'area' column"),
    ],
)
def test_a_choice_that_does_not_fit_is_refused(choice, message):
    with pytest.raises(InputError, match=message):
        apply(grid(sex=["Female", "Male"], age=AGES, period=[2000, 2001]), **choice)


@pytest.mark.parametrize("seed", range(10))
def test_sums_equal_those_of_a_plain_loop(seed):
    random = np.random.default_rng(seed)
    table = grid(seed, area=list("abcd"), sex=[1, 2], age=range(12), period=range(2000, 2007))
    edges, width = [0, *sorted(random.choice(range(1, 12), 2, replace=False))], int(random.integers(2, 5))
    members = dict(zip("abcd", random.choice(["N", "S"], 4), strict=True))
    result = apply(table, sum_over=["sex"], age_groups=edges, period_groups=width, regions=members).table
    wanted = {}
    for row in table.itertuples():
        key = (members[row.area], max(e for e in edges if e <= row.age), row.period - (row.period - 2000) % width)
        wanted[key] = wanted.get(key, 0) + np.array([row.count, row.population])
    starts = [result[key].str.split("-").str[0].astype(int) for key in ("age", "period")]
    found = dict(zip(zip(result["area"], *starts, strict=True), result[["count", "population"]].values, strict=True))
    assert {key: list(sums) for key, sums in found.items()} == {key: list(sums) for key, sums in wanted.items()}
    check_table(result)


def test_labels_span_only_what_the_table_holds():
    ages = apply(grid(age=["0", "1-4", "5-9", "10-14", "15-19", "20-24", "25+"]), age_groups=10).table["age"]
    assert set(ages) == {"0-9", "10-19", "20+"}
    assert set(apply(grid(period=range(2001, 2008)), period_groups=5).table["period"]) == {"2001-2005", "2006-2007"}


def test_known_and_suppressed_counts_sum_to_a_range():
    blank = np.nan
    ranges = {"count_min": [blank, 1, 1, blank], "count_max": [blank, 9, 9, blank]}
    result = apply(cells("age", [0, 1, 2, 3], [20, blank, blank, 7], **ranges), age_groups=3)
    found = result.table[["count", "count_min", "count_max", "population"]]
    np.testing.assert_equal(found.to_numpy(), [[blank, 22, 38, 300], [7, blank, blank, 100]])
    assert "suppressed: 1 sum" in result.sentences[-1]


@pytest.mark.parametrize(
    ("incomplete", "wanted", "words"),
    [
        ("unknown", [[3, 200], [np.nan, 200], [np.nan, np.nan], [np.nan, 200]], "left unknown"),
        ("reported", [[3, 200], [4, 100], [5, 100], [np.nan, 200]], "only the reported parts"),
    ],
)
def test_a_sum_with_a_blank_or_absent_part_is_not_complete(incomplete, wanted, words):
    table = cells("area", list("aabbcdd"), [1, 2, 4, np.nan, 5, np.nan, np.nan], age=[0, 1, 0, 1, 0, 0, 1])
    result = apply(table, age_groups=2, incomplete=incomplete)
    np.testing.assert_equal(result.table[["count", "population"]].to_numpy(), wanted)
    assert "3 of 4 sums" in result.sentences[-1] and words in result.sentences[-1]


def test_a_year_that_the_whole_table_lacks_is_an_absent_part():
    result = apply(cells("period", [2000, 2002, 2003, 2004, 2005], 1.0), period_groups=3).table
    np.testing.assert_equal(result["count"].to_numpy(), [np.nan, 3])


def test_months_become_person_years():
    months = [f"{year}-{month:02}" for year in (2019, 2020) for month in range(1, 13)][:18]
    table = cells("period", months, 2.0, 1200.0)
    np.testing.assert_allclose(apply(table, period_groups=1).table[["count", "population"]], [[24, 1200], [np.nan] * 2])
    assert list(apply(table, period_groups=1, incomplete="reported").table["population"]) == pytest.approx([1200, 600])
    assert apply(table, period_groups=1, person_time=True).table["population"][0] == 14400
    assert regroup(table, Regrouping(period_groups=1), scale="proportion").table["population"][0] == 14400
    assert list(apply(table, periods="2019-11..2020-01").table["period"]) == months[10:13]


@pytest.mark.parametrize(("spelling", "counts"), [("%G-W%V", [53, 52]), ("%Y-%m-%d", [53, 52])])
def test_weeks_go_to_their_year(spelling, counts):
    thursdays = [datetime.date(2020, 1, 2) + datetime.timedelta(weeks=week) for week in range(105)]
    table = cells("period", [day.strftime(spelling) for day in thursdays], 1.0)
    result = apply(table, period_groups=1).table
    assert list(result["period"]) == ["2020", "2021"] and list(result["count"]) == counts
    assert list(result["population"]) == pytest.approx([101.4, 99.7], abs=0.2)
    assert len(apply(table, periods="2020").table) == 53
    assert np.isnan(apply(table.drop(index=20), period_groups=1).table["count"][0])


def test_causes_share_a_population_and_sexes_do_not():
    people = grid(area=["a", "b"], sex=["F", "M"])
    table = pd.concat([people.assign(cause=cause, expected=share) for cause, share in (("lung", 2.0), ("colon", 3.0))])
    result = apply(table, sum_over=["sex", "cause"])
    found, wanted = result.table.set_index("area").sort_index(), people.groupby("area").sum()
    assert list(found["population"]) == list(wanted["population"])
    assert list(found["count"]) == list(2 * wanted["count"]) and list(found["expected"]) == [10, 10]
    assert "counted once" in result.sentences[0]


def test_a_missing_cause_leaves_the_sum_unknown():
    table = cells("area", list("aab"), 5.0, cause=["x", "y", "x"])
    result = apply(table, sum_over=["cause"], incomplete="reported").table
    np.testing.assert_equal(result[["count", "population"]].to_numpy(), [[10, 100], [np.nan, 100]])


def test_causes_with_unequal_populations_are_asked_about():
    table = cells("disease", ["measles", "mumps"], 5.0, [100.0, 90.0], area="a")
    with pytest.raises(InputError, match="share one population"):
        apply(table, sum_over=["disease"])
    assert apply(table, sum_over=["disease"], shared_population={"disease": True}).table["population"][0] == 100
    assert apply(table, sum_over=["disease"], shared_population={"disease": False}).table["population"][0] == 190


@pytest.mark.parametrize("total", ["Both sexes", "T"])
def test_a_total_is_not_added_to_its_parts(total):
    parts = grid(area=list("abcd"), sex=["F", "M"])
    table = pd.concat([parts, parts.groupby("area", as_index=False).sum().assign(sex=total)])
    with pytest.raises(InputError, match=f"'{total}' is a total"):
        apply(table, sum_over=["sex"])
    assert apply(table, sum_over=["sex"], keep={"sex": ["F", "M"]}).table["count"].sum() == parts["count"].sum()


def test_a_sum_hides_no_fault():
    with pytest.raises(InputError, match=r"(?s)negative.*repeated"):
        apply(cells("age", [0, 1, 1], [5, -1, 2]), age_groups=2)
    with pytest.raises(InputError, match="overlap"):
        apply(cells("age", ["0-4", "0-9"], 1), sum_over=["age"])


def test_covariates_are_weighted_and_strata_kept():
    table = cells(
        "age", [0, 1, 0, 1], 1, [100, 300] * 2, sex=list("FFMM"), income=[1.5, 5.5, 2.5, 2.5], code=list("pqpq")
    )
    result = apply(table, age_groups=2)
    assert list(result.table["income"]) == [4.5, 2.5] and list(result.table["sex"]) == ["F", "M"]
    assert "code" not in result.table and "income" in result.sentences[-2] and "code" in result.sentences[-1]


def test_measurements_are_filtered_but_not_summed():
    table = pd.DataFrame({"age": [0, 1], "count": [-1.5, 2.0]})
    assert len(regroup(table, Regrouping(ages="1+"), scale="mean").table) == 1
    with pytest.raises(InputError, match="cannot be summed"):
        regroup(table, Regrouping(age_groups=2), scale="mean")
    assert regroup_options(table, scale="mean").sum_over == []


@pytest.fixture
def strip():
    shapes = [shapely.box(x, 0, x + 1, 1) for x in range(6)]
    return geopandas.GeoDataFrame({"area": list("abcdef"), "zone": list("WWMMEE")}, geometry=shapes, crs=4326)


def test_regions_take_shapes_and_links_along(strip):
    table = cells("area", list("abcde"), [1.0, 2, 3, 4, 5])
    result = regroup(table, Regrouping(regions="zone"), strip, [*itertools.pairwise("abcdef"), ("a", "f")])
    assert result.neighbours == [("E", "M"), ("E", "W"), ("M", "W")]
    assert result.areas.set_index("area").geometry["M"].equals(shapely.box(2, 0, 4, 1))
    # The table says nothing of f, which is half of E.
    np.testing.assert_equal(result.table["count"].to_numpy(), [3, 7, np.nan])


def test_choosing_areas_cuts_the_map(strip):
    table = cells("area", list("abcdef"), 1.0, state=list("XXXYYY"))
    result = regroup(table, Regrouping(keep={"state": ["X"]}), strip, list(itertools.pairwise("abcdef")))
    assert list(result.areas["area"]) == list("abc") and result.neighbours == [("a", "b"), ("b", "c")]
    assert regroup_options(table, strip).regions == ["state", "zone"]
    with pytest.raises(InputError, match="in no region: c, d, e and f"):
        apply(table, regions={"a": "N", "b": "N"})


def test_options_list_what_fits():
    table = grid(sex=[1, 2], age=["0-4", "5-9", "10-14", "15-19", "20+"], period=range(2000, 2004))
    options = regroup_options(table.assign(income=np.linspace(1, 2, len(table))))
    assert options.categories == {"sex": ["1", "2"]} and options.sum_over == ["sex", "age", "period"]
    assert options.ages.edges == (0, 5, 10, 15, 20) and options.ages.widths == (10, 15, 20)
    assert options.periods.widths == (2, 3)


def test_a_regrouped_catalogue_entry_fits():
    data = load("africa_tb")
    choice = Regrouping(ages="15+", age_groups=[15, 45], period_groups=6, incomplete="reported")
    result = regroup(data.table, choice, data.areas)
    assert result.table["count"].sum() == data.table.query("age != '0-14'")["count"].sum()
    assert len(lexismap.fit(result.table, result.areas, {"interaction": "none"}).cells) == 52 * 2 * 3
