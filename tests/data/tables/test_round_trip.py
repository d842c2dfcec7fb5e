from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from lexismap_data.dataset import BUNDLE
from lexismap_data.tables import canonical_csv, template
from tests.data.tables.forms import FORMS, assert_same, keys_of, read, said, table_of

TABLES = sorted(BUNDLE.glob("*/*.csv"))
TABLES = [path for path in TABLES if "count" in path.read_text(encoding="utf-8").partition("\n")[0].split(",")]


def bundled(path):
    table = pd.read_csv(path, dtype=dict.fromkeys(["area", "age", "period"], str))
    return table.astype(dict.fromkeys(table.select_dtypes("number"), float))


def check_form(table, form):
    if "across" in form:
        table = table[[*keys_of(table), "count", "population"]]
    files = FORMS[form](table)
    reading = read(*files)
    if reading.table is None:  # such as 574.355, with nothing to show what the point is
        assert [option.field for question in reading.questions for option in question.options][:1] == ["decimal"], said(
            reading
        )
        reading = read(*files, decimal="comma" if form in ("continental", "spaced", "code page") else "point")
    found = reading.table
    assert found is not None, said(reading)
    assert_same(*(each.dropna(subset=["count", "population"], how="all") for each in (found, table)))


QUICK = ("belgium_lung", "us_nc_sids", "us_road_deaths")


@pytest.mark.parametrize(
    "path",
    [pytest.param(path, marks=() if path.parent.name in QUICK else pytest.mark.slow) for path in TABLES],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_bundled_table_reads_the_same_in_every_form(path):
    table = bundled(path)
    assert_same(table_of(path.read_text(encoding="utf-8")), table)
    first = next(key for key in ("area", "age") if key in table)
    table = table[table[first].isin(table[first].unique()[: max(5, 600 * table[first].nunique() // len(table))])]
    for form in FORMS:
        if form != "ages across" or "age" in table:
            check_form(table, form)


def random_table(seed):
    rng = np.random.default_rng(seed)
    starts = np.cumsum([0, *rng.choice([1, 4, 5, 10], rng.integers(3, 6))])
    ages = [f"{a}-{b - 1}" if b - a > 1 else str(a) for a, b in pairwise(starts)] + [f"{starts[-1]}+"]
    year, width = rng.integers(1950, 2010), rng.choice([1, 5])
    periods = [f"{at}-{at + 4}" if width > 1 else str(at) for at in year + width * np.arange(rng.integers(2, 5))]
    areas = [["01001", "01003", "10001"], ["NA", "ZA", "BW"], ["São José", "Évora", "Münster, Stadt"]][seed % 3]
    table = pd.MultiIndex.from_product([areas, ages, periods], names=["area", "age", "period"]).to_frame(index=False)
    table["population"] = rng.uniform(2000, 10.0 ** rng.integers(4, 8), len(table)).round(rng.integers(0, 4))
    table["count"] = np.where(rng.random(len(table)) < 0.1, np.nan, rng.poisson(table["population"] / 500))
    return table


@pytest.mark.parametrize("seed", range(3))
def test_a_random_table_reads_the_same_in_every_form(seed):
    for form in FORMS:
        check_form(random_table(seed), form)


@pytest.mark.parametrize("seed", range(6))
def test_the_clean_file_reads_back_to_the_last_digit(seed):
    table = random_table(seed)
    table["population"] = (table["population"] / 7) if seed % 2 else (table["population"] % 900 + 1.001).round(3)
    table["=group"] = np.resize(["=1+1", "@home", "-x", "+44 a", "plain"], len(table))
    text = canonical_csv(table)
    assert ",=" not in text and ",@" not in text
    assert canonical_csv(table_of(text)) == text
    assert table_of(text)["population"].tolist() == table["population"].tolist()
    assert table_of(text)["=group"].tolist() == table["=group"].tolist()


def test_the_template_is_canonical():
    assert canonical_csv(table_of(template())) == template()
