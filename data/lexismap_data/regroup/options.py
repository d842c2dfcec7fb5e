"""What can be chosen for a table, for a page's controls."""

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from lexismap import InputError
from lexismap.likelihoods.links import Scale
from lexismap.tables.cases import KEYS, distinguishing_columns, spare_columns
from lexismap.tables.columns import as_labels, as_numbers
from lexismap.tables.intervals import Axis, AxisName
from lexismap_data.regroup import axes, regions

_WIDTHS = (1, 2, 3, 4, 5, 10, 15, 20)
_MOST_VALUES = 500


@dataclass(frozen=True, kw_only=True)
class AxisOptions:
    """The labels in order, the years at which a new group may start, and the widths that cut no group."""

    labels: tuple[str, ...] = ()
    edges: tuple[int, ...] = ()
    widths: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class RegroupOptions:
    """`categories` gives the values on offer for `keep`; the rest are named as in Regrouping."""

    categories: dict[str, list[str]]
    sum_over: list[str]
    ages: AxisOptions
    periods: AxisOptions
    regions: list[str]


def regroup_options(table: pd.DataFrame, areas: pd.DataFrame | None = None, scale: Scale = "rate") -> RegroupOptions:
    """Widths depend on the range, so pass the filtered table to have those that fit it."""
    can_sum, spare = scale != "mean", spare_columns(table)
    keys = pd.DataFrame({key: as_labels(table[key]) for key in KEYS if key in table}, index=table.index)
    strata = distinguishing_columns(table, keys, spare)
    texts = [name for name in spare if name in strata or as_numbers(table[name])[1].any()]
    values = {name: sorted(set(as_labels(table[name]).unique()) - {""}) for name in texts}
    return RegroupOptions(
        categories={
            name: own for name, own in values.items() if len(own) > 1 and (name in strata or len(own) <= _MOST_VALUES)
        },
        sum_over=[*strata, *(key for key in keys if keys[key].nunique() > 1)] if can_sum else [],
        ages=_axis(keys, "age", can_sum),
        periods=_axis(keys, "period", can_sum),
        regions=_regions(table, areas, set(keys["area"].unique())) if can_sum and "area" in keys else [],
    )


def _axis(keys: pd.DataFrame, axis: AxisName, can_sum: bool) -> AxisOptions:
    present = keys[axis].unique() if axis in keys else []
    try:
        labels = Axis.from_labels(present, axis).labels if len(present) else ()
    except InputError:
        return AxisOptions()  # The table's own check names the labels at fault.
    if not labels or not can_sum:
        return AxisOptions(labels=labels)
    widths = []
    for width in _WIDTHS:
        with suppress(InputError):
            if 1 < len(set(axes.merge(labels, width, axis).labels.values())) < len(labels):
                widths.append(width)
    return AxisOptions(labels=labels, edges=tuple(axes.edges_on_offer(labels, axis)), widths=tuple(widths))


def _regions(table: pd.DataFrame, areas: pd.DataFrame | None, ids: set[str]) -> list[str]:
    """The columns and properties that put every area in one of several groups."""
    found = []
    for name in dict.fromkeys([*spare_columns(table), *regions.area_properties(areas)]):
        source = table if name in table or areas is None else areas
        if (as_numbers(source[name])[0] % 1 > 0).any():
            continue
        with suppress(InputError):
            members = regions.membership(table, areas, name)
            if ids <= members.keys() and 1 < len({members[area] for area in ids}) < len(ids):
                found.append(name)
    return found
