"""Labels, units and sums that stand in other places than a long table has them."""

import pytest

from lexismap_data.tables import canonical_csv
from tests.data.tables.forms import read, rows, said, table_of, workbook

HEAD = "County,Year,Deaths,Population\n"
PEOPLE = ("people.csv", "County,Population\nA,1000\nB,2000\n")


def column_of(name, heading, labels):
    text = f"County,{heading},Cases,Population\n" + "".join(f"A,{label},1,100\n" for label in labels)
    return table_of(text)[name].tolist()


@pytest.mark.parametrize(
    ("heading", "given", "meant"),
    [
        ("Age", ["0", "1", "5", "10"], ["0", "1-4", "5-9", "10-14"]),
        ("Age", ["65", "75", "85"], ["65-74", "75-84", "85+"]),
        ("Age", ["0", "1", "2"], ["0", "1", "2"]),
        ("Age", ["0-5", "5-10", "10+"], ["0-4", "5-9", "10+"]),
        ("Age", ["Under one", "1-4¹", "A05-A14", "A15+"], ["0", "1-4", "5-14", "15+"]),
        ("Age from,Age to", ["0,4", "5,14", "15,"], ["0-4", "5-14", "15+"]),
        ("age_start,age_end", ["0,1", "1,5", "5,10"], ["0", "1-4", "5-9"]),
    ],
)
def test_ages(heading, given, meant):
    assert column_of("age", heading, given) == meant


@pytest.mark.parametrize(
    ("heading", "given", "meant"),
    [
        ("Start year,End year", ["2010,2014", "2015,2019"], ["2010-2014", "2015-2019"]),
        ("Year", ["2018-2019", "2019-2020"], ["2018/19", "2019/20"]),
        ("Year", ["2018r", "2019¹", '"2,020"'], ["2018", "2019", "2020"]),
        ("Week", ["2020-01", "2020-02"], ["2020-W01", "2020-W02"]),
        ("year_week", ["202012", "202013"], ["2020-W12", "2020-W13"]),
        ("Week ending", ["03/01/2020", "10/01/2020", "17/01/2020"], ["2020-W01", "2020-W02", "2020-W03"]),
        ("MMWR Year,MMWR Week", ["2019,52", "2020,1"], ["2019-W52", "2020-W01"]),
        ("Quarter", ["20191", "20192"], ["2019-Q1", "2019-Q2"]),
    ],
)
def test_periods(heading, given, meant):
    assert column_of("period", heading, given) == meant


@pytest.mark.parametrize(
    ("text", "count", "population"),
    [
        ("Year,Deaths,Population (millions)\n2019,5,2.5\n", 5, 2_500_000),
        ("Year,Deaths (thousands),pop_thousands\n2019,5.5,25\n", 5500, 25_000),
        ("Year,Deaths,Person-years (100000s)\n2019,5,2.5\n", 5, 250_000),
        ("Deaths (population in thousands)\nYear,Deaths,Population\n2019,5,25\n", 5, 25_000),
        ("Year,Deaths,Population\n,(number),(thousands)\n2019,5,25\n", 5, 25_000),
        ("Year,Deaths,Population\n2019,5,25\nNote: population in thousands.\n", 5, 25_000),
        ("Deaths in Thousand Oaks\nYear,Deaths,Population\n2019,5,25\n", 5, 25),
        ("A population of 3 million\nYear,Deaths,Population\n2019,5,25\n", 5, 25),
        ("Year,Deaths,Population\n2019,5*,25 (p)\n", 5, 25),
    ],
)
def test_units_and_footnote_marks(text, count, population):
    assert rows(text) == [["2019", count, population]]


@pytest.mark.parametrize(
    ("note", "ends"),
    [
        ("* Counts of 1-9 are suppressed", [1, 9]),
        ("* Suppressed where there are fewer than 5 deaths", [0, 4]),
        ("* Rates are suppressed when based on fewer than 20 deaths", None),
        ("* Counts under 5 are suppressed. Secondary suppression is applied.", None),
    ],
)
def test_a_footnote_may_give_the_range_of_suppressed_counts(note, ends):
    table = read(f"{HEAD}A,2019,*,100\nB,2019,30,100\n{note}\n").table
    assert ends == (None if table is None else table[["count_min", "count_max"]].iloc[0].tolist())


def test_standardised_rates_give_no_population():
    reading = read("Age-standardised rates per 100000\nCounty,Cases,Rate\nA,97,970.1\n")
    assert reading.table is None and "standardised" in said(reading)


def test_headings_between_the_rows_become_a_column():
    text = "County,Cases,Population\nMales,,\nA,1,10\nB,2,20\nFemales,,\nA,3,30\nB,4,40\n"
    assert rows(text) == [["A", "female", 3, 30], ["A", "male", 1, 10], ["B", "female", 4, 40], ["B", "male", 2, 20]]


def test_an_area_with_no_figures_stays_in_a_canonical_table():
    text = "area,count,population\nA,1,100\nB,,\nC,3,100\nD,,\n"
    assert canonical_csv(table_of(text + "Source: the ministry,,\n")) == text


def test_a_header_of_three_rows():
    lines = [["County", 2018, *[None] * 3, 2019], [None, *["Male", None, "Female", None] * 2]]
    lines += [[None, *["Deaths", "Population"] * 4], ["A", 1, 100, 2, 110, 3, 120, 4, 130]]
    assert rows(workbook(Data=lines)) == [
        ["A", "2018", "female", 2, 110],
        ["A", "2018", "male", 1, 100],
        ["A", "2019", "female", 4, 130],
        ["A", "2019", "male", 3, 120],
    ]


def test_months_across_beside_a_year():
    assert rows("Year,Jan,Feb,Mar,Total,Population\n2020,1,2,3,6,100\n") == [
        [f"2020-0{month}", month, 100] for month in (1, 2, 3)
    ]


def test_the_year_or_sex_in_the_names_of_files_or_sheets():
    files = [(f"deaths_{year}.csv", f"County,Deaths,Population\nA,{year % 10},100\n") for year in (2018, 2019)]
    assert rows(*files) == [["A", "2018", 8, 100], ["A", "2019", 9, 100]]
    counts = {"Persons": 3, "Men": 1, "Women": 2}
    book = workbook(**{name: [["Area", "Cases", "Population"], ["A", n, 10 * n]] for name, n in counts.items()})
    assert rows(book) == [["A", "female", 2, 20], ["A", "male", 1, 10]]


def test_aligned_columns_with_spaces_in_names():
    text = "County      Deaths   Population\nSan Juan         3         1000\nTaos             5         3000\n"
    assert rows(text) == [["San Juan", 3, 1000], ["Taos", 5, 3000]]


@pytest.mark.parametrize(
    "lines",
    [
        "Land,100,4000 North,30,2000 A1,10,900 A2,20,1100 South,70,2000 B1,30,800 B2,40,1200",
        "A1,10,900 A2,20,1100 North,30,2000 B1,30,800 B2,40,1200 South,70,2000",
        "A,30,2000 B,70,2000 A1,10,900 B1,30,800 A2,20,1100 B2,40,1200",
        "Land,100,4000 A1,,900 A2,20,1100 B1,30,800 B2,40,1200",
        "Statewide,120,4100 A1,10,900 A2,20,1100 B1,30,800 B2,40,1200",
        "A1,10,900 A2,20,1100 B1,30,800 B2,40,1200 ,100,4000",
    ],
)
def test_regions_among_their_districts_are_left_out(lines):
    assert sorted(table_of("\n".join(["Area,Deaths,Population", *lines.split()]))["area"]) == ["A1", "A2", "B1", "B2"]


def test_areas_of_equal_size_are_no_sums():
    assert len(table_of("Area,Deaths,Population\n" + "".join(f"{area},5,1000\n" for area in "ABCDEF"))) == 6


def test_a_coded_total_is_not_added_to_its_parts():
    people = "County,Sex,Population\nA,0,2100\nA,1,1000\nA,2,1100\nB,0,2300\nB,1,1200\nB,2,1100\n"
    assert rows("County,Deaths\nA,1\nB,2\n", people) == [["A", 1, 2100], ["B", 2, 2300]]


@pytest.mark.parametrize("heading", ["Area (km²)", "area"])
def test_a_surface_is_not_the_area_id(heading):
    assert table_of(f"County,{heading},Deaths,Population\nA,12.5,1,10\nB,7.25,2,20\n")["area"].tolist() == ["A", "B"]


def test_a_population_that_fits_the_cases_better_is_offered():
    reading = read("County,Population,Population 65+,Deaths 65+\nA,1000,100,4\n")
    assert [option.label for option in reading.questions[0].options] == ["Population", "Population 65+"]


def test_m_beside_v_is_not_taken_for_male():
    assert column_of("sex", "Sexo", ["M", "V"]) == ["M", "V"]


def test_a_population_file_may_say_count_or_census():
    deaths = ("deaths.csv", "County,Year,Count\nA,2015,1\n")
    assert rows(deaths, ("population.csv", "County,Year,Count\nA,2015,30\n")) == [["A", "2015", 1, 30]]
    assert rows(deaths, "County,Census 2010,Census 2020\nA,1000,2000\n") == [["A", "2015", 1, 1500]]


def test_cases_are_counted_over_ages_that_the_population_lacks():
    assert rows("County,Age\nA,34\nA,34\n", PEOPLE) == [["A", "34", 2, 1000], ["B", "34", 0, 2000]]
    people = "County,Population\nA,1\nB,2\nC,3\n"
    assert rows("County,Age\nA,34\nA,34\nB,50\n", people) == [["A", 2, 1], ["B", 1, 2], ["C", 0, 3]]


def test_infants_in_a_list_of_cases():
    people = "Age,Population\n0,10\n1-4,40\n"
    assert rows("Record No,Age\n17,6 months\n52,20 days\n99,18 months\n", people) == [["0", 2, 10], ["1-4", 1, 40]]


def test_eurostat_without_its_unions_and_wide_ages():
    lines = [("Y_LT1", 1, 1), ("Y1", 2, ":"), ("Y_OPEN", 3, 9), ("Y_LT2", 3, ":")]

    def file(name, zeros):
        cells = [
            f"NR,{age},{geo}\t{a}{zeros}\t{b}{zeros * (b != ':')}\n" for age, a, b in lines for geo in ("BE", "EU28")
        ]
        return name, "unit,age,geo\\time\t2019\t2020\n" + "".join(cells)

    table = table_of(file("deaths.tsv", ""), file("demo_pjan.tsv", "000"))
    assert table.dropna().to_numpy().tolist() == [
        ["BE", "0", "2019", "NR", 1, 1000],
        ["BE", "0", "2020", "NR", 1, 1000],
        ["BE", "1", "2019", "NR", 2, 2000],
        ["BE", "2+", "2019", "NR", 3, 3000],
    ]


def test_names_that_look_alike_are_one_area():
    text = HEAD + "Doña Ana,2018,1,10\nDoña\xa0Ana,2019,1,10\nDon\u0303a Ana,2020,1,10\n"
    assert set(table_of(text)["area"]) == {"Doña Ana"}


def test_dates_that_a_spreadsheet_left_as_numbers():
    found = rows("County,Date of onset\nA,43830\nB,43831\n", PEOPLE)
    assert [row[:2] for row in found if row[2]] == [["A", "2019"], ["B", "2020"]]
