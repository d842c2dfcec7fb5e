"""Is it changing? Drifts, age curves and rate ratios, the classic plots, and classical fits beside the Bayesian one."""

from contextlib import suppress

import numpy as np
import pandas as pd

from lexismap import InputError, TrendFit
from lexismap.models.verdict import in_doubt
from lexismap.wording import capitalised, number, year
from lexismap_app.cards.areas import whose
from lexismap_app.cards.curvatures import AXES, Term
from lexismap_app.families.disease.area_trends import (
    AREA_TRENDS,
)
from lexismap_app.families.disease.session import DiseaseSession
from lexismap_app.families.disease.trend_methods import (
    METHOD_CONTROLS,
    METHODS,
    chosen_method,
    classical_obstacle,
    drift_unit,
    own_warnings,
    trend_fit,
)
from lexismap_app.families.disease.turning import TURNING_POINTS
from lexismap_app.figures import Plot, Text
from lexismap_app.layout import TIME, Card, Control, Field, Tab, menu
from lexismap_app.markup import banner, bullets, html_table, tag
from lexismap_plot.charts import TERM_AXES, Chart, ChartAxis
from lexismap_plot.colours import SERIES, in_order
from lexismap_plot.lexis import TERMS, add_curvature, curvature_chart
from lexismap_plot.styling import Shading

_TESTS = {
    "net_drift": "The overall rate is changing",
    "age_deviations": "The age curve bends",
    "period_deviations": "The period curve bends",
    "cohort_deviations": "The generation curve bends",
    "period_rr": "Periods differ",
    "cohort_rr": "Generations differ",
    "local_drifts_equal_net_drift": "Ages change at different paces",
}
_CLASSIC = {
    "age-by-period": "By age, a line for each period",
    "age-by-cohort": "By age, a line for each generation",
    "period-by-age": "By year, a line for each age",
    "cohort-by-age": "By year of birth, a line for each age",
}
_OVERLAID = ("factor", "spline", "penalised")
_LEAST_DIFFERENCE = 0.2  # in points a year


def drift_sentence(session: DiseaseSession, fit: TrendFit) -> str:
    is_mean = session.analysis.words.is_mean
    if not (drift := fit.summary.get("net_drift" if is_mean else "net_drift_percent")):
        return "This method cannot identify the net drift here."
    if fit.summary["method"] == "bayes" and in_doubt(session.analysis.fit, "time"):
        return "This fit cannot bear a finding on the trend: see its verdict."
    verdict = "rising" if drift["lower"] > 0 else "falling" if drift["upper"] < 0 else "not clearly changing"
    unit = "" if is_mean else "%"
    ages = " at any given age" if len(session.analysis.ages) > 1 else ""
    return (
        f"The {'mean' if is_mean else 'rate'}{ages} is {verdict}: "
        f"the net drift is {number(drift['estimate'])}{unit} a year "
        f"(95% interval {number(drift['lower'])}{unit} to {number(drift['upper'])}{unit})."
    )


def _against_the_standardised(fit: TrendFit) -> str:
    """A difference is only shown where the data support it."""
    overall = fit.summary["standardised_trend"]["estimate"]
    if (
        not fit.summary["drift_differs"]
        or abs(overall - fit.summary["net_drift_percent"]["estimate"]) < _LEAST_DIFFERENCE
    ):
        return "The age-standardised rate tells the same story."
    return (
        f"The age-standardised rate changed by {number(overall)}% a year. It follows the ages with most cases, while "
        "the net drift gives every age a say."
    )


def _summary(session: DiseaseSession) -> Text:
    analysis, method = session.analysis, chosen_method(session)
    fit = trend_fit(session, method)
    parts = [tag("p", drift_sentence(session, fit), "drift")]
    if method == "bayes" and len(analysis.ages) > 1 and not (analysis.words.is_mean or in_doubt(analysis.fit, "time")):
        parts.append(tag("p", _against_the_standardised(fit), "note"))
    if tests := fit.summary.get("wald_tests"):
        rows = [
            [
                _TESTS[each["test"]],
                "Yes" if each["p"] < 0.05 else "Not shown",
                number(each["chi2"]),
                str(each["df"]),
                number(max(each["p"], 1e-9)),
            ]
            for each in tests
        ]
        parts.append(html_table(["Wald test", "At the 5% level", "χ²", "Degrees of freedom", "p"], rows))
    parts += [banner(each, "warning" if fit.converged else "error") for each in own_warnings(session, fit)]
    return Text(title=f"Is it changing? {capitalised(whose(session))}", parts=parts)


def _by_construction(session: DiseaseSession, term: str, kind: str) -> str:
    model, bending = session.analysis.fit.model, "cohort" if kind == "drift" else term
    is_straight = bending not in (model.terms or ()) or (bending == "period" and model.period_shape == "linear")
    if chosen_method(session) != "bayes" or not is_straight or (kind == "drift" and model.age_period):
        return ""
    shape = "the same at every age" if kind == "drift" else "a straight line"
    return (
        f"The model has no {'generation' if bending == 'cohort' else 'period'} curve, so this is {shape} whatever "
        "the data say."
    )


def _curves(name: str, title: str, term: Term, quantities: dict[str, str], kind: str) -> Card[DiseaseSession]:
    def draw(session: DiseaseSession) -> Plot | None:
        try:
            fit = trend_fit(session, chosen_method(session))
        except InputError:
            return None  # the summary says why
        words, per = session.analysis.words, fit.summary["rates_per"]
        factor = words.per / per if kind == "level" and per > 1 else 1
        curves = {label: fit.curve(quantity) for quantity, label in quantities.items()}
        if not any(map(len, curves.values())):
            return None
        reference = {key: year(np.floor(value)) for key, value in fit.summary["reference"].items()}
        against = f"{'Difference from' if words.is_mean else 'Ratio to'} {'birth in ' if term == 'cohort' else ''}"
        level = words.rate if per > 1 or words.is_mean else "Relative to the expected count"
        y_label = {"level": level, "drift": drift_unit(session)}.get(kind) or against + reference[term]
        remark = _by_construction(session, term, kind)
        if kind == "level":
            remark = (
                f"Longitudinal: those born about {reference['cohort']}, as they age. Cross-sectional: "
                f"everyone in {reference['period']}."
            )
        chart = Chart(TERM_AXES[term], ChartAxis(y_label, log=kind != "drift" and not words.is_mean))
        for label, curve in curves.items():
            if len(curve):
                chart.line(curve["x"], *(factor * curve[each] for each in ("estimate", "lower", "upper")), label=label)
        if kind != "level":
            chart.rule(y=0.0 if kind == "drift" else words.neutral)
        return Plot(chart.overlay(title, 220), note=remark)

    return Card(name, title, draw, ignores=TIME, width=440, axis=term)


def _classic(session: DiseaseSession) -> Plot | None:
    analysis, ages, periods = session.analysis, session.analysis.axis("age"), session.analysis.axis("period")
    if not (ages and periods) or len(ages) < 2 or len(periods) < 2:
        return None
    table, (along, by) = analysis.fit.lexis(session.areas), session.display.classic.split("-by-")
    places = {"age": ages.midpoints[table["age"].cat.codes], "period": periods.midpoints[table["period"].cat.codes]}
    places["cohort"] = np.round(places["period"] - places["age"], 6)
    # On unequal intervals nearly every cell has a cohort of its own, so neighbouring ones make one line.
    width = max(np.median(ages.ends - ages.starts), np.median(periods.ends - periods.starts))
    line_of = np.floor((places[by] - places[by].min()) / width + 0.5) if by == "cohort" else places[by]
    lines = [own[np.argsort(places[along][own])] for own in pd.Series(line_of).groupby(line_of).indices.values()]
    rates, middles = analysis.words.per * table["observed"].to_numpy(), [places[by][own].mean() for own in lines]
    names = [
        table[by].iloc[own[0]] if by in table else f"Born about {at:.0f}"
        for own, at in zip(lines, middles, strict=True)
    ]
    chart = Chart(TERM_AXES[along], ChartAxis(analysis.words.rate, log=not analysis.words.is_mean))
    chart.lines(
        [(places[along][x], rates[x]) for x in lines], names, Shading(middles, in_order(middles), TERM_AXES[by].label)
    )
    remark = "Parallel lines suggest that the lines' own axis explains the change."
    remark += " Cells with no cases are left out." if (rates == 0).any() else ""
    return Plot(chart.overlay(f"Observed rates: {whose(session)}", 320), note=remark)


def _overlaid(session: DiseaseSession) -> list[str]:
    return [] if classical_obstacle(session) else [method for method in _OVERLAID if method in session.display.overlay]


def _overlay_notes(session: DiseaseSession) -> Text | None:
    if len(session.analysis.ages) < 2 or len(session.analysis.periods) < 2:
        return None
    lines, repeated = [], set()
    for method in _overlaid(session):
        try:
            found = own_warnings(session, trend_fit(session, method))
        except InputError as error:
            found = [str(error)]
        lines += [f"{METHODS[method]}: {each}" for each in found if each not in repeated]
        repeated |= set(found)
    advice = (
        "Classical fits of the summed table can be laid over the Bayesian curves. Where they agree, "
        "the priors matter little."
    )
    return Text(title="Curvatures by other methods", parts=[tag("p", advice, "note"), bullets(lines)])


def _overlay_card(term: Term) -> Card[DiseaseSession]:
    def draw(session: DiseaseSession) -> Plot | None:
        analysis, curves = session.analysis, {}
        for method in ("bayes", *_overlaid(session)) if _overlaid(session) else ():
            with suppress(InputError):
                if len(curve := trend_fit(session, method).curve(f"{term}_curvature")):
                    curves[method] = curve.rename(columns={"x": "level", "estimate": "mean"})
        chart, colours = (
            curvature_chart(term, analysis.detail.table.scale),
            dict(zip(("bayes", *_OVERLAID), SERIES, strict=False)),
        )
        for method, curve in curves.items():
            shown = curve if method == "bayes" else curve.assign(lower=np.nan, upper=np.nan)
            add_curvature(chart, shown, analysis.axis(term), METHODS[method], colours[method])
        return Plot(chart.overlay(TERMS[term], 200)) if curves else None

    return Card(f"{term}-overlay", TERMS[term], draw, ignores=TIME, width=290, axis=term)


def _overlay_state(session: DiseaseSession) -> Field:
    return Field(_overlaid(session), {each: METHODS[each] for each in _OVERLAID}, obstacle=classical_obstacle(session))


_OVERLAY = Control(
    "Lay over", "checks", _overlay_state, lambda session, chosen: setattr(session.display, "overlay", tuple(chosen))
)
_AGE_CURVES = {"longitudinal_age": "Longitudinal", "cross_sectional_age": "Cross-sectional"}

TRENDS: Tab[DiseaseSession] = Tab(
    "trends",
    "Trends",
    [
        TURNING_POINTS,
        [Card("drift-summary", "Is it changing?", _summary, METHOD_CONTROLS)],
        [
            _curves("local-drifts", "Change at each age (local drifts)", "age", {"local_drifts": ""}, "drift"),
            _curves("age-curves", "Age curves", "age", _AGE_CURVES, "level"),
            _curves("period-ratios", "Period against period", "period", {"period_rr": ""}, "ratio"),
            _curves("cohort-ratios", "Generation against generation", "cohort", {"cohort_rr": ""}, "ratio"),
        ],
        AREA_TRENDS,
        [Card("classic", "Observed rates", _classic, [menu("classic", "Observed rates", _CLASSIC)], ignores=TIME)],
        [Card("overlay", "Curvatures by other methods", _overlay_notes, [_OVERLAY], in_report=_overlaid)],
        [_overlay_card(term) for term in AXES],
    ],
    toolbar=False,
    shown=lambda session: len(session.analysis.periods) > 1,
)
