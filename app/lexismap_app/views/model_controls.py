"""The sidebar's Model and Fit sections."""

import json
import tomllib
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

import lexismap_assets
from lexismap_app.state.session import Session
from lexismap_app.views.base import View, html, note, tag
from lexismap_app.views.fields import Helped, folded, offer, select, switch

HELP = tomllib.loads(lexismap_assets.text("model_help.toml"))
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (8, 0, 4, 0)}
_MORE = ("likelihood", "walk", "period_shape", "period_noise", "area_trends", "age_interaction", "strata", "covariates")


class ModelControls(View):
    watches = ("source", "model")

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.terms = {term: Helped(switch(label)) for term, (label, _) in HELP["terms"].items()}
        self.noise = Helped(switch(HELP["period_noise"]["switch"][0]))
        self.menus = {key: Helped(select(entry["label"])) for key, entry in HELP.items() if "choices" in entry}
        self.lists = {key: Helped(_check_boxes(entry["list"][0])) for key, entry in HELP.items() if "list" in entry}
        label, help_text = HELP["prior"]["text"]
        self.overrides = pmui.TextAreaInput(label=label, helper_text=help_text, rows=2, size="small", **_WIDE)
        controls = self.menus | self.lists | {"period_noise": self.noise}
        for term, control in self.terms.items():
            self.on_input(control.widget, partial(self._switch_term, term))
        for key, control in controls.items():
            self.on_input(control.widget, partial(self._change, key))
        self.on_input(self.overrides, self._override)
        self.layout = pn.Column(
            html(tag("h2", "2. Model")),
            *(control.layout for control in (*self.terms.values(), controls["spatial"], controls["interaction"])),
            folded("More options", *(controls[key].layout for key in (*_MORE, "priors")), self.overrides),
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
        switches = [
            (control, term, term in model.terms, HELP["terms"][term][1]) for term, control in self.terms.items()
        ]
        switches.append((self.noise, "period_noise", model.period_noise, HELP["period_noise"]["switch"][1]))
        for control, key, value, help_text in switches:
            control.widget.value = value and not source.obstacle(key)
            control.explain(help_text, source.obstacle(key))
        for key, menu in self.menus.items():
            choices, value = HELP[key]["choices"], getattr(model, key)
            obstacles = {choice: source.obstacle(key, choice) for choice, _, _ in choices}
            offer(menu.widget, {choice: label for choice, label, _ in choices}, obstacles, value)
            others = [obstacle for choice, obstacle in obstacles.items() if choice not in (value, "none")]
            no_choice = all(others) and value in ("none", "auto", 2, "smooth")
            menu.explain(next(text for choice, _, text in choices if choice == value), others[0] if no_choice else None)
        for key, columns in (("strata", list(source.categories)), ("covariates", source.covariates)):
            chosen = [column for column in getattr(model, key) if column in columns]
            self.lists[key].widget.param.update(options={source.label(each): each for each in columns}, value=chosen)
            self.lists[key].explain(HELP[key]["list"][1], None if columns else "these data have no such columns")
        self.overrides.value = "\n".join(
            f"[prior.{name}]\n" + "\n".join(f"{key} = {json.dumps(value)}" for key, value in settings.items())
            for name, settings in model.prior.items()
        )


def _check_boxes(label: str) -> pmui.CheckBoxGroup:
    return pmui.CheckBoxGroup(label=label, inline=False, **_WIDE | {"margin": (6, 0, 0, 10)})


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
