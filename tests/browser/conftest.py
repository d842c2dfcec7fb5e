import pytest

from tests.browser.driver import Dashboard, chromium, chromium_path, running_server


@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        pytest.skip("install Chromium, or point LEXISMAP_CHROMIUM at it")
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with running_server(log) as (_, url):
        yield url
    # Tornado logs a traceback of its own whenever a tab closes in mid-message.
    assert "lexismap" not in log.read_text()


@pytest.fixture
def dashboard(browser, server):
    """A tab that must see no console error and make no request to another host."""
    tab = Dashboard(browser, server)
    yield tab
    tab.close()
    assert tab.complaints == []
