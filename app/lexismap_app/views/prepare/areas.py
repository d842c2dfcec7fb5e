"""Which map is used, and the areas that need the user's word."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import isfinite

from panel.viewable import Viewable

from lexismap.errors import listing
from lexismap_app.jobs.reading import Prepared
from lexismap_app.markup import tag
from lexismap_app.views.prepare.form import AUTOMATIC, Form, as_choices, with_entry
from lexismap_data.boundaries import BUILT_IN, BoundaryReading, Gap
from lexismap_data.boundaries.matching import described

_MOST_ASKED, _MOST_OFFERED = 40, 400
_LEAVE_OUT, _NO_MAP = "\tleave out", "none"
_EXTENTS = {"whole": "The whole map", "table": "Only the table's areas"}
_NUMBERINGS = {"ids": "The ids themselves", "sorted": "Places among the sorted ids", "listed": "Places in the list"}


def _distance(gap: Gap) -> str:
    if not isfinite(gap.metres):
        return ""
    return f", {gap.metres / 1000:,.0f} km" if gap.metres > 5000 else f", {gap.metres:,.0f} m"


class Areas(Form):
    title = "Areas and neighbours"

    def controls(self, prepared: Prepared) -> Iterator[Viewable]:
        if self.preparation.entry:
            return
        drawn, wanted = prepared.result.boundaries, prepared.choices.boundaries
        if drawn:
            yield from self._matches(drawn, prepared)
            yield from self._links(drawn, prepared)
            yield self.text(tag("h3", "The map"))
        maps = {"": "From the files, or a built-in one that fits", _NO_MAP: "No built-in map"} | dict(BUILT_IN)
        in_use = wanted.built_in or ("" if prepared.choices.use_suggested_map else _NO_MAP)
        yield self.menu("Map", maps, in_use, self._set_map)
        if not drawn:
            if wanted.leave_out:
                take_back = partial(self.preparation.change, "boundaries", leave_out=[])
                yield self.button(f"Take back {listing(wanted.leave_out, 3)}", take_back)
            return
        if len(drawn.layers) > 1:
            yield self.menu("Layer", AUTOMATIC | as_choices(drawn.layers), drawn.layer, partial(self._set, "layer"))
        if drawn.id_columns:
            properties = AUTOMATIC | as_choices(drawn.id_columns)
            yield self.menu("Property with the ids", properties, drawn.id_column, partial(self._set, "id_column"))
            yield self.menu("Property with the names", properties, drawn.name_column, partial(self._set, "name_column"))
            yield self.entry("Coordinate system", wanted.crs, partial(self._set, "crs"), drawn.crs or "EPSG:25830")
        if drawn.areas is not None:
            yield self.entry("Widest gap between neighbours, m", f"{wanted.tolerance:g}", self._set_tolerance)
        if drawn.areas is None or "numbering" in drawn.asks or wanted.numbering or drawn.neighbour_file:
            numbering = partial(self._set, "numbering")
            yield self.menu("Numbers in the neighbour file", AUTOMATIC | _NUMBERINGS, wanted.numbering, numbering)
        yield self.menu("Areas to model", AUTOMATIC | _EXTENTS, wanted.extent, partial(self._set, "extent"))
        if "join_namesakes" in drawn.asks or wanted.join_namesakes:
            labels = {"": "Different areas", "yes": "One area"}
            yield self.menu("Shapes of one name", labels, "yes" if wanted.join_namesakes else "", self._set_namesakes)

    def _matches(self, drawn: BoundaryReading, prepared: Prepared) -> Iterator[Viewable]:
        wanted, open_ones = prepared.choices.boundaries, drawn.matching.unmatched_table
        settled = {**wanted.matches, **dict.fromkeys(wanted.leave_out, _LEAVE_OUT)}
        asked = sorted({*list(open_ones)[:_MOST_ASKED], *list(settled)[-_MOST_ASKED:]})
        if asked:
            yield self.text(tag("h3", "Areas of the table that the map spells differently"))
        spare = list(drawn.matching.unmatched_map)[:_MOST_OFFERED]
        everything = list(drawn.all_names) if len(drawn.all_names) <= _MOST_OFFERED else []
        for label in asked:
            offered = dict.fromkeys([*open_ones.get(label, ()), *spare, *everything])
            labels = {"": "Choose…", _LEAVE_OUT: "Leave its rows out"}
            labels |= {area: described(area, drawn.all_names) for area in offered if area in drawn.all_names}
            yield self.menu(f"'{label}' is", labels, settled.get(label), partial(self._match, label))
        if len(open_ones) > 1:
            yield self.button(f"Leave out all {len(open_ones):,}", partial(self._leave_out, list(open_ones)))

    def _links(self, drawn: BoundaryReading, prepared: Prepared) -> Iterator[Viewable]:
        links, names = prepared.choices.boundaries.links, drawn.all_names
        if drawn.islands or drawn.gaps or links:
            yield self.text(tag("h3", "Islands and gaps"))
        everything = list(drawn.names) if len(drawn.names) <= _MOST_OFFERED else []
        for island, nearest in list(drawn.islands.items())[:_MOST_ASKED]:
            labels = {"": "Nothing: keep it an island"}
            labels |= {gap.other: described(gap.other, names) + _distance(gap) for gap in nearest}
            labels |= {area: described(area, names) for area in everything if area not in labels and area != island}
            yield self.menu(f"Link {described(island, names)} with", labels, "", partial(self._link, island))
        pairs = {(gap.area, gap.other): _distance(gap) for gap in drawn.gaps[:_MOST_ASKED]}
        pairs = dict.fromkeys(links, "") | pairs
        if pairs:
            labels = {
                str(number): f"{names.get(area, area)} with {names.get(other, other)}{distance}"
                for number, ((area, other), distance) in enumerate(pairs.items())
            }
            chosen = [str(number) for number, pair in enumerate(pairs) if pair in links]
            yield self.boxes("Take as neighbours", labels, chosen, partial(self._choose_links, list(pairs)))

    def _set(self, field: str, value: str) -> None:
        self.preparation.change("boundaries", **{field: value or None})

    def _set_namesakes(self, answer: str) -> None:
        self.preparation.change("boundaries", join_namesakes=bool(answer))

    def _set_map(self, name: str) -> None:
        choices = self.preparation.choices
        boundaries = replace(choices.boundaries, built_in=name if name in BUILT_IN else None)
        self.preparation.choose(replace(choices, boundaries=boundaries, use_suggested_map=name != _NO_MAP))

    def _set_tolerance(self, text: str) -> None:
        try:
            self.preparation.change("boundaries", tolerance=float(text.replace(",", ".")))
        except ValueError:
            self.preparation.error = f"The widest gap cannot be '{text}'. Give a number of metres."

    def _match(self, label: str, area: str) -> None:
        wanted, left_out = self.preparation.choices.boundaries, area == _LEAVE_OUT
        leave_out = [each for each in wanted.leave_out if each != label] + ([label] if left_out else [])
        matches = with_entry(wanted.matches, label, "" if left_out else area)
        self.preparation.change("boundaries", matches=matches, leave_out=leave_out)

    def _leave_out(self, labels: list[str]) -> None:
        self.preparation.change("boundaries", leave_out=[*self.preparation.choices.boundaries.leave_out, *labels])

    def _link(self, area: str, other: str) -> None:
        if other:
            self.preparation.change("boundaries", links=[*self.preparation.choices.boundaries.links, (area, other)])

    def _choose_links(self, pairs: list[tuple[str, str]], numbers: list[str]) -> None:
        self.preparation.change("boundaries", links=[pairs[int(number)] for number in numbers])
