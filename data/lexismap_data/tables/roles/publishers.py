"""What is peculiar to the downloads of CDC WONDER, the HMD, the NCI, SaTScan, Eurostat and GBD."""

import re

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import TEXT, Grid, Sheet, respelled
from lexismap_data.tables.common.vocabulary import fold, rate_base
from lexismap_data.tables.spelling.periods import full_year

NOT_TABLES = {
    ".geo": "SaTScan's coordinates, which give neither boundaries nor neighbours",
    ".ctl": "SaTScan's controls, where a population file is needed",
    ".prm": "SaTScan's settings",
    ".dic": "a SEER*Stat dictionary, which describes an export and holds no counts",
}


def headless_table(grid: Grid) -> tuple[Sheet, str] | None:
    """The table of a layout that has no header, and that layout's name."""
    if grid.name.lower().endswith((".cas", ".pop")) and len(grid.cells.columns) > 1:
        rows = grid.cells[grid.cells[0] != ""]
        if len(rows) and re.search(r"\d", rows.iloc[0, 1]):
            return _satscan(grid.name, rows), "SaTScan"
    return _nci(grid)


def _satscan(name: str, rows: pd.DataFrame) -> Sheet:
    is_cases = name.lower().endswith(".cas")
    names = ["location", "cases", "date"] if is_cases else ["location", "date", "population"]
    names = [*names, *(f"covariate {number}" for number in range(1, rows.shape[1]))][: rows.shape[1]]
    body = rows.set_axis(names, axis=1)
    if len(short := body.index[body[names[-1]] == ""]):
        raise InputError(f"Line {short[0]} has fewer values than others. Give every line the same columns.")
    if "date" in body:
        body["date"] = respelled(body["date"], lambda year: str(full_year(year)) if len(year) == 2 else year)
    roles = {name: "keep" for name in names if name.startswith("covariate")}
    return Sheet(name, body, separator=" ", roles=roles, kind="case-list" if is_cases else "population")


def _nci(grid: Grid) -> tuple[Sheet, str] | None:
    """Settings, then a row for each age with a count and a population for each period."""
    head = [" ".join(row).strip() for row in grid.cells.iloc[:12, :2].to_numpy(dtype=object).tolist()]
    pattern = re.compile(r"(start year|start age|interval)(?: \(years\))?:? *(\d+)", re.IGNORECASE)
    found = {
        match[1].lower(): (at, int(match[2])) for at, line in enumerate(head) if (match := pattern.fullmatch(line))
    }
    if len(found) < 3:
        return None
    rows = grid.cells.iloc[max(at for at, _ in found.values()) + 1 :]
    rows = rows.loc[(rows != "").any(axis=1), (rows != "").any()]
    year, age, width = (found[key][1] for key in ("start year", "start age", "interval"))
    if rows.shape[1] % 2 or not len(rows) or not width:
        raise InputError("The NCI layout needs a count and a population for each period. Check its columns.")

    def spans(start: int, number: int) -> list[str]:
        return [f"{low}-{low + width - 1}" for low in start + width * np.arange(number)]

    names = [f"{period} {measure}" for period in spans(year, rows.shape[1] // 2) for measure in ("cases", "population")]
    body = rows.set_axis(names, axis=1)
    body.insert(0, "age", pd.array(spans(age, len(rows)), dtype=TEXT))
    return Sheet(grid.name, body, separator=grid.separator), "NCI age-period-cohort"


def adapt(sheet: Sheet, reading: TableReading) -> str | None:
    """Fills in what a publisher's conventions say about the table, and returns the publisher's name."""
    names = [fold(name) for name in sheet.body]
    if re.search(r"\\time", sheet.body.columns[0], re.IGNORECASE):
        _eurostat(sheet, reading)
        _drop_unions(sheet, reading)
        _close_open_age(sheet, reading)
        sheet.has_age_sums = True
        return "Eurostat"
    if "obs value" in names and "geo" in names:
        unused = ("dataflow", "last update", "obs flag", "conf status", "structure", "structure id", "freq")
        sheet.roles |= {name: "ignore" for name in sheet.body if fold(name) in unused}
        _drop_unions(sheet, reading)
        sheet.has_age_sums = True
        return "Eurostat"
    if "Query Parameters" in sheet.footer or (names[0] == "notes" and any(f"{name} code" in names for name in names)):
        _wonder(sheet, reading)
        return "CDC WONDER"
    if {"val", "upper", "lower"} <= set(names) and {"metric", "metric name"} & set(names):
        # Its ids are its own, and would match other codes of a map by accident.
        twins = [name for name in sheet.body if fold(name).endswith(" id") and f"{fold(name)[:-3]} name" in names]
        sheet.roles |= dict.fromkeys(
            [*twins, *(name for name in sheet.body if fold(name) in ("upper", "lower"))], "ignore"
        )
        sheet.rate_per, sheet.has_age_sums = 100_000, True
        reading.note(f"The figures of {sheet.name} are GBD's estimates. Their uncertainty intervals are not used.")
        return "GBD results"
    if names[:2] == ["year", "age"] and re.search(r"\((period|cohort) \d+x\d+\)|Methods Protocol", sheet.title):
        if re.search(r"\(cohort|Lexis", sheet.title) or "qx" in names:
            raise InputError("It is an HMD table by cohort, or a life table. Give period deaths and exposures.")
        sheet.rate_per = 1
        year = sheet.body.columns[0]
        before = sheet.body[year].str.fullmatch(r"\d{4}-")
        sheet.body = reading.leave_out(sheet.name, sheet.body, before, "populations before a change of territory")
        sheet.body[year] = sheet.body[year].str.removesuffix("+")
        return "Human Mortality Database"
    return None


def _eurostat(sheet: Sheet, reading: TableReading) -> None:
    packed, *periods = sheet.body.columns
    keys = packed.partition("\\")[0].split(",")
    labels = sheet.body[packed].str.split(",", expand=True)
    if labels.shape[1] != len(keys):
        raise InputError(f"The first column should hold {len(keys)} codes, as its name does. Download it again.")
    flagged = r"^([-0-9.:]+) +[a-z]+$"
    values = {name: sheet.body[name].str.replace(r"^: +c$", "confidential", regex=True) for name in periods}
    if flags := sum(int(column.str.match(flagged).sum()) for column in values.values()):
        reading.note(f"{flags:,} values of {sheet.name} are flagged, as provisional for instance, and are used.")
    values = {name: column.str.replace(flagged, r"\1", regex=True) for name, column in values.items()}
    sheet.body = pd.concat([labels.set_axis(keys, axis=1).astype(TEXT), pd.DataFrame(values)], axis=1)
    sheet.roles["freq"] = "ignore"


def _close_open_age(sheet: Sheet, reading: TableReading) -> None:
    """Y_OPEN is whatever lies above the last single age that a country reports."""
    body = sheet.body
    singles = [int(age[1:]) for age in body["age"].unique() if re.fullmatch(r"Y\d+", age)] if "age" in body else []
    if not singles or not (is_open := body["age"] == "Y_OPEN").any():
        return
    periods = [name for name in body if name[:1].isdecimal()]
    series = pd.MultiIndex.from_frame(body.drop(columns=["age", *periods]))
    is_last = body["age"] == f"Y{max(singles)}"
    last = body.loc[is_last, periods].set_axis(series[is_last]).reindex(series[is_open], fill_value=":")
    body.loc[is_open, periods] = body.loc[is_open, periods].where((last != ":").to_numpy(), ":")
    body.loc[is_open, "age"] = f"{max(singles) + 1}+"
    reading.note(
        f"Y_OPEN in {sheet.name} was taken as {max(singles) + 1}+, and as unknown where the single ages end earlier."
    )


def _drop_unions(sheet: Sheet, reading: TableReading) -> None:
    if "geo" in sheet.body:
        unions = sheet.body["geo"].str.match(r"(EU|EA|EEA)\d\d|EFTA|DE_TOT|European Union|Euro area")
        if not unions.all():
            sheet.body = reading.leave_out(sheet.name, sheet.body, unions, "sums of several countries")


def _wonder(sheet: Sheet, reading: TableReading) -> None:
    body, footer = sheet.body, " ".join(sheet.footer.split())
    first = body.columns[0]
    if fold(first) in ("notes", "column 1"):
        sheet.body = body = reading.leave_out(sheet.name, body, body[first] == "Total", "totals")
        sheet.roles[first] = "ignore"
    for name in body:
        if re.search(r"adjusted|confidence|standard error|% of|crude rate .", name, re.IGNORECASE):
            sheet.roles[name] = "ignore"
        elif f"{name} Code" in body and body[name].nunique() == 1 < len(body) and _is_query(name):
            sheet.roles |= {name: "ignore", f"{name} Code": "ignore"}
            reading.note(f"Every row of {sheet.name} has {name} '{body[name].iloc[0]}'.")
    sheet.rate_per = rate_base(footer)
    if found := re.search(r"suppressed if (?:there are )?fewer than (\d+)", footer):
        sheet.suppressed = (1, int(found[1]) - 1)
    elif (
        re.search(r"Dataset: [^:]*(Cause of Death|Mortality|Natality|Infant Death)", footer)
        and "Cancer Stat" not in footer
    ):
        sheet.suppressed = (1, 9)  # the rule of the National Center for Health Statistics
    kinds = {"Suppressed": "suppressed counts", "Zero Values": "zeros"}
    if hidden := [words for kind, words in kinds.items() if f"Show {kind}: False" in footer]:
        reading.note(
            f"{sheet.name} was exported without its rows of {' and '.join(hidden)}. Any such rows are the "
            "smallest counts, so rates come out too high without them. Export it again with both shown."
        )


def _is_query(name: str) -> bool:
    return not re.search(r"\b(year|month|week|ages?|state|county|region|division|sex|gender)\b", fold(name))
