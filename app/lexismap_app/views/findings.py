"""What heads the page: anything that qualifies the results, then the findings."""

from lexismap.errors import counted
from lexismap_app.state.session import Session
from lexismap_app.views import sentences
from lexismap_app.views.base import View, banner, bullets, html, tag


class Findings(View):
    watches = (
        "source",
        "analysis",
        "analysed_stratum",
        "outdated",
        "progress",
        "error",
        "period",
        "reference",
        "threshold",
    )

    def __init__(self, session: Session, notice: str = "") -> None:
        super().__init__(session)
        self._notice, self._notice_is_about = notice, session.source
        self.layout = html(css_classes=["findings"], margin=(0, 0, 2, 0))

    def refresh(self) -> None:
        self.layout.object = "".join(self._banners() + self._findings())

    def _banners(self) -> list[str]:
        session, analysis = self.session, self.session.analysis
        advice = "The new fit is running." if session.progress else "Press Fit to update them."
        waiting = "Fitting the model…" if session.progress else "Press Fit to see results."
        banners = [
            (session.error, session.error, "error"),
            (
                analysis and not analysis.fit.converged,
                "This fit did not converge. Do not rely on its results.",
                "error",
            ),
            (session.outdated, f"These results are out of date: they are from earlier choices. {advice}", "warning"),
            (session.source.dataset.about.simulated, "These data are simulated.", "warning"),
            (analysis and "mcmc" in analysis.fit.summary, "These are the results of the exact sampler (MCMC).", "info"),
            (self._notice and session.source is self._notice_is_about, self._notice, "info"),
            (not analysis and not session.error, waiting, "info"),
        ]
        return [banner(text, level) for applies, text, level in banners if applies]

    def _findings(self) -> list[str]:
        session, analysis = self.session, self.session.analysis
        if analysis is None:
            return []
        about, source = analysis.about, session.source
        only = "".join(f" {source.label(column)}: {value} only." for column, value in session.analysed_stratum)
        heading = f"{about.region}: {about.title}" if about.region else about.title
        found = sentences.where_high(analysis, session.period, session.reference, session.threshold)
        text = f"{tag('b', f'{heading}.{only}')} {tag('span', f'{found} {sentences.overall_change(analysis)}')}"
        parts = [f'<p class="finding" aria-live="polite">{text}</p>']
        if warnings := [*source.statements, *analysis.fit.warnings]:
            summary = tag("summary", f"{counted(len(warnings), 'note')} on this fit")
            parts.append(f'<details class="note" open>{summary}{bullets(warnings)}</details>')
        return parts
