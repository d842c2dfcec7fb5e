"""A choice of areas, periods and strata: from labels to a grouping of a fit's cells, and from arrays to tidy rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from lexismap.arrays import Flags, Floats
from lexismap.errors import InputError, listing, nearest
from lexismap.linalg.backends import single_threaded
from lexismap.measures.grouping import AgeSums, Grouping, Margin
from lexismap.measures.raw import Reference
from lexismap.measures.risk import interval
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.result import DiseaseFit
from lexismap.models.verdict import IN_WORDS, SOUND
from lexismap.tables.cases import WHOLE_TERRITORY, CaseTable

ALL, OBSERVED, SMOOTHED = "all", "observed", "smoothed"
LIMITS = ("estimate", "lower", "upper")
Stratum: TypeAlias = str | Mapping[str, str] | None
Areas: TypeAlias = Sequence[str] | str | None
Labelled: TypeAlias = tuple[Margin, pd.DataFrame]

_OWN_COLUMNS = {
    "method",
    "name",
    "quantity",
    "observed",
    "share_reported",
    "cluster",
    "signal",
    "start",
    "end",
    *LIMITS,
}


def limits(draws: Floats) -> Floats:
    """With the `LIMITS` in place of the draws, which are the last axis."""
    return np.stack(interval(draws), axis=-1)


def named(values: Floats) -> dict[str, Floats]:
    return dict(zip(LIMITS, np.moveaxis(values, -1, 0), strict=True))


def reference_of(fit: DiseaseFit, reference: Reference | None) -> Reference:
    if reference not in (None, "period", "study"):
        raise InputError(f"The reference cannot be {reference!r}. Give 'period' or 'study'.")
    return reference or fit.model.reference


def _areas(detail: FitDetail, areas: Areas, with_territory: bool) -> Labelled:
    ids, names = np.array(detail.territory.ids, object), np.array(detail.territory.names, object)
    whole = pd.DataFrame({"area": [WHOLE_TERRITORY], "name": [WHOLE_TERRITORY]})
    if not detail.table.has_areas or (isinstance(areas, str) and areas == WHOLE_TERRITORY):
        return Margin.together(np.ones(len(ids), bool)), whole
    if places := detail.places(areas if areas is None or isinstance(areas, str) else list(areas)):
        chosen = np.isin(np.arange(len(ids)), places)
        return Margin.together(chosen), pd.DataFrame(
            {"area": ["+".join(ids[chosen])], "name": [listing(names[chosen], 3)]}
        )
    each = pd.DataFrame({"area": ids, "name": names})
    return Margin.each(len(ids), with_total=with_territory), pd.concat([each, whole]) if with_territory else each


def _periods(detail: FitDetail, period: str | None) -> Labelled:
    count, place = detail.cells.shape[1], detail.period_index(None if period is None else str(period))
    if period is None and detail.periods:
        return Margin.each(count, with_total=True), pd.DataFrame({"period": [*detail.periods.labels, ALL]})
    chosen = np.ones(count, bool) if place is None else np.arange(count) == place
    return Margin.together(chosen), pd.DataFrame({"period": [ALL if place is None else str(period)]})


def strata_named(table: CaseTable, stratum: Stratum) -> Labelled:
    levels, names = table.strata_levels.astype(str), table.stratum_names
    keys = pd.DataFrame(dict.fromkeys(table.strata, ALL), index=[0])
    if stratum is None and len(levels) > 1:
        margin, keys = Margin.each(len(levels), with_total=True), pd.concat([levels, keys])
    else:
        if isinstance(stratum, str) and stratum != ALL and stratum not in names:
            raise InputError(f"The fit has no stratum {stratum!r}. {nearest(stratum, [*filter(None, names), ALL])}")
        wanted = stratum if isinstance(stratum, Mapping) else {}
        if stratum in names or len(levels) == 1:
            wanted = levels.iloc[names.index(stratum) if stratum in names else 0].to_dict() | dict(wanted)
        chosen = np.ones(len(levels), bool)
        for column, value in wanted.items():
            if column not in table.strata:
                raise InputError(f"The fit has no strata by {column!r}. {nearest(column, table.strata)}")
            chosen &= (levels[column] == str(value)).to_numpy() | (value == ALL)
            if not chosen.any():
                raise InputError(f"The fit has no such stratum of {column}. {nearest(value, levels[column].unique())}")
            keys[column] = str(value)
        margin = Margin.together(chosen)
    return margin, keys.rename(columns=lambda name: f"{name}_stratum" if name in _OWN_COLUMNS else name)


@dataclass(frozen=True, eq=False)
class Breakdown:
    """`keys` labels the rows of the grouping's areas, periods and strata."""

    fit: DiseaseFit
    grouping: Grouping
    keys: tuple[pd.DataFrame, ...]

    @classmethod
    def of(
        cls, fit: DiseaseFit, period: str | None, stratum: Stratum, areas: Areas, *, with_territory: bool = True
    ) -> Self:
        detail = fit.detail
        parts = _areas(detail, areas, with_territory), _periods(detail, period), strata_named(detail.table, stratum)
        return cls(fit, Grouping(detail.cells, *(margin for margin, _ in parts)), tuple(keys for _, keys in parts))

    def regrouped(self, *, areas: Labelled | None = None, periods: Labelled | None = None) -> Self:
        old = self.grouping
        (of_areas, area_keys), (of_periods, period_keys) = (
            areas or (old.areas, self.keys[0]),
            periods or (old.periods, self.keys[1]),
        )
        return type(self)(
            self.fit, Grouping(old.cells, of_areas, of_periods, old.strata), (area_keys, period_keys, self.keys[2])
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.keys))

    @property
    def is_inhabited(self) -> Flags:
        return self.grouping.total(self.grouping.cells.exposure) > 0

    def observed(self) -> tuple[Floats, Floats]:
        """Counts and people by age. A figure that weighs the ages could be solved for a hidden count, so gets NaN."""
        return self.grouping.observed(self.fit.detail.disclosure.small)

    def evaluate(self, *functions: Callable[[AgeSums], Floats]) -> list[Floats]:
        detail = self.fit.detail
        draws = detail.cell_draws
        rates = partial(draws.rates, detail.shown.own, random=np.random.default_rng([draws.seed, len(detail.cells)]))
        with single_threaded():
            return self.grouping.evaluate(functions, rates, draws.draws, detail.risks.territory)

    def rows(
        self, method: str | None, columns: Mapping[str, Floats], shown: Flags | bool = True, **further: Sequence[Any]
    ) -> pd.DataFrame:
        """Each column is areas × periods × strata, as `shown` is, and then has an axis for any `further` key."""
        keys = [*self.keys, *(pd.DataFrame({name: labels}) for name, labels in further.items())]
        shape = tuple(map(len, keys))
        places = np.indices(shape).reshape(len(shape), -1)
        table = pd.concat(
            [own.iloc[place].reset_index(drop=True) for own, place in zip(keys, places, strict=True)], axis=1
        )
        is_shown = np.broadcast_to(shown, self.shape)[tuple(places[:3])]
        for name, values in columns.items():
            table[name] = np.where(is_shown, np.broadcast_to(values, shape).ravel(), np.nan).astype(float)
        if method:
            table.insert(0, "method", method)
        return table


def finished(fit: DiseaseFit, parts: Iterable[pd.DataFrame], notes: Iterable[str | None] = ()) -> pd.DataFrame:
    """One table, with its notes."""
    table, said = pd.concat(parts, ignore_index=True), [note for note in notes if note]
    if fit.verdict != SOUND:
        said.insert(0, f"The fit's verdict is '{IN_WORDS[fit.verdict].lower()}', and so is that of what rests on it.")
    if fit.detail.disclosure.small.any():
        said.append(f"Figures from which a count under {fit.detail.hide_below:g} could be worked out are blank.")
    table.attrs = {"notes": said}
    return table
