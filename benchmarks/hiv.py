"""The HIV model on Malawi, and against the exact sampler: python -m benchmarks.hiv [speed|exactness ...]"""

import sys
import tempfile

import numpy as np
import pandas as pd

from benchmarks.common import ScaledClock, print_header, print_row, run_lexismap, shared_folder
from lexismap import HIVModel
from lexismap.models.hiv.checking import check_tables
from lexismap.models.hiv.fitting import fit_tables
from lexismap.tables.territory import Territory
from lexismap_data.boundaries import BoundaryChoices
from lexismap_data.families.hiv import read_hiv
from lexismap_data.families.inputs import Inputs
from lexismap_data.files import Limits, Upload

DRAWS = 3000


def malawi() -> Inputs:
    folder = shared_folder() / "data/test/malawi_hiv"
    return read_hiv([Upload.from_path(path, Limits()) for path in folder.iterdir()], BoundaryChoices())


def northern_region() -> tuple[dict[str, pd.DataFrame], Territory]:
    """Its seven districts, as a country of their own. On all 32 the sampler mixes too slowly."""
    whole = malawi()
    areas = check_tables(whole.tables)["hierarchy"]
    own = set(areas["area"][(areas["spectrum_region_code"] == "10") & (areas["area_level"] == 4)])
    tables = {
        kind: whole.tables[kind].query("area in @own", local_dict={"own": own})
        for kind in ("population", "survey", "anc", "art")
    }
    tables["spectrum"] = whole.tables["spectrum"].query("spectrum_region_code == '10'")
    return tables, Territory.from_ids(
        sorted(own), [pair for pair in whole.territory.graph.to_pairs() if set(pair) <= own]
    )


def speed() -> None:
    print_header("Malawi, whole command", "Scaled seconds", "Peak MB")
    with tempfile.TemporaryDirectory() as out:
        clock = ScaledClock()
        for name, flags in (("Empirical Bayes", ["--empirical-bayes"]), ("Integrated", [])):
            wall, megabytes = run_lexismap(["hiv", shared_folder() / "data/test/malawi_hiv", *flags, "--out", out])
            print_row(name, f"{wall * clock.scale_since_last():.1f}", f"{megabytes:.0f}")


def exactness() -> None:
    tables, territory = northern_region()
    exact = fit_tables(tables, territory, HIVModel(), method="mcmc", draws=DRAWS)
    print(f"\nSampler: {exact.summary['mcmc']}, {exact.summary['seconds']['fit']:.0f} s unscaled")
    print_header(
        "Against the sampler", "Indicator", "Mean ratio of SDs", "Mean error of SDs", "Mean error of means, in SDs"
    )
    for name, fixed in (("Empirical Bayes", True), ("Integrated", False)):
        ours, theirs = (
            fit_tables(tables, territory, HIVModel(empirical_bayes=fixed)).indicators,
            exact.indicators,
        )
        ratio, gap = ours["sd"] / theirs["sd"], (ours["mean"] - theirs["mean"]) / theirs["sd"]
        for indicator in ("prevalence", "art_coverage", "incidence", "all"):
            own = ((theirs["indicator"] == indicator) | (indicator == "all")) & (theirs["sd"] > 1e-6 * theirs["mean"])
            print_row(
                name,
                indicator,
                f"{ratio[own].mean():.3f}",
                f"{np.abs(ratio[own] - 1).mean():.1%}",
                f"{gap[own].abs().mean():.3f}",
            )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "exactness"):
        {each.__name__: each for each in (speed, exactness)}[part]()
