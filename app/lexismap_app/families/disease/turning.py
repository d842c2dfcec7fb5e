"""When the trend turned: joinpoint regression of the age-standardised rate."""

from typing import Any

import pandas as pd

from lexismap import InputError, TrendFit
from lexismap_app.cards.areas import interval_column, selection_name
from lexismap_app.families.disease.overview import standard_note
from lexismap_app.families.disease.session import DiseaseSession
from lexismap_app.figures.colours import LINE, MARK
from lexismap_app.figures.specs import Chart, Column, Series, Table, column, upright
from lexismap_app.layout import Card
from lexismap_app.wording import number, span, year


def _fitted(session: DiseaseSession) -> TrendFit:
    analysis, areas = session.analysis, session.areas
    return session.ask("joinpoints", areas, lambda: analysis.joinpoints(areas))


def _chart(session: DiseaseSession) -> Chart | None:
    analysis, words = session.analysis, session.analysis.words
    if len(analysis.periods) < 3 or words.is_mean:
        return None
    fit = _fitted(session)
    seen, line, per = fit.curve("standardised_rate"), fit.curve("joinpoint_fit"), words.per / fit.summary["rates_per"]
    series = [Series("Joinpoint regression", line["x"], per * line["estimate"], colour=LINE)]
    if not session.hide_below:
        series.append(Series("Observed", seen["x"], per * seen["estimate"], style="points", colour=MARK))
    axes: Any = {"x_label": "Year", "y_label": words.rate, "guides": [upright(x) for x in fit.summary["joinpoints"]]}
    remark = " ".join(filter(None, [standard_note(analysis), *fit.warnings]))
    return Chart(
        title=f"When did it turn? {selection_name(analysis, session.areas).capitalize()}",
        series=series,
        note=remark,
        **axes,
    )


def _table(session: DiseaseSession) -> Table | None:
    try:
        fit = _fitted(session)
    except InputError:
        return None  # the chart says why
    return segment_table(fit.segments, fit.summary["aapc"])


def segment_table(segments: pd.DataFrame, whole: dict[str, float]) -> Table:
    columns = [
        Column("Years", [f"{year(row.start)} to {year(row.end)}" for row in segments.itertuples()]),
        column("Change a year (APC), %", segments["apc"]),
        interval_column(segments["lower"], segments["upper"]),
    ]
    remark = (
        f"Over the whole span (AAPC): {number(whole['estimate'])}% a year "
        f"(95% interval {span(whole['lower'], whole['upper'])}). Permutation tests chose the number of turns."
    )
    return Table(title="Stretches of the trend", columns=columns, rows_are="stretches", ordered=True, note=remark)


TURNING_POINTS = [Card("joinpoint", "When did it turn?", _chart), Card("segments", "Stretches of the trend", _table)]
