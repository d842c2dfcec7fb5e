import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri, xlogy

from lexismap.models.classical import fit_classical
from lexismap_data import catalogue
from lexismap_data.regroup import Regrouping, regroup
from tests.engine.models.classical.tables import label, summed

LIMITS = ["x", "estimate", "lower", "upper"]


def assert_holds(found, wanted):
    """Every entry of a reference's JSON, to 1e-6."""
    if isinstance(wanted, dict):
        for key in wanted:
            assert_holds(found[key], wanted[key])
    elif isinstance(wanted, list):
        for own, theirs in zip(found, wanted, strict=True):
            assert_holds(own, theirs)
    elif isinstance(wanted, str):
        assert found == wanted
    else:
        assert found == pytest.approx(wanted, rel=1e-6, abs=0)


def errors(curve):
    return (curve["upper"] - curve["estimate"]) / ndtri(0.975)


def drift_errors(cells):
    """The age-drift model's standard error as R's `glm` reports it, and at the maximum itself.

    `glm` stops when the deviance settles to 1e-8, and keeps the weights with which that last step began.
    """
    counts, offset = cells["count"].to_numpy(), np.log(cells["exposure"].to_numpy())
    years = cells["period"].str[:4].astype(float)
    design = np.column_stack([pd.get_dummies(cells["age"]), years - years.mean()]).astype(float)
    mean, deviances, found = counts + 0.1, [], []
    for _ in range(20):
        deviances.append(2 * (xlogy(counts, counts / mean) - counts + mean).sum())
        covariance = np.linalg.inv(design.T * mean @ design)
        found.append(np.sqrt(covariance[-1, -1]))
        mean = np.exp(offset + design @ covariance @ design.T @ (mean * (np.log(mean) - offset) + counts - mean))
    settled = np.abs(np.diff(deviances)) / (np.abs(deviances[1:]) + 0.1) < 1e-8
    return found[settled.argmax()], found[-1]


@pytest.mark.parametrize("name", ["Holford1983Biometrics", "ClaytonSchifflers1987StatMed"])
def test_nci_web_tool(shared, name):
    lines = (shared / f"data/raw/nci_apc/{name}.csv").read_text().splitlines()
    year, age, width = (int(line.split(":")[1].strip(" ,")) for line in lines[2:5])
    values = np.loadtxt(lines[5:], delimiter=",")
    rows = [
        (label(age + a * width, width), label(year + p * width, width), *values[a, 2 * p : 2 * p + 2])
        for a, p in np.ndindex(values[:, ::2].shape)
    ]
    fit = fit_classical(summed(pd.DataFrame(rows, columns=["age", "period", "count", "population"])), "nci")
    wanted = pd.read_csv(shared / f"reference/nci-apc/{name}_curves.csv")
    found = fit.curves[fit.curves["quantity"] != "net_drift_percent"]
    assert list(found["quantity"]) == list(wanted["quantity"])
    assert_allclose(found[LIMITS], wanted[LIMITS], rtol=1e-6)
    assert_holds(fit.summary, json.loads((shared / f"reference/nci-apc/{name}_summary.json").read_text()))


@pytest.mark.parametrize("name", ["denmark_lung", "belgium_lung"])
def test_factor_model_of_epi_and_glm(shared, name):
    folder = shared / "reference/factor-apc"
    fit = fit_classical(summed(catalogue.load(name).table.replace({"period": {"1993-1996": "1993-1997"}})), "factor")
    for effect, wanted in pd.read_csv(folder / f"{name}_curvatures.csv").groupby("effect"):
        for quantity, suffix in (("curvature", ""), ("deviations", "_cells")):
            curve = fit.curve(f"{effect}_{quantity}")
            assert_allclose(curve[["x", "estimate"]], wanted[["x", f"curvature{suffix}"]], rtol=1e-6)
            assert_allclose(errors(curve), wanted[f"se{suffix}"], rtol=1e-6)
    assert_holds(fit.summary["models"], pd.read_csv(folder / f"{name}_deviance.csv").to_dict("records"))
    slopes = json.loads((folder / f"{name}_slopes.json").read_text())
    assert_holds(fit.summary["pearson_chi2"], slopes.pop("apc_pearson_chi2"))
    as_glm_stops, at_maximum = drift_errors(fit.cells)
    assert_holds(as_glm_stops, slopes["age_drift_model"]["drift_se"])
    slopes["age_drift_model"]["drift_se"] = at_maximum
    found = fit.summary["slopes"] | {"age_drift_model": {"drift": fit.summary["age_drift_model"]}}
    for model, own in found.items():
        for slope, figures in own.items():
            assert_holds(figures, {"estimate": slopes[model][slope], "se": slopes[model][f"{slope}_se"]})


@pytest.mark.parametrize("grid", ["1x1", "5x1"])
@pytest.mark.parametrize(("method", "kind", "within"), [("spline", "unpenalised", 1e-6), ("penalised",) * 2 + (1e-3,)])
def test_splines_of_mgcv(shared, grid, method, kind, within):
    folder = shared / "reference/spline-apc"
    choice = Regrouping(ages="15-64", age_groups=5 if grid == "5x1" else None)
    table = summed(regroup(catalogue.load("denmark_testis").table, choice).table)
    fit = fit_classical(table, method, {"age": 10, "period": 10, "cohort": 20})
    assert fit.converged
    for effect, wanted in pd.read_csv(folder / f"curvatures_{grid}.csv").query("fit == @kind").groupby("effect"):
        curve = fit.curve(f"{effect}_curvature")
        assert_allclose(curve[["x", "estimate"]], wanted[["x", "curvature"]], rtol=0, atol=within)
        assert_allclose(errors(curve), wanted["se"], rtol=0, atol=within)
    cells = pd.read_csv(folder / f"fitted_{grid}.csv").sort_values(["age", "period"])
    assert_allclose(fit.cells[["eta", "eta_se"]], cells[[f"log_rate_{kind}", f"se_{kind}"]], rtol=0, atol=within)
    wanted = json.loads((folder / "summary.json").read_text())[grid][kind]
    assert fit.summary["edf_total"] == pytest.approx(wanted["edf_total"], abs=0.05)
    for found, slope in zip(fit.summary["slopes"]["levels"].values(), wanted["coefficients"][1:], strict=True):
        assert found == pytest.approx({key: slope[key] for key in found}, rel=within)
    if method == "penalised":
        assert fit.summary["edf"] == pytest.approx(wanted["edf"], abs=0.05)
        assert fit.summary["lambda"] == pytest.approx(wanted["lambda"], rel=0.01)
    else:
        assert_holds(fit.summary["deviance"], wanted["deviance"])
