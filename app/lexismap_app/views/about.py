"""Where the data are from, what to beware of, and the figures that a statistician will ask for."""

from lexismap_app.state.analysis import Analysis
from lexismap_app.state.session import Session
from lexismap_app.views.base import ResultView, bullets, html, html_table, note, tag
from lexismap_app.views.model_controls import HELP
from lexismap_app.wording import number, span

_SCORES = {
    "dic": "DIC (lower is better)",
    "p_dic": "Effective number of parameters",
    "waic": "WAIC (lower is better)",
    "lmpl": "LMPL, from leaving out one cell at a time (higher is better)",
}


class AboutFit(ResultView):
    watches = ("analysis",)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.layout = html(max_width=860, css_classes=["about"])

    def draw(self, analysis: Analysis) -> None:
        about, fit = analysis.about, analysis.fit
        facts = [about.description, about.credit, about.licence and f"Licence: {about.licence}"]
        sizes = [
            [HELP["hyperparameters"].get(row.name, row.name), number(row.median), span(row.lower, row.upper)]
            for row in fit.hyperparameters.itertuples()
        ]
        scores = [[label, f"{fit.summary[key]:,.1f}".replace("-", "−")] for key, label in _SCORES.items()]
        self.layout.object = "".join(
            [
                tag("h3", "The data"),
                *(tag("p", fact) for fact in facts if fact),
                bullets(list(about.quirks)),
                tag("h3", "The model on screen"),
                html_table(["Choice", "Value"], self._choices(analysis)),
                tag("h3", "How much varies"),
                html_table(["Part of the model", "Median", "95% interval"], sizes),
                tag("h3", "Scores, for comparing models of the same data"),
                html_table(["Score", "Value"], scores),
                note(f"Lexismap {fit.summary['version']}."),
            ]
        )

    def _choices(self, analysis: Analysis) -> list[list[str]]:
        model, label = analysis.fit.model, self.session.source.label
        rows = [["Terms", ", ".join(HELP["terms"][term][0] for term in model.terms or ()) or "None"]]
        for key, entry in HELP.items():
            value = getattr(model, key, None)
            if "choices" in entry:
                rows += [[entry["label"], text] for choice, text, _ in entry["choices"] if choice == value]
            elif "switch" in entry and value:
                rows.append([entry["switch"][0], "Yes"])
            elif "list" in entry and value:
                rows.append([entry["list"][0], ", ".join(map(label, value))])
        return rows
