"""Headings in several tiers, and several tables in a file."""

import pytest

from tests.data.tables.forms import read, rows, said, workbook

PEOPLE = ("people.csv", "Area,Sex,Population\nA,male,100\nA,female,110\nB,male,200\nB,female,210\n")
BY_SEX = [["A", "female", 2, 110], ["A", "male", 1, 100], ["B", "female", 4, 210], ["B", "male", 3, 200]]


def deaths(text, **choices):
    return read(("deaths.csv", text), PEOPLE, **choices)


@pytest.mark.parametrize(
    "text",
    [
        ",Males,,Females,\nArea,Number,%,Number,%\nA,1,25,2,33\nB,3,75,4,67",
        "Deaths and rates\n,Males,,,Females,,\nArea,No.,Rate,95% CI,No.,Rate,95% CI\n"
        "A,1,9.5,8-11,2,7,6-8\nB,3,9,8-9,4,7,6-8",
        "Area,Deaths,,,Rate per 1000,,\n,Total,Males,Females,Total,Males,Females\nA,3,1,2,9,9,9\nB,7,3,4,9,9,9",
        "Sex,Males,Females\nUnit,Number,Number\nArea,,\nA,1,2\nB,3,4",
        ",Males,,Females\nArea,Deaths,,Deaths\nA,1,,2\nB,3,,4",
        "Area,Males,Females,Total\n,Deaths,Deaths,\nA,1,2,3\nB,3,4,7",
        "Area,,Males,Females\nCode,Name,Deaths,Deaths\nA,Aa,1,2\nB,Bb,3,4",
        ",Males,,Females,\nArea,Deaths,,Deaths,\nA,1,p,2,\nB,3,,4,e\n\n:,not available",
        ",Sexo,\n,Hombres,Mujeres\nA,1,2\nB,3,4",
        "Males\nArea,Deaths\nA,1\nB,3\n\nFemales\nArea,Deaths\nA,2\nB,4",
        "Males,,,Females,\nArea,Deaths,,Area,Deaths\nA,1,,A,2\nB,3,,B,4",
        "Deaths by area\n\nTable 1: men\nArea,Deaths\nA,1\nB,3\nSource: us\n\nTable 2: women\nArea,Deaths\nA,2\nB,4",
        ",Males,Females\nArea,Deaths,Deaths\nA,1,2\n\n,Males,Females\nArea,Deaths,Deaths\nB,3,4",
    ],
)
def test_deaths_by_sex(text):
    assert rows(("deaths.csv", text), PEOPLE) == BY_SEX


def test_quarters_under_years():
    text = ",2019,,2020,\nArea,Q3,Q4,Q1,Q2\nA,1,2,3,4\n"
    found = rows(("deaths.csv", text), "Area,Population\nA,400\n")
    assert [row[1:3] for row in found] == [["2019-Q3", 1], ["2019-Q4", 2], ["2020-Q1", 3], ["2020-Q2", 4]]


def test_dates_over_sexes_with_a_first_row_of_suppressed_counts():
    text = ";31.12.2019;;31.12.2020;\nKreis;männlich;weiblich;männlich;weiblich\nA;<5;<5;<5;<5\nB;5;6;7;8\n"
    table = deaths(text).table
    assert table["count_max"].count() == 4 and table.groupby("period")["count"].sum().to_dict() == {
        "2019": 11,
        "2020": 15,
    }


def test_sheets_that_do_not_say_what_they_hold_are_the_counts_of_a_population():
    book = workbook(**{year: [["Area", "M", "F"], ["A", 1, 2], ["B", 3, 4]] for year in ("2019", "2020")})
    assert [row[3] for row in rows(book, PEOPLE)] == [2, 1, 2, 1, 4, 3, 4, 3]


def test_a_list_of_cases_is_not_cut_where_an_age_is_in_words():
    reading = deaths("Area,Sex,Age\nA,M,85+\nB,F,4\n\nA,M,85+\nB,M,7\n")
    assert len(reading.files) == 2 and reading.table["count"].sum() == 4


def test_single_years_of_age_under_sexes():
    text = ",Males,,,Females,,\nArea,0,1,2,0,1,2\nA,0,1,2,3,4,5\n"
    people = "Area,Age,Sex,Population\n" + "".join(f"A,{age},{sex},100\n" for age in range(3) for sex in "MF")
    assert [row[3] for row in rows(("deaths.csv", text), people)] == [3, 0, 4, 1, 5, 2]


def test_one_population_beside_yearly_deaths():
    text = "Area,Deaths,,Population\n,2019,2020,\nA,1,2,100\n"
    assert rows(text) == [["A", "2019", 1, 100], ["A", "2020", 2, 100]]


def test_a_unit_under_its_measure():
    text = ",2019,,2020,\nArea,Deaths,Population,Deaths,Population\n,no.,'000,no.,'000\nA,1,2,3,4\n"
    assert rows(text) == [["A", "2019", 1, 2000], ["A", "2020", 3, 4000]]


def test_years_as_headings_between_the_rows():
    text = ",Males,,Females,\nArea,Deaths,Population,Deaths,Population\n2019,,,,\nA,1,10,2,20\n2020,,,,\nA,3,30,4,40\n"
    assert [row[1:4] for row in rows(text)] == [
        ["2019", "female", 2],
        ["2019", "male", 1],
        ["2020", "female", 4],
        ["2020", "male", 3],
    ]


def test_a_tier_that_is_not_understood_is_asked_about():
    text = ",Males,,Females,\nArea,Lung,Skin,Lung,Skin\nA,1,5,2,6\nB,3,7,4,8"
    assert "What are the headings 'Lung' and 'Skin' in line 2" in said(deaths(text))
    table = deaths(text, answers={"headings-lung": "keep"}).table
    assert table.groupby("heading 1")["count"].sum().to_dict() == {"Lung": 10, "Skin": 26}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",,Males,,,Females,\nArea,0-4,5-9,10+,0-4,5-9,10+\nA,1,2,3,4,5,6", "Column B has no heading for its sex"),
        (",Males,,,,Females,\nArea,0-4,5+,0-4,5+,0-4,5+\nA,1,2,3,4,5,6", "Columns B and D have the same headings"),
        ("Lung, men\nArea,Deaths\nA,1\nB,3\n\nSkin, women\nArea,Deaths\nA,2\nB,4", "may be of different things"),
    ],
)
def test_doubt_is_voiced_with_the_way_out(text, cause):
    reading = deaths(text)
    assert reading.table is None and cause in said(reading) and "--recipe" in said(reading)


def test_one_of_several_tables_is_chosen():
    text = "Lung\nArea,Deaths\nA,1\nB,3\n\nSkin\nArea,Deaths\nA,2\nB,4"
    reading = deaths(text, answers={"table of deaths.csv": "table 2"})
    assert reading.table["count"].tolist() == [2, 4] and "Not used: deaths.csv:table 1" in said(reading)


def test_a_table_of_one_sex_is_set_against_that_sex():
    assert rows(("deaths.csv", "Deaths of women\nArea,Deaths\nA,2\nB,4"), PEOPLE) == BY_SEX[::2]


def test_a_sheet_that_cannot_be_read_does_not_drop_out_of_its_series():
    good = [["Area", "Deaths", "Population"], ["A", 1, 10]]
    reading = read(workbook(**{"2019": good, "2020": good, "2021": [["Area", "Deaths", "Deaths"], ["A", 1, 10]]}))
    assert reading.table is None and "several sheets" in said(reading)


def test_a_year_whose_sheet_holds_no_table_is_warned_of():
    good = [["Area", "Deaths", "Population"], ["A", 1, 10]]
    reading = read(workbook(**{"2019": good, "2020": good, "2021": [["Xa", "Xb"], ["A", 1]]}))
    assert ["'2021'" in note.text for note in reading.notes if note.is_warning] == [True]


def test_a_name_and_a_title_that_disagree_are_refused():
    sheets = {
        name: [[f"Deaths in {year}"], ["Area", "Deaths", "Population"], ["A", 1, 10]]
        for name, year in (("2019", 2020), ("2020", 2021))
    }
    reading = read(workbook(**sheets))
    assert reading.table is None and "disagree about their period" in said(reading)
