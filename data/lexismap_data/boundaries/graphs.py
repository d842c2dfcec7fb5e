"""Neighbours without shapes: GAL and GWT files, INLA graphs, adjacency matrices and lists of pairs."""

import csv
import re
from dataclasses import dataclass

from lexismap import InputError
from lexismap.errors import counted, listing
from lexismap_data.boundaries.choices import Pair
from lexismap_data.boundaries.layers import as_utf8, decoded
from lexismap_data.boundaries.matching import folded
from lexismap_data.boundaries.matrices import as_matrix, is_adjacency, matrix_pairs, weight
from lexismap_data.files import Limits, Upload

SUFFIXES = (".gal", ".gwt", ".graph", ".adj", ".adjacency", ".inla", ".nb")
_NEIGHBOUR = re.compile(r"neighbo|adjacen|vecin|voisin|vizinh|nachbar|^nb|^nbr")
_ENDS = {("from", "to"), ("source", "target"), ("i", "j"), ("a", "b"), ("origin", "destination"), ("von", "nach")}
_PLACE = re.compile("area|id|code|fips|region|county|district|node|^v$")
_WEIGHT = ("weight", "weights", "w")
_HEAD, _MOST_TITLE_LINES = 200_000, 5

_Line = tuple[int, list[str]]


@dataclass(frozen=True)
class NeighbourFile:
    """`lists_islands` is false for a list of pairs, which cannot name an area that has no neighbour.

    `id_column` is the property of the map that the header of a GAL or GWT file names as the source of its ids.
    """

    name: str
    ids: list[str]
    pairs: list[Pair]
    lists_islands: bool
    notes: list[str]
    id_column: str | None = None


def is_neighbour_file(upload: Upload) -> bool:
    if upload.suffix in SUFFIXES:
        return True
    head = as_utf8(upload.content[:_HEAD]).decode(errors="replace")
    if "\0" in head:
        return False
    lines = _lines(head)[: -1 if len(upload.content) > _HEAD else None]
    if len(lines) < 2:
        return False
    if _is_gwt(lines) or _is_graph(lines) or _header(lines) or _is_matrix(upload, lines):
        return True
    # Pairs under no header: both columns draw on the same ids, which the areas and counts of a table do not.
    if any(len(cells) != 2 for _, cells in lines):
        return False
    first, second = ({cells[end] for _, cells in lines} for end in (0, 1))
    has_header = not (first - {lines[0][1][0]} | {cells[1] for _, cells in lines[1:]}) & set(lines[0][1])
    has_header &= not any(cell.isdecimal() for cell in lines[0][1]) and lines[0][1][0] != lines[1][1][0]
    return not has_header and 2 * len(first & second) >= min(len(first), len(second)) > 0


def read_neighbours(upload: Upload, limits: Limits) -> NeighbourFile:
    content = as_utf8(upload.content)
    limits.check("rows", content.count(b"\n"), upload.name)
    text, notes = decoded(content, upload.name)
    lines = _lines(text)
    if not lines:
        raise InputError(f"{upload.name} is empty. Give a GAL or GWT file, an INLA graph, a matrix or a list of pairs.")
    header, lists_islands = _words(lines[0][1]), True
    id_column = header[-1] if len(header) > 3 and header[0] == "0" and not header[-1].isdecimal() else None
    matrix = None if _header(lines) else as_matrix([cells for _, cells in lines])
    is_gwt = upload.suffix == ".gwt" or _is_gwt(lines)
    is_graph = _is_graph(lines) or (upload.suffix in SUFFIXES and _size(lines[0][1]) is not None)
    if matrix and (is_adjacency(matrix) or not (is_gwt or is_graph or len(matrix.weights) < 3)):
        ids, pairs, remarks = matrix_pairs(matrix, upload.name)
        notes += remarks
    elif is_gwt:
        ids, pairs = _gwt(lines, upload.name, limits)
        lists_islands = len(ids) == _size(lines[0][1])
        if len({_words(cells)[2] for _, cells in lines[1:]}) > 1:
            notes.append(f"Every pair in {upload.name} was taken as neighbours; its weight or distance is not used.")
    elif is_graph:
        ids, pairs = _graph(lines, upload.name, limits)
    else:
        (ids, pairs), lists_islands = _pairs(lines, upload.name), False
    limits.check("areas", len(ids), upload.name)
    given = {pair for pair in pairs if pair[0] != pair[1]}
    one_way = sorted(pair for pair in given if pair[::-1] not in given)
    # A list of pairs may give every link once.
    if one_way and (lists_islands or len(one_way) < len(given)):
        shown = listing((f"{area} to {other}" for area, other in one_way), 4)
        notes.append(f"{upload.name} lists {counted(len(one_way), 'link')} one way only, now taken both ways: {shown}.")
    return NeighbourFile(upload.name, ids, sorted(given), lists_islands, notes, id_column)


def _lines(text: str) -> list[_Line]:
    numbered = [(number, line.strip(" \x1a")) for number, line in enumerate(text.splitlines(), 1)]
    kept = [(number, line) for number, line in numbered if line.strip() and not re.match("#|sep=.$", line)]
    sample = [line for _, line in kept[:50]]
    separator = next((mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) > len(sample)), " ")
    lines = []
    for number, line in kept:
        spaced = line.replace("\t", " ") if separator == " " else line
        try:
            cells = [cell.strip() for cell in next(csv.reader([spaced], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            cells = [line]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append((number, cells))
    return lines


def _words(cells: list[str]) -> list[str]:
    return cells if len(cells) > 1 else cells[0].split()


def _size(header: list[str]) -> int | None:
    """The number of areas, from 'N' or from GAL's '0 N file column'."""
    words = _words(header)
    number = words[0] if len(words) == 1 else words[1] if words[0] == "0" else ""
    return int(number) if number.isdecimal() and len(number) < 10 else None


def _is_matrix(upload: Upload, head: list[_Line]) -> bool:
    """The whole file is parsed only if it starts as a matrix does, and is about as long as it is wide."""
    if not all(weight(cell) >= 0 for _, cells in head[1:3] for cell in cells[1:]):
        return False
    content = as_utf8(upload.content)
    if content.count(b"\n") > 2 * max(len(cells) for _, cells in head) + _MOST_TITLE_LINES:
        return False
    matrix = as_matrix([cells for _, cells in _lines(decoded(content, upload.name)[0])])
    return matrix is not None and is_adjacency(matrix)


def _is_gwt(lines: list[_Line]) -> bool:
    size, rows = _size(lines[0][1]), [_words(cells) for _, cells in lines[1:]]
    if not size or not rows or any(len(words) != 3 or not weight(words[2]) >= 0 for words in rows):
        return False
    # In an INLA graph of couples, too, every line has three numbers.
    is_couples = len(rows) == size and all(words[1] == "1" for words in rows)
    return not is_couples and len(_words(lines[0][1])) != 3 and len({words[0] for words in rows}) <= size


def _gwt(lines: list[_Line], name: str, limits: Limits) -> tuple[list[str], list[Pair]]:
    """GeoDa's third column is a distance, so that 0 does not undo a link."""
    size, pairs = _size(lines[0][1]), []
    if size is None:
        raise InputError(f"{name} does not start with its number of areas, as a GWT file does. Export it again.")
    limits.check("areas", size, name)
    for number, cells in lines[1:]:
        if len(words := _words(cells)) != 3 or not weight(words[2]) >= 0:
            raise InputError(f"{name}, line {number}: expected two ids and a weight. Correct the line.")
        pairs.append((words[0], words[1]))
    ids = list(dict.fromkeys(area for pair in pairs for area in pair))
    if not 0 < len(ids) <= size:
        raise InputError(f"{name} should list {size:,} areas but has {len(ids):,}. Export it again.")
    # Where the areas are just numbered, those that no line names are islands.
    numbers = [str(number + ("0" not in ids)) for number in range(size)]
    return numbers if set(ids) <= set(numbers) else ids, pairs


def _is_graph(lines: list[_Line]) -> bool:
    if len(lines) < 2 or not _size(lines[0][1]) or all(len(cells) == len(lines[0][1]) for _, cells in lines):
        return False
    first, following = _words(lines[1][1]), _words(lines[2][1]) if len(lines) > 2 else []
    if len(first) < 2 or not first[1].isdecimal() or len(first[1]) > 5:
        return False
    return int(first[1]) == len(first) - 2 or (len(first) == 2 and int(first[1]) == len(following))


def _graph(lines: list[_Line], name: str, limits: Limits) -> tuple[list[str], list[Pair]]:
    """Both formats give an id, a number of neighbours, and then those; GAL starts a new line for them."""
    size = _size(lines[0][1]) or 0
    limits.check("areas", size, name)
    neighbours: dict[str, list[str]] = {}
    rest = iter(lines[1:])
    for number, cells in rest:
        area, *words = _words(cells)
        if not words or not words[0].isdecimal() or len(words[0]) > 9:
            raise InputError(f"{name}, line {number}: expected an id and its number of neighbours. Correct the line.")
        stated, listed = int(words[0]), words[1:]
        while len(listed) < stated and (following := next(rest, None)):
            listed += _words(following[1])
        if len(listed) != stated:
            raise InputError(f"{name}, line {number}: area {area} does not list {stated} neighbours. Correct it.")
        if neighbours.setdefault(area, listed) is not listed:
            raise InputError(f"{name}, line {number}: area {area} is listed a second time. Keep one entry for it.")
    if len(neighbours) != size:
        raise InputError(f"{name} should list {size:,} areas but has {len(neighbours):,}. Export it again.")
    if unknown := sorted({other for listed in neighbours.values() for other in listed} - set(neighbours)):
        raise InputError(f"{name} names neighbours that have no entry of their own: {listing(unknown)}. Correct them.")
    return list(neighbours), [(area, other) for area, listed in neighbours.items() for other in listed]


def _header(lines: list[_Line]) -> tuple[int, int] | None:
    """Where the header of a list of pairs is, and its first column: R and pandas put row numbers before that."""
    for place, (_, cells) in enumerate(lines[:_MOST_TITLE_LINES]):
        start = int(cells[0] == "")
        names = [folded(cell) for cell in cells[start:]]
        if len(names) == 2 or (len(names) == 3 and names[2] in _WEIGHT):
            stems = [re.sub(r"from|to|[12abijxy]$|^from|^to", "", name) for name in names[:2]]
            numbered = stems[0] == stems[1] and _PLACE.search(stems[0])
            # A title such as "Queen neighbours" stands above the header, or above pairs that have another separator.
            # A neighbourhood is an area, and may head a table of counts.
            other = [bool(_NEIGHBOUR.search(name)) and "hood" not in name for name in names[:2]]
            is_named = other[1] or (other[0] and _PLACE.search(names[1]))
            if is_named or tuple(names[:2]) in _ENDS or (numbered and names[0] != names[1]):
                return _later_header(lines, place) or (place, start)
    return None


def _later_header(lines: list[_Line], place: int) -> tuple[int, int] | None:
    found = _header(lines[place + 1 : place + 2])
    return (place + 1, found[1]) if found else None


def _pairs(lines: list[_Line], name: str) -> tuple[list[str], list[Pair]]:
    place, start = _header(lines) or (-1, 0)
    weighted = place >= 0 and len(lines[place][1]) - start == 3
    rows = [(number, cells[start:]) for number, cells in lines[place + 1 :]]
    if odd := [number for number, cells in rows if not 0 < len(cells) <= 2 + weighted or not cells[0]]:
        raise InputError(
            f"{name} does not have two area ids in line {listing(odd)}. Give one pair of neighbours a line."
        )
    # An id by itself is an island.
    pairs = [(cells[0], cells[1]) for _, cells in rows if cells[1:] and cells[1] and folded("".join(cells[2:])) != "0"]
    if not pairs:
        raise InputError(f"{name} holds no pairs. Give two area ids a line, with a comma between them.")
    return list(dict.fromkeys(area for _, cells in rows for area in cells[:2] if area)), pairs
