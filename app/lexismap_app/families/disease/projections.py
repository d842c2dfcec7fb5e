"""What comes next, and how well such projections did on the past."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import lexismap
from lexismap import InputError, Projection
from lexismap.measures.risk import summarise
from lexismap.models.disease.backtest import back_test
from lexismap.models.disease.projection import projected_detail
from lexismap.tables.intervals import Axis
from lexismap_app.cards.areas import area_map, area_table, chance_map, has_map, interval_column, limits, selection_name
from lexismap_app.cards.batches import batch_buttons, before_results, failure, require_success
from lexismap_app.cards.time import lexis_chart, lexis_tiles
from lexismap_app.families.disease import layers
from lexismap_app.families.disease.overview import fitted_series, lexis_layer, observed_series, trend_of
from lexismap_app.families.disease.session import DiseaseSession
from lexismap_app.figures.colours import SERIES, sequential
from lexismap_app.figures.specs import AreaMap, Chart, Column, Layer, Series, Table, Text, column
from lexismap_app.jobs.runners import Task
from lexismap_app.layout import Card, Control, Field, Tab, button, in_force, menu
from lexismap_app.markup import bullets, note
from lexismap_app.wording import count, estimate, number, percent, share
from lexismap_data.files import Upload
from lexismap_data.populations import read_populations

_PROJECTED = SERIES[3]
_LEVELS = {"cells": "Single cells", "areas": "Areas' totals", "territory": "The whole territory"}


def projection_of(session: DiseaseSession) -> Projection:
    fit, ahead, populations = session.analysis.fit, session.ahead, session.extras.get("populations")
    return session.ask("projection", ahead, lambda: lexismap.project(fit, ahead, populations), populations)


def _possible(session: DiseaseSession) -> Projection | None:
    try:
        return projection_of(session)
    except InputError:
        return None  # the first card says why


def _periods(projection: Projection) -> Axis:
    periods = projected_detail(projection)[0].periods
    assert periods
    return periods


def _future_trend(session: DiseaseSession, projection: Projection) -> pd.DataFrame:
    _, rates, risks = projected_detail(projection)
    return rates.trend(risks, session.reference, session.analysis.places(session.areas) or None)


def _about(session: DiseaseSession) -> Text:
    analysis, projection = session.analysis, projection_of(session)
    last, words = _future_trend(session, projection).iloc[-1], analysis.words
    lines = [
        f"If trends go on as they have, {selection_name(analysis, session.areas, 'the whole territory')} will have "
        f"{estimate(*(words.per * last[['fitted', 'lower', 'upper']]))} {words.rate.lower()} in "
        f"{_periods(projection).labels[-1]}."
    ]
    if "populations" in session.extras and not words.is_mean:
        cells = projected_detail(projection)[1].cells
        people = cells.by_area_period(cells.people)[analysis.places(session.areas) or slice(None), -1].sum()
        lines.append(
            "With your populations, "
            f"that is {estimate(*(people * last[['fitted', 'lower', 'upper']]))} {analysis.about.events}."
        )
    caution = note("A projection carries past trends on. It cannot know of new causes, treatments or ways of counting.")
    return Text(title="Projection", parts=[bullets([*lines, *projection.warnings]), caution])


def _fan(session: DiseaseSession) -> Chart | None:
    if not (projection := _possible(session)):
        return None
    analysis, past, periods = session.analysis, trend_of(session), _periods(projection)
    _, rates, risks = projected_detail(projection)
    places = analysis.places(session.areas) or list(range(len(analysis.ids)))
    people = rates.cells.by_area_period(rates.cells.people)[places].sum(axis=0)
    draws = (
        analysis.words.per
        * np.vstack([risks.counts(at, "period", places)[0] for at in range(len(periods))])
        / people[:, None]
    )
    series = [fitted_series(analysis, past), *observed_series(analysis, past)]
    for tail in (0.25, 0.1, 0.025):
        band = np.quantile(draws, [0.5, tail, 1 - tail], axis=1)
        fan = Series("Projected, 50%, 80% and 95%", periods.midpoints, *band, colour=_PROJECTED, places=periods.labels)
        series.append(replace(fan, has_tips=tail == 0.025))
    title, is_wide = f"Projected: {selection_name(analysis, session.areas)}", band[2].max() > 10 * band[0].max()
    axes: Any = {
        "x_label": "Year",
        "y_label": analysis.words.rate,
        "log_y": bool(is_wide) and not analysis.words.is_mean,
    }
    return Chart(title=title, series=series, projected_from=periods.starts[0], height=320, **axes)


def _future_periods(session: DiseaseSession) -> dict[str, str]:
    projection = _possible(session)
    return {label: label for label in reversed(_periods(projection).labels)} if projection else {}


def _measures(session: DiseaseSession) -> dict[str, str]:
    return {"rr": session.analysis.words.risk, "p_exceed": "Probability of passing the threshold", "rate": "Rate"}


def _future_risks(session: DiseaseSession, projection: Projection) -> tuple[str, pd.DataFrame]:
    label = in_force(session.projected_period, _future_periods(session))
    (_, rates, risks), period = projected_detail(projection), _periods(projection).labels.index(label)
    table = summarise(risks.relative_risk(period, session.reference), layers.threshold_in_force(session))
    people = rates.cells.by_area_period(rates.cells.people)[:, period]
    counts = summarise(risks.fitted[:, period], 0.0).iloc[:, :3].to_numpy().T
    columns = {f"cases{suffix}": each for suffix, each in zip(("", "_lower", "_upper"), counts, strict=True)}
    return label, table.assign(
        rate=session.analysis.words.per * counts[0] / np.where(people > 0, people, np.nan), **columns
    )


def _map(session: DiseaseSession) -> AreaMap | None:
    if not (has_map(session) and (projection := _possible(session))):
        return None
    (label, table), words = _future_risks(session, projection), session.analysis.words
    title, measure = f"Projected for {label}", session.projected_measure
    if measure == "p_exceed":
        event = f"the projected {words.risk.lower()} is above {layers.threshold_in_force(session):g}"
        return chance_map(session, title, table["p_exceed"], event)
    if measure == "rate":
        rates = table["rate"].to_numpy()
        return area_map(
            session, title, Layer(rates, sequential(rates, logarithmic=not words.is_mean), f"{words.rate}, projected")
        )
    past = layers.measure_layer(session, "risk", None)
    layer = Layer(table["rr"].to_numpy(), past.scale, f"Projected: {past.title.lower()}")
    return area_map(session, title, layer, details=limits(table["rr_lower"], table["rr_upper"]))


def _table(session: DiseaseSession) -> Table | None:
    if len(session.analysis.ids) < 2 or not (projection := _possible(session)):
        return None
    (label, table), words = _future_risks(session, projection), session.analysis.words
    columns = [
        column(words.rate, table["rate"]),
        column(words.risk, table["rr"]),
        interval_column(table["rr_lower"], table["rr_upper"]),
    ]
    columns.append(column(f"Probability above {layers.threshold_in_force(session):g}", table["p_exceed"], percent))
    if "populations" in session.extras and not words.is_mean:
        columns += [
            column("Projected count", table["cases"]),
            interval_column(table["cases_lower"], table["cases_upper"]),
        ]
    return area_table(session, f"Projected for {label}", columns)


def _lexis(session: DiseaseSession) -> Chart | None:
    analysis = session.analysis
    if len(analysis.ages) < 2 or not (projection := _possible(session)):
        return None
    future = projected_detail(projection)[1].lexis(analysis.places(session.areas) or None)
    table = pd.concat(
        [analysis.lexis(session.areas, 0), future.assign(period=future["period"] + len(analysis.periods))]
    )
    ages, periods = analysis.axis("age"), Axis.from_labels([*analysis.periods, *_periods(projection).labels], "period")
    age, period = table["age"].to_numpy(), table["period"].to_numpy()
    tiles = lexis_tiles(
        ages, periods, age, period, lexis_layer(analysis, table, "fitted"), period >= len(analysis.periods)
    )
    title, start = f"By age and year: {selection_name(analysis, session.areas)}", _periods(projection).starts[0]
    return lexis_chart(
        session, title, ages, periods, tiles, "Right of the dashed line: projected.", projected_from=start
    )


def _back_test_name(session: DiseaseSession) -> str:
    return session.of_this_fit(f"back-test {session.ahead}")


def _start_back_test(session: DiseaseSession) -> None:
    fitted = session.as_analysed()
    task = Task(
        back_test,
        (fitted.source.rows(fitted.stratum), fitted.source.territory, fitted.model, session.ahead, fitted.seed),
    )

    def collect(results: dict[str, Any]) -> pd.DataFrame:
        (result,) = results.values()
        return failure(result) if isinstance(result, str) else result.scores.assign(converged=result.converged)

    session.run_batch(_back_test_name(session), {"back-test": task}, collect)


def _back_test(session: DiseaseSession) -> Table | Text | None:
    name, title = _back_test_name(session), "How well would it have done?"
    if len(session.analysis.periods) < 3:
        return None
    if name not in session.extras:
        offer = f"A back-test holds out the last {session.ahead} of the periods, and projects them from the rest."
        return before_results(session, name, title, offer)
    scores, spell = require_success(session.extras[name]), number if session.analysis.words.is_mean else share
    if session.hide_below:
        scores = scores[scores["count"] >= 10]  # the error of a few totals would give them away
    columns = [
        Column("What was predicted", scores["level"].map(_LEVELS).tolist()),
        Column("Period", scores["period"].tolist()),
        column("How many", scores["count"], count),
        column("Within the 95% interval", scores["coverage"], share),
        column("Error of the projection", scores["error"], spell),
        column("Error of the last rate carried forward", scores["naive_error"], spell),
    ]
    better = (scores["error"] < scores["naive_error"]).sum()
    remark = f"The projection beats the last observed rate in {better} of these {len(scores)} rows."
    remark += "" if scores["converged"].all() else " The fit behind it did not converge: do not rely on it."
    return Table(title=title, columns=columns, rows_are="rows", ordered=True, note=remark)


def _upload(session: DiseaseSession, files: Sequence[Upload]) -> None:
    session.set_extra("populations", read_populations(files, session.analysis.detail.table))


_CONTROLS = [
    menu("ahead", "Periods ahead", lambda s: {each: str(each) for each in sorted({1, 2, 3, 5, 10, 15, 20, s.ahead})}),
    Control("Upload future populations", "upload", lambda session: Field(help="Optional: rates need none."), _upload),
    button("Remove the populations", lambda s: s.set_extra("populations", None), lambda s: "populations" in s.extras),
]
_MAP_CONTROLS = [
    menu("projected_period", "Projected period", _future_periods),
    menu("projected_measure", "Projected map shows", _measures),
]
_BACK_TEST = batch_buttons("Run the back-test", _back_test_name, _start_back_test)

PROJECTIONS = Tab(
    "projection",
    "Projection",
    [
        [Card("projection-about", "Projection", _about, _CONTROLS)],
        [Card("fan", "Projected trend", _fan), Card("projected-map", "Projected map", _map, _MAP_CONTROLS)],
        [
            Card("projected-lexis", "Projected by age", _lexis),
            Card("projected-table", "Projected areas", _table, width=520),
        ],
        [
            Card(
                "back-test",
                "How well would it have done?",
                _back_test,
                _BACK_TEST,
                in_report=lambda s: _back_test_name(s) in s.extras,
            )
        ],
    ],
)
