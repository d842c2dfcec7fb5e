"""Running a function on a browser session's own thread."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import panel as pn
from bokeh.document import Document
from panel.io.state import set_curdoc

from lexismap_app.serving.turns import Turns

_SECONDS_UNTIL_GIVEN_UP = 2  # a page that closes drops its callbacks


class NextTick:
    """A `Schedule` for the page that is being opened.

    Bokeh's models may be changed only while their document is locked, as it is in a next-tick callback. And widgets
    miss changes that reach the browser while it is first drawing them, so nothing runs until the page has loaded.
    """

    def __init__(self, document: Document) -> None:
        self._document, self._lock = document, threading.Lock()
        self._waiting: list[Callable[[], None]] = []
        self._later: deque[Callable[[], None]] = deque()
        self._blocked = True
        self._turns = Turns.of(document.session_context.server_context.application_context.application)
        self._catching_up: asyncio.Task[None] | None = None
        # A page's first card goes before new pages. The others follow those, soonest where something has just happened.
        self._rank = 0
        pn.state.onload(self._request)

    def __call__(self, function: Callable[[], None]) -> None:
        with self._lock:
            self._waiting.append(function)
            blocked, self._blocked = self._blocked, True
        if not blocked:
            self._request()

    def later(self, function: Callable[[], None]) -> None:
        """One at a time, each in a message of its own, so that what comes first is seen first."""
        self._later.append(function)
        self(lambda: None)

    def is_crowded(self) -> bool:
        return self._turns.waiting > 1  # one may be this page

    @property
    def _is_watched(self) -> bool:
        context = self._document.session_context
        return bool(context and context.session.connection_count)

    async def _catch_up(self) -> None:
        while self._later:
            # A page that has closed goes first, to leave the queue: a busy server would never reach it, nor free it.
            async with self._turns.take(lambda: self._rank if self._is_watched else -1):
                if not self._is_watched:
                    break
                rank, started = self._rank, asyncio.Event()
                self(started.set)
                self(self._later.popleft())
                with suppress(TimeoutError):
                    await asyncio.wait_for(started.wait(), _SECONDS_UNTIL_GIVEN_UP)
                self._rank = rank + 1
        self._catching_up = None

    def _request(self) -> None:
        if self._document.session_context:  # not once the browser has left
            self._document.add_next_tick_callback(self._run)

    def _run(self) -> None:
        """Everything that is waiting, and whatever that schedules in turn, goes to the browser together."""
        self._rank = min(self._rank, 1)
        with set_curdoc(self._document), pn.io.hold(self._document), self._document.models.freeze():
            while function := self._next():
                try:
                    function()
                except Exception:
                    self._request()  # one failed view must not freeze the others
                    raise
        if self._later and not self._catching_up:
            self._catching_up = asyncio.create_task(self._catch_up())

    def _next(self) -> Callable[[], None] | None:
        with self._lock:
            self._blocked = bool(self._waiting)
            return self._waiting.pop(0) if self._waiting else None
