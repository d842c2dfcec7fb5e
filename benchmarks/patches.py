"""Simulated covariates whose effects lie in patches on a lattice."""

import numpy as np
import pandas as pd

from benchmarks.studies import Pairs, area_ids


def patchwork(
    random: np.random.Generator,
    areas: int = 400,
    periods: int = 9,
    active: int = 2,
    inactive: int = 0,
    centre: float = 1.0,
    variance: float | None = None,
    expected: float = 50.0,
) -> tuple[pd.DataFrame, Pairs, pd.DataFrame]:
    """The table, the neighbours and the truth. Covariates are standard normal, and areas share sides.

    An active covariate has three parallel bands of equal area (lowers, none, raises), which turn by 10° a period.
    Without `variance`, the variances of each period's groups and of the areas' effects are drawn from Gamma(1, 1).
    """
    ids, side = area_ids(areas), int(np.ceil(np.sqrt(areas)))
    row, column = np.divmod(np.arange(areas), side)
    links = abs(row[:, None] - row) + abs(column[:, None] - column) == 1
    leroux = 0.5 * (np.diag(links.sum(axis=1)) - links) + 0.5 * np.eye(areas)
    spatial = np.linalg.solve(np.linalg.cholesky(leroux).T, random.standard_normal(areas)) * np.sqrt(
        variance or random.gamma(1)
    )
    in_time = (
        0.1
        * np.linalg.cholesky(0.5 ** abs(np.subtract.outer(*[np.arange(periods)] * 2)))
        @ random.standard_normal(periods)
    )
    table = pd.MultiIndex.from_product(
        [ids, [str(2004 + each) for each in range(periods)]], names=["area", "period"]
    ).to_frame(index=False)
    eta, truth = spatial[:, None] + in_time, []
    for number in range(active + inactive):
        angle = np.pi * number / max(active, 1) + np.radians(10) * np.arange(periods)
        rank = (
            (np.outer(row, np.cos(angle)) + np.outer(column, np.sin(angle)))
            .argsort(axis=0, kind="stable")
            .argsort(axis=0)
        )
        label = np.array([1, 0, 2])[3 * rank // areas] * (number < active)
        variances = (random.gamma(1, size=(3, periods)) if variance is None else np.full((3, periods), variance)) * [
            [0],
            [1],
            [1],
        ]
        spread, x = np.take_along_axis(variances, label, 0), random.standard_normal(eta.shape)
        x = (x - x.mean()) / x.std()
        beta = np.array([0, -centre, centre])[label] + np.sqrt(spread) * random.standard_normal(eta.shape)
        eta, table[f"x{number}"] = eta + x * beta, x.ravel()
        truth.append(
            table[["area", "period"]].assign(
                covariate=f"x{number}", label=label.ravel(), beta=beta.ravel(), variance=spread.ravel()
            )
        )
    pairs = [(ids[first], ids[second]) for first, second in zip(*np.nonzero(np.triu(links)), strict=True)]
    return (
        table.assign(count=random.poisson(expected * np.exp(eta)).ravel(), expected=expected),
        pairs,
        pd.concat(truth, ignore_index=True),
    )
