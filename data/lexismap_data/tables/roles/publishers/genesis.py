"""The flat files of GENESIS, the database of Germany's statistical offices, with four columns for each variable."""

import re

import pandas as pd

from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet

# The columns of the older files and of the newer.
_TIME = ("Zeit", "time")
_VARIABLES = (
    ("Merkmal_Code", "Merkmal_Label", "Auspraegung_Code", "Auspraegung_Label"),
    ("variable_code", "variable_label", "variable_attribute_code", "variable_attribute_label"),
)
_ROLES = {"KREISE|DLAND|REGBEZ|GEMEIN": "area", r"ALT\w*": "age", "GES": "sex", "MONAT": "month", "QUARTG?": "quarter"}


def adapt(sheet: Sheet, reading: TableReading) -> bool:
    body = sheet.body
    time = next((name for name in _TIME if name in body), None)
    endings = next((each for each in _VARIABLES if all(f"1_{ending}" in body for ending in each)), None)
    if not time or not endings:
        return False
    columns, sheet.roles[time] = {time: body[time]}, "period"
    for number in range(1, len(body.columns)):
        if not all(f"{number}_{ending}" in body for ending in endings):
            break
        kind, name, codes, labels = (body[f"{number}_{ending}"] for ending in endings)
        role = next((role for kinds, role in _ROLES.items() if re.fullmatch(kinds, kind.iloc[0])), "keep")
        columns[name.iloc[0]], sheet.roles[name.iloc[0]] = labels, "ignore" if kind.iloc[0] == "DINSG" else role
        if role == "area":
            columns[kind.iloc[0]] = codes.mask(codes.isin(["", "DG"]), "Insgesamt")
            sheet.roles |= {kind.iloc[0]: "area", name.iloc[0]: "area_name"}
    if "value_variable_label" in body:
        measures = body["value_variable_label"]
        columns |= {"measure": measures, "value": body["value"]}
        if measures.nunique() == 1:
            sheet.title, sheet.roles["measure"] = measures.iloc[0], "ignore"
    # 'BEV002__Gestorbene__Anzahl' holds figures, and 'BEV002__Gestorbene__q' their flags.
    columns |= {found[1]: body[name] for name in body if (found := re.fullmatch(r"\w+?__(.+)__(?!q$).+", name))}
    sheet.body, sheet.zero_mark = pd.DataFrame(columns), "-"
    return True
