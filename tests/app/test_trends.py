import json
import re

import pandas as pd
import pytest

from lexismap.models.classical import METHODS, reml
from lexismap_app.cli import main
from tests.engine.models.classical.tables import lexis


def trends(out, *arguments):
    return main(["trends", *map(str, arguments), "--out", str(out)])


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("method", METHODS)
def test_the_documented_files(tmp_path, capsys, method):
    assert trends(tmp_path, "belgium_lung", "--method", method, "--seed", 3) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["curves.csv", "summary.json"]
    curves, summary = pd.read_csv(tmp_path / "curves.csv"), summary_in(tmp_path)
    assert list(curves) == ["quantity", "x", "estimate", "lower", "upper"]
    assert {"net_drift_percent", "local_drifts", "longitudinal_age", "period_rr", "cohort_rr"} < set(curves["quantity"])
    assert (summary["method"], summary["converged"], summary["warnings"]) == (method, True, [])
    assert set(summary["seconds"]) == {"read", "fit"}
    assert f"Net drift: {curves['estimate'][0]:+.2f}% a year" in capsys.readouterr().out


@pytest.mark.parametrize("source", [["denmark_lung"], ["denmark_testis", "--ages", "15-64", "--age-groups", "5"]])
def test_the_options_that_a_refusal_offers_work(tmp_path, capsys, source):
    assert trends(tmp_path, *source, "--method", "nci") == 2
    assert not list(tmp_path.iterdir())
    offered = re.search(r"add (--.*?)\. ", capsys.readouterr().err)[1].split()
    assert trends(tmp_path, *source, "--method", "nci", *offered) == 0
    assert summary_in(tmp_path)["interval"] == 5


def test_the_model_file_sets_the_likelihood(tmp_path):
    lexis(scale="mean", seed=1).to_csv(tmp_path / "means.csv", index=False)
    (tmp_path / "model.toml").write_text('likelihood = "gaussian"')
    arguments = [tmp_path / "means.csv", "--model", tmp_path / "model.toml", "--method", "spline", "--knots", "4,3,6"]
    assert trends(tmp_path, *arguments) == 0
    summary = summary_in(tmp_path)
    assert (summary["likelihood"], summary["knots"]) == ("gaussian", {"age": 4, "period": 3, "cohort": 6})
    assert "net_drift_percent" not in summary


def test_an_overdispersed_likelihood_widens_the_limits(tmp_path):
    assert trends(tmp_path, "denmark_lung", "--method", "penalised") == 0
    assert summary_in(tmp_path)["scale"] == summary_in(tmp_path)["dispersion"] > 2


def test_a_fit_that_did_not_converge_prints_no_drift(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(reml, "_MOST_STEPS", 0)
    assert trends(tmp_path, "belgium_lung", "--method", "penalised") == 1
    assert "drift" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["us_nc_sids"], "no age column"),
        (["belgium_lung", "--periods", "1955-1959"], "1 period with data"),
        (["belgium_lung", "--knots", "5"], "Give three numbers"),
    ],
)
def test_requests_that_the_data_cannot_support(tmp_path, capsys, arguments, message):
    assert trends(tmp_path, *arguments, "--method", "spline") == 2
    assert message in capsys.readouterr().err
