import pytest

from tests.browser.driver import Dashboard, chromium, chromium_path, running_server


@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        pytest.skip("install Chromium, or point LEXISMAP_CHROMIUM at it")
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("server") / "log"


@pytest.fixture(autouse=True)
def _one_worker(monkeypatch):
    """For the servers that single tests start, which then fit no other page ahead."""
    monkeypatch.setenv("LEXISMAP_WORKERS", "1")


@pytest.fixture(scope="session")
def server(log):
    with running_server(log) as (_, url):
        yield url


@pytest.fixture(scope="module")
def visitor(browser):
    return browser.new_context()


@pytest.fixture
def dashboard(visitor, server, log):
    """A tab that must see no console error and make no request to another host."""
    tab, logged = Dashboard(visitor, server), len(log.read_text())
    yield tab
    tab.close()
    assert tab.complaints == []
    # Tornado logs a traceback of its own whenever a tab closes in mid-message.
    assert "lexismap" not in log.read_text()[logged:]
