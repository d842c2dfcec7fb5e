"""The share of a large fit that is factorisation and selected inverse, on one core: python -m benchmarks.floor"""

import cProfile
import os
import pstats

from benchmarks.common import print_header, print_row
from benchmarks.national import county_table
from lexismap import fit
from lexismap_data.boundaries.built_in import built_in_map


def main() -> None:
    areas, table, profile = built_in_map("us-counties", ()).reading.areas, county_table(6, 10), cProfile.Profile()
    before, os.environ["LEXISMAP_CORES"] = os.environ.get("LEXISMAP_CORES", ""), "1"
    profile.runcall(fit, table, areas)
    os.environ["LEXISMAP_CORES"] = before
    stats = pstats.Stats(profile)
    print_header("US counties × 6 ages × 10 years", "Share of the time")
    for label, wanted in (("Factorisation", "factorise"), ("Selected inverse", "selected_inverse")):
        own = [
            entry[3]
            for (file, _, name), entry in stats.stats.items()
            if file.endswith("cholesky.py") and name == wanted
        ]
        print_row(label, f"{sum(own) / stats.total_tt:.0%}")


if __name__ == "__main__":
    main()
