"""The curvature plots of age, period and cohort."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import holoviews as hv

from lexismap_app.figures import Plot, Text
from lexismap_app.layout import TIME, Card, Own
from lexismap_app.markup import note
from lexismap_app.state.session import Session
from lexismap_plot.lexis import TERMS

Term: TypeAlias = Literal["age", "period", "cohort"]
AXES: tuple[Term, ...] = ("age", "period", "cohort")
_IGNORED = ("areas", *TIME, "threshold")


def _help(session: Session) -> Text | None:
    analysis = session.analysis
    if all(analysis.curvature(term).empty for term in TERMS):
        return None
    text = "Each curve is the departure from a straight trend, with its 95% band. Read its bends, not its slope."
    return Text([note(text)])


def curvature_rows(figure: Callable[[Own, str], hv.Overlay], large: bool = False) -> list[list[Card[Own]]]:
    """The three plots, and a line on how to read them. The report has the large ones."""
    prefix, width, height = ("large-", 300, None) if large else ("", 170, 122)

    def in_report(session: Own) -> bool:
        return large

    def card(term: Term) -> Card[Own]:
        def draw(session: Own) -> Plot | None:
            if session.analysis.curvature(term).empty:
                return None
            return Plot(
                figure(session, term),
                title=f"{TERMS[term] if large else TERMS[term].split()[0]}: {session.analysis.place}",
            )

        return Card(
            f"{prefix}{term}-curvature",
            TERMS[term],
            draw,
            ignores=_IGNORED,
            width=width,
            height=height,
            axis=term,
            in_report=in_report,
        )

    return [
        [card(term) for term in AXES],
        [Card(f"{prefix}curvature-help", "", _help, ignores=_IGNORED, framed=False, in_report=in_report)],
    ]
