"""All pages share one thread. Their long pieces of work take turns, so that a click waits for one piece at most."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from bokeh.application import Application
from bokeh.application.handlers import Handler
from bokeh.document import Document

_SECONDS_OF_QUIET = 0.012  # HoloViews sleeps for 0.01 in the middle of a click
_SECONDS_BETWEEN_LOOKS, _LONGEST_PAUSE = 0.004, 1
_RANK_OF_A_NEW_PAGE = 0.5


class Turns(Handler):
    """The lowest rank goes first, and of equals the earliest. As an application's handler, it holds back new pages."""

    def __init__(self) -> None:
        super().__init__()
        self._waiting: dict[asyncio.Future[None], Callable[[], float]] = {}
        self._is_taken = False

    @classmethod
    def of(cls, application: Application) -> "Turns":
        """Found from a page, since `panel serve` gives no earlier chance."""
        if not any(isinstance(each, cls) for each in application.handlers):
            application.add(cls())
        return next(each for each in application.handlers if isinstance(each, cls))

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @asynccontextmanager
    async def take(self, rank: Callable[[], float]) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        self._waiting[turn := loop.create_future()] = rank
        if not self._is_taken:
            self._give()
        await turn
        try:
            yield
        finally:
            self._pause = loop.create_task(self._give_when_idle())

    async def _give_when_idle(self) -> None:
        """An answer takes hundreds of rounds of the loop to send, and none should wait for a turn."""
        started = busy = time.monotonic()
        while time.monotonic() < min(busy + _SECONDS_OF_QUIET, started + _LONGEST_PAUSE):
            used = time.thread_time()
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            if time.thread_time() - used > _SECONDS_BETWEEN_LOOKS / 4:
                busy = time.monotonic()
        self._give()

    def _give(self) -> None:
        self._is_taken = bool(self._waiting)
        if self._waiting:
            del self._waiting[turn := min(self._waiting, key=lambda each: self._waiting[each]())]
            turn.set_result(None)

    async def on_session_created(self, context: object) -> None:
        async with self.take(lambda: _RANK_OF_A_NEW_PAGE):
            pass

    def modify_document(self, document: Document) -> None:
        pass
