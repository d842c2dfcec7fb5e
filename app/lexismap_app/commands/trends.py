"""Estimate drifts, age curves, and period and cohort rate ratios."""

import argparse
import time
from contextlib import suppress

import lexismap
from lexismap import InputError
from lexismap.models.classical import AgePeriodTable, fit_classical
from lexismap.models.classical.layout import TERMS
from lexismap.models.disease.checks import REMEDIES
from lexismap.models.disease.drifts import area_drifts
from lexismap.models.disease.trends import TREND_METHODS
from lexismap_app.commands import fitting
from lexismap_app.commands.fit import disease_session
from lexismap_app.commands.sources import add_source_arguments
from lexismap_app.sharing.saving import write_results
from lexismap_data.results import write_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser, "SOURCE")
    parser.add_argument("--method", choices=TREND_METHODS, required=True, help="how to estimate the trends")
    parser.add_argument(
        "--knots",
        metavar="A,P,C",
        help="a spline's knots for age, period and cohort (default: a quarter of the levels)",
    )
    parser.add_argument("--overdispersed", action="store_true", help="widen the limits if counts vary more than chance")
    fitting.add_fit_arguments(parser, hiding=False)


def run(options: argparse.Namespace) -> int:
    started, knots = fitting.begin(options), _knots(options.knots)
    session = disease_session(source := fitting.table_source(options))
    read = {"read": round(time.perf_counter() - started, 4)}
    if options.method == "bayes":
        if options.overdispersed:
            session.change_model(likelihood=REMEDIES.get(session.model.likelihood, session.model.likelihood))
        fitting.fit_session(session, options, started)
        result = lexismap.trends(session.analysis.fit, knots=knots)
    else:
        overdispersed = options.overdispersed or session.model.likelihood in REMEDIES.values()
        result = fit_classical(
            AgePeriodTable.from_cases(source.table), options.method, knots, overdispersed=overdispersed
        )

    tables, summary = {"curves": result.curves}, result.summary | {"seconds": read | result.summary["seconds"]}
    if session.analysis:
        with suppress(InputError):
            tables["area_drifts"] = area_drifts(session.analysis.fit)
        write_results(session, options.out, tables, summary)
    else:
        about = {"title": source.about.title, "notes": list(source.statements), "simulated": source.about.simulated}
        write_folder(tables, summary | about, options.out)
    lines = []
    if result.converged and (drift := summary.get("net_drift_percent")):
        lines.append("Net drift: {estimate:+.2f}% a year (95% limits {lower:+.2f}% to {upper:+.2f}%).".format(**drift))
    return fitting.conclude(session, summary, options.out, lines)


def _knots(given: str | None) -> dict[str, int] | None:
    if given is None:
        return None
    counts = [each.strip() for each in given.split(",")]
    if len(counts) != len(TERMS) or not all(each.isdecimal() for each in counts):
        raise InputError(f"--knots cannot be '{given}'. Give three numbers, for age, period and cohort, like 10,10,20.")
    return dict(zip(TERMS, map(int, counts), strict=True))
