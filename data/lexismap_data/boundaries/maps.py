"""A map of areas before it meets the table, from a file's layer."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from lexismap.errors import counted, listing, nearest
from lexismap_data.boundaries.choices import BoundaryChoices, BoundaryReading
from lexismap_data.boundaries.identity import (
    as_on_map,
    identify,
    is_incidental,
    name_column,
    property_labels,
    rank_id_columns,
    table_keys,
)
from lexismap_data.boundaries.layers import Features, Layer
from lexismap_data.boundaries.matching import folded
from lexismap_data.files import Limits


@dataclass(frozen=True, eq=False)
class Map:
    """`reading` has every area and no neighbours yet. `part` gives the areas to model around those of a table."""

    reading: BoundaryReading
    spellings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    listed: Sequence[str] = ()
    part: Callable[[set[str]], set[str]] | None = None


def unsettled(reading: BoundaryReading, choice: str, problem: str) -> BoundaryReading:
    return replace(reading, problems=[*reading.problems, problem], asks=[*reading.asks, choice])


def map_from_layers(layers: Mapping[str, Layer], choices: BoundaryChoices, limits: Limits, ids: Collection[str]) -> Map:
    reading = BoundaryReading(source=listing(dict.fromkeys(each.file for each in layers.values())), layers=list(layers))
    if choices.layer is not None and choices.layer not in layers:
        return Map(
            unsettled(reading, "layer", f"There is no layer '{choices.layer}'. {nearest(choices.layer, layers)}")
        )
    features = {name: layers[name].read(ids) for name in ([choices.layer] if choices.layer else layers)}
    fitting = list(features) if len(features) == 1 else _fitting_layers(features, ids)
    if len(fitting) > 1:
        problem = f"There are several maps in {reading.source}: {listing(fitting, 20)}. Choose the layer to use."
        return Map(unsettled(reading, "layer", problem))
    (name,) = fitting
    notes = [f"Of {len(layers)} layers, '{name}' fits the table's areas best."] if len(features) > 1 else []
    reading = replace(reading, source=layers[name].file, layer=name, notes=notes + features[name].notes)
    reading = replace(reading, warnings=features[name].warnings)
    return _from_features(reading, features[name], choices, limits, ids)


def _tidy(properties: pd.DataFrame) -> pd.DataFrame:
    properties = properties.rename(columns=lambda name: str(name).strip())
    return properties.loc[:, ~properties.columns.duplicated()]


def _fitting_layers(features: Mapping[str, Features], table_ids: Collection[str]) -> list[str]:
    """Those that hold most of the table's ids in the fewest shapes."""
    scores = {}
    for name, each in features.items():
        labels = property_labels(_tidy(each.properties))
        ids = as_on_map(labels, table_ids)
        wanted = table_keys(ids)
        best = rank_id_columns(labels, ids)[1][:1] if wanted else []
        found = sum(len(wanted & set(map(folded, labels[column].unique()))) for column in best)
        scores[name] = (found, -len(labels) if found else 0)
    return [name for name in scores if scores[name] == max(scores.values())]


def _from_features(
    reading: BoundaryReading, features: Features, choices: BoundaryChoices, limits: Limits, table_ids: Collection[str]
) -> Map:
    properties = _tidy(features.properties)
    if not len(properties) or not len(properties.columns):
        lack = "no area ids" if len(properties) else "no shapes"
        return Map(unsettled(reading, "layer", f"{reading.source} has {lack}. Give a map with an id for each area."))
    labels = property_labels(properties)
    ranked, likely = rank_id_columns(labels, as_on_map(labels, table_ids))
    reading = replace(reading, id_columns=ranked)
    for choice, column in (("id_column", choices.id_column), ("name_column", choices.name_column)):
        if column and column not in labels:
            problem = f"{reading.source} has no property '{column}'. {nearest(column, ranked)}"
            return Map(unsettled(reading, choice, problem))
    if not choices.id_column and len(likely) > 1:
        problem = f"In {reading.source}, {listing(likely)} each fit the table's areas, but differently."
        return Map(unsettled(reading, "id_column", f"{problem} Choose the one that holds the table's ids."))
    column = choices.id_column or (likely or ranked)[0]
    if not choices.id_column and not likely and not choices.matches:
        examples = listing((f"{name} ({labels[name].iloc[0][:30]})" for name in ranked), 12)
        problem = f"No property of {reading.source} holds the table's areas, such as '{min(table_ids)}': {examples}."
        reading = unsettled(reading, "id_column", f"{problem} Check that it is the right map, or choose the property.")
    elif table_ids and not choices.id_column and is_incidental(column, labels[column]):
        reading = _doubt_row_numbers(reading, labels[column], table_ids)
    identity = identify(labels, column, choices.join_namesakes)
    limits.check("areas", identity.areas.nunique(), f"{reading.source}, by '{column}',")
    naming = choices.name_column or name_column(labels, identity.areas)
    # The file's own area, name and geometry properties would clash with the canonical columns.
    own = {"area": identity.areas, "name": labels[naming] if naming else identity.areas}
    same = [name for name, values in own.items() if name in labels and labels[name].equals(values)]
    properties = properties.drop(columns=same).rename(columns={name: f"{name}_" for name in (*own, "geometry")})
    reading = replace(reading, id_column=column, name_column=naming, notes=[*reading.notes, *identity.notes])
    reading = _with_shapes(reading, features, identity.areas, own["name"], properties, choices.crs)
    spellings: dict[str, list[str]] = {area: [] for area in reading.all_names}
    for area, spelling in zip(identity.areas, identity.spellings, strict=True):
        spellings.get(area, []).extend([spelling] if area == spelling or area.isdecimal() else [spelling, area])
    return Map(reading, spellings, list(dict.fromkeys(identity.areas)))


def _doubt_row_numbers(reading: BoundaryReading, numbers: pd.Series, table_ids: Collection[str]) -> BoundaryReading:
    """They fit any table whose codes are small numbers, and mostly put its rows in the wrong places."""
    doubt = f"The table's areas fit only '{numbers.name}', which just numbers the shapes of {reading.source}."
    if set(map(folded, table_ids)) == set(map(folded, numbers)):
        return replace(reading, notes=[*reading.notes, f"{doubt} Check that the table has the same numbering."])
    return unsettled(reading, "id_column", f"{doubt} Use a map with the table's codes, or choose that property.")


def _with_shapes(
    reading: BoundaryReading, features: Features, ids: pd.Series, names: pd.Series, rest: pd.DataFrame, chosen: Any
) -> BoundaryReading:
    import shapely

    from lexismap_data.boundaries import outlines

    shapes = outlines.as_areas(features.shapes())
    repairs, kept = [], (ids != "").to_numpy() & ~shapely.is_empty(shapes)
    if not kept.any():
        problem = f"No shape of {reading.source} has both an outline and a value of '{reading.id_column}'."
        return unsettled(reading, "id_column", f"{problem} Choose another property, or another map.")
    if len(blank := ids.index[ids == ""]):
        repairs.append(f"Left out for lack of an id: shape number {listing(blank + 1)}.")
    crs, notes = outlines.settle_crs(shapes[kept], features.crs, chosen, reading.source)
    shapes[kept], mended = outlines.repaired(ids[kept], shapes[kept], crs)
    kept &= ~shapely.is_empty(shapes)
    if empty := sorted(set(ids) - set(ids[kept]) - {""}):
        repairs.append(f"Left off the map for lack of an outline: {listing(empty)}.")
    if several := sorted(set(ids[kept][ids[kept].duplicated()])):
        repairs.append(f"Joined the several shapes of {counted(len(several), 'area')}: {listing(several)}.")
    areas = outlines.joined(ids[kept], shapes[kept], rest[kept], crs)
    # Of the names of an area's features, that of the largest.
    by_size = sorted(zip(shapely.area(shapes[kept]), ids[kept], names[kept], strict=True))
    named = {area: area for area in areas["area"]} | {area: name for _, area, name in by_size if name}
    areas.insert(1, "name", list(named.values()))
    return replace(
        reading,
        areas=areas,
        names=named,
        all_names=named,
        crs=crs.name if crs else None,
        repairs=mended + repairs,
        notes=[*reading.notes, *notes],
    )
