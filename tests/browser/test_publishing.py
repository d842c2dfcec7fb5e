"""Under a server's --hide-below, a hidden count is nowhere in the browser: not drawn, and not behind what is drawn."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest

from lexismap_data.dataset import BUNDLE
from tests.browser.driver import Dashboard, running_server

# Large numbers, so that no coordinate or estimate equals the count or its rate by chance.
THRESHOLD, SECRET, POPULATION = 50_000, 43_217, 7_654_321
# The page is drawn from its Bokeh models alone, so they hold all that it was sent.
HOLDERS = """([count, rate]) => {
    const written = new RegExp(`(?<![\\\\d.])${count}(?!\\\\d)`), seen = new Set()
    const holds = (x) => {
        if (typeof x == "number") return x == count || Math.abs(x / rate - 1) < 2e-7
        if (typeof x == "string") return written.test(x.replace(/(?<=\\d),(?=\\d{3})/g, ""))
        if (!x || typeof x != "object" || x.properties || seen.has(x)) return false
        seen.add(x)
        return (x instanceof Map ? [...x.values()] : Object.values(x)).some(holds)
    }
    return [...Bokeh.documents[0].all_models].filter((m) => holds(m.attributes)).map((m) => m.name ?? m.type)
}"""


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    """Simulated counts, of which the first area's youngest group alone falls under the threshold."""
    (folder := tmp_path_factory.mktemp("catalogue") / "published").mkdir()
    shutil.copy(BUNDLE / "us_nc_sids" / "areas.geojson", folder)
    areas = pd.read_csv(BUNDLE / "us_nc_sids" / "data.csv", dtype=str)["area"].unique()
    levels = {"area": areas, "age": ["0-19", "20-39", "40-59", "60+"], "period": range(2015, 2021)}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    table["cases"] = np.random.default_rng(0).poisson(60_000, len(table))
    table.loc[5, "cases"] = SECRET
    table.assign(population=POPULATION).to_csv(folder / "data.csv", index=False)
    return folder.parent, areas[0]


def holders(browser, url, area):
    """Of the hidden count, on the first view that has any, with its area, age and period selected."""
    query = f"?data=published&areas={area}&period=2020&age=0-19&measure=raw&lexis_measure=observed&hide_below=0"
    tab = Dashboard(browser, url).open(query)

    def visit(button):
        button.click()
        tab.wait(lambda: button.get_attribute("aria-current") not in (None, "false"))
        tab.settle()

    places = tab.page.locator(".places button")
    for place in range(places.count()):
        visit(places.nth(place))
        for view in range(max((views := tab.page.locator(".sections button")).count(), 1)):
            if view:
                visit(views.nth(view))
            if found := tab.page.evaluate(HOLDERS, [SECRET, 1000 * SECRET / POPULATION]):
                tab.close()
                return found
    tab.close()
    return []


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [0, THRESHOLD])
def test_the_count_reaches_the_browser_only_without_the_setting(browser, catalogue, tmp_path, threshold):
    folder, area = catalogue
    command = (sys.executable, "-m", "lexismap_app", "serve", "--data", folder, "--hide-below", str(threshold))
    with running_server(tmp_path / "log", command) as (_, url):
        found = holders(browser, url, area)
    assert bool(found) != bool(threshold), found
