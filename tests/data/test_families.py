"""Reading birth histories, HIV inputs and blood pressures in the forms in which they come."""

import numpy as np
import pandas as pd
import pytest

from lexismap import InputError
from lexismap.models.child.births import check_births, child_months
from lexismap.models.hiv.checking import check_tables
from lexismap_data.boundaries import BoundaryChoices
from lexismap_data.dataset import About
from lexismap_data.families.births import read_births
from lexismap_data.families.hiv import read_hiv
from lexismap_data.families.pressure import read_pressures
from lexismap_data.files import Limits, Upload
from lexismap_data.simulated.births import simulate_survey
from lexismap_data.simulated.hiv import simulate_epidemic
from lexismap_data.tables.plain import read_plain
from tests.simulated import write_recode

NONE = BoundaryChoices()


@pytest.fixture(scope="module")
def survey():
    return simulate_survey(About(title=""), regions=5, clusters=40)[0]


def csv(name, table, **options):
    return Upload(name, table.to_csv(index=False, **options).encode())


def months(inputs):
    return (
        child_months(check_births(inputs.tables["births"], inputs.territory, True), 1)
        .drop(columns="cluster")
        .groupby(["area", "urban", "period", "band"])
        .sum()
    )


@pytest.mark.parametrize("suffix", [".dta", ".sav", ".csv"])
def test_a_dhs_recode_gives_the_months_of_the_plain_table(survey, tmp_path, suffix):
    path = write_recode(survey, tmp_path / f"XXBR71FL{suffix}")
    inputs = read_births(
        [Upload.from_path(path, Limits()), Upload("map.geojson", survey.areas.to_json().encode())], NONE
    )
    pd.testing.assert_frame_equal(months(inputs), months(survey))
    assert len(inputs.tables["births"].columns) == 9


def test_dates_and_pooled_surveys(survey):
    births = survey.tables["births"]
    dates = {
        f"{kind}_date": [f"{1900 + (each - 1) // 12}-{(each - 1) % 12 + 1:02}-15" for each in births[f"{kind}_cmc"]]
        for kind in ("birth", "interview")
    }
    dated = births.drop(columns=["birth_cmc", "interview_cmc"]).assign(**dates).rename(columns=str.upper)
    inputs = read_births(
        [
            csv("a.csv", births),
            csv("b.csv", dated, sep=";", decimal=",", na_rep="NA"),
            csv("shares.csv", survey.tables["shares"]),
        ],
        NONE,
    )
    np.testing.assert_allclose(months(inputs), 2 * months(survey))
    assert (len(check_births(inputs.tables["births"], None, True).strata), len(inputs.tables["shares"])) == (80, 5)


def test_the_spelling_of_residence_does_not_split_a_stratum(survey):
    births = survey.tables["births"]
    mixed = births.assign(residence=births["residence"].mask(births.index % 2 == 0, births["residence"].str.upper()))
    strata = check_births(read_births([csv("a.csv", mixed)], NONE).tables["births"], None, True).strata
    assert (len(strata), len(set(strata))) == (40, 10)


def test_a_region_that_is_not_on_the_map_can_be_matched(survey):
    files = [
        csv("a.csv", survey.tables["births"].replace({"X002": "Elsewhere"})),
        Upload("map.geojson", survey.areas.to_json().encode()),
    ]
    with pytest.raises(InputError, match="'Elsewhere'"):
        read_births(files, NONE)
    pd.testing.assert_frame_equal(
        months(read_births(files, BoundaryChoices(matches={"Elsewhere": "X002"}))), months(survey)
    )


def test_hiv_tables_are_known_by_their_columns_and_faults_by_their_lines():
    given = simulate_epidemic(About(title=""), districts=8)[0]
    tables = {
        f"{number}.csv": table.rename(columns={"area": "area_id", "age": "age_group"})
        for number, table in enumerate(given.tables.values())
    }
    shapes = Upload("areas.geojson", given.areas.to_json().encode())
    inputs = read_hiv([shapes, *(csv(*each) for each in tables.items())], NONE)
    assert (set(inputs.tables), inputs.territory.graph.to_pairs(), len(inputs.areas)) == (
        set(given.tables),
        given.territory.graph.to_pairs(),
        13,
    )
    tables["1.csv"].loc[0, "estimate"] = 7
    with pytest.raises(InputError, match=r"1.csv: 'estimate' is outside 0 to 1 in line 2 \(7"):
        read_hiv([csv(*each) for each in tables.items()], NONE)


def test_optional_hiv_columns_are_known_in_any_case():
    given = simulate_epidemic(About(title=""), districts=8)[0]
    plain, shouted = (
        check_tables(
            read_hiv(
                [csv(f"{kind}.csv", table.rename(columns=spell)) for kind, table in given.tables.items()], NONE
            ).tables
        )
        for spell in (str, lambda name: name.upper().replace("_", " "))
    )
    for kind, table in plain.items():
        pd.testing.assert_frame_equal(shouted[kind], table)


@pytest.mark.parametrize(
    "content",
    [
        b'n,p\n"4,140",0.5\n264,NA\n',
        b"n;p\n4.140;0,5\n264;NA\n",
        b"n\tp\n4,140\t0.5\n264\t\n",
        b"n;p\n4 140;0,5\n264;\n",
    ],
)
def test_thousands_are_not_taken_for_decimals(content):
    assert read_plain(Upload("a.csv", content), Limits(), ()).to_numpy().tolist() == [["4140", "0.5"], ["264", ""]]


def test_a_last_row_with_one_value_is_kept_and_a_note_is_not():
    content = b"area,n,sbp_mean\nChad,50,120\nSouth Africa,,\nSource: our survey,,\n"
    assert read_plain(Upload("a.csv", content), Limits(), ())["area"].tolist() == ["Chad", "South Africa"]


def test_pressures_take_usual_names_and_spellings():
    table = pd.DataFrame(
        {
            "Country": ["NA", "ZA"],
            "Year": [2010, 2012],
            "Sex": ["M", "women"],
            "Age group": ["40 to 49", "80 and over"],
            "SBP_mean": [130.5, 141],
        }
    )
    found = read_pressures([csv("a.csv", table)], NONE).tables["table"]
    assert found.to_numpy().tolist() == [
        ["NA", "2010", "male", "40-49", "130.5"],
        ["ZA", "2012", "female", "80+", "141.0"],
    ]


@pytest.mark.parametrize("seed", range(6))
def test_any_table_comes_back_as_it_was_written(seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "area": random.choice(["01", "São Tomé", 'a "b", c; d'], 9),
            "n": random.normal(size=9).round(3),
            "other": random.integers(9, size=9),
        }
    )
    sep, encoding = ",;\t"[seed % 3], ("utf-8-sig", "utf-16")[seed // 3]
    content = ("A title\n\n" + table.to_csv(index=False, sep=sep, decimal="," if sep == ";" else ".")).encode(encoding)
    found = read_plain(Upload("a.csv", content), Limits(), {"area", "n"})
    assert found.astype({"n": float, "other": int}).to_numpy().tolist() == table.to_numpy().tolist()
    assert found.index[0] == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,b,c\n1,2,3\n1,2,3,4\n1,2,3\n", "line 3"),
        (b"a,a\n1,2\n", "more than one"),
        (b"a;b\n4.140;2\n264;3\n", r"line 2 \(4.140\) separates thousands or decimals"),
        (b"a\tb\n4,140\t2\n264\t3\n", "separates thousands or decimals"),
        (b"<stata_dta>x", "not a readable"),
    ],
)
def test_a_broken_file_is_named(content, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        read_plain(Upload("a.csv", content), Limits(), ())
