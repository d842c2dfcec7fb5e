"""Projections and drifts on real tables: python -m benchmarks.projections [PART ...]

`benchmarks/holdout.py future` scores the projections themselves.
"""

import sys
import time
from itertools import pairwise

import numpy as np
import pandas as pd

import lexismap
from benchmarks.common import print_header, print_row, real_table
from benchmarks.studies import monthly

TABLES = ["africa_tb", "europe_tb", "spain_suicide", "denmark_testis", "denmark_mortality", "us_new_mexico_lung"]
TABLES += ["sweden_mortality", "england_wales_male_mortality"]
FIVES = list(range(0, 86, 5))
GROUPINGS = {
    "WONDER": [0, 1, *range(5, 86, 10)],
    "Eurostat": [0, 1, *range(5, 96, 5)],
    "WHO": [0, 1, *range(5, 86, 5)],
}


def summed(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return table.groupby([key for key in keys if key in table], as_index=False)[["count", "population"]].sum()


def in_age_groups(table: pd.DataFrame, starts: list[int]) -> pd.DataFrame:
    ends = [f"-{end - 1}" if end > start + 1 else "" for start, end in pairwise(starts)]
    labels = np.array([f"{start}{end}" for start, end in zip(starts, [*ends, "+"], strict=True)])
    youngest = table["age"].str.extract(r"(\d+)")[0].astype(int)
    return summed(
        table.assign(age=labels[np.searchsorted(starts, youngest, side="right") - 1]), ["age", "period", "sex"]
    )


def drift_cases(name: str, span: int):
    """The last years of a table by single ages, and in each grouping."""
    table = summed(real_table(name)[0], ["age", "period"])
    table = table[table["period"].astype(int) > table["period"].astype(int).max() - span]
    return lexismap.fit(table), {
        grouping: lexismap.fit(in_age_groups(table, starts)) for grouping, starts in GROUPINGS.items()
    }


def is_right(curve: pd.DataFrame, truth) -> pd.Series:
    return (abs(curve["estimate"] - truth) <= 0.3) | ((curve["lower"] <= truth) & (truth <= curve["upper"]))


def local_truth(single: pd.DataFrame, starts: list[int], cases: pd.Series) -> np.ndarray:
    """Each group's single-year drifts, weighted by their cases."""
    group = np.searchsorted(starts, single["x"], side="right") - 1
    return np.bincount(group, single["estimate"] * cases.to_numpy()) / np.bincount(group, cases.to_numpy())


def drifts() -> None:
    methods = ("bayes", "penalised")
    print_header(
        "Table",
        "Years",
        "Single ages, NCI",
        "Single ages",
        *(f"{each}: Bayesian, spline" for each in GROUPINGS),
        "Local drifts right",
    )
    for name in ("denmark_mortality", "england_wales_male_mortality"):
        for span in (5, 10, 30):
            single, grouped = drift_cases(name, span)
            nci, bayes = (lexismap.trends(single, method) for method in ("nci", "bayes"))
            cases, columns, local = single.cells.groupby(single.cells["age"].astype(int))["count"].sum(), [], []
            for grouping, fit in grouped.items():
                found = [lexismap.trends(fit, method) for method in methods]
                columns.append(
                    ", ".join(
                        "{estimate:.2f} ({lower:.2f} to {upper:.2f})".format(**each.summary["net_drift_percent"])
                        for each in found
                    )
                )
                local += is_right(
                    found[0].curve("local_drifts"), local_truth(bayes.curve("local_drifts"), GROUPINGS[grouping], cases)
                ).tolist()
            answers = (f"{each.summary['net_drift_percent']['estimate']:.2f}" for each in (nci, bayes))
            print_row(f"`{name}`", span, *answers, *columns, f"{sum(local)} of {len(local)}")


def beside_nordpred(table: pd.DataFrame, areas, cut: int) -> np.ndarray:
    """Their errors in the five-year totals after `cut`. Ours has the single years."""
    years = table["period"].astype(int)
    starts = cut + 1 + (years - cut - 1) // 5 * 5
    in_fives = table.assign(period=starts.astype(str) + "-" + (starts + 4).astype(str))
    is_past, is_future = (starts >= years.min()) & (years <= cut), years.between(cut + 1, cut + 10)
    past, future = (in_age_groups(in_fives[rows], FIVES) for rows in (is_past, is_future))
    theirs = lexismap.project(
        lexismap.fit(past), future["period"].nunique(), future.drop(columns="count"), method="nordpred"
    )
    ours = lexismap.project(
        lexismap.fit(table[years <= cut], areas), years[is_future].nunique(), table[is_future].drop(columns="count")
    )
    seen = future.groupby("period")["count"].sum().to_numpy()
    totals = ours.totals["count"].to_numpy().reshape(-1, 5).sum(axis=1), theirs.totals["count"].to_numpy()
    return np.array([abs(each - seen).sum() / seen.sum() for each in totals])


def nordpred() -> None:
    """Five and ten years ahead, from each of the last three origins that leave four five-year periods to fit."""
    print_header("Table", "Origins", "Error in five-year totals: damped", "Nordpred", "By origin, latest first")
    for name in [*TABLES, "belgium_mortality"]:
        table, areas = real_table(name)
        first, last = int(table["period"].min()), int(table["period"].max())
        if cuts := [cut for cut in (last - 5, last - 10, last - 15) if cut - first >= 19]:
            errors = np.array([beside_nordpred(table, areas, cut) for cut in cuts])
            each = "; ".join(f"{ours:.1%}, {theirs:.1%}" for ours, theirs in errors)
            print_row(f"`{name}`", len(cuts), *(f"{mean:.1%}" for mean in errors.mean(axis=0)), each)


def seasons(replicates: int = 20) -> None:
    errors = []
    for seed in range(replicates):
        table = monthly(np.random.default_rng(seed), 54, first_month=seed % 12, trend=0.03 * (seed % 3 - 1))
        is_past = table["period"] < sorted(set(table["period"]))[42]
        projection = lexismap.project(lexismap.fit(table[is_past]), 12, table[~is_past].drop(columns="count"))
        errors.append(
            np.median(abs(projection.totals["count"].to_numpy() / table[~is_past].groupby("period")["count"].sum() - 1))
        )
    print(f"\n42 months fitted and 12 projected: median error {np.median(errors):.1%}, at worst {max(errors):.1%}")


def sums_and_times() -> None:
    print_header("Table", "Total over the sum of cells' medians, 5 ahead", "Fit, s", "Projection with its back-test, s")
    for name in TABLES:
        fit = lexismap.fit(*real_table(name))
        last = fit.cells[fit.cells["period"] == fit.cells["period"].max()]
        future = pd.concat(last.assign(period=str(int(last["period"].iloc[0]) + ahead)) for ahead in range(1, 6))
        started, projection = time.perf_counter(), lexismap.project(fit, 5, future)
        seconds, ratio = (
            time.perf_counter() - started,
            projection.totals["count"].iloc[-1] / projection.cells.groupby("period")["cases"].sum().iloc[-1],
        )
        print_row(f"`{name}`", f"{ratio:.2f}", f"{fit.summary['seconds']['fit']:.1f}", f"{seconds:.1f}")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (drifts, nordpred, seasons, sums_and_times)}
    for part in sys.argv[1:] or parts:
        parts[part]()
