"""Running one task at a time in a worker process, within limits of time and memory."""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import psutil

from lexismap_app.jobs.worker import advice, send

Report: TypeAlias = Callable[[tuple[str, float]], None]
"""Takes a stage, and the share that is done."""

Outcome: TypeAlias = tuple[str, Any]
"""("done", result) or ("failed", message)."""

_SECONDS_BETWEEN_LOOKS = 0.2


@dataclass(frozen=True, eq=False)
class Task:
    """`function(*arguments, progress=...)`. `noun` is what messages call it, and a pool sets its `cores`."""

    function: Callable[..., Any]
    arguments: tuple[object, ...]
    noun: str = "fit"
    cores: int = 1


@dataclass(frozen=True)
class Allowance:
    seconds: float = float("inf")
    megabytes: float | None = None


class Runner(Protocol):
    def run(self, task: Task, report: Report, cancelled: threading.Event) -> Outcome: ...

    def close(self) -> None: ...


def _family(process: subprocess.Popen[bytes]) -> list[psutil.Process]:
    """The worker, and the helpers that a sampler may have started."""
    with suppress(psutil.Error):
        if process.poll() is None:
            own = psutil.Process(process.pid)
            return [own, *own.children(recursive=True)]  # on Windows, a launcher stands before each
    return []


def _megabytes(process: subprocess.Popen[bytes]) -> float:
    with suppress(psutil.Error):
        return float(sum(each.memory_info().rss for each in _family(process)) / 1e6)
    return 0.0


class ProcessRunner:
    """A worker that dies or is stopped is replaced."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance, self._closed = allowance, False
        self.process = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        # Not multiprocessing, which would import the server's main script again in every worker.
        command = [sys.executable, "-P", "-c", "from lexismap_app.jobs.worker import main; main()"]
        limit = self._allowance.megabytes
        environment = os.environ | ({} if limit is None else {"LEXISMAP_MEMORY_MB": f"{limit:.0f}"})
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)

    def _kill(self) -> None:
        """Unlike a request to stop, that also ends a long factorisation and frees its memory."""
        for each in _family(self.process):
            with suppress(psutil.Error):
                each.kill()

    def _replace(self) -> None:
        self._kill()
        with suppress(OSError), self.process:  # closes the pipes and waits
            pass
        if not self._closed:
            self.process = self._start()

    def close(self) -> None:
        self._closed = True
        self._kill()

    def _excess(self, started: float) -> str | None:
        seconds, megabytes = self._allowance.seconds, self._allowance.megabytes
        if time.monotonic() - started > seconds:
            return f"at this server's limit of {seconds:,g} seconds"
        if megabytes is not None and _megabytes(self.process) > megabytes:
            return f"at this server's limit of {megabytes:,.0f} MB of memory"
        return None

    def _converse(self, task: Task, report: Report) -> Outcome | None:
        assert self.process.stdin and self.process.stdout
        try:
            send(self.process.stdin, task.function, task.arguments, task.noun, task.cores)
            while (reply := pickle.load(self.process.stdout))[0] == "progress":
                report(reply[1])
        except (EOFError, OSError, pickle.UnpicklingError):
            return None
        return reply[0], reply[1]

    def run(self, task: Task, report: Report, cancelled: threading.Event) -> Outcome:
        if self.process.poll() is not None:
            self._replace()
        ended, started, reasons = threading.Event(), time.monotonic(), []

        def watch() -> None:
            while not ended.wait(_SECONDS_BETWEEN_LOOKS):
                if reason := "on request" if cancelled.is_set() else self._excess(started):
                    reasons.append(reason)
                    self._kill()
                    return

        (watcher := threading.Thread(target=watch, daemon=True)).start()
        outcome = self._converse(task, report)
        ended.set()
        watcher.join()
        if reasons or outcome is None:
            self._replace()
        reason = reasons[0] if reasons else "from outside, perhaps for lack of memory"
        return outcome or ("failed", f"The {task.noun} was stopped {reason}. {advice(task.noun)}")
