"""Fit a disease map and write its tables."""

import argparse
from pathlib import Path

import lexismap
from lexismap import InputError
from lexismap.models.disease.projection import check_projection, with_projection
from lexismap_app.commands import fitting
from lexismap_app.commands.sources import add_source_arguments
from lexismap_app.families.disease.session import DiseaseSession
from lexismap_app.sharing.saving import write_results
from lexismap_app.state.table_source import TableSource
from lexismap_data.files import Limits, Upload
from lexismap_data.populations import read_populations


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser, "SOURCE")
    fitting.add_fit_arguments(parser, sampler=True)
    parser.add_argument("--project", type=int, metavar="N", help="append N projected periods")
    parser.add_argument("--populations", type=Path, metavar="FILE", help="for the projected periods, to get counts")


def disease_session(source: TableSource) -> DiseaseSession:
    """With the model as it was asked for, so that the fit says which choices had to give way."""
    session = DiseaseSession(source)
    session.param.update(model=source.dataset.model, reference=source.dataset.model.reference)
    return session


def run(options: argparse.Namespace) -> int:
    started = fitting.begin(options)
    session = disease_session(source := fitting.table_source(options))
    if options.project:
        check_projection(source.table, options.project)
        session.ahead = options.project
    if options.populations:
        if not options.project:
            raise InputError("--populations is for a projection. Add --project N.")
        upload = Upload.from_path(options.populations, Limits.from_environment())
        session.set_extra("populations", read_populations([upload], source.table))
    fitting.fit_session(session, options, started)

    fit, tables = session.analysis.fit, session.analysis.tables(session.hide_below)
    summary, lines = fit.summary, [f"Fitted {len(fit.cells):,} cells in {fit.summary['seconds']['fit']:.1f} s."]
    if options.project:
        projection = lexismap.project(fit, options.project, session.extras.get("populations"))
        tables |= with_projection(tables, projection)
        summary = summary | {"warnings": [*fit.warnings, *projection.warnings]}
    if session.draws:
        from lexismap_app.cards.sampler import sampler_verdict

        lines += sampler_verdict(session.analysis)
    write_results(session, options.out, tables, summary)
    return fitting.conclude(session, summary, options.out, lines)
