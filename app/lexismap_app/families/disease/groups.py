"""Strata, such as men and women, side by side."""

from typing import Any

import pandas as pd

from lexismap import InputError
from lexismap_app.cards.areas import selection_name
from lexismap_app.cards.time import TERMS
from lexismap_app.families.disease.session import DiseaseSession
from lexismap_app.figures.colours import SERIES, ordered
from lexismap_app.figures.specs import Chart, Series, Text, across
from lexismap_app.layout import Card, Tab
from lexismap_app.markup import note


def _has_strata(session: DiseaseSession) -> bool:
    return len(session.analysis.detail.table.strata_levels) > 1


def _about(session: DiseaseSession) -> Text:
    if not _has_strata(session):
        raise InputError("This fit has no groups, such as men and women, to compare.")
    model, lines = session.analysis.fit.model, ["All groups come from the one fit, so their ratios have intervals too."]
    forced = [
        axis for axis in ("age", "period") if session.analysis.axis(axis) and not getattr(model, f"stratum_{axis}")
    ]
    if forced and not model.age_period:
        lines.append(f"This model gives them one pattern by {' and '.join(forced)}, whatever the data say.")
    return Text(title="Groups side by side", parts=[note(" ".join(lines))])


def _rows(session: DiseaseSession) -> pd.DataFrame:
    analysis = session.analysis
    return session.ask("strata", session.areas, lambda: analysis.detail.strata(analysis.places(session.areas) or None))


def _card(term: str, figure: str) -> Card:
    def draw(session: DiseaseSession) -> Chart | None:
        analysis, axis = session.analysis, session.analysis.axis(term)
        if not _has_strata(session) or len(axis or ()) < 2:
            return None
        words, rows, names = analysis.words, _rows(session), analysis.detail.table.stratum_names
        colours, per = (
            SERIES if len(names) <= len(SERIES) else ordered(len(names)),
            words.per if figure == "rate" else 1,
        )
        series = []
        for name, colour in list(zip(names, colours, strict=False))[figure == "ratio" :]:
            own = rows[(rows["stratum"] == name) & (rows[term] != "all")]
            limits = (per * own[figure + each] for each in ("", "_lower", "_upper"))
            series.append(Series(name, axis.midpoints, *limits, colour=colour, places=axis.labels))
        against = f"{'Difference from' if words.is_mean else 'Ratio to'} {names[0]}"
        axes: Any = {"x_label": TERMS[term][1], "y_label": words.rate if figure == "rate" else against}
        adjusted = "Age-standardised." if term == "period" and len(analysis.ages) > 1 else ""
        return Chart(
            title=f"{'By' if figure == 'rate' else f'{against}, by'} {term}: {selection_name(analysis, session.areas)}",
            series=series,
            log_y=not words.is_mean and (term, figure) != ("period", "rate"),
            guides=[across(analysis.neutral)] if figure == "ratio" else [],
            note=adjusted,
            **axes,
        )

    return Card(f"strata-{term}-{figure}", f"Groups by {term}", draw, width=440)


GROUPS = Tab(
    "groups",
    "Groups",
    [
        [Card("strata-about", "Groups side by side", _about)],
        *([_card(term, figure) for figure in ("rate", "ratio")] for term in ("age", "period")),
    ],
)
