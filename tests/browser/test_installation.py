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


def without_network():
    """What goes before a command to give it no network, where the system has a way."""
    prefix = ["unshare", "--map-root-user", "--net"]
    return prefix if shutil.which(prefix[0]) and subprocess.run([*prefix, "true"]).returncode == 0 else []


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs a git checkout")
    folder = tmp_path_factory.mktemp("outside")
    run(sys.executable, "-m", "venv", folder / "venv", cwd=folder)
    yield folder
    shutil.rmtree(folder)


@pytest.mark.parametrize("origin", ["wheels", "git"])
@pytest.mark.slow
def test_fit_and_serve_after_installing(environment, browser, origin):
    scripts = environment / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pip, target, offline = (scripts / "python", "-m", "pip"), [f"git+{ROOT.as_uri()}"], []
    if origin == "wheels":
        run(*pip, "wheel", ROOT, "--wheel-dir", "wheels", cwd=environment)
        # Isolated, so that no setting of this machine offers another source.
        target = ["--isolated", "--no-index", "--find-links", "wheels", "lexismap"]
        offline = without_network()
    run(*pip, "uninstall", "--yes", "lexismap", cwd=environment)
    run(*offline, *pip, "install", "--no-compile", *target, cwd=environment)

    run(*offline, scripts / "lexismap", "fit", "africa_tb", "--out", origin, cwd=environment)
    summary = json.loads((environment / origin / "summary.json").read_text())
    assert (summary["converged"], summary["backend"]) == (True, "cvxopt")
    with running_server(environment / "log", (scripts / "lexismap", "serve"), cwd=environment, env=CLEAN) as (_, url):
        tab = Dashboard(browser, url).open()
        tab.wait(lambda: len(tab.column("risk-areas", "value")) == 52)
        tab.close()
    assert tab.complaints == []


@pytest.mark.parametrize(
    "platforms",
    [
        ["win_amd64"],
        ["macosx_14_0_arm64"],
        ["manylinux2014_aarch64", *(f"manylinux_2_{glibc}_aarch64" for glibc in range(17, 37))],
    ],
    ids=["Windows", "macOS", "Linux on ARM"],
)
@pytest.mark.slow
def test_wheels_alone_make_an_install_for_other_systems(tmp_path, platforms):
    options = [f"--platform={each}" for each in platforms]
    run(sys.executable, "-m", "pip", "download", *options, "--only-binary=:all:", ROOT, cwd=tmp_path)
    assert any(platforms[0].rpartition("_")[2] in wheel.name for wheel in tmp_path.glob("cvxopt-*.whl"))
    shutil.rmtree(tmp_path)
