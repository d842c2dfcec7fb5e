"""The maps that need no upload."""

import csv
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

from lexismap import InputError
from lexismap.errors import nearest
from lexismap_data.boundaries.choices import BoundaryChoices, BoundaryReading
from lexismap_data.boundaries.counties import CHANGED, fips
from lexismap_data.boundaries.geojson import bundled_layer
from lexismap_data.boundaries.maps import Map, map_from_layers
from lexismap_data.boundaries.matching import Lookup, folded
from lexismap_data.files import Limits

BUILT_IN = {"us-states": "US states", "us-counties": "US counties", "world": "Countries of the world"}

_BUNDLE = Path(__file__).parent.parent / "bundle"
_SHAPES = {
    "us-states": "us_infectious/areas.geojson",
    "us-counties": "maps/us-counties.geojson",
    "world": "maps/world.geojson",
}
_PROPERTIES = {"us-states": ["postal"], "us-counties": ["state"], "world": ["iso2", "iso_numeric"]}
# Short codes of one territory often pass for those of another, so a suggestion needs nearly all to match.
_LEAST_SHARE, _LEAST_SHARE_OF_NAMES, _FEWEST_NUMBERS = 0.9, 0.7, 10


def read_shapes(path: Path) -> BoundaryReading:
    """A bundled GeoJSON file, to which the limits on users' files do not apply."""
    layer = bundled_layer(path)
    return map_from_layers({layer.name: layer}, BoundaryChoices(id_column="area"), Limits(), ()).reading


@cache
def _gazetteer(name: str) -> dict[str, dict[str, str]]:
    with (_BUNDLE / "maps" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return {row["area"]: row for row in csv.DictReader(file)}


@cache
def _spellings(name: str) -> dict[str, list[str]]:
    spellings, states = {}, _gazetteer("us-states")
    for area, row in _gazetteer(name).items():
        own = [row["name"], *filter(None, row["also"].split("|"))]
        if name == "us-counties":
            state = states[row["state"]]
            words = [label for label in own if not label.isdecimal()]
            own += [f"{word}, {state[column]}" for word in words for column in ("postal", "name")]
            own.append(f"0500000US{area}")
        else:
            own += [row[column] for column in _PROPERTIES[name]]
        spellings[area] = [area, *own]
    return spellings


@cache
def _lookup(name: str) -> Lookup:
    return Lookup(_spellings(name))


@cache
def _reading(name: str) -> BoundaryReading:
    reading = read_shapes(_BUNDLE / _SHAPES[name])
    assert reading.areas is not None
    rows = _gazetteer(name)
    extra = {column: [rows[area][column] for area in reading.areas["area"]] for column in _PROPERTIES[name]}
    if name == "us-counties":
        extra["state_name"] = [_gazetteer("us-states")[state]["name"] for state in extra["state"]]
    return replace(
        reading, source=BUILT_IN[name], areas=reading.areas.assign(**extra), layers=(), layer=None, id_columns=()
    )


def _only_state(table_ids: Collection[str]) -> str | None:
    """The one state whose counties bear nearly all of these bare names."""
    tally = Counter(state for label in table_ids for state in {area[:2] for area in _lookup("us-counties")(label)})
    fitting = [state for state, number in tally.items() if number >= _LEAST_SHARE * len(table_ids)]
    return fitting[0] if len(fitting) == 1 else None


def suggest_built_in(table_ids: Iterable[str]) -> str | None:
    """The built-in map that a table's ids are from; None if none fits, or two fit as well."""
    ids = set(table_ids) - {""}
    keys = set(map(folded, ids))
    numbers = sorted(int(key) for key in keys if key.isdecimal() and len(key) < 10)
    are_numbers = 2 * len(numbers) > len(keys)
    if not ids or (are_numbers and numbers[-1] <= len(numbers) + 1):
        return None  # 1, 2, 3 ... number the areas of any country.
    least = _LEAST_SHARE_OF_NAMES if not are_numbers and max(map(len, keys)) > 3 else _LEAST_SHARE
    shares = {}
    for name in BUILT_IN:
        found = {label: _lookup(name)(label) for label in ids}
        shares[name] = sum(map(bool, found.values())) / len(ids)
        if are_numbers and name != "us-counties":
            # Only the codes of the US territories, from 60 on, may be missing from the states.
            strays = [
                label for label in ids if not found[label] and folded(label) not in ("60", "66", "69", "72", "78")
            ]
            shares[name] *= len(numbers) >= _FEWEST_NUMBERS and not (strays and name == "us-states")
        elif name == "us-counties" and 2 * sum(len(areas) == 1 for areas in found.values()) <= len(ids):
            shares[name] *= _only_state(ids) is not None
    # Many counties bear the names of states.
    shares["us-counties"] *= shares["us-counties"] > shares["us-states"]
    best, second = sorted(shares, key=shares.__getitem__, reverse=True)[:2]
    return best if shares[best] >= least and shares[best] > shares[second] else None


def are_us_counties(ids: Collection[str]) -> bool:
    """Five-digit codes of other countries fit here and there, but not nearly all."""
    known = _gazetteer("us-counties").keys() | CHANGED
    return len(ids) > 2 and sum(fips(area) in known for area in ids) >= _LEAST_SHARE * len(ids)


def built_in_map(name: str, table_ids: Collection[str]) -> Map:
    if name not in BUILT_IN:
        raise InputError(f"There is no built-in map '{name}'. {nearest(name, BUILT_IN)}")
    reading, spellings = _reading(name), _spellings(name)
    assert reading.areas is not None
    reading = replace(reading, areas=reading.areas.copy())
    if name != "us-counties":
        return Map(reading, spellings, part=set)
    if any(len(_lookup(name)(label)) > 1 for label in table_ids) and (state := _only_state(table_ids)):
        spellings = {area: labels if area[:2] == state else [area] for area, labels in spellings.items()}
        note = f"The table's areas were taken as counties of {_gazetteer('us-states')[state]['name']}."
        reading = replace(reading, notes=[note])
    return Map(reading, spellings, part=_whole_states)


def _whole_states(counties: set[str]) -> set[str]:
    """Counties with few cases are often missing from a table, and their state's map should have no holes."""
    states = {area[:2] for area in counties}
    around = {area for area in _gazetteer("us-counties") if area[:2] in states}
    return around if 4 * len(counties) >= len(around) else counties
