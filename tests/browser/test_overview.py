"""The first page, and every linked selection, against a fit made apart from the dashboard."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from playwright.sync_api import expect

import lexismap
import lexismap_data
from lexismap.wording import number
from lexismap_app.state.table_source import catalogue_source
from tests.browser.driver import Dashboard
from tests.browser.looks import overlaps


@cache
def fit(reference="period"):
    data = lexismap_data.load("africa_tb")
    return lexismap.fit(data.table, data.areas, replace(data.model, reference=reference))


def areas(period="all", reference="period"):
    return fit(reference).areas.query("period == @period").set_index("area")


def effect(term):
    return fit().effects.query("term == @term")


def summed_rate(cells, keys):
    sums = cells.assign(fitted=cells["rate"] * cells["population"]).groupby(keys)[["fitted", "population"]].sum()
    return 1e5 * sums["fitted"] / sums["population"]


def young_in_2003(of):
    return lexismap.indicators.relative_risk(of, period="2003", stratum="all", age="25-34")


def inside(area):
    return np.array(catalogue_source("africa_tb").shapes[area].representative_point().coords[0])


def is_selected(dashboard, *chosen):
    def check():
        assert {areas().index[place] for place in dashboard.model("risk-areas", "[...m.selected.indices]")} == set(
            chosen
        )
        rows = dashboard.page.locator("tbody tr[aria-selected=true] td:first-child").all_inner_texts()
        assert {name.removesuffix(" *") for name in rows} == set(areas()["name"][list(chosen)])

    dashboard.eventually(check)


def mark(dashboard, term):
    return dashboard.model(f"{term}-curvature-marks", "m.data.x[0] ?? null")


def is_marked(dashboard, lexis, **places):
    def check():
        assert set(dashboard.column("lexis-outlines", "name")) == set(lexis)
        for term in ("age", "period", "cohort"):
            assert mark(dashboard, term) == places.get(term)

    dashboard.eventually(check)


@pytest.fixture(scope="module")
def first_page(visitor, server):
    tab = Dashboard(visitor, server).open()
    yield tab
    tab.close()


@pytest.fixture
def dashboard(first_page):
    """Opening a page takes seconds, so the tests share one. Each leaves the menus as it found them."""
    yield first_page
    if first_page.button("Clear selection").is_visible():
        first_page.button("Clear selection").click()
        is_selected(first_page)
        is_marked(first_page, [])
    assert first_page.complaints == []


def choose_period(dashboard, year):
    dashboard.click("period-curvature", year + 0.5, 1)
    dashboard.says(".risk", f"? {year}")


def test_the_first_page_fits_without_a_click_and_plots_the_fit(dashboard):
    dashboard.maps("risk", areas()["rr"])
    dashboard.maps("exceedance", areas()["p_exceed"])
    for term in ("age", "period", "cohort"):
        card, curve = f"{term}-curvature", effect("period_curvature" if term == "period" else term)
        dashboard.draws(card, curve["level"].astype(float), column="x")
        dashboard.draws(card, np.exp(curve["mean"]))
        dashboard.draws(card, np.exp(np.r_[curve["upper"], curve["lower"].to_numpy()[::-1]]), glyph="Patch")
    dashboard.tiles("lexis", summed_rate(fit().cells, ["age", "period"]), rtol=0.01)
    assert sorted(set(dashboard.layers("lexis", "Quad", "top")[0])) == [15, 25, 35, 45, 55, 65, 75]
    highest = areas().loc[areas()["rr"].idxmax()]
    flags = (areas()["p_exceed"] > 0.8).sum()
    expect(dashboard.page.locator(".finding")).to_contain_text(
        re.compile(f"{flags} of the 52.*{highest['name']}.*{number(highest['rr'])}")
    )


def test_every_control_has_a_label(dashboard):
    page = dashboard.page
    dashboard.button("More options").click()
    dashboard.menu("Prior belief").wait_for()
    for role in ("button", "combobox", "switch", "checkbox", "slider", "textbox", "spinbutton"):
        assert page.get_by_role(role, name=re.compile(r"^\s*$")).count() == 0, role
        assert page.get_by_role(role).count() == page.get_by_role(role, name=re.compile(r"\w")).count(), role


def test_selecting_areas_links_maps_table_lexis_and_trend(dashboard):
    page = dashboard.page
    dashboard.click("risk", *inside("COD"))
    is_selected(dashboard, "COD")
    dashboard.click("exceedance", *inside("DZA"), shift=True)
    is_selected(dashboard, "COD", "DZA")
    both = fit().cells.query("area in ['COD', 'DZA']")
    dashboard.tiles("lexis", summed_rate(both, ["age", "period"]), rtol=0.02)
    standard = fit().cells.groupby("age")["population"].sum()
    dashboard.draws("trend", summed_rate(both, ["period", "age"]).unstack() @ standard / standard.sum(), rtol=0.01)
    together = lexismap.indicators.relative_risk(fit(), period="all", areas=["COD", "DZA"])["estimate"].item()
    dashboard.says(".profile", f"1995 to 2012: risk was {number(together)} times")

    page.locator(".risk [title='Select the areas in a box']").click()
    dashboard.drag("risk", inside("MDG") + np.array([-5e5, 10e5]), inside("MDG") + np.array([6e5, -9e5]))
    is_selected(dashboard, "MDG", "COM")
    page.locator(".risk [title='Move']").click()
    worst = areas().sort_values("rank").index
    page.locator(".area-table tbody tr").nth(1).click()
    is_selected(dashboard, worst[1])
    page.locator(".area-table tbody tr").nth(3).click(modifiers=["Shift"])
    is_selected(dashboard, *worst[1:4])
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Space")
    is_selected(dashboard, *worst[1:5])
    dashboard.click("ranking", 10, 1)
    is_selected(dashboard, worst[9])
    dashboard.button("Clear selection").click()
    is_selected(dashboard)


def test_lexis_and_curvature_clicks_mark_each_other_and_move_the_maps(dashboard):
    dashboard.click("age-curvature", 41, 1)
    is_marked(dashboard, ["age"], age=40)
    dashboard.click("period-curvature", 1999.4, 1)
    is_marked(dashboard, ["age", "period"], age=40, period=1999.5)
    dashboard.button("Clear selection").click()
    is_marked(dashboard, [])
    dashboard.click("cohort-curvature", 1960.5, 1)
    is_marked(dashboard, ["cohort"], cohort=1960.5)

    dashboard.click("lexis", 2003.5, 28)
    is_marked(dashboard, ["age", "period", "cohort"], age=30, period=2003.5, cohort=1973.5)
    young = young_in_2003(fit())
    dashboard.maps("risk", young["estimate"])
    dashboard.maps("exceedance", young["p_exceed"])
    dashboard.says(".risk h2", "2003, age 25-34")
    dashboard.says(".key", "2003, all ages")
    dashboard.plots("risk-hatched", "place", np.flatnonzero(areas("2003")["observed"].isna()))
    dashboard.choose("Map shows", "Fitted rate")
    dashboard.maps("risk", 1e5 * fit().cells.query("age == '25-34' and period == '2003'")["rate"], rtol=0.02)
    dashboard.choose("Map shows", "Relative risk")


def test_measures_threshold_comparison_and_fading(dashboard):
    page = dashboard.page
    choose_period(dashboard, 2010)
    now = areas("2010")
    plain = dashboard.column("risk-areas", "colour")
    page.get_by_label("Fade uncertain areas").click()
    uncertain = (now["rr_lower"] < 1) & (now["rr_upper"] > 1)
    dashboard.wait(lambda: ((dashboard.column("risk-areas", "colour") != plain) == uncertain).all())
    for option, expected in (("Raw ratio", now["smr"]), ("Width", now["rr_upper"] / now["rr_lower"])):
        dashboard.choose("Map shows", option)
        dashboard.maps("risk", expected)

    page.get_by_label("Threshold").fill(f"{now.loc['KEN', 'rr_upper']:.3f}")
    page.keyboard.press("Enter")
    dashboard.wait(lambda: abs(dashboard.column("exceedance-areas", "value")[now.index.get_loc("KEN")] - 0.025) < 0.003)
    page.get_by_label("Threshold").fill("1")
    page.keyboard.press("Enter")
    dashboard.choose("Map shows", "Lasting")
    spatial = effect("spatial")
    dashboard.maps("risk", np.exp(spatial["mean"]), rtol=0.01)
    dashboard.wait(lambda: ((dashboard.column("exceedance-areas", "value") > 0.975) == (spatial["lower"] > 0)).all())

    dashboard.choose("Map shows", "Relative risk")
    dashboard.choose("Compare with", "The whole study")
    dashboard.maps("risk", areas("2010", "study")["rr"])
    dashboard.maps("exceedance", areas("2010", "study")["p_exceed"])
    assert dashboard.button("Fit").is_disabled()
    dashboard.choose("Compare with", "The same period")
    page.get_by_label("Fade uncertain areas").click()


def test_lexis_measures(dashboard):
    dashboard.click("risk", *inside("KEN"))
    cells = fit().cells.query("area == 'KEN'")
    dashboard.choose("Lexis plot shows", "Observed")
    dashboard.tiles("lexis", 1e5 * cells["count"] / cells["population"])
    dashboard.choose("Lexis plot shows", "residual")
    mean, sd = np.exp(cells["eta_mean"]) * cells["population"], fit().hyperparameters["median"][0]
    dashboard.tiles("lexis", (cells["count"] - mean) / np.sqrt(mean + (sd * mean) ** 2), atol=0.05)
    dashboard.choose("Lexis plot shows", "Against Africa")
    whole = summed_rate(fit().cells, ["age", "period"]).to_numpy()
    dashboard.tiles("lexis", 1e5 * cells["rate"] / whole, rtol=0.02)
    dashboard.choose("Lexis plot shows", "Fitted")


def test_the_slider_moves_by_keyboard_and_plays_and_its_label_names_the_map(dashboard):
    page = dashboard.page
    for key, period in (("ArrowLeft", "2012"), ("ArrowLeft", "2011"), ("Home", "1995"), ("End", "all")):
        page.get_by_role("slider").press(key)
        dashboard.maps("risk", areas(period)["rr"])
        assert page.locator(".period-label").inner_text() == period.replace("all", "All periods")
    dashboard.button("Play").click()
    dashboard.wait(lambda: 1996 < (mark(dashboard, "period") or 0) < 2012)
    dashboard.button("Pause").click()
    dashboard.button("Play").wait_for()
    page.wait_for_timeout(1200)
    dashboard.maps("risk", areas(str(int(mark(dashboard, "period"))))["rr"])


def test_the_grid_shows_every_period_on_the_maps_scale(dashboard):
    page = dashboard.page
    choose_period(dashboard, 2012)
    colours = dashboard.column("risk-areas", "colour").tolist()
    dashboard.tab("Maps by period")
    dashboard.says("figcaption", "2012")
    expect(page.locator("figcaption")).to_have_text([str(year) for year in range(1995, 2013)])
    last = page.locator("figure").last.locator("use:not([fill^=url])")
    assert last.evaluate_all("all => all.map(use => use.getAttribute('fill'))") == colours
    expect(last.first).to_have_text(f"Angola: {number(areas('2012').loc['AGO', 'rr'])}")
    assert last.first.bounding_box()["width"] > 5
    dashboard.choose("Small maps show", "Probability")
    dashboard.wait(lambda: last.first.text_content() == "Angola: >99%")
    dashboard.tab("Can I trust it?", "Data and methods")
    dashboard.says(".about", f"{fit().summary['dic']:,.1f}")
    dashboard.tab("Where?")
    dashboard.button("Clear selection").wait_for()


def test_the_table_comes_worst_first_and_sorts(dashboard):
    def names():
        return [row[0] for row in dashboard.rows("area-table")]

    dashboard.wait(lambda: names() == areas().sort_values("rank")["name"].tolist())
    row = areas().loc["MOZ"]
    cells = dashboard.rows("area-table")[names().index("Mozambique")]
    assert cells[1:4] == [
        number(row["rr"]),
        f"{number(row['rr_lower'])} to {number(row['rr_upper'])}",
        f"{row['p_exceed']:.0%}",
    ]
    assert cells[-4:] == ["32,169", "15,946", "13%", "Its missing counts are estimated"]
    dashboard.button("Area").click()
    assert names()[:2] == ["Algeria", "Angola"]
    dashboard.button("Relative risk").click()


def test_the_search_forgives_says_when_nothing_matches_and_zooms_both_maps(dashboard):
    box, width = dashboard.menu("Find an area"), "m.x_range.end - m.x_range.start"
    whole = [dashboard.model(each, width) for each in ("risk", "exceedance")]
    for typed, found in (("côte d'ivoire", "Cote d'Ivoire"), ("namibai", "Namibia"), ("KEN", "Kenya")):
        box.fill(typed)
        expect(dashboard.page.get_by_role("option", selected=True).locator("b")).to_have_text(found)
    box.fill("Atlantis")
    dashboard.says("[role=status]", "Nothing matches “Atlantis”.")
    dashboard.find("Find an area", "lesotho")
    is_selected(dashboard, "LSO")
    dashboard.wait(lambda: "Lesotho" in dashboard.column("risk-names", "text"))
    assert all(
        dashboard.model(each, width) < before / 3 for each, before in zip(("risk", "exceedance"), whole, strict=True)
    )
    dashboard.button("Remove Lesotho").click()
    dashboard.wait(lambda: dashboard.model("risk", width) == pytest.approx(whole[0]))


def test_a_figure_is_enlarged_and_a_chart_zooms(dashboard):
    small, width = dashboard.page.locator(".trend").bounding_box(), "m.x_range.end - m.x_range.start"
    dashboard.button(re.compile("Enlarge: Over time")).click()
    dashboard.wait(lambda: dashboard.model("trend", "m.inner_height") > 500)
    years = dashboard.model("trend", width)
    dashboard.page.mouse.move(*dashboard.pixel("trend", 2000, 50))
    dashboard.page.locator(".trend [title='Zoom to a box']").click()
    dashboard.drag("trend", (2000, 40), (2005, 60))
    dashboard.wait(lambda: dashboard.model("trend", width) == pytest.approx(5, abs=0.2))
    dashboard.page.locator(".trend [title='Show all']").click()
    dashboard.wait(lambda: dashboard.model("trend", width) == pytest.approx(years))
    dashboard.page.locator(".trend [title='Zoom to a box']").click()
    dashboard.button(re.compile("Enlarge: Over time")).press("Escape")
    dashboard.wait(lambda: dashboard.page.locator(".trend").bounding_box()["width"] == small["width"])


@pytest.mark.slow
def test_the_selection_survives_a_refit_and_the_link_reopens_the_view(dashboard):
    page = dashboard.page
    dashboard.click("risk", *inside("COD"))
    dashboard.click("lexis", 2003.5, 28)
    dashboard.choose("Change within areas", "None")
    dashboard.says(".findings", "out of date")
    dashboard.maps("risk", young_in_2003(fit())["estimate"])
    dashboard.fit()
    data = lexismap_data.load("africa_tb")
    simpler = lexismap.fit(data.table, data.areas, replace(fit().model, interaction="none"))
    for again in (True, False):
        dashboard.maps("risk", young_in_2003(simpler)["estimate"])
        is_selected(dashboard, "COD")
        is_marked(dashboard, ["age", "period", "cohort"], age=30, period=2003.5, cohort=1973.5)
        if again:
            dashboard.open("?" + page.url.partition("?")[2].partition("&work=")[0])


@pytest.mark.slow
@pytest.mark.parametrize("width", [390, 768, 2560])
def test_nothing_overlaps_and_the_findings_and_the_map_come_first(visitor, server, width):
    tab = Dashboard(visitor, server, width, 1400 if width > 2000 else 850)
    tab.page.goto(tab.url + "?data=us_road_deaths")
    tab.says(".area-table", "Wyoming")
    tab.settle()
    key, main, beside = (tab.page.locator(each).first.bounding_box() for each in (".key", ".risk", ".profile"))
    assert key["x"] < (30 if width < 1000 else 330)  # on a small screen the sidebar starts closed
    assert key["y"] < main["y"] <= beside["y"] and main["y"] < 600
    (x0, y0), (x1, y1) = tab.pixel("risk", 0, 0), tab.pixel("risk", 1e6, 1e6)
    assert (x1 - x0) / (y0 - y1) == pytest.approx(1, abs=0.02)
    for place in ("Where?", "Who, and when?", "What next?", "Can I trust it?", "Share"):
        tab.tab(place)
        tab.settle()
        assert overlaps(tab.page) == [], place
    tab.close()
    assert tab.complaints == []
