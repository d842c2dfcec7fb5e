"""Small studies of every shape, whose names are all markup, and ways to go through a page."""

import dataclasses
import io

import geopandas
import numpy as np
import pandas as pd
import shapely

from lexismap import InputError, Model
from lexismap_app.families import page_of
from lexismap_app.families.disease.session import DiseaseSession
from lexismap_app.sharing import downloads
from lexismap_app.sharing.saving import open_saved
from lexismap_app.state.table_source import TableSource
from lexismap_data.dataset import About, Dataset
from tests.simulated import AREAS, measurements, study

MARKUP = "<img src=x onerror=alert(1)>"
SHAPES = geopandas.GeoDataFrame(
    {"area": AREAS, "name": [f"{MARKUP}{area}" for area in AREAS]},
    geometry=[shapely.box(x, 0, x + 1, 1) for x in range(8)],
    crs="EPSG:4326",
)


def own(table, areas=SHAPES, **keys):
    about = About(title=MARKUP, simulated=True)
    return TableSource(Dataset("own", table, areas, Model(**keys), about))


def summed(*keys):
    return study().groupby(list(keys), as_index=False)[["count", "population"]].sum()


SOURCES = {
    "full": lambda: own(study()),
    "no map": lambda: own(study(), None),
    "no areas": lambda: own(summed("age", "period"), None),
    "no ages": lambda: own(summed("area", "period")),
    "areas alone": lambda: own(summed("area")),
    "one period": lambda: own(study().query("period == '2000'")),
    "an area without rows": lambda: own(study().query("area != 'B'"), spatial="none"),
    "expected counts": lambda: own(study().rename(columns={"population": "expected"})),
    "proportions": lambda: own(study(), likelihood="beta-binomial", walk=1),
    "measurements": lambda: own(measurements(), likelihood="gaussian"),
}


def fitted(source, kind=DiseaseSession):
    """A session without a workplace, whose answers come at once."""
    session = kind(source)
    session.fit_here(None)
    return session


def cards(session):
    return {card.name: card for tab in page_of(session.family).tabs for card in tab.cards}


def draw(session, name):
    """The card's figure, or its refusal."""
    try:
        return cards(session)[name].draw(session)
    except InputError as error:
        return str(error)


def under_every_choice(session):
    """Each card's figure, under each choice of each of its menus."""
    for name, card in cards(session).items():
        yield draw(session, name)
        for control in (each for each in card.controls if each.kind == "menu"):
            field = control.state(session)
            for choice in list(field.options)[:6] if field else ():
                if not field.obstacles.get(choice) and choice != field.value:
                    control.act(session, choice)
                    yield draw(session, name)


def plain(value):
    """A figure as nested lists, to compare."""
    if dataclasses.is_dataclass(value):
        return [plain(getattr(value, each.name)) for each in dataclasses.fields(value) if each.name != "shapes"]
    if isinstance(value, list | tuple | range | np.ndarray | pd.Series):
        return [plain(each) for each in value]
    return f"{value:.9g}" if isinstance(value, float | np.floating) else value if isinstance(value, str | int) else None


def reopens_the_same(session):
    again = open_saved(io.BytesIO(downloads.analysis().content(session)), "a.lexismap")
    assert (again.outdated, again.view(), again.model) == (False, session.view(), session.model)
    for name, table in session.analysis.tables().items():
        pd.testing.assert_frame_equal(again.analysis.tables()[name], table, check_dtype=False)
    for name in cards(session):
        assert plain(draw(again, name)) == plain(draw(session, name)), name
