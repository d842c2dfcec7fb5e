"""The labels that tiers of headings give to each column of figures."""

from collections.abc import Mapping, Sequence

from lexismap import InputError
from lexismap.errors import listing
from lexismap_data.tables.common.blocks import WAY_OUT
from lexismap_data.tables.common.grid import STORED
from lexismap_data.tables.layout.headings import AXES, parse_heading
from lexismap_data.tables.layout.meanings import THOUSANDS, meaning_of, measure_in, variable_named

Labels = dict[str, str]  # by axis, and 'measure'


def spread(tiers: Sequence[Sequence[str]]) -> list[list[str]]:
    """A heading that is merged, or written once, holds to its right until it or one above it changes."""
    result: list[list[str]] = []
    for depth, tier in enumerate(tiers):
        row = [" ".join(cell.removesuffix(STORED).split()) for cell in tier]
        is_single = len(set(row) - {""}) == 1 and not any(row[1:])
        for at in range(1, len(row)):
            goes_on = all(upper[at] == upper[at - 1] for upper in result)
            has_parts = any(lower[at] for lower in tiers[depth + 1 :])
            if not row[at] and ((goes_on and has_parts) or (is_single and meaning_of(row[0]) == "measure")):
                row[at] = row[at - 1]
        result.append(row)
    return result


def label_columns(
    tiers: Sequence[tuple[str, Sequence[str]]], letters: Sequence[str], used: set[str]
) -> dict[str, Labels]:
    """By letter. Each tier comes with its axis, which may be 'measure', 'names' or the name of a stratum."""
    rows = spread([cells for _, cells in tiers])
    found = {
        letter: _labels([(axis, row[at]) for (axis, _), row in zip(tiers, rows, strict=True)], letter)
        for at, letter in enumerate(letters)
        if letter in used
    }
    seen: dict[frozenset[tuple[str, str]], str] = {}
    for letter, labels in found.items():
        twin = seen.setdefault(frozenset(labels.items()), letter)
        if twin != letter and not is_spare(labels):
            said = listing(labels.values()) or "none"
            raise InputError(f"Columns {twin} and {letter} have the same headings ({said}). Mend them, or {WAY_OUT}.")
    return found


def _labels(cells: list[tuple[str, str]], letter: str) -> Labels:
    labels: Labels = {}
    measures, previous = [], ""
    for axis, cell in cells:
        is_merged, previous = cell == previous and not cell.isdecimal(), cell
        meaning = meaning_of(cell)
        if not cell or (is_merged and meaning != "total") or (axis in (*AXES, "measure") and variable_named(cell)):
            continue
        parts = {axis: cell}
        if axis == "names" and (heading := parse_heading(cell)):
            parts = {own: label for own in AXES if (label := getattr(heading, own))}
            parts |= {} if heading.measure == "value" else {"measure": heading.measure.capitalize()}
        elif axis == "names":
            parts = {"total" if meaning == "total" else "measure": cell}
        elif axis in (*AXES, "measure") and meaning in (*AXES, "measure") and not cell.isdecimal():
            parts = {axis if axis != "measure" and meaning in AXES and meaning not in dict(cells) else meaning: cell}
        if "measure" in parts:
            measure = parts.pop("measure")
            measures.append("(thousands)" if measure in THOUSANDS else measure)
        for own, label in parts.items():
            if labels.setdefault(own, label) != label:
                raise InputError(
                    f"Column {letter} is headed both '{labels[own]}' and '{label}'. Mend it, or {WAY_OUT}."
                )
    return labels | ({"measure": " ".join(dict.fromkeys(measures))} if measures else {})


def is_spare(labels: Labels) -> bool:
    """Nothing is lost with a column of sums or of shares."""
    totals = any(meaning_of(label) == "total" for axis, label in labels.items() if axis != "measure")
    return totals or measure_in(labels.get("measure", "")) == "derived"


def check_complete(columns: Mapping[str, Labels]) -> None:
    """Columns of one measure must be labelled alike, or a figure would be put in a cell by guesswork."""
    axes: dict[str, set[str]] = {}
    for labels in columns.values():
        axes.setdefault(labels.get("measure", ""), set()).update(labels)
    if "" in axes and any(name and measure_in(name) != "derived" for name in axes):
        axes[""].add("measure")
    for letter, labels in columns.items():
        if (lacking := axes[labels.get("measure", "")] - {*labels, "total"}) and not is_spare(labels):
            raise InputError(
                f"Column {letter} has no heading for its {listing(sorted(lacking))}. Add one, or {WAY_OUT}."
            )
