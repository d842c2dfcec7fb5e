import queue

import pytest

from lexismap_app.jobs.pool import Pool
from lexismap_app.state.session import Session
from lexismap_app.state.source import catalogue_source


class Loop:
    """Stands in for the server's event loop."""

    def __init__(self):
        self._tasks = queue.SimpleQueue()
        self.schedule = self._tasks.put

    def run_until(self, condition=lambda: True):
        while not (condition() and self._tasks.empty()):
            self._tasks.get(timeout=120)()


@pytest.fixture(scope="module")
def pool():
    workers = Pool(1)
    yield workers
    workers.close()


@pytest.fixture
def loop():
    return Loop()


@pytest.fixture
def open_session(pool, loop):
    def opened(source):
        session = Session(catalogue_source(source) if isinstance(source, str) else source, pool, loop.schedule)
        session.fit()
        loop.run_until(lambda: session.progress is None)
        assert session.error == ""
        return session

    return opened
