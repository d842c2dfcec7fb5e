"""Views, tested by setting a parameter of the session."""

import itertools
from dataclasses import replace

import geopandas
import numpy as np
import panel as pn
import pytest
import shapely

from lexismap import Model
from lexismap_app import wording
from lexismap_app.page import build_page
from lexismap_app.state.analysis import Analysis
from lexismap_app.state.source import FitCache, Source
from lexismap_app.views import colours
from lexismap_app.views.findings import Findings
from lexismap_app.views.lexis import Lexis
from lexismap_app.views.maps import Maps
from lexismap_data.catalogue import About, Dataset
from tests.simulated import AREAS, measurements, study

MARKUP = "<img src=x onerror=alert(1)>"
SHAPES = geopandas.GeoDataFrame(
    {"area": AREAS, "name": [f"{MARKUP}{area}" for area in AREAS]},
    geometry=[shapely.box(x, 0, x + 1, 1) for x in range(8)],
    crs="EPSG:4326",
)


def own(table, areas=SHAPES, **keys):
    about = About(title=MARKUP, simulated=True)
    return Source(Dataset("own", table, areas, Model(**keys), about), FitCache(100))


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


@pytest.mark.parametrize("kind", SOURCES)
def test_every_view_draws_every_choice_and_keeps_text_as_text(kind, open_session, loop):
    session = open_session(SOURCES[kind]())
    page = build_page(session)
    for areas, period, measure, lexis_measure in zip(
        itertools.cycle([(), ("A", "B")]),
        itertools.cycle([None, "2000", "2003"]),
        session.param.measure.objects * 2,
        itertools.cycle(["relative", "fitted", "observed", "residual", "relative"]),
        strict=False,
    ):
        chosen = {"areas": areas, "period": period, "measure": measure, "lexis_measure": lexis_measure}
        session.param.update(**chosen, age="15-24", cohort=1980.5, fade=True, tab=1)
        session.param.update(threshold=1.2 if areas else None, reference="study" if period else "period")
        loop.run_until()
        text = " ".join(pane.object for part in page.main for pane in part.select(pn.pane.HTML))
        assert "<img" not in text
        assert "nan" not in text
        assert "These data are simulated." in text


def test_a_view_that_the_data_cannot_fill_gives_up_its_room(open_session):
    shown = {
        kind: [view(open_session(SOURCES[kind]())).start().visible for view in (Maps, Lexis)]
        for kind in ("full", "no map", "no ages", "one period")
    }
    assert shown == {
        "full": [True, True],
        "no map": [False, True],
        "no ages": [True, False],
        "one period": [True, False],
    }


def test_a_fit_that_did_not_converge_says_so(open_session):
    session = open_session("belgium_lung")
    assert "converge" not in Findings(session).start().object
    fit = session.analysis.fit
    session.analysis = Analysis(replace(fit, summary=fit.summary | {"converged": False}), session.analysis.about)
    assert "did not converge" in Findings(session).start().object


def test_the_risk_scale_is_logarithmic_and_centred_on_one():
    scale = colours.diverging(np.array([0.5, 1, 3.5]), ratios=True)
    assert (scale.low, scale.high) == (0.25, 4)
    steps = [scale.palette.index(colour) for colour in scale.colours(np.array([0, 0.5, 1, 2, 9]))]
    assert steps == pytest.approx([0, 63.5, 127, 190.5, 254], abs=1)
    assert scale.colours(np.array([np.nan])) == [colours.NO_VALUE]


def test_probabilities_break_at_the_stated_values():
    found = colours.Probabilities().colours(np.array([0, 0.05, 0.051, 0.2, 0.21, 0.8, 0.81, 0.95, 0.951, 1]))
    assert found[::2] == found[1::2]
    assert len(set(found)) == 5


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1.23456, "1.23"),
        (0.8765, "0.88"),
        (0.9999, "1.00"),
        (0.01234, "0.012"),
        (99.96, "100"),
        (12345.6, "12,346"),
        (-2.5, "−2.50"),
        (np.nan, "–"),
    ],
)
def test_numbers_are_rounded_as_in_a_report(value, text):
    assert wording.number(value) == text
