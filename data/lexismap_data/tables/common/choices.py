"""Everything that a user can be asked about a table, or can overrule."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from lexismap.errors import nearest, raise_together
from lexismap_data.tables.common.blocks import Block

ROLES = {
    "area": "Area",
    "area_name": "Name of the area",
    "age": "Age",
    "period": "Year, period or date",
    "quarter": "Quarter of the year",
    "month": "Month of the year",
    "week": "Week of the year",
    "sex": "Sex",
    "count": "Number of cases",
    "population": "Population or person-years",
    "expected": "Expected cases",
    "rate": "Crude rate",
    "count_min": "Least possible count",
    "count_max": "Greatest possible count",
    "sd": "Standard deviation",
    "value": "Values of the kind that the file holds",
    "across": "One of the years, ages or sexes across the columns",
    "keep": "Stratum, covariate or filter",
    "ignore": "Not used",
}
FILE_ROLES = {
    "counts": "Counts",
    "case-list": "One row for each case",
    "population": "Populations",
    "rates": "Crude rates",
    "ignore": "Not used",
}
# The fields that take one of a few values, each with its wording.
VALUES = {
    "separator": {",": "Comma", ";": "Semicolon", "tab": "Tab", "|": "Vertical bar", "space": "Spaces"},
    "decimal": {"point": "Decimal point: 1,234.5", "comma": "Decimal comma: 1.234,5"},
    "absent": {"unknown": "They are unknown", "zero": "They had no cases"},
    "dash": {"zero": "No cases", "unknown": "Unknown", "suppressed": "A suppressed count"},
    "blank_labels": {"fill-down": "The same as the row above", "leave-out": "Leave those rows out"},
    "date_order": {"day-first": "Day first", "month-first": "Month first"},
    "period_width": {"year": "Years", "quarter": "Quarters", "month": "Months", "week": "Weeks"},
    "interpolate": {"yes": "Interpolate them", "no": "Leave them unknown"},
    "without_population": {"leave-out": "Leave those rows out"},
}
_FLAGS = {"sheets": "--sheet", "header_lines": "--header-line", "file_roles": "--file", "columns": "--column"}
_FLAGS |= {"labels": "--label", "totals_kept": "--keep-totals", "answers": "--answer"}


def flag_of(name: str) -> str:
    """The command line's option for a field of TableChoices."""
    return _FLAGS.get(name, "--" + name.replace("_", "-"))


@dataclass(frozen=True)
class Option:
    """One answer. It sets `field` of the choices to `value`, under `key` if that field is a mapping."""

    label: str
    field: str
    value: str
    key: str | None = None

    @property
    def flag(self) -> str:
        return f"{flag_of(self.field)} {shlex.quote(f'{self.key}={self.value}' if self.key else self.value)}"


@dataclass(frozen=True)
class Question:
    """If `free`, the options are examples, and any other value of their field will do."""

    text: str
    options: tuple[Option, ...]
    free: bool = False

    @classmethod
    def about(cls, name: str, text: str) -> Self:
        return cls(text, tuple(Option(label, name, value) for value, label in VALUES[name].items()))

    @classmethod
    def on(cls, topic: str, text: str, answers: Mapping[str, str]) -> Self:
        """`answers` has the wording of each value. The one chosen comes back as `choices.answers[topic]`."""
        return cls(text, tuple(Option(label, "answers", value, topic) for value, label in answers.items()))

    @property
    def flags(self) -> str:
        """How to answer on the command line."""
        flags = [each.flag if each.label in each.flag else f"{each.flag} ({each.label})" for each in self.options]
        more = " or the like" if self.free or len(flags) > 15 else ""
        return f"Answer with {' or '.join(flags[:15])}{more}."

    def __str__(self) -> str:
        return f"{self.text} {self.flags}"


@dataclass(frozen=True, kw_only=True)
class TableChoices:
    """None, or no entry, leaves a matter to the reader. A table is called 'file', or 'file:sheet' in a workbook."""

    sheets: Sequence[str] = ()  # 'sheet' or 'file:sheet'
    header_lines: Mapping[str, str] = field(default_factory=dict)  # by table, '' for all; '0' if there is none
    file_roles: Mapping[str, str] = field(default_factory=dict)  # by table
    columns: Mapping[str, str] = field(default_factory=dict)  # roles, by 'column' or 'table:column'
    labels: Mapping[str, str] = field(default_factory=dict)  # ages and periods respelled; '' leaves the rows out
    totals_kept: Sequence[str] = ()  # columns whose totals are wanted, such as 'All causes'
    columns_needed: Sequence[str] = ()  # by a filter or a model, so that a case list is counted by them
    answers: Mapping[str, str] = field(default_factory=dict)  # to questions of one's own table, by their topic
    blocks: Sequence[Block] = ()  # tables that the user has pointed out on their sheets
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    absent: str | None = None
    suppressed: str | None = None  # a range such as '1-9', or 'unknown'
    dash: str | None = None
    blank_labels: str | None = None
    date_order: str | None = None
    period_width: str | None = None
    interpolate: str | None = None
    without_population: str | None = None
    rate_per: str | None = None

    def __post_init__(self) -> None:
        given = [(name, getattr(self, name), valid) for name, valid in VALUES.items()]
        given += [("columns", role, ROLES) for role in self.columns.values()]
        given += [("file_roles", role, FILE_ROLES) for role in self.file_roles.values()]
        problems = [
            f"{flag_of(name)} cannot be '{value}'. {nearest(value, valid)}"
            for name, value, valid in given
            if value is not None and value not in valid
        ]
        if self.suppressed not in (None, "unknown") and not self.suppressed_range:
            problems.append(f"Suppressed counts cannot be '{self.suppressed}'. Give a range such as 1-9, or 'unknown'.")
        if self.rate_per is not None and not re.fullmatch(r"[1-9][0-9]*", self.rate_per):
            problems.append(f"Rates cannot be per '{self.rate_per}'. Give a whole number, such as 100000.")
        if unread := [line for line in self.header_lines.values() if not line.isdecimal()]:
            problems.append(f"The header cannot be on line '{unread[0]}'. Give its number, or 0 if there is none.")
        try:
            b"\0\0\0\0".decode(self.encoding or "ascii")
        except (LookupError, ValueError):
            problems.append(f"There is no encoding '{self.encoding}'. Give one such as utf-8, cp1252 or cp1250.")
        raise_together(problems)

    @property
    def suppressed_range(self) -> tuple[int, int] | None:
        found = re.fullmatch(r"\s*([0-9]+)\s*[-–]\s*([0-9]+)\s*", self.suppressed or "")
        return (int(found[1]), int(found[2])) if found and int(found[1]) <= int(found[2]) > 0 else None

    def answered(self, option: Option) -> Self:
        present = getattr(self, option.field)
        value: Any = option.value
        if isinstance(present, Mapping):
            value = {**present, option.key or "": value}
        elif isinstance(present, list | tuple):
            value = (*present, value)
        return replace(self, **{option.field: value})
