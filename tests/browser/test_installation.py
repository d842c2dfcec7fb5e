"""A plain install, in a clean environment outside the checkout, fits and serves."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.browser.driver import Dashboard, running_server

ROOT = Path(__file__).parents[2]
CLEAN = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "LEXISMAP_BACKEND"))}


def run(*command, cwd):
    done = subprocess.run([str(part) for part in command], cwd=cwd, env=CLEAN, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs a git checkout")
    folder = tmp_path_factory.mktemp("outside")
    run(sys.executable, "-m", "venv", folder / "venv", cwd=folder)
    yield folder
    shutil.rmtree(folder)


@pytest.mark.parametrize("origin", ["wheel", "git"])
@pytest.mark.slow
def test_fit_and_serve_after_installing(environment, browser, origin):
    scripts = environment / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pip, target = (scripts / "python", "-m", "pip"), f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        run(*pip, "wheel", "--no-deps", ROOT, cwd=environment)
        (target,) = environment.glob("lexismap-*.whl")
    run(*pip, "uninstall", "--yes", "lexismap", cwd=environment)
    run(*pip, "install", "--no-compile", target, cwd=environment)

    run(scripts / "lexismap", "fit", "africa_tb", "--out", origin, cwd=environment)
    summary = json.loads((environment / origin / "summary.json").read_text())
    assert (summary["converged"], summary["backend"]) == (True, "cvxopt")
    with running_server(environment / "log", (scripts / "lexismap", "serve"), cwd=environment, env=CLEAN) as (_, url):
        tab = Dashboard(browser, url).open()
        tab.wait(lambda: len(tab.column("risk-areas", "value")) == 52)
        tab.close()
    assert tab.complaints == []
