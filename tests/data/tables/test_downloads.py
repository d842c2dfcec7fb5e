"""Files as their publishers give them. Totals are computed here by other means than the reader's."""

import csv
import re

import pandas as pd
import pytest

from lexismap_data.files import Limits, Upload
from lexismap_data.tables import canonical_csv
from tests.data.tables.forms import read, rows, said, table_of


@pytest.fixture
def raw(shared):
    return lambda name: Upload.from_path(shared / "data" / "raw" / name, Limits())


def lines_of(file):
    return file.content.decode("utf-8-sig").splitlines()


def test_wonder_gives_the_reference_table(raw, shared):
    table = table_of(raw("cdc_wonder/state_age_sex_year_hispanic_2015_2020.txt"))
    assert (len(table), table["count"].sum(), table["count_max"].count()) == (6732, 1_279_877, 1869)
    expected = (shared / "data/test/us_hispanic_mortality/data.csv").read_text().splitlines()
    assert canonical_csv(table).splitlines() == expected


@pytest.mark.parametrize(
    "name",
    [
        "CDCAlcoholDeaths.txt",
        "CDCDrugDeaths.txt",
        "CDCSuicideDeaths.txt",
        "drug_deaths_state_year.txt",
        "cancer_incidence_age_year.txt",
        "lung_cancer_resaved_by_spreadsheet.csv",
    ],
)
def test_wonder_totals(raw, name):
    file = raw(f"cdc_wonder/{name}")
    records = csv.DictReader(lines_of(file), delimiter="," if name.endswith("csv") else "\t")
    records = [row for row in records if row["Population"] and not row.get("Notes") and "NS" not in row.values()]
    table = table_of(file)
    assert len(table) == len(records)
    assert table["count"].sum() == sum(int(row.get("Deaths") or row["Count"]) for row in records)
    assert table["population"].sum() == sum(int(row["Population"]) for row in records if row["Population"].isdigit())
    assert "age" not in table or {"0", "1-4" if "CDC" not in name else "100+"} < set(table["age"])


def hmd_sum(file):
    return sum(float(value) for line in lines_of(file)[3:] for value in line.split()[2:4])


def test_hmd_deaths_with_exposures(raw):
    deaths, exposures = raw("hmd/uk/Deaths_1x1.txt"), raw("hmd/uk/Exposures_1x1.txt")
    table = table_of(exposures, deaths)
    assert len(table) == 73 * 111 * 2
    assert [table["count"].sum(), table["population"].sum()] == pytest.approx([hmd_sum(deaths), hmd_sum(exposures)])
    assert "no denominator" in said(read(deaths))


def test_hmd_deaths_with_rates(raw):
    deaths = raw("hmd/canada/Deaths_5x1.txt")
    table = table_of(deaths, raw("hmd/canada/Mx_5x1.txt"))
    assert table["count"].sum() == pytest.approx(hmd_sum(deaths))
    first = [float(lines_of(raw(f"hmd/canada/{kind}_5x1.txt"))[3].split()[2]) for kind in ("Deaths", "Mx")]
    assert table["population"].iloc[0] == pytest.approx(first[0] / first[1])


@pytest.mark.parametrize("name", ["ClaytonSchifflers1987StatMed", "Holford1983Biometrics", "brcamort"])
def test_nci_layouts(raw, name):
    file = raw(f"nci_apc/{name}.csv")
    figures = pd.DataFrame(csv.reader(lines_of(file)[5:])).astype(float).to_numpy()
    text, book = table_of(file), table_of(raw(f"nci_apc/{name}.xlsx"))
    assert text[["count", "population"]].to_numpy().ravel() == pytest.approx(figures.ravel())
    pd.testing.assert_frame_equal(text.reset_index(drop=True), book.reset_index(drop=True), rtol=1e-8)


def test_satscan(raw):
    cases, people = raw("satscan/nm.cas"), raw("satscan/nm.pop")
    table = table_of(cases, people, raw("satscan/nm.geo"))
    assert len(table) == 32 * 19 * 18 * 2
    assert table["count"].sum() == sum(int(line.split()[1]) for line in lines_of(cases))
    census = {
        year: sum(int(row[2]) for row in map(str.split, lines_of(people)) if row[1] == year) for year in ("73", "82")
    }
    assert table["population"][table["period"] == "1976"].sum() == pytest.approx(
        census["73"] * 2 / 3 + census["82"] / 3
    )


@pytest.mark.slow
def test_eurostat(raw):
    file = raw("eurostat/demo_r_mwk_ts.tsv")
    header, *lines = (line.split("\t") for line in lines_of(file))
    cells = [
        cell
        for line in lines
        if line[0][0] != "T"
        for week, cell in zip(header[1:], line[1:], strict=True)
        if "W99" not in week
    ]
    people = "freq,unit,sex,geo\\TIME_PERIOD\t2000 \t2020 \n" + "".join(
        f"A,NR,{line[0].replace(',NR', '')}\t9000000 e\t9500000 \n" for line in lines
    )
    table = table_of(file, ("demo_pjan.tsv", people))
    table = table[table["sex"] != "total"]  # a country that gives nothing else
    assert table["count"].sum() == sum(int(number) for number in re.findall(r"\d+", " ".join(cells)))
    assert set(table["sex"]) == {"female", "male"} and table["period"].max() == "2020-W50"
    assert table["population"].max() == pytest.approx(9_500_000 * 7 / 365, rel=0.01)


def test_seer_stat(raw):
    file = raw("seerstat/esophagus2018_0120.txt")
    both = [row for row in csv.DictReader(lines_of(file), delimiter="\t") if row["Sex"] == "Male and female"]
    assert table_of(file)["count"].sum() == sum(int(row["Count"]) for row in both)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gbd/sample_gbd_data.csv", "only rates"),
        pytest.param("eurostat/demo_r_mwk_ts.tsv", "no denominator", marks=pytest.mark.slow),
        ("ons/publishedweek532020.xlsx", "several sheets"),
        ("seerstat/breast.example.dic", "SEER*Stat dictionary"),
        ("satscan/nm.cas", "file of populations"),
        ("satscan/nm.pop", "no 'count' column"),
        ("hmd/canada/Mx_5x1.txt", "only rates"),
    ],
)
def test_the_rest_is_refused_with_its_cause(raw, name, cause):
    reading = read(raw(name))
    assert reading.table is None and cause in said(reading)


def test_gbd_numbers_and_rates_give_populations():
    lines = [
        "measure_name,location_id,location_name,sex_name,age_id,age_name,metric_id,metric_name,year,val,upper,lower"
    ]
    for age, factor in (("5,<5 years", 1), ("22,All ages", 9)):
        for metric, value in (("1,Number", 50 * factor), ("2,Percent", 0.5), ("3,Rate", 25)):
            lines.append(f"Deaths,67,Japan,Male,{age},{metric},2019,{value},{value + 1},{value / 2}")
    assert rows("\n".join(lines)) == [["Japan", "0-4", "2019", "Deaths", "male", 50, 200_000]]
