"""A user's choices as a small JSON file, to be replayed on a later year's files. Nothing in it is evaluated."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path, PurePosixPath
from typing import Any

from lexismap import InputError
from lexismap.errors import listing, nearest
from lexismap_data.files import Limits, Upload, unpack
from lexismap_data.tables.common.blocks import Block
from lexismap_data.tables.common.choices import TableChoices
from lexismap_data.tables.common.findings import TableReading
from lexismap_data.tables.layout.finding import masked
from lexismap_data.tables.layout.landmarks import with_landmarks
from lexismap_data.tables.layout.views import views_of
from lexismap_data.tables.sheets.typed import Workbook, binary_format

_VERSION, _LARGEST = 1, 2_000_000
_BY_TABLE = ("header_lines", "file_roles")
# What each entry looks like: a type, a list of one, or a mapping to one.
_BLOCK: dict[str, Any] = {"sheet": str, "start": str, "holds": str, "last_line": int, "checksum": str}
_BLOCK |= {name: {"": str} for name in ("rows", "columns", "labels", "landmarks")}


def write_recipe(choices: TableChoices, reading: TableReading) -> str:
    """`reading` is what these choices gave."""
    views = [view for view in views_of(reading) if any(block.sheet == view.name for block in choices.blocks)]
    blocks = [with_landmarks(block, view) for view in views for block in view.blocks if view.is_pointed]
    blocks += [block for block in choices.blocks if all(block.sheet != each.sheet for each in blocks)]
    given = asdict(replace(choices, blocks=(), columns_needed=()))
    given["blocks"] = [{name: value for name, value in asdict(each).items() if value} for each in blocks]
    files = {each.name.partition(":")[0]: each.sheets for each in reading.files}
    recipe = {"recipe": _VERSION, "files": files} | {name: value for name, value in given.items() if value}
    return json.dumps(recipe, indent=2, ensure_ascii=False) + "\n"


def read_recipe(recipe: bytes | str | Path, files: Sequence[Upload] = (), limits: Limits | None = None) -> TableChoices:
    """From its bytes or its path. Given the `files` to be read, its names of files and sheets are changed to theirs."""
    limits = limits or Limits.from_environment()
    given = _parsed(recipe if isinstance(recipe, bytes) else Upload.from_path(Path(recipe), limits).content)
    known = given.pop("files", {})
    given["blocks"] = [_block(each) for each in given.get("blocks", ())]
    choices = TableChoices(**given)
    return _for_files(choices, known, unpack(files, limits), limits) if files else choices


def is_recipe(file: Upload) -> bool:
    return bool(re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"recipe"\s*:', file.content[:100]))


def overruled(recipe: TableChoices, given: TableChoices) -> TableChoices:
    """What is given beside a recipe goes before it."""
    changes: dict[str, Any] = {}
    for name in (each.name for each in fields(given)):
        if value := getattr(given, name):
            changes[name] = {**getattr(recipe, name), **value} if isinstance(value, Mapping) else value
    return replace(recipe, **changes)


def _parsed(content: bytes) -> dict[str, Any]:
    cure = "Save one with `lexismap check --save-recipe`, or download one from the dashboard."
    try:
        given = json.loads(content) if len(content) <= _LARGEST else None
    except (ValueError, RecursionError) as error:
        raise InputError(f"The recipe is not valid JSON ({error}). {cure}") from error
    if not isinstance(given, dict) or "recipe" not in given:
        raise InputError(f"That file is not a recipe. {cure}")
    if (version := given.pop("recipe")) != _VERSION:
        raise InputError(f"The recipe is of version {version}, and only {_VERSION} is known. Update Lexismap.")
    shapes: dict[str, Any] = {
        name: {"": str} if isinstance(value, dict) else [str] if isinstance(value, tuple) else str
        for name, value in asdict(TableChoices()).items()
    }
    _check(given, shapes | {"files": {"": [str]}, "blocks": [dict]})
    return given


def _check(given: Mapping[str, Any], shapes: Mapping[str, Any]) -> None:
    for name, value in given.items():
        if name not in shapes:
            raise InputError(f"A recipe has no entry '{name}'. {nearest(name, shapes)}")
        if not _fits(value, shapes[name]):
            kinds: dict[object, str] = {dict: "an object of texts", list: "a list", int: "a whole number"}
            kind = kinds.get(type(shapes[name])) or kinds.get(shapes[name], "text in quotes")
            raise InputError(f"In the recipe, '{name}' has the wrong form. Give {kind}.")


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(_fits(each, shape[""]) for each in value.values())
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(each, shape[0]) for each in value)
    return type(value) is shape


def _block(given: dict[str, Any]) -> Block:
    _check(given, _BLOCK)
    rows = given.get("rows", {})
    if not {"sheet", "start"} <= set(given) or not all(line.isdecimal() and len(line) < 9 for line in rows):
        raise InputError("A block of the recipe is incomplete. Give its 'sheet', its 'start', and 'rows' by number.")
    given["rows"] = {int(line): role for line, role in rows.items()}
    return Block(**given)


def _for_files(
    choices: TableChoices, known: Mapping[str, Sequence[str]], files: list[Upload], limits: Limits
) -> TableChoices:
    named = [*choices.sheets, *choices.columns, *choices.header_lines, *choices.file_roles]
    named += [block.sheet for block in choices.blocks]
    known = {block.sheet.partition(":")[0]: () for block in choices.blocks} | dict(known)
    heirs, by_name = _file_heirs(list(known), [file.name for file in files]), {file.name: file for file in files}
    needed = {name.partition(":")[0] for name in named if choices.file_roles.get(name) != "ignore"}
    if lost := [name for name in known if name in needed and not heirs[name]]:
        raise InputError(
            f"The recipe is for {listing(lost)}, and it is not clear which of {listing(by_name)} takes its place. "
            "Give the file the same name, but for its digits."
        )
    tables: dict[str, list[str]] = dict(heirs)
    for old, sheets in known.items():
        # '--sheet NAME' names no file.
        chosen = {each.removeprefix(f"{old}:").casefold() for each in choices.sheets}
        used = [each for each in sheets if each.casefold() in chosen or any(f"{old}:{each}" in x for x in named)]
        for new in heirs[old] if used else ():
            present = Workbook(by_name[new], limits).sheets if binary_format(by_name[new]) == "workbook" else ()
            for sheet, successors in _sheet_heirs(new, sheets, used, present).items():
                tables.setdefault(f"{old}:{sheet}", []).extend(f"{new}:{each}" for each in successors)
                if sheet.casefold() in map(str.casefold, choices.sheets):
                    tables.setdefault(sheet.casefold(), []).extend(f"{new}:{each}" for each in successors)

    def renamed(key: str) -> list[str]:
        owners = [old for old in tables if key == old or key.startswith((f"{old}:", f"{old}, table "))]
        old = max(owners, key=len, default=None)
        return [key] if old is None else [new + key.removeprefix(old) for new in tables[old]]

    def topics(topic: str) -> list[str]:
        old = max((old for old in heirs if old in topic), key=len, default=None)
        return [topic] if old is None else [topic.replace(old, new) for new in heirs[old]]

    changes: dict[str, Any] = {
        name: {new: value for key, value in getattr(choices, name).items() for new in renamed(key)}
        for name in _BY_TABLE
    }
    return replace(
        choices,
        sheets=[new for key in choices.sheets for new in tables.get(key.casefold(), renamed(key))],
        columns={new: role for key, role in choices.columns.items() for new in (renamed(key) if ":" in key else [key])},
        # The year of one file is not that of the next.
        answers={new: x for key, x in choices.answers.items() for new in topics(key) if not key.startswith("year of ")},
        blocks=[_moved(block, new) for block in choices.blocks for new in renamed(block.sheet)],
        **changes,
    )


def _moved(block: Block, sheet: str) -> Block:
    is_other_sheet = sheet.partition(":")[2] != block.sheet.partition(":")[2]
    if is_other_sheet and (told := set(block.labels) - {"period"}):
        raise InputError(
            f"The recipe no longer fits: it gives the {listing(sorted(told))} of {block.sheet}, but not of {sheet}. "
            "Point that out on the dashboard, and save the recipe again."
        )
    return replace(block, sheet=sheet)


def _file_heirs(old: list[str], new: list[str]) -> dict[str, list[str]]:
    """By the same name; else the same but for its digits; else as the only one left of its type."""
    heirs = {name: [name] if name in new else [] for name in old}
    for likeness, needs_one in ((masked, False), (lambda name: PurePosixPath(name).suffix.lower(), True)):
        free = [name for name in new if not any(name in each for each in heirs.values())]
        waiting = [name for name in old if not heirs[name]]
        for name in waiting if needs_one else [*waiting, *(each for each in old if each not in waiting)]:
            alike = [each for each in free if likeness(each) == likeness(name)]
            rivals = [each for each in waiting if likeness(each) == likeness(name)]
            if len(rivals) > 1 and not needs_one and len(alike) == len(rivals):
                heirs[name] = [sorted(alike)[sorted(rivals).index(name)]]
            elif len(rivals) <= 1 and (len(alike) == 1 or not needs_one):
                heirs[name] += alike
                free = [each for each in free if each not in alike]
    return heirs


def _sheet_heirs(file: str, old: Sequence[str], used: list[str], new: Sequence[str]) -> dict[str, list[str]]:
    """A new sheet is read like the one whose name differs only in its digits, if all such sheets were used."""
    heirs = {name: [name] if name in new else [] for name in used}
    added = [name for name in new if name not in old]
    for name in added:
        alike = [each for each in old if masked(each) == masked(name)]
        if alike and set(alike) <= set(used):
            heirs[max(alike)].append(name)
    if len(old) == len(new) == 1:
        heirs[old[0]] = list(new)
    for name in used:
        if not any(heirs[each] for each in used if masked(each) == masked(name)):
            raise InputError(f"The recipe no longer fits: {file} has no sheet '{name}'. {nearest(name, new)}")
    return heirs
