"""Estimate drifts, age curves, and period and cohort rate ratios."""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

from lexismap import InputError
from lexismap.models.classical import METHODS, AgePeriodTable, TrendFit, fit_classical
from lexismap.models.classical.layout import TERMS
from lexismap.models.disease.fitting import DEFAULT_SEED
from lexismap_app.commands.sources import add_source_arguments, read_source
from lexismap_data.importing import Import
from lexismap_data.results import check_writable, write_folder


def _classical(source: Import, options: argparse.Namespace) -> TrendFit:
    assert source.checked is not None
    overdispersed = options.overdispersed or source.require().model.likelihood in ("negative-binomial", "beta-binomial")
    table = AgePeriodTable.from_cases(source.checked)
    return fit_classical(table, options.method, _knots(options.knots), overdispersed=overdispersed)


_FITTERS: dict[str, Callable[[Import, argparse.Namespace], TrendFit]] = dict.fromkeys(METHODS, _classical)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser, "SOURCE")
    parser.add_argument("--method", choices=list(_FITTERS), required=True, help="how to estimate the trends")
    parser.add_argument(
        "--knots",
        metavar="A,P,C",
        help="a spline's knots for age, period and cohort (default: a quarter of the levels)",
    )
    parser.add_argument("--overdispersed", action="store_true", help="widen the limits if counts vary more than chance")
    parser.add_argument("--seed", type=int, default=DEFAULT_SEED, help="for any random draws (default %(default)s)")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")


def run(options: argparse.Namespace) -> int:
    started = time.perf_counter()
    check_writable(options.out)
    source = read_source(options)
    source.require()
    reading = round(time.perf_counter() - started, 4)

    result = _FITTERS[options.method](source, options)
    summary = result.summary | {"seconds": {"read": reading} | result.summary["seconds"], "notes": source.notes}
    write_folder({"curves": result.curves}, summary, options.out)
    for note in source.notes:
        print(f"Note: {note}")
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if result.converged and (drift := result.summary.get("net_drift_percent")):
        print("Net drift: {estimate:+.2f}% a year (95% limits {lower:+.2f}% to {upper:+.2f}%).".format(**drift))
    print(f"Results are in {options.out}.")
    return 0 if result.converged else 1


def _knots(given: str | None) -> dict[str, int] | None:
    if given is None:
        return None
    counts = [each.strip() for each in given.split(",")]
    if len(counts) != len(TERMS) or not all(each.isdecimal() for each in counts):
        raise InputError(f"--knots cannot be '{given}'. Give three numbers, for age, period and cohort, like 10,10,20.")
    return dict(zip(TERMS, map(int, counts), strict=True))
