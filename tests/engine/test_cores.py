"""The second core changes no answer, whatever becomes of it."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import lexismap
from lexismap import cores
from lexismap.inference import laplace
from lexismap.linalg import fronts
from tests.simulated import PAIRS, laplace_of, study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks a helper")


@pytest.fixture
def idle_machine(monkeypatch):
    monkeypatch.setattr(cores, "_every_fit_can_have_two", lambda: True)
    monkeypatch.setattr(cores.threading, "active_count", lambda: 1)


def squares(function):
    return list(cores.on_two_cores(function, range(7), worthwhile=True))


@pytest.mark.usefixtures("idle_machine")
def test_every_second_item_goes_to_the_helper_unless_that_is_turned_off(monkeypatch):
    results = squares(lambda item: (item**2, os.getpid()))
    assert [square for square, _ in results] == [0, 1, 4, 9, 16, 25, 36]
    assert [pid == os.getpid() for _, pid in results] == [True, False] * 3 + [True]
    monkeypatch.setenv("LEXISMAP_CORES", "1")
    assert set(squares(lambda item: os.getpid())) == {os.getpid()}


@pytest.mark.usefixtures("idle_machine")
@pytest.mark.parametrize("mishap", [lambda: os._exit(1), lambda: 1 / 0, lambda: time.sleep(3600)])
def test_a_helper_that_dies_fails_or_hangs_leaves_its_work_to_the_parent(mishap, monkeypatch):
    monkeypatch.setattr(cores, "_PATIENCE", 0.2)
    parent = os.getpid()
    assert squares(lambda item: mishap() if item == 3 and os.getpid() != parent else item**2) == [
        item**2 for item in range(7)
    ]


@pytest.mark.usefixtures("idle_machine")
def test_an_error_in_the_helpers_item_is_raised():
    with pytest.raises(ZeroDivisionError):
        squares(lambda item: 1 / (item - 3))


@pytest.mark.usefixtures("idle_machine")
def test_a_fit_is_the_same_to_the_last_bit_on_one_core_and_on_two(monkeypatch):
    monkeypatch.setattr(laplace, "_WORTH_A_CORE", 0)
    two = lexismap.fit(study(), neighbours=PAIRS)
    monkeypatch.setenv("LEXISMAP_CORES", "1")
    one = lexismap.fit(study(), neighbours=PAIRS)
    for name in ("cells", "areas", "effects", "hyperparameters"):
        assert_frame_equal(getattr(one, name), getattr(two, name), check_exact=True)


def test_fits_that_fill_the_machine_take_no_second_core(monkeypatch, tmp_path):
    for core in "01":
        (tmp_path / core).mkdir()
    monkeypatch.setattr(cores, "_cores", lambda: [0, 1])
    monkeypatch.setattr(cores, "_TOKEN", f"{tmp_path}/{{}}")
    with cores.occupying_a_core():
        assert cores._every_fit_can_have_two()
        with cores.occupying_a_core():
            assert not cores._every_fit_can_have_two()
        assert cores._every_fit_can_have_two()


def test_threads_that_a_program_started_survive_a_fit_and_do_not_hang_it():
    pytest.importorskip("sksparse")
    script = """
import numpy as np, scipy.linalg, scipy.sparse, sksparse.cholmod
matrix = np.eye(600) + 1
sksparse.cholmod.cholesky(scipy.sparse.csc_matrix(matrix), mode="supernodal")
import lexismap, lexismap_data
from lexismap import cores
cores._every_fit_can_have_two, cores._PATIENCE = lambda: True, 3600
data = lexismap_data.load("europe_tb")
assert lexismap.fit(data.table, data.areas).converged
assert np.allclose(scipy.linalg.inv(matrix) @ matrix, np.eye(600))
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)


@pytest.mark.usefixtures("idle_machine")
def test_the_selected_inverse_is_the_same_in_two_threads(monkeypatch):
    monkeypatch.setattr(fronts, "_LOOP_COST", 0)
    variances = []
    for least_work in (0, float("inf")):
        monkeypatch.setattr(fronts, "_WORTH_THREADS", least_work)
        approximation, _ = laplace_of(study(), interaction="II")
        variances.append(approximation.moments(approximation.mode(np.full(7, -1.0))).covariance)
        assert (len(approximation.gaussian._cholesky._tree.branches) > 1) == (least_work == 0)
    assert np.array_equal(*variances)
