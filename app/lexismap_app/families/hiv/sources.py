"""Where residents attend for treatment, and the fit against each source."""

from typing import Any

import numpy as np

from lexismap_app.cards.areas import estimate_columns
from lexismap_app.cards.sampler import SAMPLER_CHECK
from lexismap_app.families.hiv.overview import level_map, names_of
from lexismap_app.families.hiv.session import HIVSession
from lexismap_app.figures.colours import diverging
from lexismap_app.figures.specs import AreaMap, Chart, Column, Guide, Layer, Series, Table, column
from lexismap_app.layout import Card, Tab
from lexismap_app.wording import share

_SOURCES = {
    "prevalence": "Surveys: prevalence",
    "art_coverage": "Surveys: treatment coverage",
    "recent_infected": "Surveys: recent infection",
    "anc_prevalence": "Antenatal clinics: prevalence",
    "anc_art_coverage": "Antenatal clinics: already on treatment",
    "art": "Treatment registers",
}


def _pull(session: HIVSession) -> AreaMap | None:
    table, districts = session.analysis.fit.attendance, list(session.analysis.districts)
    ratios = (table.groupby("attending")["mean"].sum() / table.groupby("area")["mean"].sum())[districts].to_numpy()
    layer = Layer(ratios, diverging(ratios, ratios=True), "People attending, for each resident on treatment")
    return level_map(
        session,
        districts,
        "Which districts draw patients in?",
        layer,
        note="Select districts to see where their residents go.",
    )


def _flows(session: HIVSession) -> Table:
    table = session.analysis.fit.attendance
    chosen = table["area"].isin(session.areas)
    rows = table[chosen if chosen.any() else table["area"] != table["attending"]].sort_values("mean", ascending=False)
    columns = [
        Column("Living in", names_of(session, rows["area"].tolist())),
        Column("Attending in", names_of(session, rows["attending"].tolist())),
    ]
    columns += [column("Share of residents", rows["share"], share), *estimate_columns("People", rows)]
    return Table(
        title="Where residents attend",
        columns=columns,
        rows_are="flows",
        ordered=True,
        note="The model lets people attend at home or in a neighbouring district.",
    )


def _source_card(name: str, title: str) -> Card:
    def draw(session: HIVSession) -> Chart | None:
        table, analysis = session.analysis.sources(session.hide_below), session.analysis
        if not len(rows := table[(table["source"] == name) & table["observed"].notna()]):
            return None
        values, names = (
            (1 if name == "art" else 100) * rows[["observed", "mean", "lower", "upper"]].to_numpy().T,
            dict(zip(analysis.ids, analysis.names, strict=True)),
        )
        places, is_chosen = (
            np.array([f"{names.get(row.area, row.area)} {row.age}".strip() for row in rows.itertuples()]),
            rows["area"].isin(session.areas).to_numpy(),
        )
        series = [
            Series(label, *values[:, own], style="points", places=places[own].tolist())
            for label, own in (("", ~is_chosen), ("Selected", is_chosen))
            if own.any()
        ]
        unit, ends = "people" if name == "art" else "%", np.sort(values[:2][values[:2] > 0])[[0, -1]].tolist()
        axes: Any = {
            "x_label": f"Observed, {unit}",
            "y_label": f"Fitted, {unit}",
            "log_x": name == "art",
            "log_y": name == "art",
        }
        return Chart(title=title, series=series, guides=[Guide(ends, ends)], **axes)

    return Card(f"fit-{name.replace('_', '-')}", title, draw, width=300)


ATTENDANCE = Tab(
    "attendance",
    "Attendance",
    [[Card("pull-map", "Attendance", _pull), Card("flows", "Where residents attend", _flows, width=520)]],
    toolbar=False,
)
CHECKS = Tab("checks", "Checks", [[_source_card(*each) for each in _SOURCES.items()], [SAMPLER_CHECK]], toolbar=False)
