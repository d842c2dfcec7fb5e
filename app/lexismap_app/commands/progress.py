"""Progress on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from lexismap.inference.progress import Progress

_WIDTH = 60


@contextmanager
def terminal_progress() -> Iterator[Progress | None]:
    """One line that rewrites itself and is wiped at the end; nothing if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return

    def show(stage: str, share: float) -> None:
        print(f"\r{share:4.0%} {stage}".ljust(_WIDTH), end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print("\r".ljust(_WIDTH), end="\r", file=sys.stderr, flush=True)
