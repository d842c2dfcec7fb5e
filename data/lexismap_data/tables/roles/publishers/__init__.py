"""What is peculiar to each publisher's downloads. A publisher is one module, and one entry here."""

from collections.abc import Callable

from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Grid, Sheet
from lexismap_data.tables.roles.publishers import (
    dhis2,
    eurostat,
    gbd,
    genesis,
    hmd,
    nci,
    satscan,
    survstat,
    tabnet,
    who,
    wonder,
)

NOT_TABLES = {
    ".geo": "SaTScan's coordinates, which give neither boundaries nor neighbours",
    ".ctl": "SaTScan's controls, where a population file is needed",
    ".prm": "SaTScan's settings",
    ".dic": "a SEER*Stat dictionary, which describes an export and holds no counts",
}

# Each gives the table if the grid is its own.
_HEADLESS: dict[str, Callable[[Grid], Sheet | None]] = {
    "SaTScan": satscan.table,
    "NCI age-period-cohort": nci.table,
    "RKI SurvStat": survstat.table,
}
# Each says whether the sheet is its own, and if so adapts it.
_HEADED: dict[str, Callable[[Sheet, TableReading], bool]] = {
    "Eurostat": eurostat.adapt,
    "CDC WONDER": wonder.adapt,
    "GBD results": gbd.adapt,
    "Human Mortality Database": hmd.adapt,
    "WHO Mortality Database": who.adapt,
    "GENESIS": genesis.adapt,
    "DHIS2": dhis2.adapt,
    "DATASUS TabNet": tabnet.adapt,
}


def headless_table(grid: Grid) -> tuple[Sheet, str] | None:
    """The table of a layout that has no ordinary header, and that layout's name."""
    return next(((sheet, name) for name, table in _HEADLESS.items() if (sheet := table(grid))), None)


def adapt(sheet: Sheet, reading: TableReading) -> str | None:
    """Fills in what a publisher's conventions say about the table, and returns the publisher's name."""
    return next((name for name, adapts in _HEADED.items() if adapts(sheet, reading)), None)
