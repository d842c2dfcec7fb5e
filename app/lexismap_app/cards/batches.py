"""Cards whose content takes several fits, and so waits for a click."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from lexismap.errors import InputError
from lexismap.models.disease.grids import TIE, reading
from lexismap_app.figures.specs import Column, Table, Text, column
from lexismap_app.layout import Control, button
from lexismap_app.markup import tag
from lexismap_app.wording import signed


def batch_buttons(label: str, name: Callable[[Any], str], start: Callable[[Any], None]) -> list[Control]:
    return [
        button(label, start, lambda session: name(session) not in session.batches),
        button(
            "Stop", lambda session: session.stop_batch(name(session)), lambda session: name(session) in session.batches
        ),
    ]


def batch_state(session: Any, name: str) -> str:
    batch = session.batches.get(name)
    return f"Fitted {len(batch.results)} of {batch.size}…" if batch else ""


def before_results(session: Any, name: str, title: str, offer: str) -> Text:
    return Text(title=title, parts=[tag("p", batch_state(session, name) or offer)])


def require_success(table: pd.DataFrame) -> pd.DataFrame:
    """A batch of one keeps its failure as a table with the one column `error`."""
    if list(table) == ["error"]:
        raise InputError(table["error"].iloc[0])
    return table


def failure(message: str) -> pd.DataFrame:
    return pd.DataFrame({"error": [message]})


def ranking(session: Any, name: str, title: str, selected: list[str]) -> Table:
    """Of an extra in the form of `grids.ranked`."""
    table = session.extras[name]
    states = [
        row.error or ("Did not converge" if not row.converged else "Best or tied" if row.dic_difference < TIE else "")
        for row in table.itertuples()
    ]
    columns = [Column("Model", table["name"].tolist()), Column("Verdict", states)]
    for score, label in (("dic", "DIC"), ("waic", "WAIC"), ("lmpl", "LMPL")):
        columns += [
            column(label, table[score], signed),
            column(f"{label} behind", table[f"{score}_difference"], signed),
        ]
    columns.insert(4, column("Effective parameters", table["p_dic"], signed))
    remark = f"{batch_state(session, name)} {reading(table)}".strip()
    keys = table["name"].tolist()
    return Table(
        title=title, columns=columns, keys=keys, selected=selected, rows_are="models", ordered=True, note=remark
    )
