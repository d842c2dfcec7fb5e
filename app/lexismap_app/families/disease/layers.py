"""What a map shows for each measure: its values, its colour scale and its legend."""

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap_app.families.disease.analysis import DiseaseAnalysis
from lexismap_app.families.disease.session import DiseaseSession
from lexismap_app.figures.colours import Gradient, diverging, sequential
from lexismap_app.figures.specs import Layer


def measure_labels(analysis: DiseaseAnalysis) -> dict[str, str]:
    words = analysis.words
    rate = "Fitted mean" if words.is_mean else "Fitted rate"
    return {
        "risk": words.risk,
        "raw": words.raw,
        "rate": rate,
        "width": "Width of the interval",
        "lasting": "Lasting area effect",
    }


def measure_in_force(session: DiseaseSession) -> str:
    """A model without a spatial term has no lasting effect to show."""
    return "risk" if session.measure == "lasting" and session.analysis.detail.spatial is None else str(session.measure)


def threshold_in_force(session: DiseaseSession) -> float:
    usable = session.threshold is not None and (session.threshold > 0 or session.analysis.words.is_mean)
    return float(session.threshold if usable else session.analysis.neutral)


def mapped_risks(session: DiseaseSession) -> pd.DataFrame:
    """The estimates that the exceedance map, the fading and the table follow."""
    if measure_in_force(session) == "lasting":
        return session.analysis.lasting(threshold_in_force(session))
    return session.analysis.risks(session.period, session.reference, threshold_in_force(session))


def _values(session: DiseaseSession, measure: str, period: str | None) -> Floats:
    analysis: DiseaseAnalysis = session.analysis
    if measure == "rate":
        return analysis.rates(period, session.age)
    if measure == "raw":
        return analysis.raw(period, session.reference, session.hide_below)["smr"].to_numpy()
    risks = analysis.lasting() if measure == "lasting" else analysis.risks(period, session.reference)
    if measure != "width":
        return risks["rr"].to_numpy()
    lower, upper = risks["rr_lower"], risks["rr_upper"]
    return (upper - lower if analysis.words.is_mean else upper / lower).to_numpy()


def measure_layer(session: DiseaseSession, measure: str, period: str | None) -> Layer:
    """The scale is the same for every period, and raw ratios share that of relative risks."""
    analysis: DiseaseAnalysis = session.analysis
    words, scaled = analysis.words, "risk" if measure == "raw" else measure

    def scale() -> Gradient:
        everywhen = np.array([_values(session, scaled, each) for each in (None, *analysis.periods)])
        if scaled in ("risk", "lasting"):
            return diverging(everywhen, ratios=not words.is_mean)
        return sequential(everywhen, logarithmic=not words.is_mean)

    age = session.age if measure == "rate" and session.age in analysis.ages else None
    titles = {
        "risk": f"{words.risk}, against {words.comparator(session.reference)}",
        "raw": f"{words.raw}, against {words.comparator(session.reference)}",
        "rate": words.rate + (f", age {age}" if age else ", crude" if analysis.ages else ""),
        "width": f"Upper 95% limit {'minus' if words.is_mean else 'divided by'} the lower",
        "lasting": f"Lasting {_lasting_name(analysis)}, against a typical area",
    }
    remembered = analysis.remember(("scale", scaled, session.reference, age), scale)
    return Layer(_values(session, measure, period), remembered, titles[measure])


def _lasting_name(analysis: DiseaseAnalysis) -> str:
    return "odds ratio" if analysis.detail.rates.cells.scale == "proportion" else analysis.words.risk.lower()


def risk_name(session: DiseaseSession, *, lasting: bool) -> str:
    return f"lasting {_lasting_name(session.analysis)}" if lasting else str(session.analysis.words.risk.lower())
