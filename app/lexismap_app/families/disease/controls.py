"""The controls of the disease-mapping model."""

import json
import tomllib
from typing import Any

from lexismap import InputError
from lexismap_app.cards.about import HELP
from lexismap_app.cards.model import column_checks, key_menu, term_switch
from lexismap_app.layout import Control, Field, model_switch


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
