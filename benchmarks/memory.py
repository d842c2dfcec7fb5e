"""The estimate of a fit's memory against its peak on one core, on simulated data: python -m benchmarks.memory"""

import os
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

from benchmarks.common import print_header, print_row
from benchmarks.studies import PUBLISHED, Layout, area_ids, lattice, simulate
from lexismap import Model
from lexismap.measures.cells import Cells
from lexismap.models.disease.automatic import resolve
from lexismap.models.disease.cost import Cost
from lexismap.models.disease.fitting import fit_territory
from lexismap.tables.cases import check_table
from lexismap.tables.territory import Territory

CASES = [  # areas, ages, periods, model
    (100, 9, 10, PUBLISHED),
    (50, 1, 100, PUBLISHED),
    (100, 90, 30, PUBLISHED),
    (1000, 1, 20, PUBLISHED),
    (1000, 18, 10, PUBLISHED),
    (3000, 1, 20, {"interaction": "II"}),
    (2000, 18, 10, {"interaction": "none"}),
    (100, 18, 15, {"interaction": "IV", "age_interaction": "IV"}),
    (100, 18, 15, {}),
    (1000, 18, 10, {}),
]


def measure(case) -> tuple[float, float]:
    areas, ages, periods, keys = case
    layout = Layout(area_ids(areas), np.arange(0, 91, 90 // ages), 1900 + np.arange(periods + 1))
    frame = simulate(layout, 5 * areas * ages * periods, np.random.default_rng(0))
    territory = Territory.from_ids(layout.ids, lattice(areas))
    table = check_table(frame, territory)
    model = resolve(Model(**keys), table)[0]
    estimate, before = Cost(table, Cells.from_table(table)).megabytes(model), psutil.Process().memory_info().rss
    fit_territory(frame, territory, model)
    return estimate, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3 - before / 1e6


def main() -> None:
    os.environ["LEXISMAP_CORES"] = "1"
    print_header("Areas", "Ages", "Periods", "Model", "Estimate, MB", "Peak, MB", "Ratio")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for case, (estimate, peak) in zip(CASES, pool.map(measure, CASES), strict=True):
            print_row(*case[:3], case[3] or "automatic", f"{estimate:.0f}", f"{peak:.0f}", f"{estimate / peak:.2f}")


if __name__ == "__main__":
    main()
