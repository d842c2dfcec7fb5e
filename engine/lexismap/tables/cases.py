"""The canonical table: one row a cell, checked and sorted so that the order of the input leaves no trace."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lexismap.arrays import Flags, Floats, Ints
from lexismap.errors import InputError, counted, listing, nearest, raise_together
from lexismap.likelihoods.links import Scale
from lexismap.tables.columns import as_labels, as_numbers, codes_of, combined
from lexismap.tables.intervals import Axis, AxisName
from lexismap.tables.outcomes import NUMERIC_COLUMNS, Findings, Outcomes, read_outcomes
from lexismap.tables.territory import Territory

KEYS = ("area", "age", "period")
WHOLE_TERRITORY = "All"
_MOST_CODES = 12


@dataclass(frozen=True, eq=False)
class CaseTable:
    """`labels` holds the keys and the categories that tell rows apart; the index arrays are 0 for an absent key."""

    labels: pd.DataFrame
    outcomes: Outcomes
    scale: Scale
    strata: tuple[str, ...]
    covariates: dict[str, Floats]
    territory: Territory
    ages: Axis | None
    periods: Axis | None
    area: Ints
    age: Ints
    period: Ints
    warnings: list[str]

    @property
    def has_areas(self) -> bool:
        return "area" in self.labels

    @cached_property
    def stratum(self) -> Ints:
        """By row, the number of its combination of strata."""
        codes = [
            np.zeros(len(self.area), int),
            *(pd.factorize(self.labels[name], sort=True)[0] for name in self.strata),
        ]
        return np.unique(np.ravel_multi_index(codes, [code.max() + 1 for code in codes]), return_inverse=True)[1]

    @cached_property
    def strata_levels(self) -> pd.DataFrame:
        """A row for each combination, and a column for each of `strata`."""
        return self.labels[list(self.strata)].iloc[np.unique(self.stratum, return_index=True)[1]].reset_index(drop=True)

    @property
    def stratum_names(self) -> list[str]:
        return [", ".join(row) for row in self.strata_levels.to_numpy()]

    def to_frame(self) -> pd.DataFrame:
        """A canonical table that checks to this one."""
        return self.labels.assign(**self.outcomes.columns, **self.covariates)


def spare_columns(frame: pd.DataFrame) -> list[str]:
    """Those that may be strata or covariates."""
    return [name for name in frame.columns if name not in KEYS + NUMERIC_COLUMNS]


def check_table(
    frame: pd.DataFrame,
    territory: Territory | None = None,
    scale: Scale = "rate",
    strata: Sequence[str] | None = None,
    covariates: Sequence[str] = (),
) -> CaseTable:
    """Raises one InputError with everything that is wrong. `strata=None` takes those that tell rows apart."""
    frame = frame.rename(columns=str)
    _check_columns(frame, territory, [*(strata or ()), *covariates])
    found = Findings(frame)
    outcomes = read_outcomes(found, scale)
    values = {name: _covariate(found, name) for name in covariates}

    labels = pd.DataFrame({name: as_labels(frame[name]) for name in [*KEYS, *(strata or ())] if name in frame})
    labels = labels if len(labels.columns) else frame[[]]
    cell = _cell_numbers(labels)
    spare = [name for name in spare_columns(frame) if name not in covariates and name not in labels]
    extra = _distinguishing(frame, cell, spare)
    labels = labels.assign(**{name: as_labels(frame[name]) for name in extra})
    for name in labels:
        found.refuse(labels[name].to_numpy() == "", f"'{name}' is blank", "Fill it in, or remove those rows.")
    found.refuse(
        _repeated(cell, *(codes_of(labels[name]) for name in extra)),
        f"The same cell ({listing(labels.columns) or 'the table has no area, age or period'}) is repeated",
        "Keep one row for each cell, or name the column that tells them apart in 'strata'.",
    )
    ages, periods = _axis(found, labels, "age"), _axis(found, labels, "period")
    territory = match_areas(found, labels, territory)
    raise_together(found.problems)
    _check_information(outcomes, scale)
    if strata is None and extra:
        found.warnings.append(f"Taken as strata, since the rows differ in nothing else: {listing(extra)}.")

    levels = (territory.ids, ages.labels if ages else (), periods.labels if periods else ())
    area, age, period = (_positions(labels, key, names) for key, names in zip(KEYS, levels, strict=True))
    categories = [pd.factorize(labels[name], sort=True)[0] for name in labels if name not in KEYS]
    order = np.lexsort([area, age, period, *categories][::-1])
    columns = {name: column[order] for name, column in outcomes.columns.items()}
    return CaseTable(
        labels=labels.iloc[order].reset_index(drop=True),
        outcomes=Outcomes(columns, outcomes.low[order], outcomes.high[order], outcomes.exposure[order]),
        scale=scale,
        strata=tuple(extra if strata is None else strata),
        covariates={name: column[order] for name, column in values.items()},
        territory=territory,
        ages=ages,
        periods=periods,
        area=area[order],
        age=age[order],
        period=period[order],
        warnings=found.warnings,
    )


def _check_columns(frame: pd.DataFrame, territory: Territory | None, requested: list[str]) -> None:
    columns, problems = listing(frame.columns, 20), []
    if frame.columns.has_duplicates:
        twice = listing(frame.columns[frame.columns.duplicated()].unique())
        raise InputError(f"The table has more than one column named {twice}. Rename or remove the copies.")
    if "count" not in frame:
        problems.append(f"The table has no 'count' column; it has {columns}. Give the column of cases that name.")
    if territory is not None and "area" not in frame:
        problems.append(f"There is a map, but the table has no 'area' column; it has {columns}. Add the area ids.")
    spare = spare_columns(frame)
    problems += [
        f"The model asks for '{name}', which is not a stratum or covariate of the table. {nearest(name, spare)}"
        for name in requested
        if name not in spare
    ]
    if not len(frame):
        problems.append("The table has no rows. Give one row for each area, age and period.")
    raise_together(problems)


def _covariate(found: Findings, name: str) -> Floats:
    values, unread = as_numbers(found.frame[name])
    found.refuse(unread, f"The covariate '{name}' is not a number", "List a column of categories in 'strata'.", name)
    found.refuse(np.isnan(values) & ~unread, f"The covariate '{name}' is blank", "Fill it in, or remove those rows.")
    return values


def _cell_numbers(labels: pd.DataFrame) -> Ints:
    return combined((codes_of(labels[name]) for name in labels), len(labels))


def _repeated(cell: Ints, *categories: Ints) -> Flags:
    numbers = combined([cell, *categories], len(cell)) if categories else cell
    return np.bincount(numbers)[numbers] > 1


def distinguishing_columns(frame: pd.DataFrame, labels: pd.DataFrame, spare: list[str]) -> list[str]:
    """The fewest columns of categories that tell apart as many rows as they all do."""
    return _distinguishing(frame, _cell_numbers(labels), [name for name in spare if name not in labels])


def _distinguishing(frame: pd.DataFrame, cell: Ints, spare: list[str]) -> list[str]:
    repeated = _repeated(cell)
    if not repeated.any():
        return []

    def is_category(column: pd.Series) -> bool:
        values, unread = as_numbers(column)
        distinct = column.nunique()
        if unread.any():
            return bool(distinct <= max(_MOST_CODES, len(column) / 2))  # more is a row id or free text
        # Codes such as sex = 1, 2 count too, but a stray repeated row must not make a category of a measurement.
        return bool(distinct <= _MOST_CODES and (values % 1 == 0).all() and repeated.mean() > 0.5)

    chosen = {name: codes_of(as_labels(frame[name])) for name in spare if is_category(frame[name])}
    fewest = _repeated(cell, *chosen.values()).sum()
    # Of two columns that say the same, the earlier one stays; a column of many values goes before one of few.
    for name in sorted(chosen, key=lambda name: chosen[name].max())[::-1]:
        others = {other: column for other, column in chosen.items() if other != name}
        if _repeated(cell, *others.values()).sum() == fewest:
            chosen = others
    return list(chosen)


def _axis(found: Findings, labels: pd.DataFrame, name: AxisName) -> Axis | None:
    present = set(labels[name].unique()) - {""} if name in labels else set()
    try:
        return Axis.from_labels(present, name) if present else None
    except InputError as error:
        found.problems.append(str(error))
        return None


def match_areas(found: Findings, labels: pd.DataFrame, territory: Territory | None) -> Territory:
    ids = set(labels["area"].unique()) - {""} if "area" in labels else {WHOLE_TERRITORY}
    if territory is None:
        return Territory.from_ids(ids)
    if unknown := sorted(ids - set(territory.ids)):
        unused = sorted(set(territory.ids) - ids)
        hint = f"; its areas without rows are {listing(unused)}" if unused else ""
        found.problems.append(
            f"The map lacks {counted(len(unknown), 'area id')} of the table: {listing(unknown, 20)}. "
            f"Spell them as the map does, with any leading zeros, or remove their rows{hint}."
        )
    return territory


def _check_information(outcomes: Outcomes, scale: Scale) -> None:
    used = outcomes.in_likelihood
    if not used.any():
        raise InputError("No row has both a count and a denominator above zero, so there is nothing to fit.")
    if scale != "mean" and not outcomes.low[used].any():
        raise InputError("The table holds no cases, so there is no rate to estimate. Check the 'count' column.")
    if scale == "proportion" and (outcomes.high[used] >= outcomes.exposure[used]).all():
        raise InputError("Every count equals its population, so there is nothing to estimate. Check both columns.")


def _positions(labels: pd.DataFrame, key: str, levels: Sequence[str]) -> Ints:
    return pd.Index(levels, dtype=object).get_indexer(labels[key]) if key in labels else np.zeros(len(labels), int)
