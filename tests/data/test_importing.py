import json

import pytest

from lexismap import InputError, Model
from lexismap_data import load
from lexismap_data.boundaries import BoundaryChoices
from lexismap_data.files import Upload
from lexismap_data.import_report import report
from lexismap_data.importing import ImportChoices, import_dataset, import_files
from lexismap_data.regroup import Regrouping
from lexismap_data.tables import TableChoices
from tests.data.tables.forms import zipped


def strip(**names):
    """Squares in a row, with the last one apart."""
    features = []
    for at, (code, name) in enumerate(names.items()):
        x = at + (at == len(names) - 1)
        ring = [[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"code": code[1:], "name": name}, "geometry": shape})
    return json.dumps({"type": "FeatureCollection", "features": features})


MAP = Upload("map.geojson", strip(_01="Ash", _02="Birch", _03="Cedar").encode())


def imported(text, *others, **choices):
    return import_files([Upload("deaths.csv", text.encode()), *others], ImportChoices(**choices))


def test_one_archive_gives_a_table_matched_to_its_map():
    table = "District,Deaths,Population\n1,1,10\n2,2,20\n3,3,30\n"
    result = import_files([zipped({"deaths.csv": table, "map.geojson": MAP.content})])
    assert result.require().table["area"].tolist() == ["01", "02", "03"]
    assert result.neighbours == [("01", "02")]
    sections = report(result)
    assert "Total count: 6" in sections["Table"] and "Islands: 03 (nearest: 02)" in sections["Map"]


def test_codes_that_the_names_contradict_are_not_trusted():
    result = imported("Area code,Area name,Deaths,Population\n1,Cedar,3,10\n2,Ash,1,10\n3,Birch,2,10\n", MAP)
    names = dict(zip(result.territory.ids, result.territory.names, strict=True))
    table = result.require().table
    assert dict(zip(table["area"].map(names), table["count"], strict=True)) == {"Ash": 1, "Birch": 2, "Cedar": 3}


def test_faults_of_the_file_the_table_and_the_map_come_together():
    lines = [
        "01,0-4,-1,10",
        "01,3-9,1,10",
        "02,0-4,5,0",
        "03,0-4,11,10",
        "03,10-14,1,10",
        "03,10-14,2,10",
        "77,0-4,1,10",
    ]
    result = imported("\n".join(["Area,Age,Cases,Population", *lines]), MAP, model=Model(likelihood="binomial"))
    assert {problem.lines for problem in result.reading.problems if problem.file == "deaths.csv"} == {
        (2,),
        (2, 3),
        (4,),
        (5,),
        (6, 7),
    }
    with pytest.raises(InputError, match=r"(?s)6 problems.*'77'"):
        result.require()


def test_an_unmatched_area_is_settled_by_the_user():
    text = "Area,Cases,Population\nAsh,1,10\nBirtch,2,10\nCedar,3,10\nAbroad,4,10\n"
    assert imported(text, MAP).dataset is None
    result = imported(text, MAP, boundaries=BoundaryChoices(matches={"Birtch": "Birch"}, leave_out=["Abroad"]))
    assert result.require().table["count"].sum() == 6
    assert any("with a count of 4" in note for note in result.notes)


def test_a_built_in_map_is_suggested_and_used_only_if_wanted():
    text = "State,Cases,Population\nOhio,1,10\nIndiana,2,10\nKentucky,3,10\n"
    assert (imported(text).suggested_map, imported(text).territory) == ("us-states", None)
    assert imported(text, use_suggested_map=True).territory.ids == ("18", "21", "39")


def test_filters_and_models_use_the_names_of_the_file():
    text = "Year,Gender,Cause,Deaths,Population\n" + "".join(
        f"{year},{sex},{cause},{count},100\n"
        for year in (2019, 2020)
        for sex in "FM"
        for cause, count in (("Lung", 1), ("All causes", 9))
    )
    assert imported(text, model=Model(strata=["Gender"])).require().model.strata == ("sex",)
    result = imported(text, regrouping=Regrouping(keep={"gender": ["F"], "cause": ["All causes"]}))
    assert result.require().table["count"].tolist() == [9, 9]
    assert "Only rows where sex is female." in result.notes


def test_a_case_list_is_filtered_by_a_column_that_its_populations_lack():
    people = Upload("people.csv", b"Area,Population\nA,10\nB,20\n")
    result = imported("Area,Site\nA,lung\nA,lung\nB,skin\n", people, regrouping=Regrouping(keep={"Site": ["lung"]}))
    assert result.require().table[["area", "count", "population"]].to_numpy().tolist() == [["A", 2, 10], ["B", 0, 20]]


def test_one_measure_must_be_chosen():
    text = "Year,Measure,Count,Population\n2019,Deaths,1,10\n2019,Years lost,30,10\n"
    option = imported(text).reading.questions[0].options[0]
    assert option.flag == "--keep Measure=Deaths"
    result = import_files([Upload("a.csv", text.encode())], ImportChoices().answered(option))
    assert result.require().table["count"].tolist() == [1]


def test_a_sum_does_not_hide_a_repeated_cell():
    result = imported(
        "Year,Deaths,Population\n2018,1,10\n2018,1,10\n2019,1,10\n", regrouping=Regrouping(period_groups=2)
    )
    assert result.dataset is None and result.reading.problems[0].lines == (2, 3)


def test_a_catalogue_entry_is_filtered_in_the_same_way():
    whole = load("denmark_mortality")
    dataset = import_dataset(
        whole, ImportChoices(regrouping=Regrouping(keep={"sex": ["women"]}, ages="50-69", age_groups=10))
    ).require()
    rows = whole.table[(whole.table["sex"] == "female") & whole.table["age"].isin(map(str, range(50, 70)))]
    assert dataset.table["count"].sum() == rows["count"].sum()
    assert set(dataset.table["age"]) == {"50-59", "60-69"} and "Only ages 50-69." in dataset.about.quirks


def test_a_faulty_row_is_shown_with_its_values():
    (problem,) = imported("Area,Cases,Population\nA,5,0\nB,1,10\n").reading.problems
    assert problem.values == ("count 5 and population 0",) and "Line 2 has count 5" in problem.text


def test_columns_that_seem_swapped_get_a_note():
    assert "right way round" in " ".join(imported("Area,Cases,Population\nA,500,2\nB,100,1\n").notes)


def five_areas(more=0, people=5000, hidden="30"):
    rows = [f"{area},{year},{hidden if area == 'A' else 30},1000" for area in "ABCDE" for year in (2000, 2001)]
    totals = [f"Total,{year},{150 + more},{people}" for year in (2000, 2001)]
    return "\n".join(["area,period,count,population", *rows, *totals])


@pytest.mark.parametrize(
    ("table", "notes", "warnings"),
    [(five_areas(), 0, 0), (five_areas(50), 1, 1), (five_areas(50, 7000), 1, 0), (five_areas(50, hidden=""), 0, 0)],
    ids=["adds up", "cases of no area", "more areas than these", "a part is unknown"],
)
def test_cases_that_only_the_totals_hold_are_not_lost_in_silence(table, notes, warnings):
    result, said = imported(table), "count 400, but their parts 300. The other 25%"
    assert [sum(said in text for text in each) for each in (result.notes, result.warnings)] == [notes, warnings]
    assert "Total" not in set(result.require().table["area"])


def test_an_area_is_left_out_where_there_is_no_map_to_match():
    result = imported(five_areas(), boundaries=BoundaryChoices(leave_out=["B"]))
    assert set(result.require().table["area"]) == set("ACDE")
    assert any("count of 60: B, as asked" in note for note in result.notes)
    whole = load("us_nc_sids")
    without = import_dataset(whole, ImportChoices(boundaries=BoundaryChoices(leave_out=[whole.table["area"][0]])))
    assert without.require().table["area"].nunique() == 99
    with pytest.raises(InputError, match="no area 'Z' to leave out"):
        imported(five_areas(), boundaries=BoundaryChoices(leave_out=["Z"])).require()


def test_an_absent_row_taken_as_zero_has_the_covariates_of_its_area_and_period():
    cells = [(area, year, age) for area in (1, 2, 3) for year in (2000, 2001) for age in ("0-49", "50+")]
    rows = [f"a{area},{year},{age},{area + 3},1000,{area}.{year}" for area, year, age in cells]
    choices = {"tables": TableChoices(absent="zero"), "model": Model(covariates=["rain"])}
    header = "area,period,age,count,population,rain"
    table = imported("\n".join([header, *rows[:-1]]), **choices).require().table
    assert table.loc[table["count"] == 0, "rain"].tolist() == [3.2001]
    with pytest.raises(InputError, match="'rain' is blank in rows that were added for absent cells"):
        imported("\n".join([header, *rows[:-2]]), **choices).require()
