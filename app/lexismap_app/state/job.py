"""The work that a session is waiting for."""

from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any

import param

from lexismap import FitError, InputError
from lexismap_app.jobs.batch import Batch
from lexismap_app.jobs.pool import Job, Pool, Schedule
from lexismap_app.jobs.runners import Task
from lexismap_app.state.results import SIDE_THREADS, Value


@dataclass(frozen=True, eq=False)
class Workers:
    """Where a session's jobs run, and whose turn they take."""

    fits: Pool
    reading: Pool
    schedule: Schedule
    owner: Hashable = None
    later: Schedule | None = None  # after what is scheduled now has gone to the browser
    is_crowded: Callable[[], bool] = bool  # whether other pages are waiting for the server


class JobState(param.Parameterized):
    """One task at a time, and any number of batches beside it."""

    running: bool = param.Boolean(False)
    progress: tuple[str, float] = param.Tuple(("", 0.0), doc="The stage, and the share that is done")
    error: str = param.String()
    preparing: str = param.String(doc="The name of the file that is being made")
    download: tuple[str, bytes] | None = param.Parameter(doc="A name and a content, on their way to the browser")
    batches: dict[str, Batch] = param.Dict({}, doc="By name, those that are running")

    def __init__(self, workers: Workers | None) -> None:
        super().__init__()
        self._workers = workers
        self._job: Job | None = None
        self._turn: object = None

    def start(self, task: Task, finish: Callable[[Any], None], key: Hashable = None) -> None:
        """It takes the place of the task that is running. Tasks with one `key` run once for all who ask."""
        workers = self._workers
        assert workers
        self.cancel()
        self._turn = turn = object()

        def receive(kind: str, payload: Any) -> None:
            if turn is not self._turn:
                return
            if kind == "progress":
                self.progress = payload
                return
            self._job, self._turn = None, None
            self.param.update(running=False, error="" if kind == "done" else payload)
            if kind == "done":
                finish(payload)

        self.param.update(running=True, progress=("Starting", 0.0), error="")
        pool = workers.reading if task.noun == "reading" else workers.fits
        self._job = pool.submit(task, lambda *news: workers.schedule(partial(receive, *news)), workers.owner, key)

    def start_beside(self, stage: str, compute: Callable[[], Value], finish: Callable[[Value], None]) -> None:
        """The same on a side thread, for a result that cannot come from another process."""
        workers = self._workers
        assert workers
        self.cancel()
        self._turn = turn = object()

        def receive(done: Future[Value]) -> None:
            if turn is self._turn:
                self.cancel()
                try:
                    finish(done.result())
                except InputError as error:
                    self.error = str(error)

        self.param.update(running=True, progress=(stage, 0.0), error="")
        SIDE_THREADS.submit(compute).add_done_callback(lambda done: workers.schedule(partial(receive, done)))

    def deliver(self, name: str, content: Callable[[], bytes]) -> None:
        """Make a file beside whatever else is running, and hand it to the browser."""
        workers = self._workers
        assert workers

        def receive(done: Future[bytes]) -> None:
            self.preparing = ""
            try:
                self.download = name, done.result()
                self.download = None
            except (InputError, FitError) as error:
                self.error = str(error)

        self.preparing = name
        SIDE_THREADS.submit(content).add_done_callback(lambda done: workers.schedule(partial(receive, done)))

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
        self._job, self._turn, self.running = None, None, False

    def start_batch(self, name: str, tasks: Mapping[str, Task], collect: Callable[[dict[str, object]], None]) -> None:
        """`collect` is given the results so far, each time that there is one more."""
        workers = self._workers
        assert workers

        def changed() -> None:
            collect(batch.results)
            self.batches = {key: each for key, each in self.batches.items() if not each.is_over}

        self.stop_batch(name)
        batch = Batch(tasks, workers.fits, workers.schedule, changed, workers.owner)
        self.batches = self.batches | {name: batch}

    def stop_batch(self, name: str) -> None:
        if name in self.batches:
            self.batches[name].cancel()
            self.batches = {key: each for key, each in self.batches.items() if key != name}

    def close(self) -> None:
        self.cancel()
        for name in self.batches:
            self.stop_batch(name)
