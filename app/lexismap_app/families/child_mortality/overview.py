"""Where mortality is high, how it runs over age and time, and the chance of meeting the target."""

from dataclasses import replace
from typing import Any

import numpy as np

from lexismap import InputError
from lexismap.arrays import Floats
from lexismap.measures.risk import interval
from lexismap.models.child.fitting import TARGETS
from lexismap.tables.cases import WHOLE_TERRITORY
from lexismap.tables.intervals import Axis
from lexismap_app.cards.areas import (
    area_map,
    area_table,
    chance_map,
    has_map,
    interval_column,
    limits,
    selection_name,
    threshold_box,
)
from lexismap_app.cards.time import CURVATURE_ROWS, lexis_chart, lexis_tiles, selection_mark, tap_lexis, tap_period
from lexismap_app.families.child_mortality.analysis import NAMES, PER
from lexismap_app.families.child_mortality.session import ChildSession
from lexismap_app.figures.colours import LINE, MARK, SERIES, sequential
from lexismap_app.figures.specs import AreaMap, Chart, Layer, Series, SmallMaps, Table, across, column
from lexismap_app.layout import Card, Tab, menu
from lexismap_app.wording import estimate, percent

UNIT = "Deaths per 1,000 births"
_MEASURES = {"estimate": "Mortality", "width": "Width of the 95% interval"}


def usual_threshold(session: ChildSession) -> float:
    return PER * float(np.nan_to_num(TARGETS[session.indicator], nan=TARGETS["u5mr"]))


def threshold(session: ChildSession) -> float:
    return usual_threshold(session) if session.threshold is None else float(session.threshold)


def chances(session: ChildSession, period: str | None) -> Floats:
    return (session.analysis.draws(session.indicator, period) > threshold(session)).mean(axis=1)


def _layer(session: ChildSession, period: str | None, measure: str) -> Layer:
    """On one scale for all the modelled periods."""
    analysis, indicator = session.analysis, session.indicator

    def values(each: str | None) -> Floats:
        middle, lower, upper = interval(analysis.draws(indicator, each))
        return middle if measure == "estimate" else upper - lower

    scale = analysis.remember(
        (indicator, measure),
        lambda: sequential(np.array([values(each) for each in analysis.fitted_periods]), logarithmic=True),
    )
    return Layer(values(period), scale, UNIT if measure == "estimate" else f"{_MEASURES[measure]}, per 1,000")


def _map(session: ChildSession, period: str | None) -> AreaMap | None:
    if not has_map(session):
        return None
    details = limits(*interval(session.analysis.draws(session.indicator, period))[1:])
    return area_map(
        session,
        f"{NAMES[session.indicator]}, {session.analysis.when(period)}",
        _layer(session, period, session.measure),
        details=details,
    )


def _chance_map(session: ChildSession, period: str | None) -> AreaMap | None:
    event = f"it is above {threshold(session):g} per 1,000"
    return (
        chance_map(session, f"Above the target? {session.analysis.when(period)}", chances(session, period), event)
        if has_map(session)
        else None
    )


def _table(session: ChildSession, period: str | None) -> Table:
    analysis = session.analysis
    middle, lower, upper = interval(analysis.draws(session.indicator, period))
    columns = [
        column(UNIT, middle),
        interval_column(lower, upper),
        column(f"Probability above {threshold(session):g}", chances(session, period), percent),
    ]
    return area_table(session, f"All regions, {analysis.when(period)}", columns)


def _lexis(session: ChildSession) -> Chart:
    analysis = session.analysis
    hazards = PER * analysis.hazards(session.areas)[: len(analysis.fitted_periods)]
    (period, age), axes = (
        np.indices(hazards.shape).reshape(2, -1),
        (analysis.axis("age"), Axis.from_labels(analysis.fitted_periods, "period")),
    )
    layer = Layer(hazards.ravel(), sequential(hazards, logarithmic=True), "Deaths per 1,000 child-months")
    return lexis_chart(
        session,
        f"By age and year: {selection_name(analysis, session.areas)}",
        *axes,
        lexis_tiles(*axes, age, period, layer),
    )


def _course(session: ChildSession, count: int) -> Series:
    analysis = session.analysis
    periods, draws = analysis.axis("period"), analysis.course(session.indicator, session.areas)[:count]
    return Series("Cluster model", periods.midpoints[:count], *interval(draws), colour=LINE, places=periods.labels)


def _trend(session: ChildSession) -> Chart:
    analysis, places = session.analysis, session.analysis.places(session.areas)
    series, table = (
        [_course(session, len(analysis.fitted_periods))],
        analysis.estimates(session.indicator, session.hide_below),
    )
    rows = table[
        (table["area"] == (analysis.ids[places[0]] if places else WHOLE_TERRITORY))
        & table["period"].isin(analysis.fitted_periods)
    ]
    looks: Any = (("smoothed-direct", "Smoothed direct", "dashed", SERIES[2]), ("direct", "Direct", "points", MARK))
    for method, label, style, colour in looks if len(places) < 2 else ():
        if len(own := rows[rows["method"] == method]):
            years = analysis.axis("period").midpoints[[analysis.period_index(each) for each in own["period"]]]
            series.append(
                Series(
                    label,
                    years,
                    *PER * own[["estimate", "lower", "upper"]].to_numpy().T,
                    style=style,
                    colour=colour,
                    places=own["period"].tolist(),
                )
            )
    title, remark = (
        f"Over time: {selection_name(analysis, session.areas)}",
        "With 95% intervals. Direct estimates use the survey alone.",
    )
    return Chart(
        title=title,
        series=series,
        x_label="Year",
        y_label=UNIT,
        guides=selection_mark(session, "period"),
        note=remark,
        height=300,
    )


def _last(session: ChildSession) -> str:
    return str(session.analysis.periods[-1])


def _has_future(session: ChildSession) -> bool:
    return _last(session) not in session.analysis.fitted_periods


def _projection(session: ChildSession) -> Chart:
    analysis = session.analysis
    if not _has_future(session):
        raise InputError("A projection needs three or more periods, and a last year beyond them.")
    last, course = analysis.course(session.indicator, session.areas)[-1], _course(session, len(analysis.periods))
    remark = (
        f"In {_last(session)}: {estimate(*map(float, interval(last)))} per 1,000. The probability of being at or "
        f"under {threshold(session):g} is "
        f"{percent((last <= threshold(session)).mean())}. A projection carries past trends on, and cannot know of "
        "new programmes or crises."
    )
    axes: Any = {
        "x_label": "Year",
        "y_label": UNIT,
        "log_y": True,
        "projected_from": analysis.axis("period").starts[len(analysis.fitted_periods)],
    }
    return Chart(
        title=f"Projected: {selection_name(analysis, session.areas)}",
        series=[course],
        guides=[across(threshold(session))],
        note=remark,
        height=300,
        **axes,
    )


def _small_maps(session: ChildSession) -> SmallMaps:
    if not has_map(session):
        raise InputError("Maps by period need boundaries. Add them to your files.")
    maps = [
        replace(area_map(session, "", _layer(session, each, "estimate")), title=session.analysis.when(each))
        for each in session.analysis.fitted_periods
    ]
    return SmallMaps(title=f"{NAMES[session.indicator]}, by period", maps=maps)


_THRESHOLD = threshold_box("Target, per 1,000", usual_threshold)
OVERVIEW = Tab(
    "overview",
    "Overview",
    [
        [
            Card(
                "mortality",
                "Mortality",
                lambda s: _map(s, s.period),
                [menu("measure", "Map shows", _MEASURES)],
                width=290,
            ),
            Card("exceedance", "Above the target?", lambda s: _chance_map(s, s.period), [_THRESHOLD], width=290),
            Card("lexis", "By age and year", _lexis, width=300, tap=tap_lexis),
        ],
        [
            Card("trend", "Over time", _trend, tap=tap_period),
            Card("area-table", "Regions", lambda s: _table(s, s.period), width=480),
        ],
        *CURVATURE_ROWS,
    ],
)
BY_PERIOD = Tab("periods", "Maps by period", [[Card("map-grid", "Maps by period", _small_maps)]], toolbar=False)
PROJECTION = Tab(
    "projection",
    "Projection",
    [
        [
            Card("fan", "Projection", _projection, [_THRESHOLD]),
            Card("projected-map", "Projected map", lambda s: _chance_map(s, _last(s)) if _has_future(s) else None),
        ],
        [Card("projected-table", "Projected regions", lambda s: _table(s, _last(s)) if _has_future(s) else None)],
    ],
)
