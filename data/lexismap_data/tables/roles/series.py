"""Tables that are parts of one, such as a sheet for each year."""

from lexismap import InputError
from lexismap.errors import listing
from lexismap_data.tables.common.blocks import WAY_OUT
from lexismap_data.tables.common.choices import FILE_ROLES, TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.common.grid import Sheet
from lexismap_data.tables.layout.captions import labels_in, sources, telling_labels
from lexismap_data.tables.layout.headings import AXES, MEASURES
from lexismap_data.tables.roles.laying_out import Layout


def settle_series(layouts: list[Layout], choices: TableChoices, reading: TableReading) -> None:
    """The tables of one file that do not say what they hold are whatever the other files lack."""
    bare = [each for each in layouts if not each.holds & set(MEASURES) and "value" in each.holds and not each.mentioned]
    files, others = {each.sheet.name.partition(":")[0] for each in bare}, [each for each in layouts if each not in bare]
    is_told = any(each.sheet.kind or {each.sheet.name, *files} & set(choices.file_roles) for each in bare)
    if len(bare) < 2 or len(files) > 1 or is_told:
        return
    if not any(telling_labels([each.sheet for each in bare], axis) for axis in AXES):
        return
    held = {role for each in others for role in (*each.holds, each.mentioned if "value" in each.holds else None)}
    if len(held := held & {"count", "population"}) == 1:
        kind = "counts" if held == {"population"} else "population"
        for layout in bare:
            layout.sheet.kind = kind
        reading.note(
            f"The tables of {files.pop()} were taken to hold {FILE_ROLES[kind].lower()}, since nothing else does."
        )


def label_by_names(layouts: list[Layout], reading: TableReading) -> None:
    """Tables of one kind may have their year, sex or age only in their title, or the name of their sheet or file."""
    kinds = [kind for kind in dict.fromkeys(layout.about.role for layout in layouts) if kind not in (None, "ignore")]
    for kind in kinds:
        series = [layout for layout in layouts if layout.about.role == kind]
        for axis in AXES if len(series) > 1 else ():
            lacking = [layout for layout in series if not layout.has(axis)]
            if len(lacking) == len(series) and (found := telling_labels([each.sheet for each in series], axis)):
                _label_series(series, axis, found, reading)
    used = [layout for layout in layouts if layout.about.role in kinds]
    stated = {layout: sex for layout in used if not layout.has("sex") and (sex := _sex_stated(layout.sheet))}
    # Deaths of women must not be set against the population of both sexes.
    if len(set(stated.values())) > 1 or any(layout.has("sex") for layout in used):
        for layout, sex in stated.items():
            layout.label("sex", sex)
            reading.note(f"By its name or title, all of {layout.sheet.name} was taken as {sex}.")


def _label_series(series: list[Layout], axis: str, found: list[list[str]], reading: TableReading) -> None:
    labels = found[0]
    if any(other != labels for other in found):
        text = f"The names and the titles of {listing(each.sheet.name for each in series)} disagree about their {axis}."
        raise InputError(f"{text} Correct them, or {WAY_OUT}.")
    parts = "sexes" if axis == "sex" else "ages"
    for layout, label in zip(series, labels, strict=True):
        layout.label(axis, label)
        if label == "total":
            layout.about.role = "ignore"
            reading.note(f"{layout.sheet.name} is not used: it holds the sum of the {parts}.")
    reading.note(
        f"The {axis} was taken from the titles or names of the files or sheets: {listing(dict.fromkeys(labels))}."
    )


def _sex_stated(sheet: Sheet) -> str | None:
    tab, title, _ = sources(sheet)
    # 'Man' may be an island.
    said = {sex for text in (tab, title.partition("\n")[0]) for sex in labels_in(text.replace("of Man", ""), "sex")}
    return said.pop() if said in ({"male"}, {"female"}) else None
