"""The report on an import, in sections that a terminal or a page can show."""

import numpy as np
import pandas as pd

from lexismap.errors import counted, listing
from lexismap.tables.cases import CaseTable, spare_columns
from lexismap.tables.intervals import Axis
from lexismap_data.boundaries import BoundaryReading
from lexismap_data.importing import Import
from lexismap_data.tables import FileReading


def report(result: Import) -> dict[str, list[str]]:
    """Lines of plain text by heading, without the questions and problems. Empty sections are left out."""
    reading, checked = result.reading, result.checked
    sections = {
        "Read": [line for file in reading.files for line in _file(file)],
        "Left out": [str(each) for each in reading.left_out],
        "Table": [*_table(checked), *_idle_columns(result.dataset.table, checked)]
        if checked and result.dataset
        else [],
        "Map": _map(result.boundaries) if result.boundaries else [],
        "Warnings": result.warnings,
        "Notes": [
            *(note.text for note in reading.notes if not note.is_warning),
            *(checked.warnings if checked else ()),
        ],
    }
    return {heading: lines for heading, lines in sections.items() if lines}


def _file(file: FileReading) -> list[str]:
    if file.role == "ignore" or not file.columns:
        return [f"{file.name}: {'not used' if file.role == 'ignore' else 'not read'}"]
    header = f", header on line {file.header_line}" if file.header_line else ""
    lines = [f"{file.name}: {file.role or 'unsettled'}; {file.format}{header}; {counted(file.rows, 'row')}"]
    by_role: dict[str, list[str]] = {}
    for column in file.columns:
        by_role.setdefault(column.role, []).append(column.name)
    return lines + [f"  {role}: {listing(names, 40)}" for role, names in by_role.items()]


def _table(table: CaseTable) -> list[str]:
    outcomes, labels = table.outcomes, table.labels
    lines = [counted(len(labels), "row")]
    if table.has_areas:
        lines.append(counted(labels["area"].nunique(), "area"))
    for noun, axis in (("age group", table.ages), ("period", table.periods)):
        if axis is not None:
            lines.append(f"{counted(len(axis), noun)}, from {axis.labels[0]} to {axis.labels[-1]}{_gaps(axis)}")
    lines += [f"{name}: {listing(sorted(labels[name].unique()))}" for name in table.strata]
    for name in ("count", "population", "expected"):
        if name in outcomes.columns and table.scale != "mean":
            lines.append(f"Total {name}: {np.nansum(outcomes.columns[name]):,.2f}".removesuffix(".00"))
    ranged = np.isnan(outcomes.columns["count"]) & ~np.isnan(outcomes.low)
    for cells, state in (
        (ranged, "suppressed, and known as a range"),
        (np.isnan(outcomes.low), "unknown, to be predicted"),
    ):
        if cells.any():
            lines.append(f"{counted(int(cells.sum()), 'count')} {state}")
    return lines


def _idle_columns(frame: pd.DataFrame, table: CaseTable) -> list[str]:
    idle = [name for name in spare_columns(frame) if name not in table.labels and name not in table.covariates]
    return [f"Kept for filters and covariates, and not in the model: {listing(idle, 40)}"] if idle else []


def _gaps(axis: Axis) -> str:
    after = [axis.labels[at] for at in np.flatnonzero(axis.starts[1:] > axis.ends[:-1] + 1e-6)]
    return f", with a gap after {listing(after)}" if after else ""


def _map(drawn: BoundaryReading) -> list[str]:
    if not drawn.names:
        return []
    matching = drawn.matching
    total = len(matching.matched) + len(matching.unmatched_table)
    lines = [
        f"{drawn.source}: {counted(len(drawn.names), 'area')}, {counted(len(drawn.neighbours), 'pair')} of neighbours",
    ]
    if total:
        by = f", by '{drawn.id_column}'" if drawn.id_column else ""
        lines.append(f"Matched: {len(matching.matched):,} of the table's {counted(total, 'area')}{by}")
    spare = [area for area in matching.unmatched_map if area in drawn.names]
    islands = [f"{area} (nearest: {near[0].other})" if near else area for area, near in drawn.islands.items()]
    gaps = [f"{gap.area} with {gap.other} ({gap.metres:,.0f} m)" for gap in drawn.gaps]
    found = {"Islands": islands, "Gaps, too wide for neighbours": gaps, "On the map only": spare}
    return lines + [f"{heading}: {listing(items)}" for heading, items in found.items() if items]
