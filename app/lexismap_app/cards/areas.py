"""Maps and tables with a row for each area."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lexismap import InputError
from lexismap.arrays import Floats
from lexismap.errors import listing
from lexismap_app.figures.colours import SERIES, Probabilities
from lexismap_app.figures.specs import AreaMap, Column, Layer, Table, column
from lexismap_app.layout import Control, Field
from lexismap_app.state.analysis import Analysis
from lexismap_app.wording import number, percent, read_number, span


def has_map(session: Any) -> bool:
    return len(session.analysis.ids) > 1 and session.source.shapes is not None


def area_map(session: Any, title: str, layer: Layer, **more: Any) -> AreaMap:
    return AreaMap(title=title.strip(), shapes=session.source.shapes, names=session.analysis.names, layer=layer, **more)


def chance_map(session: Any, title: str, chances: Floats, of_what: str, **more: Any) -> AreaMap:
    layer = Layer(np.asarray(chances), Probabilities(), f"Probability that {of_what}")
    return area_map(session, title, layer, spell=percent, **more)


def limits(lower: Floats, upper: Floats) -> list[str]:
    """What follows each value in a map's tooltips."""
    return [f"(95% interval {span(*pair)})" for pair in zip(lower, upper, strict=True)]


def interval_column(lower: Floats, upper: Floats, title: str = "95% interval") -> Column:
    texts = [span(low, high) if np.isfinite(high) else number(high) for low, high in zip(lower, upper, strict=True)]
    return Column(title, texts, column(title, lower).values)


def area_table(session: Any, title: str, columns: Sequence[Column], note: str = "", names: Sequence[str] = ()) -> Table:
    analysis = session.analysis
    first = Column("Area", list(names or analysis.names))
    return Table(title=title, columns=[first, *columns], keys=analysis.ids, selected=session.areas, note=note)


def estimate_columns(title: str, rows: pd.DataFrame, middle: str = "mean", times: float = 1) -> list[Column]:
    return [column(title, times * rows[middle]), interval_column(times * rows["lower"], times * rows["upper"])]


def chosen_names(analysis: Analysis, areas: Sequence[str], most: int = len(SERIES)) -> dict[str, str]:
    """By id, as many of the selected areas as have colours of their own."""
    return {analysis.ids[place]: analysis.names[place] for place in analysis.places(areas)[:most]}


def selection_name(analysis: Analysis, areas: Sequence[str], whole: str = "whole territory") -> str:
    names = [analysis.names[place] for place in analysis.places(areas)]
    if not names:
        return whole
    return listing(names) if len(names) <= 2 else f"{len(names)} {analysis.about.area_kind}"


def threshold_box(
    label: str, usual: Callable[[Any], float], positive: Callable[[Any], bool] = lambda session: True
) -> Control:
    """Sets `threshold`, which is None at its usual value."""

    def state(session: Any) -> Field:
        return Field(f"{usual(session) if session.threshold is None else session.threshold:g}")

    def act(session: Any, text: str) -> None:
        if (value := read_number(text)) <= 0 and positive(session):
            raise InputError("Give a number above 0.")
        session.threshold = None if value == usual(session) else value

    return Control(label, "text", state, act)
