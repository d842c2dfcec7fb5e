"""The sidebar's Model and Fit sections."""

import json
import tomllib
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

import lexismap_assets
from lexismap_app.state.session import Session
from lexismap_app.views.base import View, html, note, offer, select, tag

HELP = tomllib.loads(lexismap_assets.text("model_help.toml"))
_FIELD = {"sizing_mode": "stretch_width", "margin": (8, 0, 4, 0)}
_MORE = ("likelihood", "walk", "period_shape", "period_noise", "area_trends", "age_interaction", "strata", "covariates")


class _Switch:
    """A switch with a line of help, which gives way to the reason when the switch is disabled."""

    def __init__(self, label: str, help_text: str) -> None:
        self.widget, self._help = pmui.Switch(label=label, size="small", margin=(2, 0, 0, 8)), help_text
        self._note = html(margin=(0, 0, 0, 14))
        self.layout = pn.Column(self.widget, self._note, sizing_mode="stretch_width", margin=0)

    def show(self, value: bool, obstacle: str | None) -> None:
        self.widget.param.update(value=value and not obstacle, disabled=bool(obstacle))
        self._note.object = note(f"{obstacle.capitalize()}." if obstacle else self._help)


class ModelControls(View):
    watches = ("source", "model")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.terms = {term: _Switch(*texts) for term, texts in HELP["terms"].items()}
        self.noise = _Switch(*HELP["period_noise"]["switch"])
        self.menus = {key: select(entry["label"]) for key, entry in HELP.items() if "choices" in entry}
        listed = [key for key, entry in HELP.items() if "list" in entry]
        self.lists = {
            key: pmui.MultiChoice(label=HELP[key]["list"][0], visual_size="small", **_FIELD) for key in listed
        }
        label, help_text = HELP["prior"]["text"]
        self.overrides = pmui.TextAreaInput(label=label, helper_text=help_text, rows=2, size="small", **_FIELD)
        for term, switch in self.terms.items():
            self.on_input(switch.widget, partial(self._switch_term, term))
        for key, widget in (self.menus | self.lists | {"period_noise": self.noise.widget}).items():
            self.on_input(widget, partial(self._change, key))
        self.on_input(self.overrides, self._override)

        controls = self.menus | self.lists | {"period_noise": self.noise.layout}
        more = pn.Column(*(controls[key] for key in (*_MORE, "priors")), self.overrides, sizing_mode="stretch_width")
        self.layout = pn.Column(
            html(tag("h2", "2. Model")),
            *(switch.layout for switch in self.terms.values()),
            self.menus["spatial"],
            self.menus["interaction"],
            folded("More options", more),
            sizing_mode="stretch_width",
        )

    def _change(self, key: str, value: Any) -> None:
        self.session.change_model(**{key: value})

    def _switch_term(self, term: str, wanted: bool) -> None:
        others = [each for each in self.session.model.terms if each != term]
        self._change("terms", [*others, term] if wanted else others)

    def _override(self, text: str) -> None:
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            self.session.error = f"The single priors cannot be read: {error}."
            return
        self._change("prior", tables.get("prior", tables))

    def refresh(self) -> None:
        source, model = self.session.source, self.session.model
        for term, switch in self.terms.items():
            switch.show(term in model.terms, source.obstacle(term))
        self.noise.show(model.period_noise, source.obstacle("period_noise"))
        for key, menu in self.menus.items():
            choices, value = HELP[key]["choices"], getattr(model, key)
            obstacles = {choice: source.obstacle(key, choice) for choice, _, _ in choices}
            stuck = [obstacle for choice, obstacle in obstacles.items() if choice not in (value, "none")]
            menu.disabled = all(stuck)
            offer(menu, {choice: label for choice, label, _ in choices}, {} if menu.disabled else obstacles, value)
            helps = {choice: text for choice, _, text in choices}
            menu.helper_text = f"{str(stuck[0]).capitalize()}." if menu.disabled else helps[value]
        for key, columns in (("strata", list(source.categories)), ("covariates", source.covariates)):
            options = {source.label(column): column for column in columns}
            chosen = [column for column in getattr(model, key) if column in columns]
            help_text = HELP[key]["list"][1] if columns else "These data have no such columns."
            self.lists[key].param.update(options=options, value=chosen, disabled=not columns, helper_text=help_text)
        self.overrides.value = "\n".join(
            f"[prior.{name}]\n" + "\n".join(f"{key} = {json.dumps(value)}" for key, value in settings.items())
            for name, settings in model.prior.items()
        )


def folded(title: str, content: Any) -> pmui.Accordion:
    style = {".MuiAccordionSummary-root": {"minHeight": "36px", "px": 1}, ".MuiAccordionDetails-root": {"p": 1}}
    style[".MuiAccordionSummary-content"] = {"m": 0}
    options = {"disable_gutters": True, "title_variant": "body2", "variant": "outlined", "elevation": 0}
    return pmui.Accordion((title, content), sx=style, sizing_mode="stretch_width", margin=(6, 0), **options)


class FitControls(View):
    watches = ("progress", "outdated", "analysis")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.fit = pmui.Button(label="Fit", sizing_mode="stretch_width", margin=(4, 8, 4, 0))
        self.cancel = pmui.Button(label="Cancel", variant="outlined", margin=(4, 0))
        self.fit.on_click(lambda event: session.fit())
        self.cancel.on_click(lambda event: session.cancel())
        self.status = html(css_classes=["fit-status"], min_height=34)
        buttons = pn.Row(self.fit, self.cancel, sizing_mode="stretch_width")
        # Stays in sight however far the options above it are scrolled.
        pinned = {
            "position": "sticky",
            "bottom": "0",
            "z-index": "2",
            "background": "var(--mui-palette-background-paper)",
        }
        self.layout = pn.Column(
            html(tag("h2", "3. Fit")), buttons, self.status, sizing_mode="stretch_width", styles=pinned
        )

    def refresh(self) -> None:
        session, running = self.session, self.session.progress is not None
        current = session.analysis is not None and not session.outdated
        self.fit.disabled, self.cancel.disabled = running or current, not running
        if running:
            stage, share = session.progress
            bar = f'<progress aria-label="Progress of the fit" value="{share:.2f}" style="width:100%"></progress>'
            self.status.object = bar + note(f"{stage}…")
        elif current:
            seconds = sum(session.analysis.fit.summary["seconds"].values())
            self.status.object = note(f"Up to date. The fit took {seconds:.1f} seconds.")
        else:
            self.status.object = note("Not fitted yet.")
