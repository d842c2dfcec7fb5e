"""Coverage and false flags on data drawn from the prior: python -m benchmarks.calibration [REPLICATES]

The truth is drawn with dense algebra that shares no code with the engine.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import lexismap
from benchmarks.common import print_header, print_row
from benchmarks.studies import PUBLISHED, area_ids, interval_labels, lattice
from lexismap.measures.risk import FLAG_PROBABILITY
from tests.simulated import map_matrix, pseudo_inverse, walk_matrix

IDS, PAIRS = area_ids(30), lattice(30)
AGE_EDGES, PERIOD_EDGES = np.array([20, 35, 45, 55, 65, 75, 85]), np.arange(2000, 2011)
TERMS = ("age", "period", "cohort")


def root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


def draw_mixing(covariance, random) -> float:
    """The distance √K(φ) is exponential, with P(φ < ½) = ⅔."""
    phi = 1 - np.geomspace(1, 1e-15, 4000)
    steps = np.outer([0.5, *phi], np.maximum(np.linalg.eigvalsh(covariance), 0) - 1)
    half, *distances = np.sqrt(np.maximum((steps - np.log1p(steps)).sum(axis=1), 0))
    return float(np.interp(random.exponential(half / np.log(3)), distances, phi))


def draw_study(random) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """The table, with each cell's true mean count, and the true curvatures."""
    ages, periods = ((edges[1:] + edges[:-1]) / 2 for edges in (AGE_EDGES, PERIOD_EDGES))
    area, age, period = np.indices((len(IDS), len(ages), len(periods))).reshape(3, -1)
    places = dict(zip(TERMS, (ages[age], periods[period], periods[period] - ages[age]), strict=True))

    def sd() -> float:
        return random.exponential(-1 / np.log(0.01))

    eta, curves = -7 + 0.06 * (places["age"] - 55) - 0.01 * (places["period"] - 2005), {}
    for term, place in places.items():
        levels, level = np.unique(place, return_inverse=True)
        curves[term] = sd() * root(pseudo_inverse(walk_matrix(levels, 2))) @ random.normal(size=len(levels))
        eta += curves[term][level]
    covariance = pseudo_inverse(map_matrix(IDS, PAIRS))
    space, time, phi = root(covariance), root(pseudo_inverse(walk_matrix(periods, 2))), draw_mixing(covariance, random)
    structured, independent, trends = random.normal(size=(3, len(IDS)))
    eta += sd() * (np.sqrt(phi) * space @ structured + np.sqrt(1 - phi) * independent)[area]
    eta += sd() * (space @ trends)[area] * (places["period"] - periods.mean()) / np.ptp(periods)
    eta += sd() * (space @ random.normal(size=(len(IDS), len(periods))) @ time.T)[area, period]
    population = np.round(random.lognormal(np.log(1500), 0.8, len(IDS)))[area]
    labels = (
        np.array(IDS)[area],
        np.array(interval_labels(AGE_EDGES))[age],
        np.array(interval_labels(PERIOD_EDGES))[period],
    )
    table = pd.DataFrame(dict(zip(("area", "age", "period"), labels, strict=True)))
    mean = population * np.exp(eta)
    return table.assign(count=random.poisson(mean), population=population, mean=mean), curves


def with_true_risks(table: pd.DataFrame, fit) -> pd.DataFrame:
    alike = table.groupby(["age", "period"])[["mean", "population"]].transform("sum")
    table = table.assign(expected=table["population"] * alike["mean"] / alike["population"])
    sums = pd.concat([table, table.assign(period="all")]).groupby(["area", "period"])[["mean", "expected"]].sum()
    return fit.areas.join((sums["mean"] / sums["expected"]).rename("truth"), on=["area", "period"])


def replicate(seed: int) -> dict[str, float]:
    table, curves = draw_study(np.random.default_rng(seed))
    fit = lexismap.fit(table.drop(columns="mean"), model=PUBLISHED, neighbours=PAIRS)
    areas = with_true_risks(table, fit)
    flags = areas[areas["p_exceed"] > FLAG_PROBABILITY]
    result = {"relative risks": areas["truth"].between(areas["rr_lower"], areas["rr_upper"]).mean()}
    for term, truth in curves.items():
        own = fit.effects[fit.effects["term"] == term]
        result[f"{term} curvature"] = ((own["lower"] < truth) & (truth < own["upper"])).mean()
    false, stated = (flags["truth"] <= 1).sum(), (1 - flags["p_exceed"]).sum()
    return result | {"flags": len(flags), "false": false, "stated": stated, "converged": fit.converged}


def main(replicates: int = 200) -> None:
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame(pool.map(replicate, range(replicates)))
    print_header(f"{replicates} replicates, {results['converged'].sum()} converged", "Share", "Standard error")
    for name, values in results.loc[:, :"cohort curvature"].items():
        print_row(f"Covered: {name}", f"{values.mean():.1%}", f"{values.sem():.1%}")
    flags, error = results["flags"].mean(), (results["false"] - results["stated"]).sem()
    print_row("Flags that are false", f"{results['false'].mean() / flags:.2%}", f"{error / flags:.2%}")
    print_row("Flags stated to be false", f"{results['stated'].mean() / flags:.2%}", "")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
