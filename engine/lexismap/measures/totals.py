"""From draws of the latent field to draws of fitted counts, by area and period and by period and group."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from lexismap.arrays import Floats, Ints, Sparse, indicator
from lexismap.latent.field import LatentField
from lexismap.measures.cells import Cells, inverse_link

Totals: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]


def float_type(cells: Cells) -> type[np.floating]:
    """Single precision is faster and smaller, but would lose small differences between large measurements."""
    return np.float64 if cells.scale == "mean" else np.float32


def cell_by_cell(cells: Cells, field: LatentField) -> Totals:
    (areas, periods, groups), kind = cells.shape, float_type(cells)
    to_cells, exposure = field.to_cells.astype(kind), cells.exposure.astype(kind)
    to_areas = indicator(cells.area_period, areas * periods, exposure).T
    to_groups = indicator(cells.period_group, periods * groups, exposure).T

    def totals(x: Floats) -> tuple[Floats, Floats]:
        rates = inverse_link(to_cells @ (field.to_points @ x).astype(kind), cells.scale)
        return to_areas @ rates, to_groups @ rates

    return totals


def _decided_by(key: Ints, keys: int, field: LatentField, among: list[int]) -> tuple[list[int], Sparse]:
    """Those of the blocks whose point follows from a cell's key, and the matrix from x to their sum at each key."""
    example = np.zeros(keys, dtype=int)
    example[key] = np.arange(len(key))
    blocks = [number for number in among if np.array_equal(field.points[number][example][key], field.points[number])]
    picks = [indicator(field.points[number][example], field.to_points.shape[0]) for number in blocks]
    return blocks, sum(picks, start=Sparse((keys, field.to_points.shape[0]))) @ field.to_points


def totals_of(cells: Cells, field: LatentField) -> Totals:
    """Where a rate is an area's factor times a group's, both by period, no array of cells is needed."""
    (areas, periods, groups), blocks = cells.shape, list(range(len(field.points)))
    shared, to_shared = _decided_by(cells.period_group, periods * groups, field, blocks)
    rest = [number for number in blocks if number not in shared]
    local, to_local = _decided_by(cells.area_period, areas * periods, field, rest)
    if cells.scale != "rate" or local != rest:
        return cell_by_cell(cells, field)
    exposure = cells.exposure_grid.transpose(1, 0, 2).astype(np.float32, order="C")

    def totals(x: Floats) -> tuple[Floats, Floats]:
        # Half of the cap on η each, so that their product stays finite and above zero.
        of_area = np.exp(np.clip((to_local @ x).astype(np.float32), -30, 30)).reshape(areas, periods, -1)
        of_group = np.exp(np.clip((to_shared @ x).astype(np.float32), -50, 30)).reshape(periods, groups, -1)
        by_area = of_area * (exposure @ of_group).transpose(1, 0, 2)
        by_group = of_group * (exposure.transpose(0, 2, 1) @ of_area.transpose(1, 0, 2))
        return by_area.reshape(areas * periods, -1), by_group.reshape(periods * groups, -1)

    return totals
