"""The worker process: runs one task after another until its input closes.

Pickles pass only between the server and the workers that it started, never from or to a user.
"""

import ctypes
import gc
import os
import pickle
import signal
import sys
import time
import traceback
from typing import IO

import psutil

from lexismap import FitError, InputError
from lexismap.cores import using_cores

_SECONDS_BETWEEN_REPORTS = 0.1
_BYTES_WORTH_RETURNING = 100e6


def send(stream: IO[bytes], *message: object) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def advice(noun: str) -> str:
    return "Try a smaller file, or save it as CSV." if noun == "reading" else "Try a simpler model, or fewer areas."


def log_failure(error: BaseException) -> None:
    """Where it failed, but not the message, which may quote a user's data."""
    print(f"{type(error).__name__} at", *traceback.format_tb(error.__traceback__), sep="\n", file=sys.stderr)


def _return_memory(resting: int) -> int:
    """glibc keeps what a fit has freed, which would count against the next one's limit. Gives the size at rest."""
    if psutil.Process().memory_info().rss < resting + _BYTES_WORTH_RETURNING:
        return resting
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
    return int(psutil.Process().memory_info().rss)


def _serve(tasks: IO[bytes], replies: IO[bytes]) -> None:
    reported, resting = 0.0, 0

    def progress(stage: str, share: float) -> None:
        nonlocal reported
        if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
            send(replies, "progress", (stage, share))
            reported = time.monotonic()

    while True:
        function, arguments, noun, cores = pickle.load(tasks)
        try:
            with using_cores(cores):
                send(replies, "done", function(*arguments, progress=progress))
        except (InputError, FitError) as error:
            send(replies, "failed", str(error))
        except MemoryError:
            send(replies, "failed", f"There is not enough memory. {advice(noun)}")
        except BrokenPipeError:
            raise
        except Exception as error:
            log_failure(error)
            send(replies, "failed", f"The {noun} failed unexpectedly; the server's log says where. {advice(noun)}")
        del function, arguments
        resting = _return_memory(resting)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    if hasattr(os, "nice"):
        os.nice(5)  # the pages must answer while fits run
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the replies
    try:
        _serve(sys.stdin.buffer, replies)
    except (EOFError, BrokenPipeError):
        os._exit(0)  # the server is gone, so there is no one to flush to
