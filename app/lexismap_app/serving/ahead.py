"""Fitting the example that each page opens on, so that its first visitor need not wait for it."""

import time
from collections import deque

from lexismap_app import families
from lexismap_app.state.job import Workers
from lexismap_app.state.session import Session

_SECONDS_OF_AN_IDLE_THREAD = 0.05  # between two looks


class FitsAhead:
    """The first page's starts at once. The others take only time that nobody wants, and leave a worker free."""

    def __init__(self, workers: Workers) -> None:
        self._workers, self._waiting = workers, deque(families.TITLES)
        self._session, self._used = self._start(), time.thread_time()

    def _start(self) -> Session:
        kind = families.session_type(self._waiting.popleft())
        session = kind(kind.catalogue_source(kind.first_entry), self._workers)
        session.fit()
        return session

    def go_on(self) -> None:
        """To be called often, on the thread that draws the pages."""
        pool, earlier, self._used = self._workers.fits, self._used, time.thread_time()
        is_idle = pool.is_idle and self._used - earlier < _SECONDS_OF_AN_IDLE_THREAD
        if self._waiting and len(pool.runners) > 1 and is_idle and not self._session.job.running:
            self._session = self._start()
