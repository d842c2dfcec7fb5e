import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexismap import InputError
from lexismap.latent.graph import Graph
from lexismap.measures.clusters import moran


def lattice(side, islands=()):
    """Rook neighbours, in row order; islands sort last."""
    ids = np.array([f"{number:03}" for number in range(side**2)]).reshape(side, side)
    pairs = [*zip(ids[1:].flat, ids[:-1].flat, strict=True), *zip(ids[:, 1:].flat, ids[:, :-1].flat, strict=True)]
    return Graph.from_pairs([*ids.flat, *islands], pairs)


def test_moran_of_spdep(shared):
    folder = shared / "reference/lisa"
    sums = pd.read_csv(shared / "data/test/us_ohio_lung/data.csv", dtype={"area": str}).groupby("area").sum()
    graph = Graph.from_pairs(sums.index, pd.read_csv(folder / "neighbours.csv", dtype=str).itertuples(index=False))
    found = moran((1e5 * sums["count"] / sums["population"]).to_numpy(), graph)
    for key, value in json.loads((folder / "global.json").read_text()).items():
        assert found.overall[key] == pytest.approx(value, rel=1e-6)
    wanted = pd.read_csv(folder / "local.csv", dtype={"area": str})
    wanted = wanted.rename(columns={"rate": "value", "lag_rate": "lag", "p_two_sided": "p_normal"})
    numbers = ["value", "lag", "local_i", "expectation", "variance", "z", "p_normal"]
    assert_allclose(found.local[numbers], wanted[numbers], rtol=1e-6)
    assert (found.local[["area", "quadrant"]] == wanted[["area", "quadrant"]]).all(axis=None)


def test_a_chessboard_and_a_hot_spot():
    board = moran(np.indices((6, 6)).sum(axis=0).ravel() % 2, lattice(6))
    assert board.overall["moran_i"] == pytest.approx(-1)
    assert board.overall["p_permutation"] == 2 / 1000
    values = np.random.default_rng(1).normal(size=(10, 10))
    values[3:6, 3:6] += 6
    local = moran(values.ravel(), lattice(10), permutations=9999, adjust=True).local
    assert local["cluster"][44] == "High-High"
    assert (local["cluster"] != "Not significant").sum() <= 9


def test_permutations_agree_with_counting_every_case():
    values, graph = np.array([0.0, 0, 0, 1, 5, 0, 2, 9, 7]), lattice(3)
    local = moran(values, graph, permutations=9999).local
    for area, degree in enumerate(graph.degrees):
        lags = np.mean(list(combinations(np.delete(values, area), degree)), axis=1) - local["lag"][area]
        exact = min(1, 2 * np.mean(lags >= -1e-9), 2 * np.mean(lags <= 1e-9))
        assert local["p_permutation"][area] == pytest.approx(exact, abs=0.03)


def test_noise_and_ties_make_no_clusters():
    random = np.random.default_rng(2)
    noise = moran(random.normal(size=900), lattice(30))
    assert (noise.local["cluster"] != "Not significant").mean() == pytest.approx(0.05, abs=0.025)
    assert "chance would mark about 45" in noise.warnings[0]
    assert "Low-Low" not in set(moran(random.poisson(0.1, 100), lattice(10)).local["cluster"])


def test_the_seed_alone_decides():
    values = np.random.default_rng(3).normal(size=25)
    first, again, other = (moran(values, lattice(5), seed=seed) for seed in (1, 1, 2))
    assert first.local.equals(again.local)
    assert first.overall == again.overall
    assert not first.local.equals(other.local)


def test_islands_and_blanks_take_no_part():
    values = np.random.default_rng(4).normal(size=25)
    alone, with_island = moran(values, lattice(5)), moran(np.append(values, 99), lattice(5, ["isle"]))
    assert with_island.overall == alone.overall
    assert with_island.local["cluster"][25] == "No neighbours"
    assert "a neighbour: isle" in with_island.warnings[0]
    values[[1, 5]] = np.nan
    cut_off = moran(values, lattice(5))
    assert list(cut_off.local["cluster"][[0, 1, 5]]) == ["No neighbours", "No value", "No value"]
    assert cut_off.overall["n"] == 22


def test_areas_that_all_touch_have_no_test():
    found = moran(np.array([1.0, 2, 4, 8, 9]), Graph.from_pairs("abcde", combinations("abcde", 2)))
    assert found.overall["randomisation"] is None
    assert found.overall["p_permutation"] == 1
    assert found.local["z"].isna().all()


@pytest.mark.parametrize(
    ("values", "graph", "message"),
    [
        (np.ones(9), lattice(3), "same value"),
        (np.arange(8), lattice(3), "one value for each"),
        (np.arange(5), Graph.from_pairs("abcde", [("a", "b")]), "there are 2"),
    ],
)
def test_maps_that_cannot_be_tested(values, graph, message):
    with pytest.raises(InputError, match=message):
        moran(values, graph)
