"""Neighbours as a square matrix, with the areas' ids along both edges, one edge or neither."""

import re
from dataclasses import dataclass

import numpy as np

from lexismap import InputError
from lexismap.arrays import Floats
from lexismap.errors import listing
from lexismap_data.boundaries.choices import Pair
from lexismap_data.boundaries.matching import folded

_WORDS = {"": 0.0, "na": 0.0, ".": 0.0, "false": 0.0, "true": 1.0}
_FEWEST = 3


@dataclass(frozen=True, eq=False)
class Matrix:
    """An edge without labels has none here."""

    rows: list[str]
    columns: list[str]
    weights: Floats


def weight(cell: str) -> float:
    """NaN if it is not a number."""
    try:
        return _WORDS[cell.lower()] if cell.lower() in _WORDS else float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def as_matrix(lines: list[list[str]]) -> Matrix | None:
    """None unless the lines hold a square of numbers, none of them negative."""
    widest = max(map(len, lines))
    if len(lines) < _FEWEST or abs(widest - len(lines)) > 1 or 4 * sum(map(len, lines)) < len(lines) ** 2:
        return None
    values = {cell: weight(cell) for cell in {cell for cells in lines for cell in cells}}
    found = []
    for has_header, has_names in ((False, False), (True, True), (True, False), (False, True)):
        body = lines[has_header:]
        size, start = len(body), int(has_names)
        # R's write.table leaves out the corner.
        if widest != size + start or (has_header and len(lines[0]) < size):
            continue
        weights = np.zeros((size, size))
        for row, cells in zip(weights, body, strict=True):
            row[: len(cells) - start] = [values[cell] for cell in cells[start:]]
        rows, columns = [cells[0] for cells in body if has_names], lines[0][-size:] if has_header else []
        if (weights >= 0).all() and np.isfinite(weights).all():
            found.append(Matrix(rows, columns, weights))
    # Ids that are numbers could pass for weights, but they all differ.
    labelled = [each for each in found if all(len(set(edge)) == len(edge) for edge in (each.rows, each.columns))]
    return next(iter([each for each in labelled if each.rows or each.columns] or found), None)


def is_adjacency(matrix: Matrix) -> bool:
    """Whether it is surely no table of counts that happens to be square, such as ten areas by ten years."""
    named = _named(matrix)
    # A few labels that differ are a fault of the matrix, which is reported when it is read.
    if named is None and 2 * len(set(map(_key, matrix.rows)) & set(map(_key, matrix.columns))) <= len(matrix.rows):
        return False
    weights = named[1] if named else matrix.weights
    links = (weights > 0) & ~np.eye(len(weights), dtype=bool)
    is_mutual = links.any() and 2 * (links & links.T).sum() > links.sum()
    has_ids_twice = not _is_default(matrix.rows) and not _is_default(matrix.columns)
    return bool(is_mutual and (weights.max() <= 1 or has_ids_twice) and len(set(weights.diagonal() > 0)) == 1)


def matrix_pairs(matrix: Matrix, file: str) -> tuple[list[str], list[Pair], list[str]]:
    """The ids, the links and notes."""
    if (named := _named(matrix)) is None:
        odd = sorted(set(matrix.rows) ^ set(matrix.columns)) or ["one is repeated or blank"]
        raise InputError(
            f"{file} does not have the same ids, once each, along both edges: {listing(odd)}. Correct its labels."
        )
    ids, weights = named
    apart = weights[~np.eye(len(ids), dtype=bool)]
    if (apart > 0).all() and np.ptp(apart) > 0:
        raise InputError(
            f"{file} gives a weight or a distance for every pair of areas. Give 1 for neighbours and 0 for the rest."
        )
    is_plain = np.isin(apart, (0, 1)).all()
    notes = [] if is_plain else [f"In {file}, any weight above 0 makes two areas neighbours; its size is not used."]
    return ids, [(ids[row], ids[column]) for row, column in zip(*np.nonzero(weights), strict=True)], notes


def _is_default(labels: list[str]) -> bool:
    """As R, pandas and Stata label an edge that has no names: V1, X1, 1 or 0, and so on in order."""
    numbers = [re.sub(r"^(?:[VXv]\.?|\[,?)|,?\]$", "", label) for label in labels]
    return any(numbers == [str(first + place) for place in range(len(labels))] for first in (0, 1))


def _key(label: str) -> str:
    """R puts an X before a column name that starts with a digit, and full stops in place of other signs."""
    return folded(re.sub(r"^X(?=\d)", "", label))


def _named(matrix: Matrix) -> tuple[list[str], Floats] | None:
    """The ids, and the weights with the columns in the order of the rows; None if the edges disagree."""
    rows, columns, weights = matrix.rows, matrix.columns, matrix.weights
    places = {_key(label): place for place, label in enumerate(columns)}
    if rows and len(places) == len(rows) and sorted(places) == sorted(map(_key, rows)):
        if not _is_default(rows) and not _is_default(columns):
            return rows, weights[:, [places[_key(label)] for label in rows]]
        # Where one edge counts up, it may be ids or mere places. Neighbours are mutual only in the right reading.
        by_name = weights[:, [places[_key(label)] for label in rows]]
        if _mutual(by_name) >= _mutual(weights):
            return rows, by_name
    if not _is_default(rows) and not _is_default(columns):
        return None
    if not _is_default(rows):
        ids = rows
    elif not _is_default(columns):
        are_prefixed = all(re.match(r"X\d", label) for label in columns)
        ids = [label[1:] for label in columns] if are_prefixed else columns
    else:
        ids = [re.sub(r"\D", "", label) for label in rows or columns] or [str(n + 1) for n in range(len(weights))]
    return (ids, weights) if all(ids) and len(set(ids)) == len(ids) else None


def _mutual(weights: Floats) -> int:
    return int(((weights > 0) & (weights.T > 0)).sum())
