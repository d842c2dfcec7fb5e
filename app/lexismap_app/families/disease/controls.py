"""The controls of the disease-mapping model."""

import json
import tomllib
from typing import Any

from lexismap import InputError
from lexismap_app.cards.about import HELP
from lexismap_app.layout import Control, Field, model_menu, model_switch


def term_switch(term: str) -> Control:
    label, text = HELP["terms"][term]

    def state(session: Any) -> Field:
        obstacle = session.source.obstacle(term)
        return Field(term in session.model.terms and not obstacle, help=text, obstacle=obstacle)

    def act(session: Any, wanted: bool) -> None:
        session.change_model(terms=[each for each in session.model.terms if each != term] + [term] * wanted)

    return Control(label, "switch", state, act)


def key_menu(key: str) -> Control:
    return model_menu(key, HELP[key]["label"], HELP[key]["choices"])


def column_checks(key: str) -> Control:
    label, text = HELP[key]["list"]

    def state(session: Any) -> Field:
        source = session.source
        columns = list(source.categories) if key == "strata" else source.covariates
        chosen = [name for name in getattr(session.model, key) or () if name in columns]
        obstacle = None if columns else "these data have no such columns"
        return Field(chosen, {name: source.label(name) for name in columns}, help=text, obstacle=obstacle)

    return Control(label, "checks", state, lambda session, chosen: session.change_model(**{key: chosen}))


def _single_priors(session: Any) -> Field:
    tables = (
        f"[prior.{name}]\n" + "\n".join(f"{key} = {json.dumps(value)}" for key, value in settings.items())
        for name, settings in session.model.prior.items()
    )
    return Field("\n".join(tables), help=HELP["prior"]["text"][1])


def _set_single_priors(session: Any, text: str) -> None:
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The single priors cannot be read: {error}.") from error
    session.change_model(prior=tables.get("prior", tables))


MODEL_CONTROLS = [*map(term_switch, HELP["terms"]), key_menu("spatial"), key_menu("interaction")]
MORE_MODEL_CONTROLS = [
    *map(key_menu, ("likelihood", "walk", "period_shape")),
    model_switch("period_noise", *HELP["period_noise"]["switch"]),
    *map(key_menu, ("area_trends", "age_interaction")),
    *map(column_checks, ("strata", "covariates")),
    key_menu("priors"),
    Control(HELP["prior"]["text"][0], "lines", _single_priors, _set_single_priors),
]
