"""DATASUS's TabNet: the query above the table, and a dash for no cases."""

import re

import pandas as pd

from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import TEXT, Sheet
from lexismap_data.tables.common.vocabulary import plain, role_named
from lexismap_data.tables.spelling.periods import parse_period


def adapt(sheet: Sheet, reading: TableReading) -> bool:
    title = plain(sheet.title.replace("\n", " | "))
    stated = re.search(r"\| periodo ?: ?([^|]+)", title)
    is_portuguese = re.search(r"obitos|populacao|internac|notificac|nascim|residenc|faixa etaria", title)
    if not (stated and is_portuguese and re.search(" (por|segundo) ", title)):
        return False
    sheet.zero_mark = "-"
    # Unless the years are an axis, each figure is their sum.
    has_time = re.search(r" (por|segundo|e) (ano|mes|semana)\b", title) or any(
        parse_period(name) or role_named(name) == "period" for name in sheet.body
    )
    if not has_time:
        sheet.body["Período"] = pd.Series(stated[1].strip(), sheet.body.index, TEXT)
        reading.note(f"The period of {sheet.name} was taken from its title: {stated[1].strip()}.")
    return True
