"""The methods by which a page estimates trends, and the user's choice among them."""

import re

import lexismap
from lexismap import InputError, TrendFit
from lexismap.models.classical import AgePeriodTable, EqualIntervals, equal_intervals
from lexismap_app.families.disease.session import DiseaseSession
from lexismap_app.layout import Control, button, menu
from lexismap_data.regroup import Regrouping

METHODS = {
    "bayes": "The Bayesian fit",
    "nci": "The NCI method",
    "penalised": "Penalised spline",
    "spline": "Regression spline",
    "factor": "Factor model",
}
# Advice that names an option of the command, and what a page says in its place.
_ON_A_PAGE = (
    (r" \(--method bayes\)", ""),
    (r"--overdispersed widens them", "a likelihood with extra variation widens them"),
    (r"add --sum-over (\S+?)\.", r"sum over \1 under 'Filter or regroup'."),
    (r"add --.*?\.( |$)", r"regroup them.\1"),
)


def _plain(text: str) -> str:
    for pattern, words in _ON_A_PAGE:
        text = re.sub(pattern, words, text)
    return text


def trend_fit(session: DiseaseSession, method: str) -> TrendFit:
    analysis, areas = session.analysis, list(session.areas)
    try:
        return session.results.ask(
            f"the trends by {METHODS[method][0].lower()}{METHODS[method][1:]}",
            tuple(areas),
            lambda: lexismap.trends(analysis.fit, method, areas=areas),
        )
    except (InputError, lexismap.FitError) as error:
        raise InputError(_plain(str(error))) from error


def own_warnings(session: DiseaseSession, fit: TrendFit) -> list[str]:
    return [_plain(each) for each in fit.warnings if each not in session.analysis.fit.warnings]


def classical_obstacle(session: DiseaseSession) -> str | None:
    return "would give away hidden counts" if session.display.hide_below else None


def chosen_method(session: DiseaseSession) -> str:
    return "bayes" if classical_obstacle(session) else str(session.display.trend_method)


def drift_unit(session: DiseaseSession) -> str:
    return "Change a year" if session.analysis.words.is_mean else "Change a year, %"


def _equal_intervals(session: DiseaseSession) -> EqualIntervals | None:
    detail = session.analysis.detail
    if chosen_method(session) != "nci" or not (detail.ages and detail.periods):
        return None
    is_equal = session.analysis.remember("equal", lambda: AgePeriodTable.from_cases(detail.table).interval)
    return None if is_equal else equal_intervals(detail.ages, detail.periods)


def _regroup(session: DiseaseSession) -> None:
    choice = _equal_intervals(session)
    assert choice
    session.regroup(
        Regrouping(**{name: getattr(choice, name) for name in ("ages", "periods", "age_groups", "period_groups")})
    )


def _method_obstacles(session: DiseaseSession) -> dict[str, str | None]:
    return {method: classical_obstacle(session) for method in METHODS if method != "bayes"}


METHOD_CONTROLS: list[Control[DiseaseSession]] = [
    menu("trend_method", "Estimated by", METHODS, _method_obstacles),
    button("Regroup to equal intervals", _regroup, _equal_intervals),
    button("Use the Bayesian fit", lambda session: setattr(session.display, "trend_method", "bayes"), _equal_intervals),
]
