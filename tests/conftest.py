import gc
import os
from pathlib import Path

import pytest

from lexismap.linalg.backends import available_backends


@pytest.fixture(scope="session")
def shared():
    """The folder of reference results and test-only data."""
    folder = os.environ.get("LEXISMAP_TEST_DATA")
    if not folder or not (Path(folder) / "reference").is_dir():
        pytest.skip("set LEXISMAP_TEST_DATA to the folder that holds reference/ and data/")
    return Path(folder).resolve()


@pytest.fixture(params=["scikit-sparse", "cvxopt"])
def backend(request, monkeypatch):
    """Runs a test on each route to CHOLMOD."""
    if request.param not in available_backends():
        pytest.skip(f"{request.param} is not installed")
    monkeypatch.setenv("LEXISMAP_BACKEND", request.param)
    return request.param


def pytest_collection_finish():
    gc.freeze()  # the collector would search every library and test again and again


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("LEXISMAP_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Skipped, which LEXISMAP_NO_SKIPS forbids: {report.longrepr}"
    return report
