"""A known table, laid out at random as offices lay theirs out."""

import csv
import io
from dataclasses import dataclass, field
from itertools import groupby, product

import openpyxl
import pandas as pd

from lexismap_data.files import Upload

AREAS = ["Ashwold", "Brackenby", "Carrowmere", "Dunhollow"]
AGES, SEXES = ["0-44", "45-64", "65+"], ["male", "female"]
WORDS = [
    {"area": "District", "age": "Age group", "period": "Year", "sex": "Sex", "male": "Males", "female": "Females"}
    | {"count": "Deaths", "population": "Population", "total": "Total", "unit": "no.", "65+": "65 and over"},
    {"area": "Kreis", "age": "Altersgruppen", "period": "Jahr", "sex": "Geschlecht", "male": "männlich"}
    | {"female": "weiblich", "count": "Gestorbene", "population": "Bevölkerung", "total": "Insgesamt"}
    | {"unit": "Anzahl", "0-44": "unter 45 Jahre", "45-64": "45 bis unter 65 Jahre", "65+": "65 Jahre und mehr"},
    {"area": "Département", "age": "Âge", "period": "Année", "sex": "Sexe", "male": "Hommes", "female": "Femmes"}
    | {"count": "Décès", "population": "Population", "total": "Ensemble", "unit": "Nombre", "0-44": "0 à 44 ans"},
    {"area": "Provincia", "age": "Edad", "period": "Año", "sex": "Sexo", "male": "Hombres", "female": "Mujeres"}
    | {"count": "Defunciones", "population": "Población", "total": "Total", "unit": "Número", "65+": "65 y más"},
]


def known_table(random):
    """Some have counts that look like years, or like ages."""
    first = random.randint(1995, 2020)
    levels = {"area": AREAS, "period": [str(first + step) for step in range(random.randint(2, 3))]}
    levels |= {name: labels for name, labels in (("age", AGES), ("sex", SEXES)) if random.random() < 0.7}
    low, high = random.choice([(0, 6), (0, 400), (0, 400), (1950, 2050)])
    table = pd.DataFrame(product(*levels.values()), columns=list(levels))
    table["count"] = [random.randint(low, high) for _ in table.index]
    table["population"] = [random.randint(50_000, 900_000) for _ in table.index]
    return table


@dataclass
class Page:
    rows: list = field(default_factory=list)
    merged: list = field(default_factory=list)  # top, left, bottom, right

    def put(self, other, top, left):
        self.rows += [[] for _ in range(top + len(other.rows) - len(self.rows))]
        for row, cells in zip(self.rows[top:], other.rows, strict=False):
            row += [None] * (left - len(row)) + cells
        self.merged += [(a + top, b + left, c + top, d + left) for a, b, c, d in other.merged]


class Office:
    """One way of publishing, drawn at random."""

    def __init__(self, table, random):
        self.table, self.words, self.is_workbook = table, random.choice(WORDS), random.random() < 0.6
        axes = [name for name in ("period", "age", "sex") if name in table]
        self.levels = {name: list(table[name].unique()) for name in ("area", *axes)}
        for name in ("area", "age", "sex"):
            if name in table and random.random() < 0.4:
                self.levels[name].insert(random.choice([0, len(self.levels[name])]), "total")
        self.levels["period"].sort(reverse=random.random() < 0.3)
        self.levels["measure"] = ["count", "population"]
        self.places = {"above": [], "beside": ["area"], "sheet": [], "table": [], "file": []}
        for name in random.sample([*axes, "measure"], len(axes) + 1):
            options = ["above"] * 4 + ["table", "sheet" if self.is_workbook else "above"]
            self.places[random.choice([*options, "file" if name == "measure" else "beside"])].append(name)
        random.shuffle(self.places["beside"])
        self.style = random.choice(["merged" if self.is_workbook else "once", "once", "repeated"])
        self.has = {each: random.random() < 0.3 for each in ("variables", "unit", "note", "once", "numbered", "wide")}
        self.stub = random.choice(["top", "bottom", "bottom", "none"])
        self.gap, self.margin = random.randint(0, 1), random.choice([0, 0, 1])
        self.separator = random.choice(",;\t")
        self.records = table.to_dict("records")

    def __repr__(self):
        return repr({name: value for name, value in vars(self).items() if name not in ("table", "records", "words")})

    def _word(self, label):
        return int(label) if label.isdecimal() else self.words.get(label, label)

    def _each(self, place):
        names = self.places[place]
        return [dict(zip(names, labels, strict=True)) for labels in product(*map(self.levels.get, names))]

    def _figure(self, labels):
        keys = {name: label for name, label in labels.items() if name != "measure" and label != "total"}
        return sum(row[labels["measure"]] for row in self.records if keys.items() <= row.items())

    def _headings(self, fixed):
        columns, tiers = self._each("above"), []
        for depth, name in enumerate(self.places["above"]):
            groups = [tuple(each.values())[: depth + 1] for each in columns]
            if self.has["variables"] and name != "measure":
                tiers.append([(self.words[name], len(list(run))) for _, run in groupby(each[:-1] for each in groups)])
            tiers.append([(self._word(key[-1]), len(list(run))) for key, run in groupby(groups)])
        if not tiers:
            return [[(self._word(fixed["measure"]), 1)]]
        return [*tiers, [(self.words["unit"], 1)] * len(columns)] if self.has["unit"] else tiers

    def _block(self, fixed, title):
        beside, tiers = self.places["beside"], self._headings(fixed)
        page = Page([[title], *[[] for _ in range(self.gap)]])
        for depth, tier in enumerate(tiers):
            is_named = depth == (0 if self.stub == "top" else len(tiers) - 1)
            is_named &= self.stub != "none" or not self.places["above"]
            row = [self.words[name] if is_named else None for name in beside]
            for label, span in tier:
                if self.style == "merged" and span > 1:
                    page.merged.append((len(page.rows), len(row), len(page.rows), len(row) + span - 1))
                row += [label, *[label if self.style == "repeated" else None] * (span - 1)]
            page.rows.append(row)
        before = []
        for down in self._each("beside"):
            labels = list(map(self._word, down.values()))
            shown = [
                None if self.has["once"] and labels[: at + 1] == before[: at + 1] else x for at, x in enumerate(labels)
            ]
            page.rows.append(shown + [self._figure(fixed | down | across) for across in self._each("above")])
            before = labels
        page.rows += [["Source: invented figures"]] if self.has["note"] else []
        return page

    def _sheet(self, fixed):
        page = Page()
        for number, own in enumerate(self._each("table"), 1):
            labels = fixed | own
            said = [str(self._word(label)) for name, label in labels.items() if name != "measure"]
            block = self._block(
                labels, ", ".join([f"Table {number}: {self._word(labels.get('measure', 'count'))}", *said])
            )
            if self.has["wide"] and page.rows:
                page.put(block, 0, max(map(len, page.rows)) + 1)
            else:
                page.put(block, len(page.rows) + 1 if page.rows else 0, self.margin)
        return page

    def files(self):
        return [self._file(fixed, f"file-{'ab'[at]}") for at, fixed in enumerate(self._each("file"))]

    def _file(self, fixed, name):
        if not self.is_workbook:
            rows = self._sheet(fixed).rows
            width = max(map(len, rows))
            writer = csv.writer(text := io.StringIO(), delimiter=self.separator)
            writer.writerows(row + [None] * (width - len(row)) for row in rows)
            return Upload(f"{name}.csv", text.getvalue().encode())
        book = openpyxl.Workbook()
        book.active.append(["Invented figures"])
        for number, own in enumerate(self._each("sheet"), 1):
            tab = " ".join(str(self._word(label)) for label in own.values())
            sheet = book.create_sheet(tab if 0 < len(tab) < 32 and not self.has["numbered"] else f"Table {number}")
            page = self._sheet(fixed | own)
            for row in page.rows:
                sheet.append(row)
            for top, left, bottom, right in page.merged:
                sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
        book.save(stream := io.BytesIO())
        return Upload(f"{name}.xlsx", stream.getvalue())
