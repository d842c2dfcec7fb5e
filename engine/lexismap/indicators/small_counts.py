"""Observed totals, where small counts are hidden or came suppressed."""

from dataclasses import replace

import numpy as np

from lexismap.arrays import Flags, Floats
from lexismap.errors import InputError
from lexismap.indicators.breakdown import Breakdown
from lexismap.measures.cells import Cells
from lexismap.measures.disclosure import likely_count
from lexismap.measures.raw import Reference, expected_counts, ratio
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.result import DiseaseFit, showing


def hiding(fit: DiseaseFit, below: float) -> DiseaseFit:
    """The same fit, whose indicators withhold whatever would give away a small count.

    Args:
        fit: From `lexismap.fit`. It is left as it is.
        below: Counts under this are hidden.

    Returns:
        A fit to give to the functions of this module. Its own `cells` and `areas` still hold every count.

    Example:
        >>> import lexismap, lexismap_data
        >>> fit = lexismap.fit(lexismap_data.load("us_nc_sids").table)
        >>> points = lexismap.indicators.funnel(lexismap.indicators.hiding(fit, 5), period="1974-1978")
        >>> float(points["observed"].min())
        5.0
    """
    if not below >= 0:
        raise InputError(f"Counts cannot be hidden below {below!r}. Give a number above 0, such as 5.")
    return showing(fit, underlying=fit.model.underlying, hide_below=below)


def is_suppressed(cells: Cells) -> Flags:
    return cells.has_data & np.isnan(cells.count)


def with_stand_ins(detail: FitDetail, *, for_hidden: bool = True) -> Cells:
    """With a likely count in place of each suppressed one and each hidden one. Leaving them out would raise rates."""
    cells, outcomes, mean = detail.cells, detail.table.outcomes, detail.underlying.rates.fitted
    count, ranged = cells.count.copy(), np.flatnonzero(is_suppressed(cells))
    count[ranged] = likely_count(mean[ranged], outcomes.low[ranged], outcomes.high[ranged])
    if for_hidden:
        small = detail.disclosure.small
        count[small] = likely_count(mean[small], 0, np.ceil(detail.hide_below) - 1)
    return replace(cells, count=count)


def too_close(breakdown: Breakdown) -> Flags:
    """Where a smoothed number of cases is withheld, since it would come close to a hidden count.

    That is wherever the observed total is; but within a stratum, small counts that cover for each other are enough.
    """
    detail, grouping = breakdown.fit.detail, breakdown.grouping
    small = detail.disclosure.small
    likely = grouping.total(np.where(small, with_stand_ins(detail).count, 0))
    is_covered = (grouping.total(small) > 1) & (likely >= detail.hide_below) & ~grouping.strata.is_whole
    return detail.disclosure.totals(grouping) & ~is_covered


def raw_totals(breakdown: Breakdown, reference: Reference) -> dict[str, Floats]:
    """`observed`, `expected` and `share_reported`, over the reported cells. No hidden count enters `expected`."""
    detail, total = breakdown.fit.detail, breakdown.grouping.total
    cells, known = detail.cells, ~np.isnan(detail.cells.count)
    share = np.nan_to_num(ratio(total(cells.exposure * known), total(cells.exposure)))
    # Suppressed counts are the small ones, so the rest of an area's would overstate its risk.
    is_blank = (share == 0) | (total(is_suppressed(cells)) > 0) | detail.disclosure.totals(breakdown.grouping)
    sums = {"observed": np.nan_to_num(cells.count), "expected": expected_counts(with_stand_ins(detail), reference)}
    return {name: np.where(is_blank, np.nan, total(each)) for name, each in sums.items()} | {"share_reported": share}


def raw_notes(detail: FitDetail) -> list[str]:
    cells, notes = detail.cells, []
    if (~cells.has_data & (cells.exposure > 0))[: cells.rows].any():
        notes.append("Observed figures are of the cells that were reported; smoothed ones are of all.")
    if is_suppressed(cells).any():
        notes.append("An observed figure is blank where a count within it is suppressed.")
    return notes
