"""`lexismap fit` against R-INLA, by the tolerances of compare_fit.py."""

import json

import geopandas
import pandas as pd
import pytest

from lexismap.tables.territory import Territory
from lexismap_app.cli import main
from tests import compare_fit
from tests.references import CASES, case_files, fit_arguments


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_r_inla(shared, backend, case, tmp_path):
    assert main(fit_arguments(shared, case, tmp_path)) == 0
    reference = case_files(shared, case)[0]
    ours, theirs = (json.loads((folder / "summary.json").read_text()) for folder in (tmp_path, reference))
    assert ours["backend"] == backend
    checks = {name: (figure, limit) for name, figure, limit in compare_fit.checks(tmp_path, reference)}
    if "lmpl" in theirs:
        checks["lmpl difference"] = abs(ours["lmpl"] - theirs["lmpl"]), 3
    assert {name: figure for name, (figure, limit) in checks.items() if not figure <= limit} == {}


@pytest.mark.parametrize("case", [case for case in CASES if case != "denmark-testis"])
def test_neighbours_are_those_of_the_reference(shared, case):
    folder, _, areas = case_files(shared, case)
    listed = {tuple(sorted(pair)) for pair in pd.read_csv(folder / "neighbours.csv", dtype=str).to_numpy()}
    assert set(Territory.from_frame(geopandas.read_file(areas)).graph.to_pairs()) == listed
