import numpy as np
import pytest

import lexismap
from benchmarks.studies import Layout, area_ids, lattice, simulate
from lexismap.measures.cells import Cells
from lexismap.models.disease.automatic import resolve
from lexismap.models.disease.cost import Cost
from lexismap.tables.cases import check_table
from lexismap.tables.territory import Territory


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
        lexismap.fit(table, model={"interaction": "IV"}, neighbours=lattice(1500), **options)


def test_the_automatic_model_grows_coarser_sooner_than_be_refused(table):
    checked = check_table(table, Territory.from_ids(area_ids(1500), lattice(1500)))
    cost = Cost(checked, Cells.from_table(checked))
    full, (model, warnings) = resolve(lexismap.Model(), checked)[0], resolve(lexismap.Model(), checked, 1000)
    assert cost.megabytes(model) <= 1000 < cost.megabytes(full)
    assert f"change within areas at {model.knots['interaction']['period']} periods" in warnings[-1]
