"""Time and peak memory of reading and checking a CSV file of 100,000 rows and one of 1,000,000.

Run `python -m benchmarks.reading`. Each size is read in a process of its own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from lexismap_data.files import Limits, Upload
from lexismap_data.importing import import_files


def write(rows: int, path: Path) -> None:
    ages = [f"{age} to {age + 4} years" for age in range(0, 100, 5)]
    levels = [[f"{area:05}" for area in range(rows // 1000)], ages, range(1995, 2020), ["F", "M"]]
    table = pd.MultiIndex.from_product(levels, names=["County Code", "Age Group", "Year", "Sex"]).to_frame(index=False)
    rng = np.random.default_rng(1)
    people = rng.uniform(1000, 90_000, rows).round(2)
    deaths = rng.poisson(people / 1000)
    table["Deaths"], table["Person-Years"] = np.where((deaths > 0) & (deaths < 5), "<5", deaths.astype(str)), people
    table.to_csv(path, index=False)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path) -> None:
    before, started = peak_megabytes(), time.perf_counter()
    result = import_files([Upload.from_path(path, Limits())])
    rows, seconds = len(result.require().table), time.perf_counter() - started
    print(
        f"{rows:>9,} rows  {seconds:5.2f} s  peak {peak_megabytes():5.0f} MB, of which {before:.0f} MB before reading"
    )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        write(int(sys.argv[1]), Path(sys.argv[2]))
    elif len(sys.argv) == 2:
        measure(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            for size in ("100000", "1000000"):
                # A child inherits its parent's peak, so the file is written in a process of its own too.
                for arguments in ([size], []):
                    subprocess.run([sys.executable, __file__, *arguments, f"{folder}/table.csv"], check=True)
