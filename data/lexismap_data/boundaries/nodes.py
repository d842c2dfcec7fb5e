"""Which areas the ids or numbers of a neighbour file stand for."""

from collections.abc import Sequence
from dataclasses import replace

from lexismap import InputError
from lexismap.errors import counted, listing
from lexismap_data.boundaries.choices import BoundaryChoices, BoundaryReading
from lexismap_data.boundaries.graphs import NeighbourFile
from lexismap_data.boundaries.maps import Map, unsettled
from lexismap_data.boundaries.matching import Lookup, folded, match_areas


def _first_number(ids: Sequence[str]) -> int | None:
    """0 or 1 if the ids just count up from there."""
    keys = set(map(folded, ids))
    return next((first for first in (0, 1) if keys == {str(first + place) for place in range(len(ids))}), None)


def _by_place(file: NeighbourFile, areas: Sequence[str], numbering: str) -> tuple[dict[str, str], list[str]] | None:
    """From node to area, and a note; None if the nodes are to be taken as ids."""
    first = _first_number(file.ids)
    if numbering == "ids":
        # A file that counts from 0 and a table that counts as far from 1 can only be meant one way.
        if first != 0 or len(areas) != len(file.ids) or _first_number(areas) != 1:
            return None
    elif first is None or len(areas) != len(file.ids):
        raise InputError(
            f"To be matched by order, {file.name} must number {counted(len(areas), 'area')} from 0 or 1; "
            f"it has {len(file.ids):,}: {listing(file.ids, 3)}. Give a file for the same areas."
        )
    if numbering != "listed":
        areas = sorted(
            areas, key=(lambda area: int(folded(area))) if all(folded(a).isdecimal() for a in areas) else None
        )
    nodes = sorted(file.ids, key=lambda node: int(folded(node)))
    places = dict(zip(nodes, areas, strict=True))
    shown = listing((f"{node} is {area}" for node, area in places.items()), 3)
    return places, [f"The numbers of {file.name} were matched to the areas by their order: {shown}."]


def _numbers_only(file: NeighbourFile) -> str:
    return (
        f"{file.name} numbers its areas and does not say which is which. Choose the numbering: the order of the "
        "sorted ids, or the order in which the areas are listed."
    )


def map_from_nodes(file: NeighbourFile, choices: BoundaryChoices, table_ids: Sequence[str]) -> Map:
    """The areas of a neighbour file that comes without shapes."""
    reading = BoundaryReading(source=file.name)
    placed = _by_place(file, table_ids, choices.numbering) if table_ids else None
    ids = list(placed[0].values()) if placed else list(file.ids)
    matching = match_areas(table_ids, {area: area for area in ids}, None, choices.matches, choices.leave_out)
    lacking = list(matching.unmatched_table)
    # With as many nodes as areas, codes such as 1, 4, 5 would mostly match the numbers, and wrongly.
    is_by_order = bool(lacking) and len(ids) == len(table_ids)
    if not placed and _first_number(ids) is not None and (2 * len(lacking) > len(table_ids) or is_by_order):
        return Map(unsettled(reading, "numbering", _numbers_only(file)))
    if not file.lists_islands:
        # An id that no pair names is an island, unless it may be a misspelling of one that is left over.
        ids += [area for area in lacking if not matching.unmatched_map or choices.matches.get(area) == area]
    names = {area: area for area in sorted(ids)}
    return Map(replace(reading, names=names, all_names=names), {area: [area] for area in ids}, table_ids)


def pairs_on_map(
    reading: BoundaryReading, found: Map, file: NeighbourFile, choices: BoundaryChoices, table_ids: Sequence[str]
) -> BoundaryReading:
    """The reading with the file's links, under the map's ids."""
    order = found.listed if reading.areas is None or found.part is None else table_ids
    placed = _by_place(file, [area for area in order if area], choices.numbering) if order else None
    areas, notes = placed or ({}, [])
    areas = {node: reading.matching.matched.get(area, area) if found.part else area for node, area in areas.items()}
    if not placed:
        lookup = Lookup({area: [area, *spellings] for area, spellings in found.spellings.items()})
        options = {node: [node] if node in reading.all_names else lookup(node) for node in file.ids}
        if reading.areas is not None:
            options |= {node: [area] for node, area in choices.matches.items() if area in reading.all_names}
        areas = {node: each[0] for node, each in options.items() if len(each) == 1}
        if unknown := [node for node in file.ids if node not in areas]:
            if _first_number(file.ids) is not None:
                return unsettled(reading, "numbering", _numbers_only(file))
            problem = f"{file.name} names areas that are not on the map: {listing(unknown)}. Correct their ids."
            return unsettled(reading, "id_column", problem)
    if reading.areas is not None:
        notes.append(f"Neighbours come from {file.name}; the shapes serve only to draw the map.")
    pairs = [(areas[area], areas[other]) for area, other in file.pairs]
    return replace(reading, neighbours=pairs, notes=[*reading.notes, *file.notes, *notes])
