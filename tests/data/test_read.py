import argparse

import pandas as pd
import pytest

import lexismap
import lexismap_data
from lexismap_app.cli import main
from lexismap_app.commands.sources import add_source_arguments
from lexismap_data.options import NAMES
from lexismap_data.tables import canonical_csv


@pytest.fixture
def cases(tmp_path):
    rows = [
        (
            state,
            age,
            year,
            cause,
            20 + age + year % 7 + ord(state[0]) % 9 * 3 + len(cause) ** 2,
            50_000 + 1_000 * len(state),
        )
        for state in ("Ohio", "Indiana", "Michigan", "Kentucky")
        for age in (50, 55, 60, 65)
        for year in range(2010, 2016)
        for cause in ("lung", "colon")
    ]
    table = pd.DataFrame(rows, columns=["where", "age", "year", "cause", "n1", "population"])
    table.assign(age=[f"{age}-{age + 4}" for age in table["age"]]).to_csv(tmp_path / "cases.csv", index=False)
    return tmp_path / "cases.csv"


def test_every_option_of_the_command_is_a_keyword():
    parser = argparse.ArgumentParser()
    add_source_arguments(parser, "TABLE")
    assert set(vars(parser.parse_args(["a.csv"]))) == {*NAMES, "source", "model"}


def test_it_reads_what_the_command_reads_and_the_result_fits(cases, tmp_path):
    data = lexismap_data.read(
        cases,
        areas="us-states",
        extent="table",
        column={"where": "area", "n1": "count"},
        keep={"cause": "lung"},
        age_groups=10,
        periods="2011-2015",
    )
    flags = "--areas us-states --extent table --column where=area --column n1=count --keep cause=lung --age-groups 10"
    assert main(["check", str(cases), *flags.split(), "--periods", "2011-2015", "--out", str(tmp_path / "t.csv")]) == 0
    assert canonical_csv(data.table).encode() == (tmp_path / "t.csv").read_bytes()
    assert data.table["count"].sum() == pd.read_csv(cases).query("cause == 'lung' and year > 2010")["n1"].sum()
    fit = lexismap.fit(data.table, data.areas, data.model, neighbours=data.neighbours)
    assert fit.areas["area"].nunique() == 4


def test_a_question_or_a_misspelt_option_is_an_error_that_says_what_to_give(cases):
    with pytest.raises(lexismap.InputError, match="--column"):
        lexismap_data.read(cases)
    with pytest.raises(lexismap.InputError, match=r"no option 'sheets'.*sheet"):
        lexismap_data.read(cases, sheets="2020")


def test_a_doubt_about_the_table_is_a_warning(cases):
    table = pd.read_csv(cases).query("cause == 'lung'").drop(columns="cause")
    table.loc[table["year"] == 2015, "n1"] //= 4
    table.rename(columns={"where": "area", "n1": "count"}).to_csv(cases, index=False)
    with pytest.warns(UserWarning, match="2015"):
        lexismap_data.read(cases)
