"""Districts to regions: who belongs where, and the regions' shapes and neighbours."""

from collections.abc import Mapping, Sequence

import pandas as pd

from lexismap import InputError
from lexismap.errors import listing, nearest
from lexismap.tables.cases import spare_columns
from lexismap.tables.columns import as_labels


def area_properties(areas: pd.DataFrame | None) -> list[str]:
    return [] if areas is None else [name for name in areas.columns if name not in ("area", "name", "geometry")]


def membership(table: pd.DataFrame, areas: pd.DataFrame | None, regions: str | Mapping[str, str]) -> dict[str, str]:
    """The region of every area that is known to have one, whether the table has rows for it or not."""
    if not isinstance(regions, str):
        source = pd.DataFrame({"area": list(regions), "region": list(regions.values())}, dtype=object)
        column = "region"
    elif regions in spare_columns(table):
        source, column = table, regions
    elif areas is not None and regions in area_properties(areas):
        source, column = areas, regions
    else:
        valid = [*spare_columns(table), *area_properties(areas)]
        raise InputError(f"Neither the table nor the map has '{regions}' to name regions. {nearest(regions, valid)}")
    pairs = pd.DataFrame({"area": as_labels(source["area"]), "region": as_labels(source[column])}).drop_duplicates()
    pairs = pairs[pairs["region"] != ""]
    if len(torn := pairs["area"][pairs["area"].duplicated()].unique()):
        raise InputError(f"Some areas are in more than one region by '{column}': {listing(torn)}. Give each just one.")
    return dict(zip(pairs["area"], pairs["region"], strict=True))


def dissolved(areas: pd.DataFrame, members: Mapping[str, str], column: str | None) -> pd.DataFrame:
    """One row a region. A property such as `state_name` names the regions of `state`."""
    regions = as_labels(areas["area"]).map(members)
    areas, regions = areas[regions.notna()], regions.dropna()
    names = (as_labels(areas[f"{column}_name"]) if f"{column}_name" in areas else regions).rename("name").to_frame()
    if not hasattr(areas, "crs"):
        return names.assign(area=regions).drop_duplicates("area")[["area", "name"]]
    from lexismap_data.boundaries import outlines

    shapes = outlines.repaired(regions, outlines.as_areas(list(areas.geometry)), areas.crs)[0]
    joined = outlines.joined(regions, shapes, names, areas.crs)
    return joined.assign(name=joined["name"].fillna(joined["area"]))


def carried(neighbours: Sequence[tuple[str, str]], members: Mapping[str, str]) -> list[tuple[str, str]]:
    """Regions are neighbours if any of their areas are."""
    pairs = [(members[area], members[other]) for area, other in neighbours if area in members and other in members]
    return sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
