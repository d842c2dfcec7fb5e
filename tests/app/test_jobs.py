"""The queue, the limits on a worker, and a Dask cluster on loopback."""

import json
import queue
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

import lexismap
import lexismap_data
from lexismap.inference.progress import silent
from lexismap.models.disease import grids
from lexismap.models.disease.fitting import fit_territory
from lexismap_app import families
from lexismap_app.cli import main
from lexismap_app.jobs.batch import run_all
from lexismap_app.jobs.pool import Pool
from lexismap_app.jobs.pools import make_pool
from lexismap_app.jobs.runners import Allowance, Task
from lexismap_app.serving.ahead import FitsAhead
from lexismap_app.state.job import Workers
from lexismap_app.state.source import FitCache
from lexismap_app.state.table_source import TableSource
from tests.browser.driver import free_port, wait_for


class Turnstile:
    """A runner that ends each task when told to."""

    def __init__(self):
        self.started, self.go = queue.SimpleQueue(), threading.Semaphore(0)

    def run(self, task, report, cancelled):
        self.started.put(task.noun)
        self.go.acquire()
        return "done", task.noun

    def close(self):
        pass


def test_users_take_turns_see_their_place_and_share_identical_fits():
    runner, news = Turnstile(), {}
    pool = Pool([runner], most_waiting=4)

    def submit(name, key=None):
        return pool.submit(Task(print, (), name), lambda *told: news.__setitem__(name, told), name[0], key)

    submit("a0")
    assert runner.started.get(timeout=30) == "a0"
    for name, key in (("a1", None), ("a2", None), ("a3", None), ("b1", "same"), ("c1", "same"), ("d1", None)):
        submit(name, key)
    assert news["b1"] == news["c1"] == ("progress", ("Waiting in line, with 1 job ahead", 0.0))
    assert news["d1"][0] == "failed"
    assert not pool.is_idle
    runner.go.release(5)
    assert [runner.started.get(timeout=30) for _ in range(4)] == ["a1", "b1", "a2", "a3"]
    assert news["c1"] == ("done", "b1")
    wait_for(lambda: pool.is_idle)
    pool.close()


def fit_of(name, **keys):
    source = TableSource(lexismap_data.load(name))
    return Task(fit_territory, (source.dataset.table, source.territory, source.default_model, 1, *keys.values()))


def endless():
    return fit_of("belgium_lung", method="mcmc", draws=20_000)


@pytest.mark.parametrize(
    ("allowance", "said"), [(Allowance(seconds=0.5), "0.5 seconds"), (Allowance(megabytes=30), "30 MB")]
)
def test_a_worker_that_passes_a_limit_fails_that_fit_and_is_replaced(allowance, said):
    pool = Pool.local(1, allowance)
    worker = pool.runners[0].process
    assert said in run_all({"long": endless()}, pool, lambda *_: None)["long"]
    assert (worker.poll() is None, pool.runners[0].process.poll()) == (False, None)
    pool.close()


@contextmanager
def running_cluster(folder, address, size):
    with ExitStack() as running:

        def start(kind, *options):
            local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *options, *local]
            process = running.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            running.callback(process.kill)
            return process

        start("scheduler", "--host", address)
        workers = [
            start("worker", address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1") for _ in range(size)
        ]
        import distributed

        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(size, timeout=120)
        yield address, workers


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("dask"), f"tcp://127.0.0.1:{free_port()}", 2) as running:
        yield running


@pytest.mark.slow
def test_a_pool_finds_its_scheduler_again_after_a_long_absence(tmp_path):
    address, table = f"tcp://127.0.0.1:{free_port()}", lexismap_data.load("belgium_lung").table
    tasks = {"fit": Task(fit_territory, (table, None, lexismap.Model(terms=["age"])))}
    with running_cluster(tmp_path, address, 1):
        pool = make_pool(address, Allowance())
    time.sleep(12)  # for longer than a client tries to come back
    assert "does not answer" in run_all(tasks, pool, silent)["fit"]
    with running_cluster(tmp_path, address, 1):
        assert run_all(tasks, pool, silent)["fit"].converged
        pool.close()


def test_a_cluster_reports_progress_and_cancels(cluster):
    pool, told = make_pool(cluster[0], Allowance()), queue.SimpleQueue()
    job = pool.submit(endless(), lambda *news: told.put(news))
    while told.get(timeout=120)[1][0] != "Sampling":
        pass
    fitting = [child for worker in cluster[1] for child in psutil.Process(worker.pid).children()]
    job.cancel()
    wait_for(lambda: not all(each.is_running() for each in fitting))
    pool.close()


def test_a_cluster_gives_the_local_results_even_if_a_worker_is_killed(cluster, tmp_path):
    (address, workers), command = cluster, ["compare", "belgium_lung", "--grid", "apc", "--out"]
    assert (
        main([*command, str(tmp_path / "here")])
        == main([*command, str(tmp_path / "there"), "--scheduler", address])
        == 0
    )
    here, there = (pd.read_csv(tmp_path / name / "models.csv").drop(columns="seconds") for name in ("here", "there"))
    pd.testing.assert_frame_equal(here, there)

    source, pool = TableSource(lexismap_data.load("belgium_lung")), make_pool(address, Allowance())
    models = grids.grid_models("apc", source.dataset.model, source.dimensions)
    tasks = {name: Task(grids.score, (source.dataset.table, None, model)) for name, model in models.items()}
    results = run_all(tasks, pool, lambda stage, share: share and workers[0].kill())
    pool.close()
    assert workers[0].wait(30) < 0
    assert grids.ranked(results.items())["dic"].tolist() == pytest.approx(here["dic"].tolist())
    assert json.loads((tmp_path / "there/summary.json").read_text())["converged"]


class CountingRunner:
    """Answers with the cores that its task was given, once it is let go."""

    def __init__(self, gate):
        self._gate = gate

    def run(self, task, report, cancelled):
        self._gate.wait(60)
        return "done", task.cores

    def close(self):
        pass


def test_a_task_gets_its_share_of_the_cores(monkeypatch):
    monkeypatch.setenv("LEXISMAP_CORES", "6")
    gate, news = threading.Event(), queue.SimpleQueue()
    pool = Pool([CountingRunner(gate) for _ in range(3)], cores=8)
    for _ in range(3):
        pool.submit(Task(print, ()), lambda *each: news.put(each))
        while news.get(timeout=60) != ("progress", ("Starting", 0.0)):
            pass
    gate.set()
    assert sorted(news.get(timeout=60)[1] for _ in range(3)) == [2, 4, 6]
    pool.close()


@pytest.mark.parametrize("runners", [1, 2])
def test_pages_are_fitted_ahead_one_by_one_while_no_one_waits_and_a_worker_stays_free(runners, monkeypatch):
    monkeypatch.setattr(FitCache, "get", lambda *_: None)  # other tests have fitted these
    listeners, clock = [], SimpleNamespace(used=0, thread_time=lambda: clock.used)
    monkeypatch.setattr("lexismap_app.serving.ahead.time", clock)
    pool = SimpleNamespace(runners=[None] * runners, submit=lambda task, listener, *_: listeners.append(listener))
    ahead = FitsAhead(Workers(pool, pool, lambda now: now()))
    for started in range(1, len(families.TITLES) + 2):
        expected = min(started, len(families.TITLES) if runners > 1 else 1)
        pool.is_idle = True
        ahead.go_on()  # its own fit is not over
        listeners[-1]("failed", "")
        pool.is_idle = False
        ahead.go_on()
        pool.is_idle, clock.used = True, clock.used + 1
        ahead.go_on()  # pages are being drawn
        assert len(listeners) == expected
        ahead.go_on()
