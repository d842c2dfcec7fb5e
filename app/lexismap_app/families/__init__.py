"""The model families. Each has a `session` module, which commands use too, and a `page` module, which describes it."""

from importlib import import_module
from types import ModuleType

from lexismap_app.layout import Page
from lexismap_app.state.session import Session

TITLES = {
    "disease": "Disease maps",
    "child-mortality": "Child mortality",
    "varying": "Risk factors",
    "hiv": "HIV",
    "blood-pressure": "Blood pressure",
}
FIRST = "disease"


def _module(family: str, part: str) -> ModuleType:
    return import_module(f"{__name__}.{family.replace('-', '_')}.{part}")


def session_type(family: str) -> type[Session]:
    return _module(family, "session").SESSION


def page_of(family: str) -> Page:
    return _module(family, "page").PAGE
