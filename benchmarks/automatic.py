"""The automatic model against raw counts and simulations: python -m benchmarks.automatic [PART ...]"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import lexismap
from benchmarks import calibration, unequal_intervals
from benchmarks.common import ScaledClock, print_header, print_row, real_table, run_lexismap, shared_folder
from benchmarks.studies import PUBLISHED
from lexismap.measures.standardised import smr
from lexismap.models.disease.adjusted import rates_by_area
from lexismap_data.catalogue import entries
from lexismap_data.standards import bundled_standard

TABLES = ["denmark_mortality", "europe_tb", "us_opioid", "us_hispanic_mortality", "spain_suicide", "africa_tb"]
TABLES += ["england_wales_male_mortality", "sweden_mortality", "germany_bavaria_mortality", "belgium_mortality"]
TABLES += ["us_michigan_heart", "brazil_dengue"]


def sums(fit, keys) -> pd.DataFrame:
    """Observed and fitted counts of the exactly known cells."""
    cells = fit.cells.assign(fitted=fit.cells["rate"] * fit.cells["population"]).dropna(subset=["count", "fitted"])
    return cells.groupby([key for key in keys if key in cells] or (lambda row: 0))[["count", "fitted"]].sum()


def worst_total(fit) -> float:
    totals = pd.concat([sums(fit, ["sex", "age"]), sums(fit, ["period"])]).query("count >= 2500")
    return abs(totals["fitted"] / totals["count"] - 1).max()


def large_totals_inside(fit) -> float:
    totals = sums(fit, ["area", "period"]).query("count >= 500")
    limits = smr(totals["count"].to_numpy(), np.ones(len(totals)))
    return totals["fitted"].between(limits.lower, limits.upper).mean()


def agreement() -> None:
    print_header("Table", "Verdict", "Worst total of 2,500 or more", "Area-periods of 500 or more inside", "Reasons")
    for name in TABLES:
        fit = lexismap.fit(*real_table(name))
        reasons = " ".join(each["text"] for each in fit.summary["reasons"])
        print_row(f"`{name}`", fit.verdict, f"{worst_total(fit):.1%}", f"{large_totals_inside(fit):.1%}", reasons)
        if "bavaria" in name:
            rates = rates_by_area(fit, bundled_standard("european_2013"), None, "period")[0]
            inside = rates["smoothed"].between(rates["standardised_lower"], rates["standardised_upper"]).sum()
            print_row("", "", "", f"Standardised rates of districts inside: {inside} of {len(rates)}", "")


def beside_the_true_model(seed: int) -> dict[str, float]:
    table, _ = calibration.draw_study(np.random.default_rng(seed))
    fits = [
        lexismap.fit(table.drop(columns="mean"), model=keys, neighbours=calibration.PAIRS) for keys in (None, PUBLISHED)
    ]
    widths = [np.log(fit.areas["rr_upper"] / fit.areas["rr_lower"]).mean() for fit in fits]
    return {
        "Automatic: sound": fits[0].verdict == "sound",
        "True model: sound": fits[1].verdict == "sound",
        "Width of risks' intervals, automatic over true": widths[0] / widths[1],
        "Automatic: risks covered": calibration.with_true_risks(table, fits[0])
        .eval("rr_lower <= truth <= rr_upper")
        .mean(),
    }


def simulated(replicates: int = 100) -> None:
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame(pool.map(beside_the_true_model, range(replicates))).astype(float)
    print_header(f"{replicates} tables from the published model", "Mean", "Median", "Largest")
    for name, values in results.items():
        print_row(name, *(f"{each:.3f}" for each in (values.mean(), values.median(), values.max())))


def curve(fit, term: str) -> pd.Series:
    rows = fit.effects[fit.effects["term"] == term]
    return rows["mean"].set_axis(rows["level"].astype(float))


def wartime_dip(fit) -> float:
    """How far the cohorts of 1940-1944 lie below the line between those ten years either side."""
    cohort = curve(fit, "cohort")
    return (cohort.loc[1930:1934].mean() + cohort.loc[1950:1954].mean()) / 2 - cohort.loc[1940:1944].mean()


def cohorts(replicates: int = 20) -> None:
    print_header("Model", "Wartime dip", "Unequal intervals: RMS error of the cohort curve", "Saw-tooth, period")
    for name, keys in (("Automatic", None), ("Named APC", PUBLISHED)):
        random, errors, teeth = np.random.default_rng(0), [], []
        for _ in range(replicates):
            table = unequal_intervals.tabulate(unequal_intervals.simulate("poisson", random), "poisson", 5)
            fit = lexismap.fit(table, model=keys)
            cohort, period = curve(fit, "cohort"), curve(fit, "period" if keys else "period_curvature")
            errors.append(cohort - unequal_intervals.true_curvature("cohort", cohort.index.to_numpy(), "poisson", 5))
            teeth.append(period - unequal_intervals.true_curvature("period", period.index.to_numpy(), "poisson", 5))
        dip = wartime_dip(lexismap.fit(*real_table("denmark_testis"), keys))
        print_row(
            name,
            f"{dip:.3f}",
            f"{np.sqrt(np.mean(np.square(errors))):.4f}",
            f"{unequal_intervals.saw_tooth(np.array(teeth)):.4f}",
        )


def speed() -> None:
    bavaria, clock = shared_folder() / "data/test/germany_bavaria_mortality", ScaledClock()
    sources = {name: [name] for name in entries()} | {
        "Bavaria": [bavaria / "data.csv.gz", "--areas", bavaria / "areas.geojson"]
    }
    print_header("Table", "Fit, s", "Summarise, s", "Peak, MB", "Verdict")
    for name, source in sources.items():
        with tempfile.TemporaryDirectory() as out:
            megabytes, summary = (
                run_lexismap(["fit", *source, "--out", out])[1],
                json.loads(Path(out, "summary.json").read_text()),
            )
        scale = clock.scale_since_last()
        print_row(
            name,
            *(f"{summary['seconds'][each] * scale:.1f}" for each in ("fit", "summarise")),
            f"{megabytes:.0f}",
            summary["verdict"],
        )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (agreement, simulated, cohorts, speed)}
    for part in sys.argv[1:] or parts:
        parts[part]()
