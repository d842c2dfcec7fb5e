import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lexismap import InputError
from lexismap.measures.standardised import crude_rate, smr, standard_weights, standardise, standardised_rate
from lexismap.tables.intervals import Axis
from lexismap_data.standards import bundled_standard

STANDARD = {"0-9": 40, "10-19": 30, "20-29": 20, "30+": 10}


def mapped(labels, population=None, standard=STANDARD):
    return standard_weights(standard, Axis.from_labels(labels.split(), "age"), population)


def test_rates_and_ratios_of_epitools(shared):
    folder = shared / "reference/asr"
    table = pd.read_csv(shared / "data/test/spain_suicide/data.csv", dtype={"area": str})
    ages = Axis.from_labels(table["age"], "age")
    sums = table.groupby(["area", "age"])[["count", "population"]].sum()
    count, people = (sums[name].unstack()[list(ages.labels)].to_numpy(float) for name in sums)
    standard = standard_weights(bundled_standard("european_2013"), ages)
    assert not standard.notes
    assert_allclose(1e5 * standard.weights, pd.read_csv(folder / "by_age.csv")["standard"])
    for name, cells in {"by_area": (count, people), "national": (count.sum(axis=0), people.sum(axis=0))}.items():
        wanted, rate = pd.read_csv(folder / f"{name}.csv"), standardised_rate(*cells, standard.weights)
        found = np.column_stack([crude_rate(*cells).estimate, rate.estimate, rate.se, rate.lower, rate.upper])
        assert_allclose(1e5 * found, wanted[["crude_rate", "asr", "asr_se", "asr_lower", "asr_upper"]], rtol=1e-6)
    ratio = smr(count.sum(axis=1), people @ (count.sum(axis=0) / people.sum(axis=0)))
    wanted = pd.read_csv(folder / "by_area.csv")[["smr", "smr_lower", "smr_upper"]]
    assert_allclose(np.column_stack([ratio.estimate, ratio.lower, ratio.upper]), wanted, rtol=1e-6)


def test_exact_limits_leave_their_tails():
    observed = np.array([1.0, 7, 300])
    ratio = smr(observed, np.full(3, 4.0))
    assert_allclose(stats.poisson.sf(observed - 1, 4 * ratio.lower), 0.025)
    assert_allclose(stats.poisson.cdf(observed, 4 * ratio.upper), 0.025)
    edge = smr(np.array([0, np.nan, 3]), np.array([2.0, 2, 0]))
    assert_allclose(edge.lower, [0, np.nan, np.nan])
    assert_allclose(edge.upper, [-np.log(0.025) / 2, np.nan, np.nan])


@pytest.mark.parametrize("count", [[3.0, 0, 9], [0.0, 0, 0]])
def test_a_population_that_is_its_own_standard_has_the_crude_rate_and_limits(count):
    people = np.array([100.0, 250, 50])
    direct, crude = standardised_rate(np.array(count), people, people), crude_rate(np.array(count), people)
    assert_allclose(list(vars(direct).values()), list(vars(crude).values()))


def test_an_age_that_is_unknown_or_empty_is_never_taken_as_zero():
    count, people = np.array([[1, np.nan], [1, 0], [1, 2]]), np.array([[10.0, 10], [10, 0], [10, 10]])
    rate = standardised_rate(count, people, np.array([0.5, 0.5]))
    assert_allclose(rate.estimate, [np.nan, np.nan, 0.15])
    assert np.isnan([rate.lower[:2], rate.upper[:2]]).all()
    assert_allclose(standardised_rate(count, people, np.array([1.0, 0])).estimate, 0.1)
    assert_allclose(crude_rate(count, people).estimate, [0.1, 0.1, 0.15])


def test_draws_are_weighted_along_their_last_axis():
    draws = np.random.default_rng(1).random((5, 4, 3))
    assert_allclose(standardise(draws, np.array([2.0, 1, 1])), np.average(draws, axis=-1, weights=[2, 1, 1]))


@pytest.mark.parametrize(
    ("labels", "weights", "note"),
    [
        ("0-9 10-19 20-29 30+", [40, 30, 20, 10], None),
        ("0-9 10+", [40, 60], None),
        ("10-19 20-29", [30, 20], "50.0% of the standard"),
        ("0-9 20+", [40, 30], "70.0% of the standard"),
        ("0 1-9 10-24 25+", [4, 36, 40, 20], "0-9 and 20-29: divided evenly"),
        ("12-19", [1], "10-19: divided evenly"),
        ("0-29 30-39", [90, 10], "stops at age 39"),
    ],
)
def test_weights_for_other_groups(labels, weights, note):
    found = mapped(labels)
    assert_allclose(found.weights, np.divide(weights, sum(weights)))
    assert note in " ".join(found.notes) if note else not found.notes


def test_finer_groups_weighted_by_their_people_give_the_rate_of_merged_ones():
    count, people = np.array([5.0, 2, 7, 9, 8]), np.array([10.0, 200, 300, 80, 20])
    fine = mapped("0 1-9 10-29 30-39 40+", people)
    merged = [np.add.reduceat(each, [0, 2, 3]) for each in (count, people)]
    wanted, found = standardised_rate(*merged, np.array([40.0, 50, 10])), standardised_rate(count, people, fine.weights)
    assert_allclose(list(vars(found).values()), list(vars(wanted).values()))
    assert "0-9 and 30+: divided as the table's own population" in fine.notes[0]


@pytest.mark.parametrize(
    ("labels", "standard", "message"),
    [
        ("0-29 30-39 40+", STANDARD, r"how its group 30\+ divides"),
        ("40-49", STANDARD, r"how its group 30\+ divides"),
        ("0-9 10+", {"0-9": 1, "10-19": 1}, r"does not cover the ages 10\+"),
        ("0-29", {"0-9": 1, "20+": 1}, "does not cover the ages 0-29"),
        ("0-9", {"0-9": 0, "10+": 1}, "nobody at the table's ages"),
        ("0-9", {"0-9": -1}, "negative"),
        ("0-9", {"0-9": 1, "5-14": 1}, "overlap"),
        ("0-9", {}, "empty"),
    ],
)
def test_standards_that_cannot_be_mapped(labels, standard, message):
    with pytest.raises(InputError, match=message):
        mapped(labels, standard=standard)
