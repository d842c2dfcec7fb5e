"""Starts the dashboard and drives it in Chromium as a user would."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
from numpy.testing import assert_allclose
from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
QUIET += ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost"]
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
PATIENCE = int(os.environ.get("LEXISMAP_TEST_PATIENCE", "480"))  # a fit yields the cores to the other tests


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def chromium_path():
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("LEXISMAP_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        yield browser
        browser.close()


@contextmanager
def running_server(log, command=(sys.executable, "-m", "lexismap_app", "serve"), path="/", port=None, **options):
    """Yields the process and the URL of a server on a free port of this machine."""
    port, prefix = port or free_port(), path.rpartition("/")[0]
    with log.open("w") as output:
        process = subprocess.Popen([*command, "--port", str(port)], stdout=output, stderr=output, **options)
    try:

        def answers():
            assert process.poll() is None, log.read_text()
            try:
                return DIRECT.open(f"http://localhost:{port}{prefix}/static/js/bokeh.min.js", timeout=5).status == 200
            except OSError:
                return False

        wait_for(answers)
        yield process, f"http://localhost:{port}{path}"
    finally:
        process.terminate()
        process.wait(20)


def wait_for(condition, seconds=PATIENCE, pause=time.sleep):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        pause(0.05)
    return result


class Dashboard:
    """One browser tab. `complaints` collects console errors and requests to other hosts, which are also blocked."""

    def __init__(self, browser, url, width=1440, height=900):
        """`browser` may be one of its contexts, whose cache makes a page open sooner."""
        self.url, self.complaints, self.page = url, [], browser.new_page()
        self.page.set_viewport_size({"width": width, "height": height})
        self.page.set_default_timeout(PATIENCE * 1000)
        expect.set_options(timeout=PATIENCE * 1000)
        self.page.on("console", lambda message: message.type == "error" and self.complaints.append(message.text))
        self.page.on("pageerror", lambda error: self.complaints.append(error.stack or str(error)))
        self.page.on("request", self._check)

    def _check(self, request):
        if request.url.startswith("http") and urlsplit(request.url).netloc != urlsplit(self.url).netloc:
            self.complaints.append(f"request to {request.url}")

    def close(self):
        self.page.close()

    def open(self, query=""):
        self.page.goto(self.url + query)
        self.wait_until_fitted()
        return self

    def wait(self, condition):
        return wait_for(condition, pause=lambda seconds: self.page.wait_for_timeout(seconds * 1000))

    def eventually(self, check):
        """Repeat a function until its assertions hold."""
        deadline = time.monotonic() + PATIENCE / 3
        while True:
            try:
                return check()
            except AssertionError:
                if time.monotonic() > deadline:
                    raise
                self.page.wait_for_timeout(100)

    def wait_until_fitted(self):
        self.says(".fit-status", "Up to date")
        self.page.locator("#loader").wait_for(state="hidden")

    def settle(self):
        """Until every card on show is drawn."""
        self.page.wait_for_timeout(500)
        self.wait(lambda: not self.page.locator("main progress, .waiting").locator("visible=true").count())
        self.page.wait_for_timeout(300)

    def says(self, selector, text):
        """Not `expect`, which takes seconds over a snapshot of the page each time that it has to look again."""
        self.page.locator(selector, has_text=text).first.wait_for()

    def tab(self, *names):
        """A place, and then any of its views."""
        for each in names:
            self.page.locator(".heading").get_by_role("button", name=each).first.click()

    def upload(self, label, files):
        with self.page.expect_file_chooser() as chooser:
            self.page.get_by_text(label, exact=True).locator("visible=true").last.click()
        chooser.value.set_files(files)

    def download(self, label):
        with self.page.expect_download() as offered:
            self.button(label).click()
        return offered.value

    def rows(self, card):
        lines = self.page.locator(f".{card} tbody tr")
        return lines.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")

    def fit(self):
        self.button("Fit").click()
        self.wait_until_fitted()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=isinstance(name, str))

    def menu(self, label):
        return self.page.get_by_role("combobox", name=label).locator("visible=true").first

    def choose(self, label, option):
        found = self.menu(label).locator("option", has_text=option).first
        self.menu(label).select_option(label=found.text_content())

    def model(self, name, expression):
        """Evaluate JavaScript on the latest Bokeh model of this name, which it knows as `m`."""
        latest = "[...Bokeh.documents[0].all_models].findLast((each) => each.name === name)"
        script = f"(name) => {{ const m = {latest}; return m && ({expression}) }}"
        return self.page.evaluate(script, name)

    def column(self, source, name):
        return np.array(self.model(source, f"Array.from(m.data['{name}'])") or [])

    def plots(self, source, column, expected, rtol=1e-6, atol=1e-9):
        self.eventually(lambda: assert_allclose(self.column(source, column).astype(float), expected, rtol, atol))

    def maps(self, card, expected, **tolerance):
        self.plots(f"{card}-areas", "value", expected, **tolerance)

    def layers(self, card, glyph, column):
        """A column of each of a chart's layers of this kind, such as Line, Patch, Scatter or Quad."""
        script = (
            f"m.renderers.filter(each => each.glyph.type == '{glyph}').map(each => [...each.data_source.data.{column}])"
        )
        return self.model(card, script) or []

    def draws(self, card, expected, layer=0, column="y", glyph="Line", rtol=1e-6, atol=1e-9):
        def check():
            found = self.layers(card, glyph, column)
            assert len(found) > layer
            assert_allclose(np.array(found[layer], float), expected, rtol, atol)

        self.eventually(check)

    def tiles(self, card, expected, **tolerance):
        self.draws(card, expected, column="value", glyph="Quad", **tolerance)

    def find(self, label, text):
        """Type into a search box, and take the first match."""
        self.page.get_by_role("combobox", name=label).fill(text)
        self.page.keyboard.press("Enter")

    def pixel(self, figure, x, y):
        """Where a point of the data is on the screen, after scrolling the figure into sight."""
        script = f"""(() => {{
            const view = Bokeh.index.find_one(m), canvas = view.canvas_view.el
            canvas.scrollIntoView({{block: "nearest"}})
            const box = canvas.getBoundingClientRect()
            return [box.left + view.frame.x_scale.compute({x}), box.top + view.frame.y_scale.compute({y})]
        }})()"""
        return self.model(figure, script)

    def click(self, figure, x, y, shift=False):
        self.wait(lambda: self.model(figure, "Bokeh.index.find_one(m)?.has_finished()"))
        self.page.wait_for_timeout(400)  # two quick clicks would be a double click
        if shift:
            self.page.keyboard.down("Shift")
        self.page.mouse.click(*self.pixel(figure, x, y))
        if shift:
            self.page.keyboard.up("Shift")

    def drag(self, figure, start, end):
        self.page.mouse.move(*self.pixel(figure, *start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(figure, *end), steps=5)
        self.page.mouse.up()
