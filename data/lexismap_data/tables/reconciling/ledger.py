"""A finished table, with the sums that the checks compare and the means to act on what they find."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from lexismap.arrays import Flags, Floats, Ints
from lexismap.tables.cases import KEYS, spare_columns
from lexismap.tables.columns import as_labels, as_numbers, combined
from lexismap_data.tables.common.choices import Question, TableChoices
from lexismap_data.tables.common.findings import TableReading

_MOST_CATEGORIES = 400


@dataclass(frozen=True, eq=False)
class Ledger:
    """`filtered` and `summed` are the columns by which the user will choose rows, and those to be summed away."""

    table: pd.DataFrame
    choices: TableChoices
    reading: TableReading
    filtered: Collection[str] = ()
    summed: Collection[str] = ()
    _coded: dict[str, tuple[Ints, list[str]]] = field(default_factory=dict)

    def coded(self, column: str) -> tuple[Ints, list[str]]:
        """Each row's number among the column's values, and those values in their order of appearance."""
        if column not in self._coded:
            codes, values = pd.factorize(self.table[column], use_na_sentinel=False)
            self._coded[column] = codes, as_labels(pd.Series(values)).tolist()
        return self._coded[column]

    def figures(self, name: str) -> Floats:
        """NaN where unknown, and everywhere if the table has no such column."""
        return as_numbers(self.table[name])[0] if name in self.table else np.full(len(self.table), np.nan)

    @property
    def categories(self) -> list[str]:
        texts = [name for name in spare_columns(self.table) if not pd.api.types.is_float_dtype(self.table[name])]
        return [name for name in texts if 1 < len(self.coded(name)[1]) <= _MOST_CATEGORIES]

    def combinations(self, columns: Collection[str]) -> Ints:
        return combined((self.coded(name)[0] for name in columns if name in self.table), len(self.table))

    def crossed(self, column: str, figure: str, by: Collection[str] = KEYS) -> Floats:
        """Sums, with a column for each of its values and a row for each combination of the others; NaN if any is."""
        (code, values), row = self.coded(column), self.combinations([name for name in by if name != column])
        place, size = row * len(values) + code, (int(row.max()) + 1) * len(values)
        return np.where(
            np.bincount(place, minlength=size), np.bincount(place, self.figures(figure), size), np.nan
        ).reshape(-1, len(values))

    def called(self, area: str) -> str:
        name = self.reading.area_names.get(area, area)
        return f"'{area}'" if name == area else f"'{name}' ({area})"

    def rows_of(self, column: str, values: Collection[str]) -> Flags:
        code, known = self.coded(column)
        return np.isin(known, list(values))[code]

    def with_table(self, table: pd.DataFrame) -> Self:
        return replace(self, table=table, _coded={})

    def without(self, column: str, values: Collection[str], reason: str) -> Self:
        return self.with_table(
            self.reading.leave_out(self.reading.source, self.table, self.rows_of(column, values), reason)
        )

    def settle(self, topic: str, text: str, answers: Mapping[str, str], certain: str | None = None) -> str | None:
        """The user's answer or, failing that, the one that is `certain`. With neither, the question is put."""
        question = Question.on(topic, text, answers)
        if (given := self.reading.answer(self.choices, question)) or not certain:
            if not given:
                self.reading.ask(question)
            return given
        self.reading.note(f"{text.rpartition('. ')[0]}. {answers[certain]}.", question)
        return certain

    def doubt(self, topic: str, text: str, answers: Mapping[str, str]) -> str | None:
        """The user's answer. Without one the table stays as it is, under a warning."""
        question = Question.on(topic, text, answers)
        if not (given := self.reading.answer(self.choices, question)):
            self.reading.warn(text, question)
        return given
