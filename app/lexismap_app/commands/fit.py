"""Fit a disease map and write its tables."""

import argparse
import sys
import time
from pathlib import Path

from lexismap.models.disease.fitting import fit_territory
from lexismap.models.running import DEFAULT_DRAWS, DEFAULT_SEED, METHODS
from lexismap_app.commands.progress import terminal_progress
from lexismap_app.commands.sources import add_source_arguments, map_hint, read_source
from lexismap_app.sampler_check import sampler_verdict
from lexismap_data.results import check_writable, write_fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser, "SOURCE")
    parser.add_argument("--seed", type=int, default=DEFAULT_SEED, help="for the posterior draws (default %(default)s)")
    parser.add_argument(
        "--method", default=METHODS[0], metavar="|".join(METHODS), help="the fast fit (default), or the exact sampler"
    )
    parser.add_argument("--draws", type=int, default=DEFAULT_DRAWS, help="for each chain of mcmc (default %(default)s)")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")


def run(options: argparse.Namespace) -> int:
    started = time.perf_counter()
    check_writable(options.out)
    source = read_source(options)
    dataset = source.require()

    with terminal_progress() as progress:
        reading = time.perf_counter() - started
        arguments = dataset.table, source.territory, dataset.model, options.seed, options.method, options.draws
        result = fit_territory(*arguments, progress=progress, seconds_reading=reading)
    result.summary["notes"] = source.notes
    write_fit(result, options.out)
    for note in filter(None, [*source.notes, map_hint(source)]):
        print(f"Note: {note}")
    if "mcmc" in result.summary:
        print(*sampler_verdict(result), sep="\n")
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(
        f"Fitted {len(result.cells):,} cells in {result.summary['seconds']['fit']:.1f} s. Results are in {options.out}."
    )
    return 0 if result.converged else 1
