"""Several tasks whose results are collected as they end, such as a grid of models."""

import queue
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

from lexismap.inference.progress import Progress
from lexismap_app.jobs.pool import Job, Pool, Schedule
from lexismap_app.jobs.runners import Task


class Batch:
    """`results` holds, by label, each task's result or its message of failure. One failure does not stop the rest.

    It asks for no more turns than there are workers, so that its user's next fit does not wait behind all of it.
    """

    def __init__(
        self,
        tasks: Mapping[str, Task],
        pool: Pool,
        schedule: Schedule,
        changed: Callable[[], None],
        owner: Hashable = None,
    ) -> None:
        self.size, self._waiting = len(tasks), dict(tasks)
        self.results: dict[str, Any] = {}
        self._running: dict[str, Job] = {}
        self._pool, self._schedule, self._changed, self._owner = pool, schedule, changed, owner
        for _ in pool.runners:
            self._start_one()

    @property
    def is_over(self) -> bool:
        return not self._running

    def cancel(self) -> None:
        for job in self._running.values():
            job.cancel()
        self._waiting, self._running = {}, {}

    def _start_one(self) -> None:
        if self._waiting:
            label = next(iter(self._waiting))

            def listener(kind: str, payload: Any) -> None:
                if kind != "progress":
                    self._schedule(partial(self._receive, label, payload))

            self._running[label] = self._pool.submit(self._waiting.pop(label), listener, self._owner)

    def _receive(self, label: str, payload: Any) -> None:
        if self._running.pop(label, None):
            self.results[label] = payload
            self._start_one()
            self._changed()


def run_all(tasks: Mapping[str, Task], pool: Pool, progress: Progress) -> dict[str, Any]:
    """A batch, waited for."""
    due: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
    batch = Batch(tasks, pool, due.put, lambda: None)
    try:
        while not batch.is_over:
            progress(f"Fitted {len(batch.results)} of {batch.size}", len(batch.results) / batch.size)
            due.get()()
    finally:
        batch.cancel()
    return {label: batch.results[label] for label in tasks}
