"""Ages that are not in years, or that the two files do not share."""

import pytest

from tests.data.tables.forms import read, rows, said, table_of


def by_age(name, figures):
    return f"Area,Age,{name}\n" + "".join(f"A,{age},{figure}\n" for age, figure in figures.items())


def warnings(reading):
    return " ".join(note.text for note in reading.notes if note.is_warning)


CHILDREN = by_age("Population", {"0": 100, "1-4": 400})


@pytest.mark.parametrize(
    "parts",
    [
        "0-6 days|7-27 days|28-364 days",
        "<1 day|1-6 days|1-3 weeks|4-51 weeks",
        "0 a 6 dias|7 a 27 dias|28 a 364 dias",
        "under 28 days|28 days to 1 year",
        "0-1 months|1-6 months|6-12 months",
        "Early Neonatal|Late Neonatal|Post Neonatal",
        "<24 hours|1-27 days|28 days - 11 months",
        "0-5 Monate|6-11 Monate",
    ],
)
def test_parts_of_the_first_year_are_summed(parts):
    deaths = dict.fromkeys(parts.split("|"), 2)
    assert rows(by_age("Deaths", deaths | {"12-59 months": 1}), CHILDREN) == [
        ["A", "0", 2 * len(deaths), 100],
        ["A", "1-4", 1, 400],
    ]


@pytest.mark.parametrize("extra", [{"<28 days": 3}, {"<1 year": 7}])
def test_sums_among_the_parts_are_not_counted_twice(extra):
    deaths = {"0-6 days": 1, "7-27 days": 2, "28-364 days": 4} | extra
    assert rows(by_age("Deaths", deaths), CHILDREN) == [["A", "0", 7, 100]]


def test_parts_that_leave_a_gap_are_refused():
    assert "do not make up whole years" in said(read(by_age("Deaths", {"0-6 days": 1, "28-364 days": 2}), CHILDREN))


def test_live_births_count_once_and_person_years_add_up():
    text = "Age,Deaths,Population\n0-27 days,3,{}\n28-364 days,2,1000\n"
    assert rows(text.format(1000)) == [["0", 5, 1000]]
    assert rows(text.format(80)) == [["0", 5, 1080]]
    assert read("Age,Deaths,Population\n0-5 months,3,500\n6-11 months,2,500\n").questions


def test_a_year_with_an_absent_part_is_unknown_unless_told():
    deaths = "Area,Age,Deaths\nA,0-27 days,1\nA,28-364 days,2\nB,0-27 days,4\n"
    people = "Area,Age,Population\nA,0,10\nB,0,20\n"
    assert [row[2] for row in rows(deaths, people)] == [3, ""]
    assert [row[2] for row in rows(deaths, people, absent="zero")] == [3, 4]


PEOPLE = by_age("Population", {"0": 10, "1-39": 20, "40-99": 30, "100+": 40})


@pytest.mark.parametrize("codes", ["205 311 439 440 502 999", "2005 3011 4039 4040 4102 4998"])
def test_ages_coded_with_their_unit(codes):
    cases = "Area,Idade,Data\n" + "".join(f"A,{code},1022019\n" for code in [*codes.split()[1:]])
    table = table_of(f"{cases}A,{codes.split()[0]},25022019\n", PEOPLE).set_index("age")
    assert table["count"].to_dict() == {"0": 2, "1-39": 1, "40-99": 1, "100+": 1}
    assert set(table["period"]) == {"2019"}


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        ("DOB,Date of death", ["1979-06-15,2019-06-14", "1979-06-15,2019-06-15", ",2019-01-01"]),
        ("Fecha de nacimiento,Fecha de defunción", ["15/06/1979,01/02/2019", "15/06/1979,01/07/2019"]),
        ("DTNASC,DTOBITO", ["15061979,1022019", "15061979,1072019"]),
        ("Geburtsdatum,Datum", ["15.06.79,01.02.19", "15.06.79,01.07.19"]),
        ("birth_date,onset date", ["29021,43497", "29021,43647"]),
    ],
)
def test_ages_from_dates_of_birth(header, lines):
    table = table_of(f"Area,Sex,{header}\n" + "".join(f"A,F,{line}\n" for line in lines), PEOPLE)
    assert table.set_index("age")["count"].to_dict() == {"0": 0, "1-39": 1, "40-99": 1, "100+": 0}


def test_a_birth_after_the_case_is_refused():
    assert "birth is later" in said(read("Area,Sex,DOB,Date\nA,F,2020-01-01,2019-01-01\n", PEOPLE))


def test_populations_for_some_ages_are_not_set_against_all_cases_unasked():
    files = "Area,Deaths\nA,5\n", by_age("Population", {"15-39": 10, "50-64": 20})
    assert read(*files).table is None and "under 15, 40-49 and 65+" in said(read(*files))
    assert rows(*files, answers={"ages": "same"}) == [["A", 5, 30]]


def test_counts_for_some_ages_or_one_sex_against_everyone_are_warned_of():
    people = "Area,Population\nA,100\n"
    assert "under 50" in warnings(read(by_age("Deaths", {"50-69": 1, "70+": 2}), people))
    assert "male" in warnings(read("Area,Sex,Deaths\nA,F,1\n", people))
    reading = read(by_age("Deaths", {"0-69": 1, "70+": 2}), people)
    assert reading.table["count"].tolist() == [3] and not warnings(reading)


def test_a_sum_that_lacks_a_row_is_warned_of():
    people = "Area,Age,Population\nA,0-49,10\nA,50+,10\nB,0-49,10\n"
    assert "too small" in warnings(read("Area,Deaths\nA,1\nB,1\n", people))
    files = people.replace("Population", "Deaths"), "Area,Population\nA,100\nB,100\n"
    assert "no cases" in warnings(read(*files))
    assert rows(*files, absent="unknown") == [["A", 20, 100], ["B", "", 100]]


def test_a_last_single_age_is_open_if_it_outnumbers_the_one_before():
    deaths = by_age("Deaths", {"88": 1, "89": 1, "90": 1, "91": 1, "92+": 5})
    assert rows(deaths, by_age("Population", {"88": 50, "89": 40, "90": 150}))[-1] == ["A", "90+", 7, 150]
    deaths, people = by_age("Deaths", {"89": 30, "90": 140}), by_age("Population", {"89": 200, "90": 150, "91+": 400})
    assert rows(deaths, people)[-1] == ["A", "90+", 140, 550]


def test_a_last_single_age_is_otherwise_asked_about():
    files = by_age("Deaths", {"88+": 9}), by_age("Population", {"88": 50, "89": 40, "90": 30})
    assert "Does it stand for 90+" in said(read(*files))
    assert rows(*files, answers={"last-age-of-populations": "open"}) == [["A", "88+", 9, 120]]


def test_single_years_with_gaps_ask_whether_nobody_died():
    files = by_age("Deaths", {"1": 1, "3": 2}), CHILDREN
    assert read(*files).questions[0].options[0].flag == "--absent zero"
    assert rows(*files, absent="zero") == [["A", "0", 0, 100], ["A", "1-4", 3, 400]]


@pytest.mark.parametrize(
    ("header", "ages"),
    [("Age (days)", ["10", "400"]), ("age_months", ["11.5", "40"]), ("Edad,Unidad edad", ["10,días", "3,años"])],
)
def test_the_unit_of_age_in_a_heading_or_a_column(header, ages):
    cases = f"Area,{header},Date\n" + "".join(f"A,{age},2019-01-01\n" for age in ages)
    assert rows(cases, CHILDREN) == [["A", "0", "2019", 1, 100], ["A", "1-4", "2019", 1, 400]]


def test_units_of_age_that_are_codes_are_refused():
    cases = "Area,Age,Age unit,Date\nA,10,1,2019-01-01\nA,3,3,2019-01-01\n"
    assert "unit of each age" in said(read(cases, CHILDREN, file_roles={"a.csv": "case-list"}))


def test_months_in_the_heading_or_across():
    assert rows("Age in months,Deaths,Population\n0-5,1,40\n6-11,2,50\n12-23,2,99\n") == [["0", 3, 90], ["1", 2, 99]]
    deaths = "Area,0-27 days,28-364 days,1-4\nA,1,2,4\n"
    assert rows(deaths, CHILDREN) == [["A", "0", 3, 100], ["A", "1-4", 4, 400]]


def test_a_list_of_nothing_but_places_and_dates_keeps_its_header():
    cases = "Area,DOB,Date\n" + "".join(f"A,1950-03-1{day},2010-05-2{day}\n" for day in range(8))
    people = "Area,Age,Year,Population\nA,50-59,2010,100\nA,60-69,2010,200\n"
    assert [row[-2:] for row in rows(cases, people)] == [[0, 100], [8, 200]]


@pytest.mark.parametrize(
    ("column", "labels"),
    [("Age", ["15-44", "45-64", "15-64"]), ("Age", ["65-84", "85+", "65+"]), ("Year", ["2018", "2019", "2018-2019"])],
)
def test_a_wider_group_is_left_out_only_if_it_is_the_sum_of_its_parts(column, labels):
    def text(whole):
        figures = zip(labels, (70, 90, whole), (5000, 6000, 11000), strict=True)
        return f"Area,{column},Deaths,Population\n" + "".join(f"A,{a},{b},{c}\n" for a, b, c in figures)

    assert rows(text(160)) == [["A", labels[0], 70, 5000], ["A", labels[1], 90, 6000]]
    assert not read(text(175)).left_out
