"""Nested areas, and the districts at which they are modelled."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from lexismap.arrays import Sparse
from lexismap.errors import InputError, listing, nearest, raise_together
from lexismap.latent.graph import Graph
from lexismap.models.hiv.checking import source_name
from lexismap.tables.cases import WHOLE_TERRITORY
from lexismap.tables.outcomes import Findings
from lexismap.tables.territory import Territory


def _table(tables: dict[str, pd.DataFrame], territory: Territory | None) -> pd.DataFrame:
    if "hierarchy" in tables:
        return tables["hierarchy"]
    names = dict(zip(territory.ids, territory.names, strict=True)) if territory else {}
    ids = [area for area in tables["population"]["area"].unique() if area != WHOLE_TERRITORY]
    districts = {"area": ids, "name": [names.get(area, area) for area in ids], "parent_area_id": WHOLE_TERRITORY}
    return pd.concat(
        [
            pd.DataFrame({"area": [WHOLE_TERRITORY], "name": "Whole country", "parent_area_id": ""}),
            pd.DataFrame(districts),
        ]
    )


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """`areas` has `name, level, label, parent, code` by id. `lines` holds each area's ancestors, itself first."""

    areas: pd.DataFrame
    lines: dict[str, list[str]]

    @classmethod
    def from_tables(cls, tables: dict[str, pd.DataFrame], territory: Territory | None = None) -> Self:
        table = _table(tables, territory)
        found, parents = Findings(table), dict(zip(table["area"], table["parent_area_id"], strict=True))
        lines = {area: [area] for area in parents}
        for line in lines.values():
            while parents.get(line[-1]) in parents and len(line) <= len(parents):
                line.append(parents[line[-1]])
        depth = table["area"].map(lambda area: len(lines[area]) - 1).to_numpy()
        found.refuse(table["area"].duplicated(keep=False).to_numpy(), "An area is repeated", "Keep one row.", "area")
        found.refuse(
            ~table["parent_area_id"].isin([*parents, ""]).to_numpy(),
            "The parent is unknown",
            "Add its row.",
            "parent_area_id",
        )
        found.refuse(depth >= len(parents), "An area lies within itself", "Correct its parent.", "area")
        raise_together([f"{source_name(table, 'hierarchy')}: {each}" for each in found.problems])
        level = np.asarray(
            table["area_level"].where(table["area_level"].notna(), depth) if "area_level" in table else depth, int
        )
        columns = {"name": table.get("name", table["area"]), "level": level, "parent": table["parent_area_id"]}
        columns |= {"label": table.get("area_level_label", ""), "code": table.get("spectrum_region_code", "")}
        areas = pd.DataFrame(
            {name: np.broadcast_to(values, len(table)) for name, values in columns.items()}, index=table["area"]
        )
        return cls(
            areas.assign(name=areas["name"].where(areas["name"] != "", areas.index))
            .sort_index()
            .sort_values("level", kind="stable"),
            lines,
        )

    def districts(self, level: int) -> list[str]:
        """The areas of that level, and any higher one that has no parts."""
        levels = self.areas["level"]
        if level not in set(levels):
            raise InputError(f"The hierarchy has no level {level}. {nearest(level, sorted(set(levels)))}")
        has_parts = self.areas.index.isin(self.areas["parent"][levels <= level])
        return sorted(self.areas.index[(levels <= level) & ~has_parts])

    def within(self, districts: list[str]) -> dict[str, str]:
        """For each area at or below the districts, its district."""
        chosen = set(districts)
        return {area: above for area, line in self.lines.items() for above in line if above in chosen}

    def covering(self, areas: list[str], districts: list[str]) -> Sparse:
        """Areas × districts: which districts an area holds, or lies in."""
        place, own = {area: number for number, area in enumerate(areas)}, self.within(districts)
        pairs = {
            (place[area], number) for number, each in enumerate(districts) for area in self.lines[each] if area in place
        }
        number_of = {each: number for number, each in enumerate(districts)}
        pairs |= {(place[area], number_of[own[area]]) for area in areas if area in own}
        rows, columns = np.array(sorted(pairs), int).reshape(-1, 2).T
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(areas), len(districts)))

    def graph(self, districts: list[str], territory: Territory | None) -> Graph:
        """Districts are neighbours if any of their parts are."""
        own = self.within(districts)
        if (
            territory
            and (unseen := set(districts) - {own[area] for area in territory.ids if area in own})
            and len(districts) > 1
        ):
            raise InputError(f"The map has no shape for {listing(sorted(unseen))}. Add them, or choose a higher level.")
        pairs = territory.graph.to_pairs() if territory else ()
        return Graph.from_pairs(
            districts, [(own[first], own[second]) for first, second in pairs if first in own and second in own]
        )
