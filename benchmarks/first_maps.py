"""Seconds from opening the page to the first fitted maps: python -m benchmarks.first_maps

Each run starts a new server, and opens the page the moment that it answers. Then come the other pages, each on a first
visit, and the switches of place.
"""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.common import machine, print_header, print_row, yardstick
from lexismap_app.families import FIRST, TITLES
from tests.browser.driver import Dashboard, chromium, running_server

RUNS = 3
PLACES = {
    "Who, and when?": ".large-lexis canvas",
    "What next?": ".projection-about h2",
    "Can I trust it?": ".verdict .banner",
    "Share": "text=Download the briefing",
    "Where?": ".risk canvas",
}


def seconds_to(dashboard: Dashboard, place: str, sight: str) -> float:
    """From a click on a place until something of it is on screen."""
    dashboard.settle()
    started = time.perf_counter()
    dashboard.page.locator(".places button", has_text=place).dispatch_event("click")
    dashboard.wait(lambda: dashboard.page.locator(sight).first.is_visible())
    return time.perf_counter() - started


def seconds_to_maps(browser, url: str) -> float:
    dashboard = Dashboard(browser, url)
    started = time.perf_counter()
    dashboard.page.goto(url)
    # Polled here, since Playwright's own waits back off to a second between looks.
    dashboard.wait(lambda: dashboard.page.locator(".card canvas").count())
    dashboard.wait(lambda: dashboard.page.locator("#loader").is_hidden())
    seconds = time.perf_counter() - started
    dashboard.wait_until_fitted()
    dashboard.close()
    return seconds


def main() -> None:
    print(f"{machine()}; yardstick {yardstick():.3f}")
    runs = []
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        for _ in range(RUNS):
            with running_server(Path(folder) / "server.log") as (_, url):
                run = {visit: seconds_to_maps(browser, url) for visit in ("A server just started", "A running server")}
                run |= {TITLES[x]: seconds_to_maps(browser, f"{url}?page={x}") for x in TITLES if x != FIRST}
                dashboard = Dashboard(browser, url).open()
                runs.append(run | {place: seconds_to(dashboard, place, sight) for place, sight in PLACES.items()})
                dashboard.close()
    print_header("First sight of", "Median, s", "Slowest, s")
    for name in runs[0]:
        seconds = [run[name] for run in runs]
        print_row(name, f"{statistics.median(seconds):.1f}", f"{max(seconds):.1f}")


if __name__ == "__main__":
    main()
