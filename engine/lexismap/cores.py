"""A second core for a fit, when no other fit needs it.

Neither route to CHOLMOD lets another thread run, so the second core is a forked copy of the process. Forking is only
safe on Linux and with no other Python thread at work; elsewhere a fit keeps to one core. The answers are the same.
"""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Fits in any process count each other by an advisory lock on a core's folder, which ends with its holder.
_TOKEN = "/sys/devices/system/cpu/cpu{}"
_PIPE_BYTES = 1 << 20
# A forked copy can inherit a lock that nobody will release. It gets these seconds, beyond thrice what the parent took.
_PATIENCE = 2.0
_ROOM_FOR_TWO = ContextVar("room_for_two", default=True)
_HELPED = threading.Lock()


def _cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []


def _lock(core: int, held: ExitStack) -> bool:
    """Whether the core was free. If so it is held until `held` closes."""
    import fcntl

    try:
        token = os.open(_TOKEN.format(core), os.O_RDONLY)
        held.callback(os.close, token)
        fcntl.flock(token, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


@contextmanager
def occupying_a_core(*, room_for_two: bool = True) -> Iterator[None]:
    """Let other fits know that one is running. Without room in memory for a helper, it keeps to one core."""
    with ExitStack() as held:
        held.callback(_ROOM_FOR_TWO.reset, _ROOM_FOR_TWO.set(room_for_two))
        any(_lock(core, held) for core in _cores())
        yield


def _every_fit_can_have_two() -> bool:
    cores, running = _cores(), 0
    for core in cores:
        with ExitStack() as held:
            running += not _lock(core, held)
    return 2 * max(running, 1) <= len(cores)


def may_share() -> bool:
    allowed = _ROOM_FOR_TWO.get() and not _HELPED.locked() and os.environ.get("LEXISMAP_CORES") != "1"
    return allowed and threading.active_count() == 1 and _every_fit_can_have_two()


def _help(function: Callable[[Item], Result], items: Sequence[Item], pipe: Connection) -> NoReturn:
    """On any failure just leave: the parent then does the item itself, and raises whatever there is to raise."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        for item in items:
            pipe.send(function(item))
            if not _every_fit_can_have_two():
                break
    finally:
        os._exit(0)


@contextmanager
def _helper(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Connection]:
    """A stream of the results, which may end early."""
    import fcntl

    results, pipe = Pipe(duplex=False)
    with _HELPED, results, ExitStack() as ending:
        with pipe, warnings.catch_warnings(), suppress(OSError):
            warnings.simplefilter("ignore", DeprecationWarning)  # about the idle threads of BLAS and Arrow
            with suppress(OSError):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
            if not (child := os.fork()):
                results.close()
                _help(function, items, pipe)
            ending.callback(_end, child)
        yield results


def _end(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def on_two_cores(function: Callable[[Item], Result], items: Sequence[Item], *, worthwhile: bool) -> Iterator[Result]:
    """`map`, for a function whose result depends on its item alone and whose side effects do not matter."""
    if not (worthwhile and len(items) > 1 and may_share()):
        yield from map(function, items)
        return
    done, longest = 0, 0.0
    with _helper(function, items[1::2]) as results:
        while done < len(items):
            if done % 2:
                try:
                    if not results.poll(_PATIENCE + 3 * longest):
                        break
                    result = results.recv()
                except (EOFError, OSError):
                    break
            else:
                started = time.perf_counter()
                result = function(items[done])
                longest = max(longest, time.perf_counter() - started)
            yield result
            done += 1
    yield from map(function, items[done:])


def in_two_threads(function: Callable[[Item], Result], items: Sequence[Item], *, worthwhile: bool) -> list[Result]:
    """`map`, for work that is mostly NumPy's."""
    if not (worthwhile and may_share()):
        return list(map(function, items))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(function, items))
