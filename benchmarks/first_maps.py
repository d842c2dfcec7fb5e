"""Seconds from opening the page to the first fitted maps: python -m benchmarks.first_maps

Each run starts a new server, and opens the page the moment that it answers, so nothing has been fitted beforehand.
"""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.common import machine, print_header, print_row, yardstick
from tests.browser.driver import Dashboard, chromium, running_server

RUNS = 3


def seconds_to_maps(browser, url: str) -> float:
    dashboard = Dashboard(browser, url)
    started = time.perf_counter()
    dashboard.page.goto(url)
    # Polled here, since Playwright's own waits back off to a second between looks.
    dashboard.wait(lambda: dashboard.page.locator(".finding").is_visible())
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
                runs.append([seconds_to_maps(browser, url) for _ in range(2)])
    print_header("Visit", "Median, s", "Slowest, s")
    for visit, seconds in zip(("First to a new server", "Second"), zip(*runs, strict=True), strict=True):
        print_row(visit, f"{statistics.median(seconds):.1f}", f"{max(seconds):.1f}")


if __name__ == "__main__":
    main()
