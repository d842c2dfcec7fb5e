"""The Human Mortality Database."""

import re

from lexismap import InputError
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet
from lexismap_data.tables.common.vocabulary import fold


def adapt(sheet: Sheet, reading: TableReading) -> bool:
    names = [fold(name) for name in sheet.body]
    if names[:2] != ["year", "age"] or not re.search(r"\((period|cohort) \d+x\d+\)|Methods Protocol", sheet.title):
        return False
    if re.search(r"\(cohort|Lexis", sheet.title) or "qx" in names:
        raise InputError("It is an HMD table by cohort, or a life table. Give period deaths and exposures.")
    sheet.rate_per = 1
    if "Population size" in sheet.title:
        sheet.title += "\nPopulation on 1 January"
    year = sheet.body.columns[0]
    before = sheet.body[year].str.fullmatch(r"\d{4}-")
    sheet.body = reading.leave_out(sheet.name, sheet.body, before, "populations before a change of territory")
    sheet.body[year] = sheet.body[year].str.removesuffix("+")
    return True
