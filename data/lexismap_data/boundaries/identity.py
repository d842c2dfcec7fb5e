"""Which property of a map holds the areas' ids, and which their names."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from lexismap.errors import listing
from lexismap.tables.columns import as_labels
from lexismap_data.boundaries.codes import recoding
from lexismap_data.boundaries.matching import code_and_name, folded, without_common_words

_ROW_NUMBER = re.compile(r"(ogc|ogr)?fid\d*|o(bject)?id\d*|gid|cat|index|rowid|cartodbid|featureid|part\w*|piece")
_MEASURE = re.compile(r"shape(are|len|st)\w*|st(area|length)\w*|perimeter|a(land|water)\d*")
_CODE = re.compile(r"^id|id$|cod|fips|geoid|iso|nuts|^ags|^cve|insee|^cd|cd$|key")
_NAME = re.compile(r"name|^nom|^nm|nm$|^gen$|label|libell|bezeich")
_NO_VALUE = ("-99", "-999", "-9999")
# A column is a rival of the best if it matches nearly as many of the table's ids, and is used nearly as fully.
_RIVAL_MATCHES, _RIVAL_USE = 0.9, 0.8


@dataclass(frozen=True, eq=False)
class Identity:
    """By feature: the area that it belongs to, blank for none, and what the table would call it."""

    areas: pd.Series
    spellings: pd.Series
    notes: list[str]


def property_labels(properties: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: as_labels(properties[name]).replace(list(_NO_VALUE), "") for name in properties})


def table_keys(table_ids: Collection[str]) -> set[str]:
    """The folded values by which a map may know the table's areas."""
    parts = (part for label in table_ids for part in code_and_name(label))
    return set(map(folded, {*table_ids, *without_common_words(table_ids).values(), *parts}))


def as_on_map(labels: pd.DataFrame, table_ids: Collection[str]) -> list[str]:
    """The table's ids, as the map writes them if it has the same codes in a longer or shorter form."""
    wanted = table_keys(table_ids)
    columns = [set(own) - {""} for name, own in labels.items() if not is_incidental(name, own)]
    if not wanted or any(2 * len(wanted & set(map(folded, own))) > len(table_ids) for own in columns):
        return list(table_ids)
    found = [each.codes for own in columns if (each := recoding(table_ids, own))]
    codes = max(found, key=len, default={})
    return [codes.get(label, label) for label in table_ids]


def _is_fractional(column: pd.Series) -> bool:
    return bool(column.str.fullmatch(r"-?\d+\.\d{3,}(e[-+]?\d+)?").any())


def is_incidental(name: str, column: pd.Series) -> bool:
    """Whether a property describes the feature as a record or a figure, and not the area."""
    counts_rows = folded(name) == "id" and list(column) == [str(row) for row in range(len(column))]
    return counts_rows or bool(_ROW_NUMBER.fullmatch(folded(name)) or _MEASURE.fullmatch(folded(name)))


def rank_id_columns(labels: pd.DataFrame, table_ids: Collection[str]) -> tuple[list[str], list[str]]:
    """All properties, the likeliest first, and those between which the evidence does not decide (one, if it does)."""
    wanted = table_keys(table_ids)
    keys, scores = {}, {}
    for name, column in labels.items():
        distinct = {label: folded(label) for label in column.unique() if label}
        keys[name] = column.map(lambda label, distinct=distinct: distinct.get(label, ""))
        found = len(wanted & set(distinct.values()))
        incidental = is_incidental(name, column) or _is_fractional(column)
        # Row numbers match any table whose ids are small numbers, so they count for little.
        evidence = found * (0.4 if incidental else 1)
        looks = 0 if incidental else 4 if name == "area" else 2 if _CODE.search(folded(name)) else 1
        share = found / max(len(distinct), 1) if wanted else looks * len(distinct) / len(column)
        scores[name] = (evidence, share, looks, len(distinct))
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    if not ranked or not wanted:
        return ranked, ranked[:1]
    best = ranked[0]
    evidence, share, *_ = scores[best]
    if not evidence:
        return sorted(ranked, key=lambda name: scores[name][2:], reverse=True), []
    close = [name for name in ranked if scores[name][0] >= _RIVAL_MATCHES * evidence]
    close = [name for name in close if scores[name][1] >= _RIVAL_USE * share]
    if "area" in close and scores["area"][0] == evidence:
        return ["area", *(name for name in ranked if name != "area")], ["area"]

    def disagrees(name: str) -> bool:
        common = wanted & set(keys[name]) & set(keys[best])
        return bool(((keys[name] != keys[best]) & keys[name].isin(common) & keys[best].isin(common)).any())

    return ranked, [best, *filter(disagrees, close)]


def name_column(labels: pd.DataFrame, areas: pd.Series) -> str | None:
    """The property of words that has one value for each area and best tells the areas apart."""
    scores = {}
    for name, column in labels.items():
        pairs = pd.DataFrame({"area": areas, "name": column}).drop_duplicates()
        wordy = column.str.contains(r"[^\W\d_]{2}").mean() > 0.8 and column.str.contains(r"\d").mean() < 0.5
        distinct = column.nunique() / areas.nunique()
        if name == "name" and len(pairs) < 1.2 * areas.nunique():
            return name
        if (wordy or _NAME.search(folded(name))) and distinct > 0.5 and len(pairs) < 1.2 * areas.nunique():
            scores[name] = (wordy, bool(_NAME.search(folded(name))), round(distinct, 1), -len(name))
    return max(scores, key=scores.__getitem__, default=None)


def identify(labels: pd.DataFrame, column: str, join_namesakes: bool) -> Identity:
    given = labels[column]
    is_name = given.str.contains(r"[^\W\d_]{4}|[a-z]{2}").mean() > 0.5 and given.str.contains(r"\d").mean() < 0.5
    repeats = given[given != ""].value_counts() > 1
    # Where most values repeat, the property names regions that the features make up.
    if column == "area" or repeats.mean() > 0.5 or (join_namesakes and is_name):
        return Identity(given, given, [])
    if "area" in labels and _is_id(labels["area"], given, is_name):
        return Identity(labels["area"], given, [])
    if not is_name or not repeats.any():
        return Identity(given, given, [])
    others = [name for name, own in labels.items() if not (is_incidental(name, own) or _is_fractional(own))]
    differing = {name: labels[name].groupby(given).transform("nunique").gt(1) & (given != "") for name in others}
    telling = [name for name in others if differing[name].any()]
    if not telling:
        return Identity(given, given, [])
    best = max(telling, key=lambda name: (labels.groupby([column, name]).ngroups, bool(_CODE.search(folded(name)))))
    shared = differing[best]
    note = f"Shapes that share a name but differ in '{best}' are kept apart: {listing(sorted(set(given[shared])))}."
    return Identity(given.where(~shared, given + " (" + labels[best] + ")"), given, [note])


def _is_id(areas: pd.Series, given: pd.Series, is_name: bool) -> bool:
    """Whether a property called `area` is the map's own id, and not a surface in square kilometres."""
    pairs = len(set(zip(areas, given, strict=True)))
    is_code = not areas.str.isdecimal().all() or areas.str.len().nunique() == 1
    is_code = is_code and not areas.str.fullmatch(r"\d*\.\d+|").any()
    return is_code and pairs == areas.nunique() and (is_name or pairs == given.nunique())
