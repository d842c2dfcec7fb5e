"""Simulated studies of any shape."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from lexismap.arrays import Floats

Pairs = list[tuple[str, str]]
PUBLISHED = {"terms": ["age", "period", "cohort"]}
"""Names the model, so that the other keys take their published values: Poisson, BYM2 and type IV."""


def area_ids(count: int) -> list[str]:
    return [f"A{number:05}" for number in range(count)]


def lattice(count: int) -> Pairs:
    """Areas in rows, each with up to six neighbours, as on a real map."""
    ids, side = area_ids(count), int(np.ceil(np.sqrt(count)))
    steps = [(n, step) for n in range(count) for step in ((1, side, side + 1) if (n + 1) % side else (side,))]
    return [(ids[n], ids[n + step]) for n, step in steps if n + step < count]


def interval_labels(edges: Floats) -> list[str]:
    return [f"{low}" if high == low + 1 else f"{low}-{high - 1}" for low, high in pairwise(edges.astype(int))]


@dataclass(frozen=True)
class Layout:
    ids: list[str]
    age_edges: Floats
    period_edges: Floats
    strata: int = 1


def simulate(layout: Layout, events: float, random: np.random.Generator, noise: float = 0.0) -> pd.DataFrame:
    """About `events` Poisson cases at a rate near 1 in 1,000, with curves in age and time and a course an area."""
    ages, periods = ((edges[1:] + edges[:-1]) / 2 for edges in (layout.age_edges, layout.period_edges))
    shape = (len(layout.ids), len(ages), len(periods), layout.strata)
    area, age, period, stratum = np.indices(shape).reshape(4, -1)
    years, elapsed = ages[age], (periods[period] - periods.mean()) / max(np.ptp(periods), 1)
    courses = random.normal(0, 0.1 / shape[2] ** 0.5, (shape[0], shape[2])).cumsum(axis=1)
    eta = 0.07 * years - 0.0004 * years**2 + 0.1 * np.sin((periods[period] - years) / 9) + 0.1 * np.sin(6 * elapsed)
    eta += random.normal(0, 0.25, shape[0])[area] + random.normal(0, 0.15, shape[0])[area] * elapsed
    eta += courses[area, period] + 0.2 * (stratum % 3) + random.normal(0, noise, len(area))
    size = np.exp(random.normal(0, 1, shape[0]))[area]
    rate = 1e-3 * np.exp(eta) / np.average(np.exp(eta), weights=size)
    population = np.ceil(size * events / (1e-3 * size.sum()))
    keys = {
        "area": np.array(layout.ids)[area],
        "age": np.array(interval_labels(layout.age_edges))[age],
        "period": np.array(interval_labels(layout.period_edges))[period],
    }
    if layout.strata > 1:
        keys["group"] = np.array([f"g{number}" for number in range(layout.strata)])[stratum]
    return pd.DataFrame(keys | {"count": random.poisson(population * rate).astype(float), "population": population})


def monthly(random: np.random.Generator, months: int, first_month: int = 0, trend: float = 0.0) -> pd.DataFrame:
    """Six areas with a winter peak, a little noise between months, and `trend` a year."""
    area, month = np.indices((6, months)).reshape(2, -1) + np.array([[0], [first_month]])
    eta = 0.4 * np.cos(2 * np.pi * (month - 0.5) / 12) + trend * month / 12 + random.normal(0, 0.2, 6)[area]
    eta += random.normal(0, 0.03, months + first_month)[month]
    period = [f"{2015 + each // 12}-{each % 12 + 1:02}" for each in month]
    return pd.DataFrame(
        {
            "area": np.array(area_ids(6))[area],
            "period": period,
            "count": random.poisson(80 * np.exp(eta)),
            "population": 1e5,
        }
    )
