import numpy as np
import pytest

import lexismap
from benchmarks.studies import Layout, area_ids, lattice, simulate


@pytest.fixture(scope="module")
def table():
    return simulate(Layout(area_ids(1500), np.array([0, 90]), np.arange(1980, 2021)), 1e5, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("megabytes", "options", "cure"),
    [
        ("1000", {}, "1.0 GB is free. It would need about .* if you choose an interaction of type II"),
        ("20", {}, "20 MB is free. Merge areas, ages or periods"),
        ("8000", {"method": "mcmc", "draws": 100_000}, "Ask for fewer draws"),
        ("much", {}, "Give a whole number of megabytes"),
    ],
)
def test_a_fit_too_large_for_the_memory_is_refused_with_a_smaller_one(table, monkeypatch, megabytes, options, cure):
    monkeypatch.setenv("LEXISMAP_MEMORY_MB", megabytes)
    with pytest.raises(lexismap.InputError, match=cure):
        lexismap.fit(table, neighbours=lattice(1500), **options)
