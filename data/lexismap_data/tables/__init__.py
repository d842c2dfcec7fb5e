"""From the tables that people have to the canonical one."""

from lexismap_data.tables.choices import FILE_ROLES, ROLES, Option, Question, TableChoices
from lexismap_data.tables.reader import read_tables
from lexismap_data.tables.reading import ColumnReading, FileReading, LeftOut, Note, Problem, TableReading
from lexismap_data.tables.writing import canonical_csv, template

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
    "read_tables",
    "template",
]
