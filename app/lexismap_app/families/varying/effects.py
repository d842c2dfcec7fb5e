"""Where and when each covariate goes with risk."""

from typing import Any

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap.models.varying.fitting import EFFECTS
from lexismap_app.cards.areas import area_map, area_table, chance_map, chosen_names, estimate_columns, has_map, limits
from lexismap_app.cards.time import selection_mark, tap_period
from lexismap_app.families.varying.session import VaryingSession
from lexismap_app.figures.colours import Classes, diverging
from lexismap_app.figures.drawing import GREY
from lexismap_app.figures.specs import AreaMap, Chart, Column, Layer, Series, SmallMaps, Table, across, column
from lexismap_app.layout import Card, Tab, in_force, menu
from lexismap_app.wording import number, percent

_MAPS = {"group": "Most probable group", "effect": "Size of the effect", "active": "Is there an effect?"}


def covariates(session: VaryingSession) -> dict[str, str]:
    return {name: session.source.label(name) for name in session.analysis.units}


def covariate(session: VaryingSession) -> str:
    return str(in_force(session.covariate, covariates(session)))


def shown(session: VaryingSession, period: str | None) -> pd.DataFrame:
    return session.analysis.of_period(session.analysis.effects(covariate(session)), period)


def _unit(session: VaryingSession) -> str:
    return f"Rate ratio per {number(session.analysis.units[covariate(session)])} more"


def _event(session: VaryingSession) -> str:
    model = session.analysis.fit.model
    return "it has an effect" if model.kind == "grouped" else f"one SD changes risk by over {model.least_effect:.0%}"


def _classes(session: VaryingSession) -> Classes:
    none = "No effect" if session.analysis.fit.model.kind == "grouped" else "No clear effect"
    return Classes((("Goes with lower risk", "#2166ac"), (none, "#f2f2f2"), ("Goes with higher risk", "#b2182b")))


def _map(session: VaryingSession, measure: str, period: str | None, title: str = "") -> AreaMap:
    analysis, rows = session.analysis, shown(session, period)
    title = title or analysis.dated(_MAPS[measure], period)
    hatched = analysis.of_period(analysis.fit.fitted, period)["observed"].isna().to_numpy()
    if measure == "active":
        return chance_map(session, title, rows["p_active"], _event(session), hatched=hatched)
    if measure == "group":
        layer = Layer(
            rows["effect"].map(EFFECTS.index).to_numpy(float),
            _classes(session),
            covariates(session)[covariate(session)],
        )
        return area_map(session, title, layer, spell=_classes(session).spell, hatched=hatched)
    scale = diverging(analysis.effects(covariate(session))["mean"].to_numpy(), ratios=True)
    return area_map(
        session,
        title,
        Layer(rows["mean"].to_numpy(), scale, _unit(session)),
        details=limits(rows["lower"], rows["upper"]),
        hatched=hatched,
    )


def _map_card(measure: str) -> Card:
    return Card(
        f"{measure}-map", _MAPS[measure], lambda s: _map(s, measure, s.period) if has_map(s) else None, width=290
    )


def _forest(session: VaryingSession) -> Chart:
    table = session.analysis.fit.constant
    ratios = np.exp(table[["mean", "lower", "upper"]].to_numpy().T * table["covariate_sd"].to_numpy())
    labels = [
        f"{session.source.label(row.covariate)[:22]}, per {number(row.covariate_sd)}" for row in table.itertuples()
    ]
    axes: Any = {"categories": labels, "sideways": True, "log_y": True, "y_label": "Rate ratio", "guides": [across(1)]}
    series, remark = (
        [Series("", range(len(table)), *ratios, style="points")],
        "The constant model, per standard deviation, with 95% intervals.",
    )
    return Chart(
        title="If each effect were the same everywhere",
        series=series,
        note=remark,
        height=max(200, 60 + 26 * len(table)),
        **axes,
    )


def _over_time(session: VaryingSession) -> Chart | None:
    analysis, periods = session.analysis, session.analysis.axis("period")
    if len(analysis.periods) < 2:
        return None
    rows = analysis.effects(covariate(session))
    typical = np.exp(np.log(rows["mean"].to_numpy()).reshape(len(analysis.ids), -1).mean(axis=0))
    series = [
        Series("Mean of all areas", periods.midpoints, typical, style="dashed", colour=GREY, places=periods.labels)
    ]
    for area, name in chosen_names(analysis, session.areas).items():
        series.append(
            Series(
                name,
                periods.midpoints,
                *rows[rows["area"] == area][["mean", "lower", "upper"]].to_numpy().T,
                places=periods.labels,
            )
        )
    axes: Any = {
        "x_label": "Year",
        "y_label": _unit(session),
        "log_y": True,
        "guides": [across(1), *selection_mark(session, "period")],
    }
    return Chart(
        title="The effect over time",
        series=series,
        note="Select areas to see their own, with 95% bands.",
        height=200,
        **axes,
    )


def _table(session: VaryingSession) -> Table:
    rows = shown(session, session.period)
    groups = Column(_MAPS["group"], [_classes(session).spell(EFFECTS.index(each)) for each in rows["effect"]])
    columns = [
        groups,
        *estimate_columns(_unit(session), rows),
        column(f"Probability that {_event(session)}", rows["p_active"], percent),
    ]
    return area_table(session, session.analysis.dated(covariates(session)[covariate(session)], session.period), columns)


def _small_maps(session: VaryingSession) -> SmallMaps:
    if not has_map(session) or len(session.analysis.periods) < 2:
        raise InputError("Maps by period need a map and two or more periods.")
    maps = [_map(session, session.grid_measure, period, period) for period in session.analysis.periods]
    return SmallMaps(title=f"{covariates(session)[covariate(session)]}, by period", maps=maps)


COVARIATE = menu("covariate", "Risk factor shown", covariates)
OVERVIEW = Tab(
    "overview",
    "Overview",
    [
        [_map_card(measure) for measure in _MAPS],
        [
            Card("forest", "Constant effects", _forest),
            Card("trend", "The effect over time", _over_time, tap=tap_period),
        ],
        [Card("area-table", "Areas", _table)],
    ],
)
BY_PERIOD = Tab(
    "periods",
    "Maps by period",
    [[Card("map-grid", "Maps by period", _small_maps, [COVARIATE, menu("grid_measure", "Small maps show", _MAPS)])]],
    toolbar=False,
)
