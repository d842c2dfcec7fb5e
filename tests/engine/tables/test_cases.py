import re

import numpy as np
import pandas as pd
import pytest

from lexismap import InputError
from lexismap.tables.cases import check_table
from lexismap.tables.intervals import Axis, parse_interval
from lexismap.tables.territory import Territory
from tests.simulated import AREAS, PAIRS, study


def test_axes_are_midpoints_and_an_open_group_takes_the_width_before():
    axis = Axis.from_labels(["65+", "0", "15-24", "1-4", "55-64"], "age")
    assert axis.labels == ("0", "1-4", "15-24", "55-64", "65+")
    assert axis.midpoints.tolist() == [0.5, 3, 20, 60, 70]


@pytest.mark.parametrize(
    ("label", "interval"),
    [
        ("1995", (1995, 1996)),
        ("1955-1959", (1955, 1960)),
        ("1999/00", (1999.5, 2000.5)),
        ("2019-Q2", (2019.25, 2019.5)),
        ("2019-07", (2019.5, 2019 + 7 / 12)),
        ("2021-W01", (2021 + 3 / 365, 2021 + 10 / 365)),
        ("2020-12-31", (2021 - 1 / 366, 2021)),
        *((label, None) for label in ("2019-13", "2019/21", "2021-W53", "2019-02-30", "1995.5", "", "-4", "١٩")),
    ],
)
def test_period_labels(label, interval):
    assert parse_interval(label, "period") == (interval and pytest.approx(interval))


@pytest.mark.parametrize("seed", range(20))
def test_any_grouping_survives_shuffling(seed):
    random = np.random.default_rng(seed)
    edges = np.cumsum(random.integers(1, 12, random.integers(2, 15)))
    labels = [f"{low}" if high == low + 1 else f"{low}-{high - 1}" for low, high in np.c_[edges[:-1], edges[1:]]]
    axis = Axis.from_labels(random.permutation(labels).tolist(), "age")
    assert axis.labels == tuple(labels)
    assert [*axis.starts, axis.ends[-1]] == edges.tolist()


def changed(**cells):
    table = study().astype(object)
    for column, value in cells.items():
        table.loc[5, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (study().drop(columns="count"), {}, "no 'count' column"),
        (study().drop(columns="population"), {}, "no denominator"),
        (study().drop(columns="area"), {}, "no 'area' column"),
        (study().iloc[:0], {}, "no rows"),
        (study().assign(count=0), {}, "no cases"),
        (study().assign(count=np.nan), {}, "nothing to fit"),
        (changed(count=-3), {}, "'count' is negative in row 5 (-3)"),
        (changed(count="many"), {}, "'count' is not a number in row 5 (many)"),
        (changed(population=np.inf), {}, "'population' is not a number in row 5 (inf)"),
        (changed(population=0), {}, "zero in row 5"),
        (changed(count=1e9), {"scale": "proportion"}, "larger than the population in row 5"),
        (changed(count=None, count_min=9, count_max=1), {}, "No whole number"),
        (changed(count=None, count_min=9), {}, "no 'count_max' in row 5"),
        (changed(count=None, count_max=1e9), {}, "too wide in row 5"),
        (changed(area="Z"), {}, "lacks 1 area id of the table: Z"),
        (changed(area=None), {}, "'area' is blank in row 5"),
        (changed(age="young"), {}, "holds 'young'"),
        (changed(age="10-19"), {}, "'0-14' with '10-19'"),
        (changed(period="2001"), {}, "is repeated in rows 5 and 6"),
        (changed(x=None), {"covariates": ["x"]}, "'x' is blank in row 5"),
        (study(), {"covariates": ["X"]}, "Did you mean 'x'?"),
        (changed(sd=1), {"scale": "mean"}, "'sd' is blank or not positive"),
    ],
)
def test_a_wrong_table_is_named_with_its_rows(table, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        check_table(table, Territory.from_ids(AREAS, PAIRS), **options)


def test_all_problems_come_in_one_message():
    with pytest.raises(InputError, match=r"(?s)3 problems.*negative.*young.*Z"):
        check_table(changed(count=-1, age="young", area="Z"), Territory.from_ids(AREAS))


@pytest.mark.parametrize("codes", [("f", "m"), (1, 2)])
def test_strata_are_the_categories_needed_to_tell_rows_apart(codes):
    table = pd.concat(study(seed).assign(sex=code, again=f"sex {code}") for seed, code in enumerate(codes))
    checked = check_table(table.assign(region=table["area"] < "D", id=[f"r{n}" for n in range(len(table))]))
    assert checked.strata == ("sex",)
    assert "sex" in checked.warnings[0]
