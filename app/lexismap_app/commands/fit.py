"""Fit a disease map and write its tables."""

import argparse
import sys
import time
from pathlib import Path

from lexismap import InputError, Model
from lexismap.errors import nearest
from lexismap.models.disease.fitting import DEFAULT_SEED, fit_territory
from lexismap.tables.territory import Territory
from lexismap_app.commands.progress import terminal_progress
from lexismap_data import catalogue
from lexismap_data.canonical import read_geojson, read_model_keys, read_table
from lexismap_data.results import check_writable, write_fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="a name from `lexismap datasets`, or a table")
    parser.add_argument("--areas", type=Path, metavar="FILE", help="the boundaries")
    parser.add_argument("--model", type=Path, metavar="FILE", help="a model file (TOML)")
    parser.add_argument("--seed", type=int, default=DEFAULT_SEED, help="for the posterior draws (default %(default)s)")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")


def run(options: argparse.Namespace) -> int:
    started = time.perf_counter()
    check_writable(options.out)
    source = Path(options.source)
    if source.is_file():
        table, areas, model = read_table(source), None, Model()
    elif options.source in catalogue.entries():
        dataset = catalogue.load(options.source)
        table, areas, model = dataset.table, dataset.areas, dataset.model
    elif source.suffix:
        raise InputError(f"There is no file {source}. Check the path.")
    else:
        raise InputError(f"'{source}' is neither a file nor a data set. {nearest(source, catalogue.entries())}")
    if options.areas:
        areas = read_geojson(options.areas)
    if options.model:
        model = Model.from_dict({"likelihood": model.likelihood} | read_model_keys(options.model))
    territory = None if areas is None else Territory.from_frame(areas)

    with terminal_progress() as progress:
        result = fit_territory(table, territory, model, options.seed, progress, time.perf_counter() - started)
    write_fit(result, options.out)
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(
        f"Fitted {len(result.cells):,} cells in {result.summary['seconds']['fit']:.1f} s. Results are in {options.out}."
    )
    return 0 if result.converged else 1
