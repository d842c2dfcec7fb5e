"""Speed and memory on the R-INLA reference cases: python -m benchmarks.inla

R-INLA's seconds were recorded elsewhere, and are carried to this machine by the yardstick.
"""

import json
import statistics
import tempfile
from pathlib import Path

from benchmarks.common import (
    REFERENCE_YARDSTICK,
    ScaledClock,
    machine,
    print_header,
    print_row,
    run_lexismap,
    shared_folder,
)
from lexismap.linalg.backends import available_backends
from tests.references import fit_arguments

RUNS = 3


def measure(shared: Path, case: str, backend: str) -> tuple[float, float, float]:
    """Median scaled seconds of the fit and of the summaries, and the largest peak memory, each in a new process."""
    runs, clock = [], ScaledClock()
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as out:
            _, megabytes = run_lexismap(fit_arguments(shared, case, out), {"LEXISMAP_BACKEND": backend})
            seconds = json.loads((Path(out) / "summary.json").read_text())["seconds"]
        scale = clock.scale_since_last()
        runs.append((seconds["fit"] * scale, seconds["summarise"] * scale, megabytes))
    fits, summaries, peaks = zip(*runs, strict=True)
    return statistics.median(fits), statistics.median(summaries), max(peaks)


def main() -> None:
    shared = shared_folder()
    recorded = json.loads((shared / "reference/inla/seconds.json").read_text())
    there = recorded.pop("yardstick")
    print(f"{machine()}; seconds scaled to a yardstick of {REFERENCE_YARDSTICK}")
    print_header("Case", "Back end", "Fit, s", "Summaries, s", "Peak MB", "R-INLA as recorded, s", "Speed-up")
    for case, theirs in recorded.items():
        for backend in available_backends():
            fit, summaries, peak = measure(shared, case, backend)
            speed_up = (theirs / there) / (fit / REFERENCE_YARDSTICK)
            print_row(f"`{case}`", backend, f"{fit:.2f}", f"{summaries:.2f}", f"{peak:.0f}", theirs, f"{speed_up:.1f}")


if __name__ == "__main__":
    main()
