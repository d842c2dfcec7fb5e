"""The number of cores changes no answer, whatever becomes of a thread or a helper."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from pandas.testing import assert_frame_equal

import lexismap
from lexismap import helpers
from lexismap.cores import allowed_cores, cores_of_machine, in_threads, using_cores
from lexismap.helpers import Helpers
from lexismap.inference import approximation
from lexismap.linalg import fronts
from tests.simulated import PAIRS, study


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.delenv("LEXISMAP_CORES", raising=False)
    monkeypatch.setattr(helpers, "_SECONDS_ALONE", 0)
    monkeypatch.setattr(approximation, "_WORTH_THREADS", 0)


def assert_same_fit(one, other):
    for name in ("cells", "areas", "effects", "hyperparameters"):
        assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def test_the_argument_comes_before_the_variable_and_memory_before_both(monkeypatch):
    assert allowed_cores() == (min(cores_of_machine(), 4), False)
    monkeypatch.setenv("LEXISMAP_CORES", "3")
    with using_cores():
        assert allowed_cores() == (3, True)
    with using_cores(7), using_cores():
        assert allowed_cores().number == 7
        with using_cores(at_most=2):
            assert allowed_cores().number == 2
    with using_cores(-1):
        assert allowed_cores().number == cores_of_machine()


@pytest.mark.parametrize("n_jobs", [0, -2, 1.5, "2", True])
def test_a_wrong_number_of_jobs_is_refused(n_jobs):
    with pytest.raises(lexismap.InputError, match="n_jobs"):
        lexismap.fit(study(), neighbours=PAIRS, n_jobs=n_jobs)


def test_a_wrong_variable_is_refused(monkeypatch):
    monkeypatch.setenv("LEXISMAP_CORES", "many")
    with pytest.raises(lexismap.InputError, match="LEXISMAP_CORES"):
        lexismap.fit(study(), neighbours=PAIRS)


def test_threads_work_at_once_keep_the_order_and_start_no_others():
    meeting = threading.Barrier(3, timeout=60)

    def square(item):
        meeting.wait()
        return item**2, allowed_cores().number

    with using_cores(3):
        assert list(in_threads(square, range(9), worthwhile=True)) == [(item**2, 1) for item in range(9)]
    with using_cores(1):
        assert set(in_threads(lambda _: threading.get_ident(), range(9), worthwhile=True)) == {threading.get_ident()}


def test_an_error_in_a_thread_is_raised_and_ends_the_work():
    begun, before = [], set(threading.enumerate())
    with using_cores(2), np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        list(in_threads(lambda item: begun.append(item) or 1 / np.float64(item - 3), range(100), worthwhile=True))
    assert len(begun) < 10
    assert set(threading.enumerate()) <= before


def test_a_fit_is_the_same_to_the_last_bit_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(fronts, "_LOOP_COST", 0)
    monkeypatch.setattr(fronts, "_WORTH_THREADS", 0)
    twins, twin = [], approximation.Approximation.twin
    monkeypatch.setattr(approximation.Approximation, "twin", lambda self: twins.append(1) or twin(self))
    one = lexismap.fit(study(), neighbours=PAIRS, n_jobs=1)
    assert not twins
    assert_same_fit(one, lexismap.fit(study(), neighbours=PAIRS, n_jobs=3))
    assert twins


def when_shared(work):
    """The results of rounds of `work`, up to the first in which a helper has begun an item."""
    parent, deadline = os.getpid(), time.monotonic() + 120

    def with_pid(shared, item):
        time.sleep(0.02)
        return work(shared, item, os.getpid() != parent), os.getpid()

    with using_cores(2), Helpers(10, most=3) as team:
        while time.monotonic() < deadline:
            results, pids = zip(*team.map(with_pid, range(4)), strict=True)
            assert results == (0, 10, 20, 30)
            if set(pids) != {parent} or team._started[0][0].poll() is not None:
                return set(pids) - {parent}, team._started[0][0]
    pytest.fail("No helper came")


def test_a_helper_takes_a_share_and_ends_with_the_work():
    others, process = when_shared(lambda shared, item, is_helper: shared * item)
    assert len(others) == 1
    assert process.returncode is not None


@pytest.mark.parametrize("mishap", [lambda: os._exit(1), lambda: 1 / 0])
def test_a_helper_that_dies_or_fails_leaves_its_work_to_the_caller(mishap):
    assert not when_shared(lambda shared, item, is_helper: mishap() if is_helper else shared * item)[0]


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_no_process_is_started_unasked_or_without_room(n_jobs, monkeypatch):
    if n_jobs:
        monkeypatch.setenv("LEXISMAP_MEMORY_MB", "100")
    before = psutil.Process().children()
    with using_cores(n_jobs), Helpers(10, most=3) as team:
        assert team.map(lambda shared, item: shared * item, range(3)) == [0, 10, 20]
        assert psutil.Process().children() == before


def test_a_script_with_no_guard_runs_once_and_its_chains_are_the_same_in_a_helper(tmp_path):
    (script := tmp_path / "script.py").write_text("""
import os, time
import lexismap, lexismap_data
from lexismap import helpers
from lexismap.inference.sampler import Sampler

with open("runs", "a") as runs:
    runs.write("once")
vars(os).pop("fork", None)
parent, advance, helpers._SECONDS_ALONE = os.getpid(), Sampler.advance, 0
table = lexismap_data.load("belgium_lung").table
alone = lexismap.fit(table, method="mcmc", draws=25, n_jobs=1)

def waiting_for_a_helper(*arguments, **keys):
    if os.getpid() != parent:
        open("helped", "w").close()
    while not os.path.exists("helped"):
        time.sleep(0.05)
    return advance(*arguments, **keys)

Sampler.advance = waiting_for_a_helper
assert lexismap.fit(table, method="mcmc", draws=25, n_jobs=2).cells.equals(alone.cells)
""")
    subprocess.run([sys.executable, script], check=True, timeout=300, cwd=tmp_path)
    assert (tmp_path / "runs").read_text() == "once"
