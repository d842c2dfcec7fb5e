"""`lexismap fit` against R-INLA, by the tolerances of compare_fit.py."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lexismap.tables.territory import Territory
from lexismap_app.cli import main
from tests import compare_fit
from tests.references import CASES, case_files, fit_arguments


def waic_by_brute_force(cells, sd):
    """A negative binomial's WAIC from each cell's marginal, on 801 points and with SciPy's density."""
    cells, z = cells.dropna(subset="count"), np.linspace(-8, 8, 801)
    weights = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    mean = cells["population"].to_numpy() * np.exp(cells["eta_mean"].to_numpy() + np.outer(z, cells["eta_sd"]))
    pointwise = stats.nbinom.logpmf(cells["count"].to_numpy(), sd**-2, 1 / (1 + mean * sd**2))
    variance = weights @ (pointwise - weights @ pointwise) ** 2
    return 2 * (variance - np.log(weights @ np.exp(pointwise))).sum()


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_r_inla(shared, backend, case, tmp_path):
    assert main(fit_arguments(shared, case, tmp_path)) == 0
    reference = case_files(shared, case)[0]
    ours, theirs = (json.loads((folder / "summary.json").read_text()) for folder in (tmp_path, reference))
    assert ours["backend"] == backend
    checks = {name: (figure, limit) for name, figure, limit in compare_fit.checks(tmp_path, reference)}
    if case == "africa-tb":
        # This reference's WAIC is 19 too low (docs/accuracy.md). Ours is held, to the same tolerance, to the WAIC of
        # R-INLA's own marginals, with ours filling in for the cells that the reference does not list.
        cells = pd.read_csv(tmp_path / "cells.csv").set_index(["area", "age", "period"])
        cells.update(pd.read_csv(reference / "cells.csv").set_index(["area", "age", "period"]))
        sd = pd.read_csv(reference / "hyperparameters.csv", index_col="name").loc["likelihood.sd", "median"]
        recomputed, limit = waic_by_brute_force(cells, sd), checks["waic difference"][1]
        assert abs(theirs["waic"] - recomputed) > 2 * limit, "the reference is mended: remove this exception"
        checks["waic difference"] = abs(ours["waic"] - recomputed), limit
    if "lmpl" in theirs:
        checks["lmpl difference"] = abs(ours["lmpl"] - theirs["lmpl"]), 3
    assert {name: figure for name, (figure, limit) in checks.items() if not figure <= limit} == {}


@pytest.mark.parametrize("case", [case for case in CASES if case != "denmark-testis"])
def test_neighbours_are_those_of_the_reference(shared, case):
    folder, _, areas = case_files(shared, case)
    listed = {tuple(sorted(pair)) for pair in pd.read_csv(folder / "neighbours.csv", dtype=str).to_numpy()}
    assert set(Territory.from_frame(geopandas.read_file(areas)).graph.to_pairs()) == listed
