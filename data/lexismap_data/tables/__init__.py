"""From the tables that people have to the canonical one."""

from lexismap_data.tables.common.canonical import canonical_csv, template
from lexismap_data.tables.common.choices import FILE_ROLES, ROLES, Option, Question, TableChoices
from lexismap_data.tables.common.findings import ColumnReading, FileReading, LeftOut, Note, Problem, TableReading
from lexismap_data.tables.layout.recipes import is_recipe, overruled, read_recipe, write_recipe
from lexismap_data.tables.pipeline import read_tables

__all__ = [
    "FILE_ROLES",
    "ROLES",
    "ColumnReading",
    "FileReading",
    "LeftOut",
    "Note",
    "Option",
    "Problem",
    "Question",
    "TableChoices",
    "TableReading",
    "canonical_csv",
    "is_recipe",
    "overruled",
    "read_recipe",
    "read_tables",
    "template",
    "write_recipe",
]
