"""A bounded queue of jobs, in which users take turns, and the threads that hand them to workers."""

import threading
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, zip_longest
from typing import Any, Self, TypeAlias

from lexismap.cores import allowed_cores, cores_of_machine
from lexismap.errors import counted
from lexismap_app.jobs.runners import Allowance, ProcessRunner, Runner, Task

Schedule: TypeAlias = Callable[[Callable[[], None]], None]
"""Runs a function soon on a session's own thread. May be called from any thread."""

Listener: TypeAlias = Callable[[str, Any], None]
"""Called from any thread with ("progress", (stage, share)), and last with ("done", result) or ("failed", message)."""

MOST_WAITING = 200


@dataclass(eq=False)
class _Entry:
    """A task, with everyone who waits for it."""

    task: Task
    owner: Hashable
    key: Hashable
    jobs: list["Job"] = field(default_factory=list)
    cancelled: threading.Event = field(default_factory=threading.Event)
    news: tuple[str, float] | None = None


@dataclass(eq=False)
class Job:
    """One user's interest in a task. The task is stopped once nobody has any."""

    listener: Listener
    cancel: Callable[[], None] = lambda: None


class Pool:
    def __init__(self, runners: Sequence[Runner], most_waiting: int = MOST_WAITING, cores: int = 1) -> None:
        """A task starts with an even share of the `cores` among all those that are running or waiting."""
        self.runners, self._most_waiting, self._cores = runners, most_waiting, cores
        self._most_cores = allowed_cores().number
        self._lock, self._closed, self._idle = threading.Condition(), False, len(runners)
        self._waiting: dict[Hashable, deque[_Entry]] = {}  # by owner, in the order of their turns
        self._shared: dict[Hashable, _Entry] = {}
        for runner in runners:
            threading.Thread(target=self._mind, args=(runner,), daemon=True).start()

    @classmethod
    def local(cls, workers: int, allowance: Allowance | None = None) -> Self:
        return cls([ProcessRunner(allowance or Allowance()) for _ in range(workers)], cores=cores_of_machine())

    @property
    def is_idle(self) -> bool:
        return self._idle == len(self.runners) and not self._waiting

    def submit(self, task: Task, listener: Listener, owner: Hashable = None, key: Hashable = None) -> Job:
        """Tasks with the same `key` are the same, and run once for all who ask meanwhile."""
        job = Job(listener)
        with self._lock:
            entry = self._shared.get(key)
            if entry is None and len(self._line()) >= self._most_waiting:
                listener("failed", "The server has too much work waiting. Try again in a minute.")
                return job
            if entry is None:
                entry = _Entry(task, owner, key)
                self._waiting.setdefault(owner, deque()).append(entry)
                if key is not None:
                    self._shared[key] = entry
            elif entry.news:
                listener("progress", entry.news)
            entry.jobs.append(job)
            job.cancel = partial(self._cancel, entry, job)
            self._announce_places()
            self._lock.notify()
        return job

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._lock.notify_all()
        for runner in self.runners:
            runner.close()

    def _line(self) -> list[_Entry]:
        """In the order in which they will start: everyone's first, then everyone's second."""
        return [entry for entry in chain.from_iterable(zip_longest(*self._waiting.values())) if entry]

    def _tell(self, entry: _Entry, news: tuple[str, float]) -> None:
        with self._lock:
            if news != entry.news:
                entry.news = news
                for job in entry.jobs:
                    job.listener("progress", news)

    def _announce_places(self) -> None:
        for ahead, entry in enumerate(self._line()[self._idle :]):
            self._tell(
                entry, (f"Waiting in line, with {counted(ahead, 'job')} ahead" if ahead else "Next in line", 0.0)
            )

    def _cancel(self, entry: _Entry, job: Job) -> None:
        with self._lock:
            if job not in entry.jobs:
                return
            entry.jobs.remove(job)
            if entry.jobs:
                return
            entry.cancelled.set()
            self._forget(entry)
            if entry in (own := self._waiting.get(entry.owner, deque())):
                own.remove(entry)
                if not own:
                    del self._waiting[entry.owner]
                self._announce_places()

    def _forget(self, entry: _Entry) -> None:
        if self._shared.get(entry.key) is entry:
            del self._shared[entry.key]

    def _next(self) -> _Entry | None:
        with self._lock:
            self._lock.wait_for(lambda: self._waiting or self._closed)
            if self._closed:
                return None
            own = self._waiting.pop(next(iter(self._waiting)))
            entry, self._idle = own.popleft(), self._idle - 1
            if own:
                self._waiting[entry.owner] = own
            sharing = min(len(self.runners) - self._idle + len(self._line()), len(self.runners))
            entry.task = replace(entry.task, cores=min(max(self._cores // sharing, 1), self._most_cores))
            self._tell(entry, ("Starting", 0.0))
            self._announce_places()
            return entry

    def _mind(self, runner: Runner) -> None:
        while entry := self._next():
            outcome = runner.run(entry.task, partial(self._tell, entry), entry.cancelled)
            with self._lock:
                self._idle += 1
                self._forget(entry)
                jobs, entry.jobs = entry.jobs, []
                for job in jobs:
                    job.cancel = Job.cancel  # lets go of the task's data
                    job.listener(*outcome)
            del entry, outcome, jobs
