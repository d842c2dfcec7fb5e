"""The saw-tooth that unequal intervals leave in period and cohort curvatures, and its cure (Gascoigne 2022).

python -m benchmarks.unequal_intervals [--replicates N]
"""

import argparse
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
from scipy.special import expit

import lexismap
from benchmarks.common import print_header, print_row
from lexismap.likelihoods.families import FAMILIES
from lexismap.models.classical import AgePeriodTable, fit_classical
from lexismap.models.classical.layout import TERMS, Layout
from lexismap.tables.cases import check_table

AGES, PERIODS, PEOPLE, GROUP = 60, 20, 150, 5
LIKELIHOODS = ("gaussian", "binomial", "poisson")
# The linear and quadratic coefficient of each part of H.
PARTS = {"age": (0.3, -0.01), "period": (-0.04, 0.02), "cohort": (0.35, -0.0015)}
SHRINKING = 50


def part(term: str, x: np.ndarray) -> np.ndarray:
    return PARTS[term][0] * x + PARTS[term][1] * x**2


def simulate(likelihood: str, random: np.random.Generator) -> np.ndarray:
    """Single ages × periods: counts, or the mean of each cell's measurements."""
    age, period = np.indices((AGES, PERIODS)) + 0.5
    surface = part("age", age) + part("period", period) + part("cohort", period - age)
    if likelihood == "gaussian":
        return random.normal(surface, PEOPLE**-0.5)
    if likelihood == "binomial":
        return random.binomial(PEOPLE, expit(0.4 + surface / SHRINKING))
    return random.poisson(PEOPLE * np.exp(-1.5 + surface / SHRINKING))


def tabulate(outcomes: np.ndarray, likelihood: str, width: int) -> pd.DataFrame:
    sums = outcomes.reshape(-1, width, PERIODS).sum(axis=1)
    group, period = (index.ravel() for index in np.indices(sums.shape))
    ages = [f"{first}-{first + width - 1}" if width > 1 else str(first) for first in group * width]
    table = pd.DataFrame({"age": ages, "period": period.astype(str), "count": sums.ravel()})
    if likelihood == "gaussian":
        return table.assign(count=table["count"] / width)
    return table.assign(population=PEOPLE * width)


def true_curvature(term: str, x: np.ndarray, likelihood: str, width: int) -> np.ndarray:
    offsets = np.zeros(1) if term == "period" else np.arange(width) - (width - 1) / 2
    values = part(term, x[:, None] + offsets).mean(axis=1) / (1 if likelihood == "gaussian" else SHRINKING)
    return values - np.polyval(np.polyfit(x, values, 1), x)


def fit_all(table: pd.DataFrame, likelihood: str, layout: Layout, unconverged: Counter) -> dict[str, dict]:
    """By method and term, the curvature at each level."""
    summed = AgePeriodTable.from_cases(check_table(table, scale=FAMILIES[likelihood].scale))
    many = {term: len(x) - 1 for term, x in layout.levels.items()}
    fits = {
        "factor": fit_classical(summed, "factor"),
        "spline": fit_classical(summed, "spline"),
        "spline, many knots": fit_classical(summed, "spline", many),
        "penalised": fit_classical(summed, "penalised"),
        "penalised, many knots": fit_classical(summed, "penalised", many),
    }
    curves = {name: {term: fit.curve(f"{term}_curvature")["estimate"] for term in TERMS} for name, fit in fits.items()}
    walk = lexismap.fit(table, model={"likelihood": likelihood, "terms": TERMS})
    curves["RW2"] = {term: walk.effects.loc[walk.effects["term"] == term, "mean"] for term in TERMS}
    unconverged.update(name for name, fit in (fits | {"RW2": walk}).items() if not fit.converged)
    return curves


def saw_tooth(errors: np.ndarray) -> float:
    """The root mean square of what repeats every five years in the period curve's error, beside a smooth cubic."""
    years = np.arange(PERIODS)
    waves = np.column_stack([wave(2 * np.pi * k * years / GROUP) for k in (1, 2) for wave in (np.sin, np.cos)])
    sizes = np.linalg.lstsq(np.column_stack([waves, np.vander(years / PERIODS, 4)]), errors.T)[0]
    return float(np.sqrt(np.mean((waves @ sizes[:4]) ** 2)))


def study(likelihood: str, width: int, replicates: int) -> None:
    layout = Layout.from_midpoints(np.arange(0, AGES, width) + width / 2, np.arange(PERIODS) + 0.5)
    truth = {term: true_curvature(term, x, likelihood, width) for term, x in layout.levels.items()}
    random = np.random.default_rng(LIKELIHOODS.index(likelihood))  # both widths see the same data
    errors, unconverged = defaultdict(lambda: defaultdict(list)), Counter()
    for _ in range(replicates):
        table = tabulate(simulate(likelihood, random), likelihood, width)
        for method, curves in fit_all(table, likelihood, layout, unconverged).items():
            for term in TERMS:
                errors[method][term].append(curves[term].to_numpy() - truth[term])
    for method, own in errors.items():
        bias = {term: np.mean(own[term], axis=0) for term in TERMS}
        kept = (1 + bias[term] @ truth[term] / (truth[term] @ truth[term]) for term in TERMS[1:])
        print_row(
            width,
            method,
            *(f"{1e3 * np.abs(bias[term]).mean():.2f}" for term in TERMS),
            *(f"{1e6 * np.square(own[term]).mean():,.1f}" for term in TERMS),
            f"{1e3 * saw_tooth(np.array(own['period'])):.2f}",
            " / ".join(f"{share:.2f}" for share in kept),
            unconverged[method],
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    replicates = parser.parse_args().replicates
    print(f"{replicates} replicates. Bias (mean absolute) and saw-tooth are × 1,000; mean squared error × 1,000,000.")
    print("'Kept' is the share of the true period and cohort curvatures in the mean estimate.")
    for likelihood in LIKELIHOODS:
        print(f"\n{likelihood.capitalize()}")
        measures = (f"{measure} {term}" for measure in ("Bias", "MSE") for term in TERMS)
        print_header("Age width", "Method", *measures, "Saw-tooth", "Kept", "Not converged")
        for width in (1, GROUP):
            study(likelihood, width, replicates)


if __name__ == "__main__":
    main()
