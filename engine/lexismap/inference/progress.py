"""Telling a user how far the work has come."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

Progress: TypeAlias = Callable[[str, float], None]
"""Told the current stage in plain words, and the share of the work done."""


def silent(stage: str, share: float) -> None:
    """The progress that nobody watches."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a piece of work that lies between these shares of the whole."""
    return lambda stage, share: progress(stage, start + (end - start) * share)


def ticker(progress: Progress, stage: str, start: float, end: float, expected: int) -> Callable[[], None]:
    """Report a stage whose number of steps is only roughly known."""
    done = 0

    def tick() -> None:
        nonlocal done
        progress(stage, start + (end - start) * float(np.tanh(1.5 * done / max(expected, 1))))
        done += 1

    return tick
