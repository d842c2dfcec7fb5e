"""What the benchmarks share: the yardstick, a timed `lexismap` command, and the reference folder."""

import os
import platform
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from benchmarks import holdout
from lexismap import Model
from lexismap.tables.territory import Territory
from lexismap_data.boundaries.built_in import read_shapes
from lexismap_data.model_file import read_model_keys
from tests.references import case_files

REFERENCE_YARDSTICK = 0.65


def yardstick() -> float:
    """Seconds for a fixed workload, which carries a time from one machine to another."""
    return float(subprocess.check_output([sys.executable, Path(__file__).with_name("yardstick.py")]))


class ScaledClock:
    """Runs the yardstick before and after each piece of work, since a shared machine's speed drifts by the minute."""

    def __init__(self) -> None:
        self._last = yardstick()

    def scale_since_last(self) -> float:
        """The factor that takes seconds measured since the last call to the reference machine's seconds."""
        before, self._last = self._last, yardstick()
        # The faster reading, so that a slow spell during the yardstick cannot flatter the work.
        return REFERENCE_YARDSTICK / min(before, self._last)


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{next(iter(names), platform.machine())}, {os.cpu_count()} cores, Python {platform.python_version()}"


def shared_folder() -> Path:
    folder = os.environ.get("LEXISMAP_TEST_DATA")
    if not folder:
        sys.exit("Set LEXISMAP_TEST_DATA to the folder that holds reference/ and data/.")
    return Path(folder).resolve()


def real_table(name: str) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """A table of the test data as a plain file has it, and its map."""
    (folder,) = shared_folder().glob(f"data/*/{name}")
    areas = folder / "areas.geojson"
    return holdout.observed(folder), read_shapes(areas).areas if areas.exists() else None


def reference_case(case: str) -> tuple[pd.DataFrame, Territory | None, Model]:
    """The arguments of `fit_territory` for one of the R-INLA references."""
    folder, table, areas = case_files(shared_folder(), case)
    territory = Territory.from_frame(read_shapes(areas).areas) if areas else None
    frame = pd.read_csv(table, dtype=dict.fromkeys(("area", "age", "period"), str))
    return frame, territory, Model.from_dict(read_model_keys(folder / "model.toml"))


def megabytes_of(pid: int) -> float:
    """Of a process and its children, with the pages that they share counted once. Zero outside Linux."""
    try:
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        children = [
            child for task in Path(f"/proc/{pid}/task").glob("*/children") for child in task.read_text().split()
        ]
    except OSError:
        return 0.0
    own = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1e3
    return own + sum(megabytes_of(int(child)) for child in children)


def run_lexismap(
    arguments: Sequence[object], environment: Mapping[str, str] | None = None, may_fail: bool = False
) -> tuple[float, float]:
    """Wall seconds and peak megabytes of the command, in a process of its own, its helper included."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "lexismap_app", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env={**os.environ, **(environment or {})})
    peak, ended = [0.0], threading.Event()

    def watch() -> None:
        while not ended.wait(0.5):
            peak.append(megabytes_of(process.pid))

    threading.Thread(target=watch, daemon=True).start()
    _, status, usage = os.wait4(process.pid, 0)
    ended.set()
    if status and not may_fail:
        sys.exit(f"Failed: {' '.join(command)}")
    return time.perf_counter() - started, max(*peak, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")
