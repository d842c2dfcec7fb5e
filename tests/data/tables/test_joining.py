import pytest

from tests.data.tables.forms import read, rows, said, table_of, workbook

PEOPLE = "County,Age,Year,Population\n" + "".join(
    f"{area},{age},{year},{size}\n"
    for area in ("01", "02")
    for age in ("0-49", "50+")
    for year, size in ((2010, 100), (2020, 200))
)
CASES = """Case ID,County,Age,Date of diagnosis,Site
1,1,34,13/03/2011,lung
2,1,49.5,01/12/2011,skin
3,2,71,05/06/2013,lung
4,2,,05/06/2013,lung
"""


def test_a_case_list_is_counted_into_the_cells_of_its_populations():
    reading = read(CASES, PEOPLE)
    table = reading.table.set_index(["area", "age", "period"])
    assert len(table) == 12 and table["count"].sum() == 3
    assert table.loc[("01", "0-49", "2011")].tolist() == pytest.approx([2, 110])
    assert table.loc[("02", "50+", "2012")].tolist() == pytest.approx([0, 120])
    for words in ("as having no cases", "interpolated", "the age is unknown (line 5)"):
        assert words in said(reading)


def test_short_periods_get_person_years():
    table = table_of(CASES, PEOPLE, period_width="quarter").set_index(["area", "age", "period"])
    assert table.loc[("01", "0-49", "2011-Q1")].tolist() == pytest.approx([1, 106.25 / 4])


def test_long_periods_get_person_years():
    assert rows("County,Period,Cases\n01,2011-2013,5\n", PEOPLE) == [["01", "2011-2013", 5, 720]]


def test_a_kept_column_of_a_case_list_becomes_a_stratum():
    assert table_of(CASES, PEOPLE, columns={"Site": "keep"}).groupby("Site")["count"].agg(
        ["sum", "size"]
    ).to_numpy().tolist() == [[2, 12], [1, 12]]


def test_absent_rows_of_a_count_table_are_unknown_unless_told():
    counts = "County,Year,Deaths\n01,2010,1\n02,2010,2\n01,2020,3\n"
    assert rows(counts, PEOPLE)[-1] == ["02", "2020", "", 400]
    assert rows(counts, PEOPLE, absent="zero")[-1] == ["02", "2020", 0, 400]


def test_counts_under_an_unknown_name_do_not_pass_for_a_case_list():
    reading = read("County,Year,Sex,TB\n01,2010,F,7\n01,2010,M,9\n", PEOPLE)
    assert reading.table is None
    assert [option.value for option in reading.questions[0].options] == ["count", "case-list"]


def test_summed_suppressed_counts_stay_ranges():
    counts = "County,Age,Year,Deaths\n01,0-24,2010,<5\n01,25-49,2010,10\n01,50+,2010,0\n"
    assert rows(counts, PEOPLE) == [["01", "0-49", "2010", "", 100, 11, 14], ["01", "50+", "2010", 0, 100, "", ""]]


def test_ages_that_cover_only_part_of_a_group_are_refused():
    assert "25-49 against 0-49" in said(read("County,Age,Year,Deaths\n01,25-49,2010,1\n", PEOPLE))


def test_counts_without_a_population_are_not_dropped_unasked():
    counts = "County,Year,Deaths\n01,2010,1\n03,2010,2\n"
    assert read(counts, PEOPLE).table is None and "line 3 (03, 2010)" in said(read(counts, PEOPLE))
    assert rows(counts, PEOPLE, without_population="leave-out") == [["01", "2010", 1, 200]]


def test_faults_are_named_in_their_own_file():
    reading = read("County,Age,Year,Deaths\n01,0-49,2010,1\n01,0-49,2010,2\n", PEOPLE + "02,40-59,2010,-5\n")
    found = {(problem.file, problem.lines[-1]) for problem in reading.problems}
    assert found >= {("a.csv", 3), ("b.csv", 10)} and "overlap" in said(reading) and "(-5)" in said(reading)


def test_one_sex_is_set_against_its_own_population():
    people = "Provincia,Sexo,Población\nÁvila,Hombres,10\nÁvila,Mujeres,20\nÁvila,Ambos sexos,30\n"
    assert rows("Province,Sex,Cases\nAVILA,F,1\n", people) == [["Ávila", "female", 1, 20]]


def test_counts_and_populations_on_two_sheets():
    book = workbook(
        Deaths=[["Area", 2019, 2020, "Total"], ["A", 1, 2, 3]], Population=[["Area", 2019, 2020], ["A", 10, 20]]
    )
    assert rows(book) == [["A", "2019", 1, 10], ["A", "2020", 2, 20]]


def test_files_of_one_kind_are_put_together():
    assert len(table_of(*(f"Area,Year,Cases,Population\nA,{year},1,10\n" for year in (2019, 2020)))) == 2


def test_areas_that_two_files_number_differently_are_refused():
    reading = read("Area,Deaths\n1 Ash,1\n2 Elm,2\n", "Area,Population\n1 Elm,10\n2 Ash,20\n")
    assert reading.table is None and "another code" in said(reading)


def test_an_area_with_its_code_meets_its_code_or_its_name():
    deaths = "Area,Deaths\nEE:Estonia,1\nSI:Slovenia,2\n"
    for first, second in (("EE", "SI"), ("Estonia", "Slovenia")):
        assert rows(deaths, f"Area,Population\n{second},20\n{first},10\n") == [[first, 1, 10], [second, 2, 20]]


def test_digits_of_other_scripts():
    assert rows("Area,Deaths\n０１,＜５\n０２,٧\n", 'Area,Population\n01,"１，２００"\n02,９００\n') == [
        ["01", "", 1200, 0, 4],
        ["02", 7, 900, "", ""],
    ]
