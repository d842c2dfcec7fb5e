"""A pool of worker processes, each minded by a thread of the server."""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeAlias

from lexismap_app.jobs.worker import advice, send

Schedule: TypeAlias = Callable[[Callable[[], None]], None]
"""Runs a function soon on a session's own thread. May be called from any thread."""

_MOST_WORKERS = 4


@dataclass(eq=False)
class Job:
    """`function(*arguments, progress=...)`, to be run by a worker.

    `listener` is called from another thread with ("progress", (stage, share)), and last with ("done", result) or
    ("failed", message). After `cancel` it is not called again.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    listener: Callable[[str, Any], None]
    noun: str = "fit"
    cancelled: bool = False
    process: subprocess.Popen[bytes] | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)

    def cancel(self) -> None:
        """Kill the worker: unlike a request to stop, that also ends a long factorisation and frees its memory."""
        with self.lock:
            self.cancelled = True
            if self.process:
                self.process.kill()


def _start_worker() -> subprocess.Popen[bytes]:
    # Not multiprocessing, which would import the server's main script again in every worker.
    command = [sys.executable, "-P", "-c", "from lexismap_app.jobs.worker import main; main()"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _stop_worker(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # closes the pipes and waits
        pass


class Pool:
    def __init__(self, workers: int) -> None:
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._processes = [_start_worker() for _ in range(workers)]
        self._closed = False
        for slot in range(workers):
            threading.Thread(target=self._mind, args=(slot,), daemon=True).start()

    def submit(self, job: Job) -> None:
        self._jobs.put(job)

    def close(self) -> None:
        self._closed = True
        for process in self._processes:
            self._jobs.put(None)
            process.kill()

    def _mind(self, slot: int) -> None:
        while (job := self._jobs.get()) and not self._closed:
            if self._processes[slot].poll() is not None:
                self._replace(slot)
            with job.lock:
                if job.cancelled:
                    continue
                job.process = self._processes[slot]
            kind, payload, intact = self._run(job, self._processes[slot])
            with job.lock:
                job.process = None
                killed = job.cancelled
            if not killed:
                job.listener(kind, payload)
            if (killed or not intact) and not self._closed:
                self._replace(slot)
            del job, payload
        _stop_worker(self._processes[slot])

    def _replace(self, slot: int) -> None:
        _stop_worker(self._processes[slot])
        self._processes[slot] = _start_worker()

    @staticmethod
    def _run(job: Job, process: subprocess.Popen[bytes]) -> tuple[str, Any, bool]:
        """The job's last message, and whether the worker is still of use."""
        assert process.stdin and process.stdout
        try:
            send(process.stdin, job.function, job.arguments, job.noun)
            while (reply := pickle.load(process.stdout))[0] == "progress":
                if not job.cancelled:
                    job.listener(*reply)
        except (EOFError, OSError, pickle.UnpicklingError):
            return "failed", f"The {job.noun} was stopped, perhaps for lack of memory. {advice(job.noun)}", False
        return reply[0], reply[1], True


@cache
def shared_pool() -> Pool:
    """The server's one pool, with a worker for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = Pool(min(cores, _MOST_WORKERS))
    atexit.register(pool.close)
    return pool
