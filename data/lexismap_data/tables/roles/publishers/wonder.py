"""CDC WONDER's exports of deaths, births and cancers."""

import re

from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet
from lexismap_data.tables.common.vocabulary import fold, rate_base


def adapt(sheet: Sheet, reading: TableReading) -> bool:
    names = [fold(name) for name in sheet.body]
    has_codes = names[0] == "notes" and any(f"{name} code" in names for name in names)
    if not ("Query Parameters" in sheet.footer or has_codes):
        return False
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
    if "Births" in body:
        _births(sheet, reading)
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
    return True


def _births(sheet: Sheet, reading: TableReading) -> None:
    """Births are the events of a file of natality, and the denominator of one of infant deaths."""
    body = sheet.body
    sheet.roles["Births"] = "population" if "Deaths" in body else "count"
    for name in body:
        if re.match(r"Average |Standard Deviation|(Birth|Fertility) Rate", name):
            sheet.roles[name] = "ignore"
        elif name.startswith("County") and (pooled := body[name].str.startswith("Unidentified Counties")).any():
            sheet.body = reading.leave_out(sheet.name, body, pooled, "'Unidentified Counties'")
            reading.warn(
                f"{sheet.name} pools the counties of under 100,000 people as 'Unidentified Counties'. Those rows "
                "were left out, so only larger counties have figures."
            )


def _is_query(name: str) -> bool:
    return not re.search(r"\b(year|month|week|ages?|state|county|region|division|sex|gender)\b", fold(name))
