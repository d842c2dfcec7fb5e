"""The sidebar's Data section."""

import re
from functools import partial

import panel as pn
import panel_material_ui as pmui

from lexismap_app.state.session import Session
from lexismap_app.state.source import catalogue_source
from lexismap_app.views.base import View, html, note, row, tag
from lexismap_app.views.fields import offer, select
from lexismap_data.catalogue import entries

_OWN = "Your own files"


class DataControls(View):
    watches = ("source", "stratum")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._listed: object = None
        self.region = self.on_input(select("Country or region"), self._choose_region)
        self.dataset = self.on_input(select("Data set"), self._choose_dataset)
        self._about = html()
        self.strata = pn.Column(sizing_mode="stretch_width", margin=(0, 0, 4, 0))
        files, regroup = (
            pmui.Button(label=label, variant="outlined", size="small", margin=0)
            for label in (_OWN, "Filter or regroup")
        )
        files.on_click(lambda event: setattr(session, "preparation", session.files))
        regroup.on_click(lambda event: session.regroup())
        buttons = row(files, regroup, gap="6px", margin=(2, 0, 6, 0))
        parts = (html(tag("h2", "1. Data")), self.region, self.dataset, self._about, buttons, self.strata)
        self.layout = pn.Column(*parts, sizing_mode="stretch_width")

    def _choose_region(self, region: str) -> None:
        if region == _OWN:
            self.session.open(self.session.own_source)
        else:
            self._choose_dataset(next(name for name, entry in entries().items() if entry.about.region == region))

    def _choose_dataset(self, name: str) -> None:
        self.session.open(catalogue_source(name))

    def _choose_stratum(self, column: str, value: str) -> None:
        chosen = dict(self.session.stratum) | {column: value}
        self.session.change_stratum(tuple(sorted(pair for pair in chosen.items() if pair[1])))

    def refresh(self) -> None:
        source, about = self.session.source, self.session.source.dataset.about
        regions = [entry.about.region for entry in entries().values()]
        regions += [_OWN] if self.session.own_source or not source.entry else []
        offer(self.region, dict(zip(regions, regions, strict=True)), {}, about.region if source.entry else _OWN)
        titles = {name: entry.about.title for name, entry in entries().items() if entry.about.region == about.region}
        self.dataset.visible = source.entry is not None
        if source.entry:
            offer(self.dataset, titles, {}, source.entry)
        credit = about.credit and f" Source: {re.split(r'[.;] (?=[A-Z])', about.credit)[0].rstrip('.')}."
        self._about.object = note(about.description + credit)
        if self._listed is not source:
            menus = {column: select(source.label(column)) for column in source.categories}
            self.strata.objects = [
                self.on_input(menu, partial(self._choose_stratum, column)) for column, menu in menus.items()
            ]
            self._listed = source
        for menu, (column, values) in zip(self.strata, source.categories.items(), strict=True):
            labels = {"": "All together"} | {value: f"{value}, fitted alone" for value in values}
            offer(menu, labels, {}, dict(self.session.stratum).get(column, ""))
