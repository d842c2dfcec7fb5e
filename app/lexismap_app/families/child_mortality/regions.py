"""The regions beside each other, and the model beside the direct estimates."""

from typing import Any

import numpy as np

from lexismap.measures.risk import interval
from lexismap_app.cards.areas import chosen_names
from lexismap_app.cards.time import selection_mark, tap_period
from lexismap_app.families.child_mortality.analysis import PER
from lexismap_app.families.child_mortality.overview import UNIT
from lexismap_app.families.child_mortality.session import ChildSession
from lexismap_app.figures.colours import LINE, MARK
from lexismap_app.figures.drawing import GREY
from lexismap_app.figures.specs import Chart, Guide, Series
from lexismap_app.layout import Card, Tab

_RIDGE_POINTS = 60


def _lines(session: ChildSession) -> Chart:
    analysis, chosen = session.analysis, chosen_names(session.analysis, session.areas)
    medians = np.array(
        [np.median(analysis.draws(session.indicator, each), axis=1) for each in analysis.fitted_periods]
    ).T
    years = analysis.axis("period").midpoints[: medians.shape[1]]
    series = [
        Series(name, years, own, style="thin", colour=GREY, in_legend=False)
        for name, own in zip(analysis.names, medians, strict=True)
    ]
    series += [Series(name, years, medians[analysis.ids.index(area)]) for area, name in chosen.items()]
    axes: Any = {"x_label": "Year", "y_label": UNIT, "log_y": True, "guides": selection_mark(session, "period")}
    return Chart(
        title="Each region over time", series=series, note="Select regions to pick them out.", height=320, **axes
    )


def _against_direct(session: ChildSession) -> Chart | None:
    analysis, table = session.analysis, session.analysis.estimates(session.indicator, session.hide_below)
    rows = table[(table["method"] == "direct") & (table["period"] == analysis.shown_period(session.period))]
    direct = PER * rows.set_index("area")["estimate"].reindex(list(analysis.ids)).to_numpy()
    if np.isnan(direct).all():
        return None
    series = [
        Series(
            "",
            direct,
            *interval(analysis.draws(session.indicator, session.period)),
            style="points",
            places=analysis.names,
        )
    ]
    ends, remark = (
        [np.nanmin(direct), np.nanmax(direct)],
        "Per 1,000. The model draws the noisy direct estimates together, so the points lie flatter than the line.",
    )
    axes: Any = {"x_label": "Direct estimate", "y_label": "Cluster model", "guides": [Guide(ends, ends)]}
    return Chart(
        title=f"Model against direct estimates, {analysis.when(session.period)}",
        series=series,
        note=remark,
        height=320,
        **axes,
    )


def _order(session: ChildSession) -> Any:
    return np.argsort(np.median(session.analysis.draws(session.indicator, session.period), axis=1))[::-1]


def _ridges(session: ChildSession) -> Chart:
    analysis, order, series = session.analysis, _order(session), []
    logs = np.log(np.maximum(analysis.draws(session.indicator, session.period), 1e-6))
    for row, place in enumerate(order):
        low, high = np.quantile(logs[place], [0.002, 0.998])
        grid = np.linspace(low, high, _RIDGE_POINTS)
        density = np.exp(-(((grid[:, None] - logs[place]) / (0.3 * logs[place].std())) ** 2) / 2).sum(axis=1)
        colour = MARK if analysis.ids[place] in session.areas else LINE
        series.append(
            Series("", row - 1.2 * density / density.max(), np.exp(grid), style="ridge", colour=colour, has_tips=False)
        )
    axes: Any = {
        "categories": [analysis.names[place] for place in order],
        "sideways": True,
        "y_label": UNIT,
        "log_y": True,
    }
    remark = (
        "Each hill spans a region's plausible values. Regions whose hills overlap cannot be ranked with confidence."
    )
    return Chart(
        title=f"Regions in order, {analysis.when(session.period)}",
        series=series,
        note=remark,
        height=min(90 + 15 * len(order), 3000),
        **axes,
    )


def _tap_ridge(session: ChildSession, x: float, y: float) -> None:
    order = _order(session)
    session.areas = (session.analysis.ids[order[int(np.clip(np.ceil(y), 0, len(order) - 1))]],)


REGIONS = Tab(
    "regions",
    "Regions",
    [
        [
            Card("region-lines", "Each region over time", _lines, tap=tap_period),
            Card("against-direct", "Model against direct estimates", _against_direct),
        ],
        [Card("ridges", "Regions in order", _ridges, tap=_tap_ridge)],
    ],
)
