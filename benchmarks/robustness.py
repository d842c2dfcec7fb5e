"""Random combinations of data shape, sparsity and model: python -m benchmarks.robustness [CASES [FIRST]]"""

import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import lexismap
from benchmarks.studies import Layout, Pairs, area_ids, lattice, simulate
from lexismap.models.disease.model import CHOICES, TERMS


def random_table(random: np.random.Generator) -> tuple[pd.DataFrame, Pairs]:
    periods = random.choice([1, 2, 3, 5, 12, 25, 100], p=[0.08, 0.08, 0.1, 0.24, 0.25, 0.15, 0.1])
    areas = random.choice([1, 2, 5, 12] if periods == 100 else [1, 2, 5, 12, 30, 60])
    ages = random.choice([1, 2, 3, 8] if areas > 2 else [2, 3, 8, 18])
    age_edges = np.cumsum([0, *random.choice([[5], [1, 4, 5, 10]][random.integers(2)], ages)])
    period_edges = 1900 + np.cumsum([0, *random.choice([[1], [1, 1, 2, 5]][random.integers(2)], periods)])
    layout = Layout(area_ids(areas), age_edges, period_edges, random.choice([1, 2], p=[0.75, 0.25]))
    cells = areas * ages * periods * layout.strata
    events = max(20, cells * 10 ** random.uniform(-1.7, 6.5 if random.random() < 0.25 else 2))
    table = simulate(layout, events, random, noise=random.choice([0, 0.05, 0.4]))
    table["x"] = random.normal(size=len(table)) * 10 ** random.uniform(-4, 4)
    first = table["area"] == layout.ids[0]
    if areas > 2 and random.random() < 0.3:
        table.loc[first, "count"] = 0
    if random.random() < 0.3:
        table.loc[random.random(len(table)) < 0.25, "count"] = np.nan
    if random.random() < 0.2:
        small = table["count"].between(1, 9)
        limit = np.where(small, 1, np.nan)
        table = table.assign(count=table["count"].mask(small), count_min=limit, count_max=9 * limit)
    if areas > 2 and random.random() < 0.15:
        table = table[~first]
    kept = random.choice([1, 0.4])
    return table, [(area, area) for area in layout.ids] + [pair for pair in lattice(areas) if random.random() < kept]


def random_model(random: np.random.Generator) -> dict[str, Any]:
    keys = {key: choices[random.integers(len(choices))] for key, choices in CHOICES.items()}
    keys["terms"] = [term for term in TERMS if random.random() < 0.8]
    keys["covariates"] = ["x"] if random.random() < 0.3 else []
    for key, usual in (("age_interaction", "none"), ("priors", "pc"), ("period_noise", False), ("area_trends", "auto")):
        if random.random() < 0.5:
            keys[key] = usual
    # A third of the models are automatic.
    return keys if random.random() < 2 / 3 else {key: keys[key] for key in ("likelihood", "covariates", "reference")}


def random_case(seed: int) -> tuple[pd.DataFrame, Pairs, dict[str, Any]]:
    random = np.random.default_rng(seed)
    (table, pairs), keys = random_table(random), random_model(random)
    if keys["likelihood"] == "gaussian":
        outcome = np.log((table["count"] + 0.5) / table["population"]) + random.normal(0, 0.05, len(table))
        table = table.assign(count=outcome).drop(columns=["population", "count_min", "count_max"], errors="ignore")
    return table, pairs, keys


def attempt(seed: int) -> tuple[str, float, str]:
    """The outcome, its seconds, and any message."""
    table, pairs, keys = random_case(seed)
    started = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            fit = lexismap.fit(table, model=keys, neighbours=pairs)
        estimates = [fit.cells.loc[:, "eta_mean":], fit.areas.loc[:, "rr":], fit.effects.loc[:, "mean":]]
        finite = all(np.isfinite(each).all(axis=None) for each in (*estimates, fit.hyperparameters.loc[:, "lower":]))
        outcome = "not finite" if not finite else "converged" if fit.converged else "said it did not converge"
        message = "" if fit.converged else fit.warnings[0]
    except lexismap.InputError as error:
        outcome, message = "refused with its cause", str(error)
    except lexismap.FitError as error:
        outcome, message = "said it failed", str(error)
    except Exception as error:
        outcome, message = "crashed", repr(error)
    return outcome, time.perf_counter() - started, message


def main(cases: int = 500, first: int = 0) -> None:
    seeds, results = range(first, first + cases), []
    with ProcessPoolExecutor() as pool:
        for seed, result in zip(seeds, pool.map(attempt, seeds), strict=True):
            results.append(result)
            if result[0] != "converged":
                print(f"seed {seed}: {result[0]}: {result[2]}", flush=True)
    print(dict(Counter(outcome for outcome, _, _ in results)))
    print(f"Slowest: {max(seconds for _, seconds, _ in results):.1f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
