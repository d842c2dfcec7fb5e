"""What every command that fits has in common: its options, and how it runs, writes and reports."""

import argparse
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from lexismap import InputError
from lexismap.models.running import DEFAULT_DRAWS, DEFAULT_SEED, METHODS, check_sampling
from lexismap_app.commands.progress import terminal_progress
from lexismap_app.commands.sources import map_hint, read_source
from lexismap_app.jobs.batch import run_all
from lexismap_app.jobs.pools import make_pool
from lexismap_app.jobs.runners import Allowance, Task
from lexismap_app.state.session import Session
from lexismap_app.state.table_source import TableSource
from lexismap_data.atomic import check_writable


def add_fit_arguments(parser: argparse.ArgumentParser, *, sampler: bool = False, hiding: bool = True) -> None:
    parser.add_argument("--seed", type=int, default=DEFAULT_SEED, help="for the random draws (default %(default)s)")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")
    if hiding:
        add_hiding_argument(parser)
    if sampler:
        parser.add_argument(
            "--method", default=METHODS[0], metavar="|".join(METHODS), help="the fast fit (default), or MCMC"
        )
        parser.add_argument(
            "--draws", type=int, default=DEFAULT_DRAWS, help="for each chain of mcmc (default %(default)s)"
        )


def add_hiding_argument(parser: argparse.ArgumentParser) -> None:
    text = "hide observed counts under N, and the figures from which they could be worked out"
    parser.add_argument("--hide-below", type=int, default=0, metavar="N", help=text)


def add_scheduler_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask scheduler; by default, this machine's cores")


def hide(session: Session, options: argparse.Namespace) -> None:
    if (threshold := getattr(options, "hide_below", 0)) < 0:
        raise InputError("--hide-below takes a number above 0, such as 5.")
    session.hide_below = threshold or session.hide_below


def begin(options: argparse.Namespace) -> float:
    """Refuse bad options before any work. Returns the time."""
    check_sampling(options.seed, *((options.method, options.draws) if hasattr(options, "draws") else ()))
    check_writable(options.out)
    return time.perf_counter()


def table_source(options: argparse.Namespace) -> TableSource:
    read = read_source(options)
    source = TableSource(read.require(), read.territory, read.checked)
    source.statements = read.notes
    if hint := map_hint(read):
        print(f"Note: {hint}")
    return source


def fit_session(session: Session, options: argparse.Namespace, started: float) -> None:
    reading, is_sampled = time.perf_counter() - started, hasattr(options, "draws") and options.method == "mcmc"
    session.param.update(seed=options.seed, draws=options.draws if is_sampled else None)
    hide(session, options)
    with terminal_progress() as progress:
        session.fit_here(progress)
    seconds = session.analysis.fit.summary["seconds"]
    seconds["read"] = round(seconds["read"] + reading, 4)


def run_tasks(tasks: Mapping[str, Task], options: argparse.Namespace) -> dict[str, Any]:
    """In parallel. A task that fails gives its message."""
    pool = make_pool(options.scheduler, Allowance())
    try:
        with terminal_progress() as progress:
            return run_all(tasks, pool, progress or (lambda stage, share: None))
    finally:
        pool.close()


def conclude(session: Session, summary: Mapping[str, Any], folder: Path, lines: Iterable[str] = ()) -> int:
    """Say what happened, and return the exit status."""
    for note in ["These data are simulated."] * session.source.about.simulated + list(session.source.statements):
        print(f"Note: {note}")
    for warning in summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    print(*lines, f"Results are in {folder}.", sep="\n")
    return 0 if summary["converged"] else 1
