"""A table, saved again in the ways that people and programs save one."""

import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat

from lexismap_data.files import Upload
from lexismap_data.tables import TableChoices, read_tables

KEYS = ["area", "age", "period", "sex", "disease"]
LANGUAGES = {
    "English": ("County Code", "Age Group", "Year", "Deaths", "Person-Years"),
    "Spanish": ("Código de municipio", "Grupo de edad", "Año", "Defunciones", "Población"),
    "French": ("Code département", "Classe d'âge", "Année", "Nombre de décès", "Population"),
    "Portuguese": ("Município", "Faixa etária", "Ano", "Óbitos", "População"),
    "German": ("Kreis", "Altersgruppe", "Jahr", "Todesfälle", "Bevölkerung"),
}


def read(*texts, scale="rate", limits=None, **choices):
    """Each of `texts` is a file's contents, a pair of a name and contents, or an Upload."""
    named = [(f"{'abc'[at]}.csv", text) if isinstance(text, str) else text for at, text in enumerate(texts)]
    files = [each if isinstance(each, Upload) else Upload(each[0], each[1].encode()) for each in named]
    return read_tables(files, TableChoices(**choices), limits, scale)


def table_of(*texts, **choices):
    reading = read(*texts, **choices)
    assert reading.table is not None, said(reading)
    return reading.table


def rows(*texts, **choices):
    return sorted(table_of(*texts, **choices).astype(object).fillna("").to_numpy().tolist(), key=str)


def said(reading):
    notes = [note.text for note in reading.notes]
    return "\n".join(map(str, [*reading.questions, *reading.problems, *notes, *reading.left_out]))


def keys_of(table):
    return [name for name in KEYS if name in table]


def assert_same(found, table):
    assert set(found) == set(table)
    ordered = [each[list(table)].sort_values(keys_of(table)).reset_index(drop=True) for each in (found, table)]
    pd.testing.assert_frame_equal(*ordered, check_dtype=False, rtol=1e-12)


def csv(table, name="table.csv", encoding="utf-8", **options):
    return Upload(name, table.to_csv(index=False, **options).encode(encoding))


def workbook(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(stream := io.BytesIO())
    return Upload("book.xlsx", stream.getvalue())


def zipped(members, name="files.zip"):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in members.items():
            archive.writestr(path, content)
    return Upload(name, stream.getvalue())


def written(table, write, name, **options):
    with tempfile.TemporaryDirectory() as folder:
        write(table, str(path := Path(folder) / name), **options)
        return Upload(name, path.read_bytes())


def translated(table, language):
    return table.rename(
        columns=dict(zip(["area", "age", "period", "count", "population"], LANGUAGES[language], strict=True))
    )


def _lines(table):
    return [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]


def _grouped(table, group, point):
    def spell(value):
        return "" if np.isnan(value) else f"{value:,}".removesuffix(".0").translate({44: group, 46: point})

    return table.assign(**{name: table[name].map(spell) for name in table.select_dtypes("number")})


def _decorated(table):
    total = ",".join(["Total", *(str(table[name].sum()) if name == "count" else "" for name in table.columns[1:])])
    header, *lines = table.rename(columns=lambda name: f" {name} ").to_csv(index=False).splitlines()
    parts = ["Deaths by area, age and year", "Printed 3 May 2021", "", header, *lines[:5], "", *lines[5:], total]
    return Upload("report.csv", "\r\n".join([*parts, "", "Source: Ministry of Health, 2021", "* Provisional"]).encode())


def _spoken(table):
    if "age" not in table:
        return table
    ages = table["age"].str.replace("-", " to ").str.replace("+", " and over").replace("0", "<1")
    return table.assign(age=ages + " years")


def _two_files(table):
    return [csv(table.drop(columns="population")), csv(table[[*keys_of(table), "population"]][::-1], "other.csv")]


def _across(table, axis):
    beside = [key for key in keys_of(table) if key != axis]
    wide = [table.pivot(index=beside, columns=axis, values=name).reset_index() for name in ("count", "population")]
    return [csv(wide[0], "first.csv"), csv(wide[1], "second.csv")]


FORMS = {
    "marked": lambda table: [csv(table, encoding="utf-8-sig")],
    "utf-16": lambda table: [csv(translated(table, "Spanish"), encoding="utf-16", sep="\t")],
    "code page": lambda table: [csv(translated(table, "French"), encoding="cp1252", sep=";", decimal=",")],
    "dos": lambda table: [csv(translated(table, "Portuguese"), encoding="cp850", sep="|")],
    "thousands": lambda table: [csv(_grouped(translated(table, "English"), ",", "."))],
    "continental": lambda table: [csv(_grouped(translated(table, "German"), ".", ","), sep=";")],
    "spaced": lambda table: [csv(_grouped(table, "\xa0", ","), sep=";")],
    "decorated": lambda table: [_decorated(table)],
    "spoken, shuffled": lambda table: [csv(_spoken(table).sample(frac=1, random_state=1).iloc[:, ::-1])],
    "gzip": lambda table: [Upload("table.csv.gz", gzip.compress(csv(table).content))],
    "zip": lambda table: [zipped({"folder/table.csv": csv(table).content, "README.txt": "About the data"})],
    "excel": lambda table: [workbook(About=[["Read me first"]], Data=[["A title"], [], *_lines(table)])],
    "parquet": lambda table: [written(table, pd.DataFrame.to_parquet, "table.parquet")],
    "stata": lambda table: [written(table, pd.DataFrame.to_stata, "table.dta", write_index=False)],
    "spss": lambda table: [written(table, pyreadstat.write_sav, "table.sav")],
    "two files": _two_files,
    "years across": lambda table: _across(table, "period"),
    "ages across": lambda table: _across(table, "age"),
}
