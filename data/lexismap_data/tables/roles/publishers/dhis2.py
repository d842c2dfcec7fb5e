"""DHIS2's pivot tables, with an id, a name, a code and a description for each dimension."""

import re

from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet, respelled
from lexismap_data.tables.common.vocabulary import fold, role_suggested


def adapt(sheet: Sheet, reading: TableReading) -> bool:
    body = sheet.body
    own = {fold(name).replace(" ", ""): name for name in body}
    if not {"organisationunitid", "organisationunitname"} <= set(own):
        return False
    for key, name in own.items():
        if (found := re.fullmatch(r"(.+)(id|code|description)", key)) and f"{found[1]}name" in own:
            sheet.roles[name] = "ignore"
    ids, names = own["organisationunitid"], own["organisationunitname"]
    if body[ids].nunique() == body[names].nunique():
        sheet.roles[names] = "area"
    else:
        sheet.roles |= {ids: "area", names: "area_name"}
        reading.note(f"Some organisation units of {sheet.name} share a name, so all go by their ids.")
    if {"periodid", "periodname"} <= set(own):
        body[own["periodid"]] = respelled(body[own["periodid"]], _period)
        sheet.roles |= {own["periodid"]: "period", own["periodname"]: "ignore"}
    if "dataname" in own:
        _name_measures(sheet, own["dataname"], own.get("total") or own.get("value"))
    return True


def _name_measures(sheet: Sheet, name: str, values: str | None) -> None:
    """With the data items down the side, one of cases and one of people are a count and its population."""
    measures = {label: role_suggested(label) or "" for label in sheet.body[name].unique().tolist()}
    if values:
        sheet.roles[values] = "value"
    if sorted(measures.values()) == ["count", "population"]:
        sheet.body[name] = respelled(sheet.body[name], measures)


def _period(code: str) -> str:
    """'2023April' is a financial year, and '2023S1' six months, which must not pass for a month and a week."""
    if found := re.fullmatch(r"(\d{4})(April|July|Oct)", code):
        return f"{found[1]}/{int(found[1]) + 1}"
    if re.fullmatch(r"\d{4}(Nov|S[12])", code):
        return f"{code} of DHIS2"
    return re.sub(r"(?<=\d)(Wed|Thu|Sat|Sun)W", "W", code)
