"""The penalised spline against mgcv's `gam`, on the same cells and knots and on one thread.

python -m benchmarks.mgcv [--repeats N]

Needs R with mgcv (Debian's r-cran-mgcv). Each side is timed from the summed table to fitted values with standard
errors, after one run to warm up; Lexismap's time includes its curves too.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import machine, print_header, print_row, yardstick
from lexismap.models.classical import AgePeriodTable, TrendFit, fit_classical
from lexismap.tables.cases import check_table
from lexismap_data import catalogue
from lexismap_data.regroup import Regrouping, regroup

FEW_KNOTS = {"age": 10, "period": 10, "cohort": 20}
CASES = {
    "denmark_testis, 15-64": ("denmark_testis", Regrouping(ages="15-64"), FEW_KNOTS),
    "denmark_testis, 15-64 in fives": ("denmark_testis", Regrouping(ages="15-64", age_groups=5), FEW_KNOTS),
    "denmark_testis": ("denmark_testis", Regrouping(), None),
    "denmark_mortality": ("denmark_mortality", Regrouping(), None),
}
# The cohort's linear part is aliased with the other two; gam finds that and drops it.
R_SCRIPT = """
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[1])
k <- setNames(as.integer(arguments[3:5]), c("age", "period", "cohort"))
knots <- lapply(setNames(nm = names(k)), function(x) seq(min(cells[[x]]), max(cells[[x]]), length.out = k[[x]]))
model <- count ~ s(age, bs = "cr", k = k[[1]]) + s(period, bs = "cr", k = k[[2]]) + s(cohort, bs = "cr", k = k[[3]])
once <- function() {
  fit <- gam(model, poisson, cells, offset = log(exposure), knots = knots, method = "REML")
  predict(fit, se.fit = TRUE)
}
write.csv(data.frame(eta = once()$fit), arguments[2], row.names = FALSE)
cat(median(replicate(as.integer(arguments[6]), system.time(once())[["elapsed"]])), format(packageVersion("mgcv")))
"""


def time_lexismap(table: AgePeriodTable, knots: dict[str, int] | None, repeats: int) -> tuple[TrendFit, float]:
    seconds = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        fit = fit_classical(table, "penalised", knots)
        seconds.append(time.perf_counter() - started)
    return fit, float(np.median(seconds[1:]))


def time_mgcv(table: AgePeriodTable, fit: TrendFit, repeats: int) -> tuple[np.ndarray, float, str]:
    """Its log rates, its median seconds and its version."""
    age, period = np.nonzero(table.has_data)
    ages, periods = table.ages.midpoints[age], table.periods.midpoints[period]
    with tempfile.TemporaryDirectory() as folder:
        script, cells, fitted = (Path(folder, name) for name in ("fit.R", "cells.csv", "fitted.csv"))
        script.write_text(R_SCRIPT)
        fit.cells.assign(age=ages, period=periods, cohort=periods - ages).to_csv(cells, index=False)
        command = ["Rscript", script, cells, fitted, *fit.summary["knots"].values(), repeats]
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        seconds, version = subprocess.check_output(list(map(str, command)), env=one_thread, text=True).split()
        return pd.read_csv(fitted)["eta"].to_numpy(), float(seconds), version


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = max(parser.parse_args().repeats, 1)
    if not shutil.which("Rscript"):
        sys.exit("Install R with mgcv first: apt-get install r-cran-mgcv")
    print(f"{machine()}; yardstick {yardstick():.2f} s; medians of {repeats}.")
    print_header("Data", "Cells", "Knots", "Lexismap, s", "mgcv, s", "Times as fast", "Largest gap in log rate")
    for title, (name, choice, knots) in CASES.items():
        table = AgePeriodTable.from_cases(check_table(regroup(catalogue.load(name).table, choice).table))
        fit, own = time_lexismap(table, knots, repeats)
        eta, theirs, version = time_mgcv(table, fit, repeats)
        used, gap = ", ".join(map(str, fit.summary["knots"].values())), np.abs(fit.cells["eta"] - eta).max()
        print_row(title, f"{len(eta):,}", used, f"{own:.3f}", f"{theirs:.3f}", f"{theirs / own:.1f}", f"{gap:.0e}")
    print(f"\nmgcv {version}")


if __name__ == "__main__":
    main()
