"""A session as the query of a URL, so that a link reopens the same view."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from urllib.parse import urlencode

from lexismap import InputError, Model
from lexismap_app.state.session import Session
from lexismap_app.state.source import Source, catalogue_source
from lexismap_data.catalogue import entries
from lexismap_data.importing import ImportChoices, import_dataset
from lexismap_data.regroup import Regrouping

FIRST_DATASET = "africa_tb"
_CHOICES = ("measure", "lexis_measure", "grid_measure", "reference")
_LABELS, _NUMBERS = ("period", "age"), ("cohort", "threshold")
WATCHED = ("source", "model", "stratum", "areas", "fade", "tab", *_CHOICES, *_LABELS, *_NUMBERS)
# Servers and proxies refuse URLs of more than a few thousand characters.
_LONGEST_AREA_LIST = 4000


def to_query(session: Session) -> str:
    """Only what differs from the defaults. A user's own data leave nothing in the URL."""
    source = session.source
    if source.entry is None:
        return ""
    pairs = [("data", source.entry)]
    for name, own, default in (
        ("regroup", asdict(source.regrouping), asdict(Regrouping())),
        ("model", session.model.to_dict(), source.default_model.to_dict()),
    ):
        if changed := {key: value for key, value in own.items() if default.get(key) != value}:
            pairs.append((name, json.dumps(changed, separators=(",", ":"))))
    pairs += [("stratum", f"{column}={value}") for column, value in session.stratum]
    if session.areas and len(areas := ",".join(session.areas)) <= _LONGEST_AREA_LIST:
        pairs.append(("areas", areas))
    for name in (*_CHOICES, *_LABELS, *_NUMBERS, "fade", "tab"):
        if (value := getattr(session, name)) != session.param[name].default:
            pairs.append((name, str(int(value) if name == "fade" else value)))
    return "?" + urlencode(pairs, safe=",")


def linked_source(query: Mapping[str, Sequence[str]]) -> Source:
    name = query.get("data", [FIRST_DATASET])[0]
    whole = catalogue_source(name if name in entries() else FIRST_DATASET)
    if "regroup" not in query or whole.entry != name:
        return whole
    try:
        keys = json.loads(query["regroup"][0])
        keys |= {key: tuple(keys[key]) for key in ("ages", "periods") if isinstance(keys.get(key), list)}
        choices = ImportChoices(regrouping=Regrouping(**keys))
        return Source.from_import(import_dataset(whole.dataset, choices), name, choices.regrouping)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return whole  # `restore` says so


def restore(session: Session, query: Mapping[str, Sequence[str]]) -> list[str]:
    """Apply what the link holds, and return the names of the parts that could not be used."""
    if query.get("data", [FIRST_DATASET])[0] != session.source.entry:
        return ["data"]
    unused = ["filter"] if "regroup" in query and session.source.regrouping == Regrouping() else []
    for name in WATCHED:
        try:
            if name in query and name != "source":
                setattr(session, name, _parse(session, name, query[name]))
        except (ValueError, TypeError, KeyError, RecursionError):
            unused.append(name)
    return unused


def _parse(session: Session, name: str, values: Sequence[str]) -> object:
    source, text = session.source, values[0]
    if name == "model":
        model = Model.from_dict(source.default_model.to_dict() | json.loads(text))
        if any(source.obstacle(key, value) for key, value in json.loads(text).items() if isinstance(value, str)):
            raise InputError(text)
        return replace(model, reference="period")
    if name == "stratum":
        pairs = tuple(sorted((column, value) for column, _, value in (each.partition("=") for each in values)))
        if any(value not in source.categories[column] for column, value in pairs):
            raise InputError(text)
        return pairs
    if name == "areas":
        return tuple(dict.fromkeys(text.split(",")))
    if name in _NUMBERS:
        if not math.isfinite(value := float(text)) or (name == "threshold" and value <= 0):
            raise InputError(text)
        return value
    return text == "1" if name == "fade" else int(text) if name == "tab" else text
