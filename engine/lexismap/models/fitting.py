"""What fits of every family share: their options, their clock, and how they report failing to converge."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from lexismap.errors import FitError, InputError, nearest
from lexismap.inference.approximation import NoModeError
from lexismap.linalg.backends import default_backend, single_threaded
from lexismap.models.specification import Specification
from lexismap.version import __version__

DEFAULT_SEED = 1
METHODS = ("laplace", "mcmc")
DEFAULT_DRAWS, FEWEST_DRAWS = 500, 25


def check_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"The {name} must be a whole number, {least} or more, not {value!r}.")


def check_sampling(seed: int, method: str = METHODS[0], draws: int = DEFAULT_DRAWS) -> None:
    check_whole("seed", seed, 0)
    check_whole("number of draws", draws, FEWEST_DRAWS)
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {nearest(method, METHODS)}")


def convergence_warnings(problems: Iterable[str]) -> list[str]:
    return [f"The fit did not converge: {problem}. Do not rely on it." for problem in problems]


def summary_of(
    model: Specification,
    method: str,
    problems: Sequence[str],
    warnings: Iterable[str],
    seed: int,
    clock: "StageTimer",
    **more: Any,
) -> dict[str, Any]:
    """What goes into summary.json."""
    return {
        "model": model.to_dict(),
        "method": method,
        **more,
        "converged": not problems,
        "warnings": [*dict.fromkeys([*convergence_warnings(problems), *warnings])],
        "backend": default_backend().name,
        "version": __version__,
        "seed": int(seed),
        "seconds": clock.seconds,
    }


@contextmanager
def fitting() -> Iterator[None]:
    """Keep the libraries to one thread, and turn a failure of the algebra into a message."""
    try:
        with single_threaded():
            yield
    except NoModeError as error:
        raise FitError("The fit failed: the data do not determine this model. Try a simpler one.") from error


class StageTimer:
    """Seconds by stage. A stage that is run again gets the sum."""

    def __init__(self, seconds_reading: float = 0.0, stages: Sequence[str] = ("read", "fit", "summarise")) -> None:
        self._last, self._seconds = time.perf_counter() - seconds_reading, dict.fromkeys(stages, 0.0)

    def end(self, stage: str) -> None:
        before, self._last = self._last, time.perf_counter()
        self._seconds[stage] += self._last - before

    @property
    def seconds(self) -> dict[str, float]:
        return {stage: round(value, 4) for stage, value in self._seconds.items()}
