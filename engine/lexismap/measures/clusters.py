"""Global and local Moran's I, with each area's neighbours weighted equally.

esda supplies the statistics and their moments. The permutations are drawn here, since esda's use NumPy's global
random state and give one-sided p-values.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from lexismap.arrays import Flags, Floats, Ints, Sparse
from lexismap.errors import InputError, counted, listing
from lexismap.latent.graph import Graph
from lexismap.measures.raw import ratio

QUADRANTS = ("High-High", "Low-High", "Low-Low", "High-Low")
NOT_SIGNIFICANT, NO_NEIGHBOURS, NO_VALUE = "Not significant", "No neighbours", "No value"
_FEWEST_AREAS = 4
_TIE = 1e-10


@dataclass(frozen=True, eq=False)
class Clusters:
    """Every p-value is two-sided.

    Attributes:
        overall: The global I and its tests, ready for JSON.
        local: A row for each area of the graph: `area, value, lag, local_i, expectation, variance, z, p_normal,
            p_permutation, p_adjusted, quadrant, cluster`. `p_adjusted` is Benjamini and Hochberg's.
    """

    overall: dict[str, Any]
    local: pd.DataFrame
    warnings: list[str]


def moran(
    values: Floats, graph: Graph, *, permutations: int = 999, seed: int = 1, level: float = 0.05, adjust: bool = False
) -> Clusters:
    """`values` follow `graph.ids`. Areas with no finite value, or no neighbour with one, take no part.

    An area's `cluster` is its quadrant if its permutation p-value, adjusted if `adjust`, is at most `level`.
    """
    values = np.asarray(values, dtype=float)
    if values.shape != (len(graph),):
        raise InputError(f"Moran's I needs one value for each of the map's {counted(len(graph), 'area')}.")
    if permutations < 1:
        raise InputError("Moran's I needs one or more permutations.")
    has_value = np.isfinite(values)
    used = has_value & (graph.adjacency @ has_value.astype(float) > 0)
    own, size = values[used], int(used.sum())
    if size < _FEWEST_AREAS:
        raise InputError(f"Moran's I needs four or more areas with a value and a neighbour, and there are {size}.")
    if np.ptp(own) <= _TIE * np.abs(own).max():
        raise InputError("Every area has the same value, so there are no clusters to find.")
    links = graph.adjacency[used][:, used]
    degrees = np.diff(links.indptr)
    weights = sparse.csr_array(sparse.diags_array(1 / degrees) @ links)

    overall, local = _statistics(own, links)
    scores, random = (own - own.mean()) / own.std(), np.random.default_rng(seed)
    overall |= {"p_permutation": _global_p(scores, weights, permutations, random), "permutations": permutations}
    p = _local_p(scores, weights @ scores, degrees, permutations, random)
    local = local.assign(p_permutation=p, p_adjusted=_false_discovery_rates(p), quadrant=local.pop("quadrant"))
    local.insert(0, "lag", weights @ own)
    local["cluster"] = local["quadrant"].where((local["p_adjusted"] if adjust else p) <= level, NOT_SIGNIFICANT)
    table = pd.DataFrame({"area": graph.ids, "value": values}).join(local.set_axis(np.flatnonzero(used)))
    table["cluster"] = np.where(used, table["cluster"], np.where(has_value, NO_NEIGHBOURS, NO_VALUE))

    warnings = _left_out(graph, ~has_value, "a value") + _left_out(graph, has_value & ~used, "a neighbour")
    if not adjust and (found := int((p <= level).sum())):
        warnings.append(
            f"{found:,} of {size:,} areas are marked, each by its own test. With no clustering at all, chance would "
            f"mark about {level * size:.1f}."
        )
    return Clusters(overall, table, warnings)


def _statistics(values: Floats, links: Sparse) -> tuple[dict[str, Any], pd.DataFrame]:
    import esda
    from libpysal.weights import W

    size = len(values)
    neighbours = {area: each.tolist() for area, each in enumerate(np.split(links.indices, links.indptr[1:-1]))}
    weights = W(neighbours, silence_warnings=True)
    # Where all areas are neighbours of all, I cannot vary.
    with np.errstate(divide="ignore", invalid="ignore"):
        whole, each = esda.Moran(values, weights, permutations=0), esda.Moran_Local(values, weights, permutations=0)

    def normal_test(variance: float) -> dict[str, float] | None:
        if variance < _TIE:
            return None
        z = (whole.I - whole.EI) / np.sqrt(variance)
        return {"variance": float(variance), "z": float(z), "p_two_sided": float(2 * ndtr(-abs(z)))}

    overall = {
        "n": size,
        "neighbour_pairs": links.nnz // 2,
        "moran_i": float(whole.I),
        "expectation": float(whole.EI),
        "randomisation": normal_test(whole.VI_rand),
        "normality": normal_test(whole.VI_norm),
    }
    local_i = each.Is * size / (size - 1)  # esda divides the sum of squares by n − 1, and its moments by n
    variance = np.where(each.VIc > _TIE**1.5, each.VIc, 0)
    z = ratio(local_i - each.EIc, np.sqrt(variance))
    moments = {"local_i": local_i, "expectation": each.EIc, "variance": variance, "z": z, "p_normal": 2 * ndtr(-abs(z))}
    return overall, pd.DataFrame(moments).assign(quadrant=np.array(QUADRANTS)[each.q - 1])


def _global_p(scores: Floats, weights: Sparse, permutations: int, random: np.random.Generator) -> float:
    shuffles = (random.permutation(scores) for _ in range(permutations))
    drawn = np.array([each @ (weights @ each) for each in shuffles])
    return _two_sided(drawn / len(scores), scores @ (weights @ scores) / len(scores))


def _local_p(scores: Floats, lags: Floats, degrees: Ints, permutations: int, random: np.random.Generator) -> Floats:
    """Each area keeps its value and draws its neighbours from the others. All areas share one set of draws."""
    others = np.array([random.choice(len(scores) - 1, degrees.max(), replace=False) for _ in range(permutations)])
    p = np.ones(len(scores))
    for area in np.flatnonzero(scores):
        drawn = others[:, : degrees[area]]
        p[area] = _two_sided(scores[drawn + (drawn >= area)].mean(axis=1), lags[area])
    return p


def _two_sided(drawn: Floats, observed: float) -> float:
    """Twice the smaller tail. Ties count in both tails, or a map of mostly zeros would be full of clusters."""
    tail = min((drawn >= observed - _TIE).sum(), (drawn <= observed + _TIE).sum())
    return float(min(1, 2 * (tail + 1) / (len(drawn) + 1)))


def _false_discovery_rates(p: Floats) -> Floats:
    from scipy.stats import false_discovery_control

    return false_discovery_control(p)


def _left_out(graph: Graph, where: Flags, lacking: str) -> list[str]:
    names = np.array(graph.ids)[where]
    return [f"Left out of Moran's I for lack of {lacking}: {listing(names)}."] if len(names) else []
