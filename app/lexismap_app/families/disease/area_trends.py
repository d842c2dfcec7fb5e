"""Each area's own trend, as maps and a table."""

from collections.abc import Callable

import pandas as pd

from lexismap import InputError
from lexismap.models.disease.drifts import area_drifts
from lexismap.wording import percent
from lexismap_app.cards.areas import area_map, area_table, chances, has_map
from lexismap_app.families.disease.session import DiseaseSession
from lexismap_app.families.disease.trend_methods import (
    drift_unit,
)
from lexismap_app.figures import Plot, Table, column, interval_column
from lexismap_app.layout import TIME, Card
from lexismap_plot.colours import diverging
from lexismap_plot.maps import limits
from lexismap_plot.styling import Shading

_SELECTION = ("areas", *TIME)


def _area_drifts(session: DiseaseSession) -> pd.DataFrame:
    fit = session.analysis.fit
    return session.results.ask("the trends of areas", (), lambda: area_drifts(fit))


def _drift_map(session: DiseaseSession) -> Plot | None:
    if not has_map(session):
        return None
    drifts = _area_drifts(session)
    layer = Shading(
        drifts["drift"].to_numpy(), diverging(drifts["drift"].to_numpy(), ratios=False), drift_unit(session)
    )
    hatched = session.analysis.detail.lacks_data(None)
    return area_map(
        session, "Each area's trend", layer, details=limits(drifts["lower"], drifts["upper"]), hatched=hatched
    )


def _unless_refused(draw: Callable[[DiseaseSession], Plot | None]) -> Callable[[DiseaseSession], Plot | None]:
    """For a card whose neighbour says why not."""

    def quiet(session: DiseaseSession) -> Plot | None:
        try:
            return draw(session)
        except InputError:
            return None

    return quiet


def _rising_map(session: DiseaseSession) -> Plot | None:
    if not has_map(session):
        return None
    hatched = session.analysis.detail.lacks_data(None)
    return area_map(
        session, "Is it rising?", chances(_area_drifts(session)["p_rising"], "it is rising"), hatched=hatched
    )


def _drift_table(session: DiseaseSession) -> Table | None:
    if len(session.analysis.ids) < 2:
        return None
    drifts = _area_drifts(session)
    columns = [
        column(drift_unit(session), drifts["drift"]),
        interval_column(drifts["lower"], drifts["upper"]),
        column("Probability of rising", drifts["p_rising"], percent),
    ]
    return area_table(session, "Trends of all areas", columns)


AREA_TRENDS: list[Card[DiseaseSession]] = [
    Card("drift-map", "Each area's trend", _unless_refused(_drift_map), ignores=_SELECTION, width=290),
    Card("rising-map", "Is it rising?", _unless_refused(_rising_map), ignores=_SELECTION, width=290),
    Card("drift-table", "Trends of all areas", _drift_table, ignores=_SELECTION, width=420),
]
