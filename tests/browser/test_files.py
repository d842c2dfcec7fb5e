"""From a user's own files to a fitted map, and filtering catalogue data."""

import re
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

import lexismap
import lexismap_data
from tests.browser.driver import Dashboard

MARKUP = "<img src=x onerror=console.error(1)>"


def messy_workbook(data, path):
    """Title rows, state names, a misspelling, a total, a footnote, and the deaths under a name that says nothing."""
    names = dict(zip(data.areas["area"], data.areas["name"].str.upper(), strict=True)) | {"42": "Pensilvania"}
    book = openpyxl.Workbook()
    sheet = book.active
    for line in (["Road deaths of young people"], [], ["State", "Age group", "YEAR", "Cases", MARKUP, "Population"]):
        sheet.append(line)
    for row in data.table.itertuples():
        age = row.age.replace("-", " to ") + " years"
        sheet.append([names[row.area], age, int(row.period), 3 * row.count, row.count, row.population])
    sheet.append(["Total", None, None, 3 * data.table["count"].sum(), data.table["count"].sum(), None])
    sheet.append([])
    sheet.append(["Cases are people injured."])
    book.save(path)
    return path


def zipped_shapefile(data, folder):
    (folder / "shapes").mkdir()
    areas = data.areas.rename(columns={"area": "FIPS", "name": "STATE_NAME"}).to_crs("EPSG:5070")
    areas.to_file(folder / "shapes" / "states.shp")
    return shutil.make_archive(folder / "states", "zip", folder / "shapes")


def test_a_messy_workbook_and_a_zipped_shapefile_become_a_fitted_map(dashboard, browser, tmp_path):
    data, page = lexismap_data.load("us_road_deaths"), dashboard.open("?data=belgium_lung").page
    dashboard.button("Your own files").click()
    with page.expect_download() as offered:
        dashboard.button("Download a template").click()
    assert list(pd.read_csv(offered.value.path()))[:3] == ["area", "age", "period"]
    files = [messy_workbook(data, tmp_path / "deaths.xlsx"), zipped_shapefile(data, tmp_path)]
    page.locator(".prepare input[type=file]").set_input_files(files)

    dashboard.says(".prepare-status", "'Pensilvania' (perhaps")
    expect(dashboard.button("Fit these data")).to_be_disabled()
    dashboard.choose("'Pensilvania' is", "Pennsylvania")
    dashboard.says(".prepare-status", "Ready to fit")
    dashboard.says(".report", f"Total count: {3 * data.table['count'].sum():,.0f}")
    dashboard.choose("Cases (", "Not used")
    expect(dashboard.button("Fit these data")).to_be_disabled()
    dashboard.choose(MARKUP, "Number of cases")
    dashboard.says(".report", f"Total count: {data.table['count'].sum():,.0f}")
    dashboard.says(".report", "Matched: 48 of the table's 48 areas")
    dashboard.wait(lambda: len(dashboard.column("preview-links", "x0")) == 107)

    dashboard.button("Fit these data").click()
    dashboard.says(".heading", "Cases")
    dashboard.wait_until_fitted()
    by_name = data.areas.set_index("area")["name"]
    table = data.table[["area", "age", "period", "count", "population"]]
    clean = lexismap.fit(table.assign(area=table["area"].map(by_name)), data.areas.assign(area=data.areas["name"]))
    dashboard.maps("risk", clean.areas.query("period == 'all'")["rr"])
    assert "data=" not in page.url

    stranger = Dashboard(browser, dashboard.url).open("?data=belgium_lung")
    stranger.menu("Data set").click()
    expect(stranger.page.get_by_role("option", name="Tuberculosis").first).to_be_visible()
    assert stranger.page.get_by_role("option", name="Your own files").count() == 0
    stranger.close()


@pytest.mark.slow
def test_a_question_is_asked_and_an_island_is_linked(dashboard, tmp_path):
    states = ["AK", "WA", "OR", "ID", "CA", "NV"]
    rows = [
        f"{state};{year};{'*' if state == 'ID' else 30 + year % 7};9000" for state in states for year in (2019, 2020)
    ]
    (tmp_path / "cases.csv").write_text("\n".join(["state;year;deaths;population", *rows]))
    page = dashboard.open("?data=belgium_lung").page
    dashboard.button("Your own files").click()
    page.locator(".prepare input[type=file]").set_input_files(tmp_path / "cases.csv")
    page.get_by_label("Or another answer").fill("1-4")
    page.get_by_label("Or another answer").press("Enter")
    dashboard.says(".report", "2 counts suppressed")
    dashboard.says(".report", "Islands")
    dashboard.choose("Alaska with", "Washington")
    dashboard.says(".report", "Linked as you chose")
    dashboard.button("Undo").click()
    expect(page.locator(".report")).not_to_contain_text("Linked as you chose")
    with page.expect_download() as offered:
        dashboard.button("Download the clean table").click()
    assert pd.read_csv(offered.value.path())["count_max"].dropna().tolist() == [4, 4]


def test_an_area_left_out_of_a_map_can_be_taken_back_without_the_map(dashboard, tmp_path):
    places = ["Washington", "Oregon", "Idaho", "California", "Nevada", "Utah", "Atlantis"]
    rows = [f"{place},{year},30,9000" for place in places for year in (2019, 2020)]
    (tmp_path / "cases.csv").write_text("\n".join(["state,year,deaths,population", *rows, "Total,2019,280,63000"]))
    page = dashboard.open("?data=belgium_lung").page
    dashboard.button("Your own files").click()
    page.locator(".prepare input[type=file]").set_input_files(tmp_path / "cases.csv")
    dashboard.says(".prepare", "count 280, but their parts 210")
    dashboard.choose(re.compile("^Map$"), "states")
    dashboard.choose("'Atlantis' is", "Leave its rows out")
    dashboard.says(".report", "not on the map")
    dashboard.choose(re.compile("^Map$"), "No built-in map")
    dashboard.says(".report", "count of 60: Atlantis, as asked")
    dashboard.button("Take back Atlantis").click()
    dashboard.says(".report", "Total count: 420")


@pytest.mark.slow
def test_catalogue_data_are_filtered_and_regrouped_and_the_link_reopens_them(dashboard):
    page = dashboard.open("?data=belgium_lung").page
    dashboard.find("Data set", "Deaths from all causes")
    dashboard.says("h1", "Denmark")
    dashboard.button("Filter or regroup").click()
    page.locator(".regroup").get_by_label("female").check()
    for label, option in (("From age", "50"), ("To age", "69"), ("From period", "2003")):
        dashboard.choose(label, option)
    page.get_by_label("Wider ages").fill("5")
    page.get_by_label("Wider ages").press("Enter")
    dashboard.says(".report", "4 age groups")
    dashboard.button("Fit these data").click()

    data = lexismap_data.load("denmark_mortality")
    age = data.table["age"].str.rstrip("+").astype(int) // 5 * 5
    kept = data.table.assign(age=age.astype(str) + "-" + (age + 4).astype(str))[age.between(50, 65)]
    summed = kept.query("sex == 'female' and period >= '2003'").groupby(["age", "period"], as_index=False)
    expected = lexismap.fit(summed[["count", "population"]].sum(), model={"likelihood": "negative-binomial"})
    for again in (True, False):
        dashboard.says("h1", "Only rows where sex is female; ages 50-69")
        dashboard.draws("period-curvature", np.exp(expected.effects.query("term == 'period_curvature'")["mean"]))
        dashboard.wait(lambda: "regroup=" in page.url)
        if again:
            dashboard.open("?" + page.url.partition("?")[2].partition("&work=")[0])


def welsh_workbook(path, years):
    """In words that the reader does not know, with the areas across, and a column that is no area."""
    book = openpyxl.Workbook()
    lines = [[f"Marwolaethau {years[0]}-{years[-1]}"], [], [None, "Aberwen", None, MARKUP, None, "Y wlad"]]
    lines += [["Amser", *["Achosion", "Poblogaeth"] * 3]]
    for line in [*lines, *([year, 3, 1000, 5, 2000, 9, 3100] for year in years)]:
        book.active.append(line)
    book.save(path)
    return path


def test_a_layout_is_pointed_out_and_replayed_on_the_next_file(dashboard, tmp_path):
    page = dashboard.open("?data=belgium_lung").page
    dashboard.button("Your own files").click()
    page.locator(".prepare input[type=file]").set_input_files(welsh_workbook(tmp_path / "2020.xlsx", [2019, 2020]))
    dashboard.says(".questions", "What are the headings")
    page.locator("td[data-cell=C6]").click()
    page.locator("td.first[data-cell=C6]").wait_for()
    dashboard.button("Guess again").click()
    page.locator("td.first[data-cell=B5]").wait_for()
    assert page.locator("td[data-cell=D3]").text_content() == MARKUP
    dashboard.choose("Row 3", "Area")
    dashboard.choose("Row 4", "Measure")
    dashboard.choose("Column A", "Year or period")
    dashboard.choose("Column F", "Not used")
    dashboard.choose("Column G", "Not used")
    page.locator("td.unused[data-cell=G5]").wait_for()
    dashboard.choose("Achosion (", "Number of cases")
    dashboard.choose("Poblogaeth (", "Population")
    dashboard.says(".report", "Total count: 16")
    dashboard.download("Download the recipe").save_as(recipe := tmp_path / "recipe.json")

    dashboard.button("Remove").click()
    page.locator(".sheets").wait_for(state="hidden")
    later = welsh_workbook(tmp_path / "2021.xlsx", [2019, 2020, 2021])
    page.locator(".prepare input[type=file]").set_input_files([later, recipe])
    dashboard.says(".report", "Total count: 24")
    expect(dashboard.button("Fit these data")).to_be_enabled()
