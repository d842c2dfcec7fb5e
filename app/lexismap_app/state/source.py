"""A data set made ready for fitting, with the fits of it that are remembered."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lexismap import Model
from lexismap.models.disease.model import SCALES
from lexismap.models.disease.support import Support, resolve
from lexismap.tables.cases import CaseTable, check_table, spare_columns
from lexismap.tables.columns import as_labels, as_numbers
from lexismap.tables.territory import Territory
from lexismap_app.jobs.reading import projected
from lexismap_app.state.analysis import Analysis
from lexismap_data import Dataset, load
from lexismap_data.importing import Import
from lexismap_data.regroup import Regrouping

Stratum: TypeAlias = tuple[tuple[str, str], ...]
"""Pairs of a column and the one value of it to keep."""

_MOST_STRATA = 30


class FitCache:
    """The most recently used analyses, up to a size."""

    def __init__(self, megabytes: float) -> None:
        self._megabytes = megabytes
        self._analyses: OrderedDict[Hashable, Analysis] = OrderedDict()

    def get(self, key: Hashable) -> Analysis | None:
        if key in self._analyses:
            self._analyses.move_to_end(key)
        return self._analyses.get(key)

    def put(self, key: Hashable, analysis: Analysis) -> None:
        self._analyses[key] = analysis
        while len(self._analyses) > 1 and sum(each.megabytes for each in self._analyses.values()) > self._megabytes:
            self._analyses.popitem(last=False)


class Source:
    """`entry` and `regrouping` say how to get these data from the catalogue; `entry` is None for a user's own."""

    def __init__(
        self, dataset: Dataset, fits: FitCache, territory: Territory | None = None, table: CaseTable | None = None
    ) -> None:
        self.dataset, self.fits, model = dataset, fits, dataset.model
        self.entry: str | None = None
        self.regrouping = Regrouping()
        self.statements: list[str] = []
        if territory is None and dataset.areas is not None:
            territory = Territory.from_frame(dataset.areas)
        self.territory = territory
        scale = SCALES[model.likelihood]
        self._table = table or check_table(dataset.table, territory, scale, model.strata, model.covariates)
        self.support = Support.from_table(self._table)
        settled = resolve(model, self._table)[0]
        # Automatic area trends stay automatic, so that they follow a change of interaction.
        automatic = settled.interaction != "none" or settled.area_trends == "none"
        self.default_model = replace(settled, area_trends=model.area_trends) if automatic else settled

    @staticmethod
    def from_import(result: Import, entry: str | None, regrouping: Regrouping) -> "Source":
        """Its fits are its own, so that no other session can see them."""
        if entry and regrouping == Regrouping():
            return catalogue_source(entry)
        source = Source(result.require(), FitCache(megabytes=300), result.territory, result.checked)
        source.entry, source.regrouping, source.statements = entry, regrouping, result.notes
        return source

    def label(self, column: str) -> str:
        return self.dataset.about.column_labels.get(column) or column.replace("_", " ").capitalize()

    @cached_property
    def categories(self) -> dict[str, list[str]]:
        """The columns that can be strata, with their values."""
        table, found = self.dataset.table, {}
        for name in spare_columns(table):
            values = sorted(as_labels(table[name]).unique())
            is_text = 1 < len(values) <= _MOST_STRATA and "" not in values and as_numbers(table[name])[1].any()
            if name in self._table.labels or is_text:
                found[name] = values
        return found

    @cached_property
    def covariates(self) -> list[str]:
        table = self.dataset.table
        spare = [name for name in spare_columns(table) if name not in self.categories]
        return [name for name in spare if not as_numbers(table[name])[1].any() and table[name].nunique() > 1]

    @cached_property
    def shapes(self) -> pd.Series | None:
        """Projected outlines, in the order of the territory's ids."""
        shapes = projected(self.dataset.areas)
        return None if self.territory is None or shapes is None else shapes.reindex(list(self.territory.ids))

    def obstacle(self, key: str, value: Any = True) -> str | None:
        """Why the data cannot support this choice, if they cannot."""
        if key in ("walk", "period_shape"):
            return self.support.obstacle("period")
        if key != "likelihood":
            return self.support.obstacle(key, value)
        outcomes, scale = self._table.outcomes, SCALES[value]
        if (scale == "mean") != (self._table.scale == "mean"):
            return "needs measurements, not counts" if scale == "mean" else "needs counts and populations"
        if scale == "proportion" and "population" not in outcomes.columns:
            return "needs populations"
        if scale == "proportion" and np.any(outcomes.low > outcomes.columns["population"]):
            return "needs counts no larger than their populations"
        return None

    def fit_arguments(self, model: Model, stratum: Stratum) -> tuple[pd.DataFrame, Territory | None, Model]:
        table = self.dataset.table
        for column, value in stratum:
            table = table[as_labels(table[column]) == value]
        return table, self.territory, model


_CATALOGUE_FITS = FitCache(megabytes=600)


@cache
def catalogue_source(name: str) -> Source:
    """Catalogue data are public, so all sessions share them and their fits."""
    source = Source(load(name), _CATALOGUE_FITS)
    source.entry = name
    return source
