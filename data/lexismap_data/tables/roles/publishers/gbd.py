"""The results tool of the Global Burden of Disease study."""

from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet
from lexismap_data.tables.common.vocabulary import fold


def adapt(sheet: Sheet, reading: TableReading) -> bool:
    names = [fold(name) for name in sheet.body]
    if not ({"val", "upper", "lower"} <= set(names) and {"metric", "metric name"} & set(names)):
        return False
    for name, folded in zip(sheet.body, names, strict=True):
        # Its ids are its own, and would match other codes of a map by accident.
        if folded in ("upper", "lower") or (folded.endswith(" id") and f"{folded[:-3]} name" in names):
            sheet.roles[name] = "ignore"
        elif folded.startswith("population group"):
            sheet.roles[name] = "keep" if sheet.body[name].nunique() > 1 else "ignore"
    sheet.rate_per, sheet.has_age_sums = 100_000, True
    reading.note(f"The figures of {sheet.name} are GBD's estimates. Their uncertainty intervals are not used.")
    return True
