"""How the time of a fit grows with each side of the table, on simulated data: python -m benchmarks.scaling"""

import numpy as np

import lexismap
from benchmarks.common import print_header, print_row
from benchmarks.studies import PUBLISHED, Layout, area_ids, lattice, simulate

BASE = {"areas": 100, "ages": 9, "strata": 1}


def seconds(areas: int, ages: int, strata: int) -> float:
    """Of the default model and its summaries, with ten periods and five cases a cell; the best of two."""
    layout = Layout(area_ids(areas), np.arange(0, 91, 90 // ages), np.arange(2000, 2011), strata)
    table = simulate(layout, 5 * areas * ages * 10 * strata, np.random.default_rng(0))
    runs = [lexismap.fit(table, model=PUBLISHED, neighbours=lattice(areas)).summary["seconds"] for _ in range(2)]
    return min(run["fit"] + run["summarise"] for run in runs)


def main() -> None:
    base = seconds(**BASE)
    print_header("Ten times the", "Seconds before", "Seconds after", "Times as long")
    for side, size in BASE.items():
        grown = seconds(**BASE | {side: 10 * size})
        print_row(side, f"{base:.2f}", f"{grown:.2f}", f"{grown / base:.1f}")


if __name__ == "__main__":
    main()
