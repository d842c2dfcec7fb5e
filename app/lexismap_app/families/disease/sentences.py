"""Findings in plain words, computed from the fit."""

import numpy as np

from lexismap.measures.raw import Reference
from lexismap.measures.risk import FLAG_PROBABILITY, flagged, interval
from lexismap_app.families.disease.analysis import DiseaseAnalysis
from lexismap_app.wording import number, percent, span


def _subject(analysis: DiseaseAnalysis) -> str:
    return "the mean" if analysis.words.is_mean else "risk"


def _opening(analysis: DiseaseAnalysis, period: str | None) -> str:
    when = analysis.when(period)
    return f"{'From' if ' to ' in when else 'In'} {when}," if when else "Overall,"


def where_high(analysis: DiseaseAnalysis, period: str | None, reference: Reference, threshold: float) -> str:
    if len(analysis.ids) < 2:
        return ""
    words, risks = analysis.words, analysis.risks(period, reference, threshold)
    flags, false_share = flagged(risks["p_exceed"].to_numpy())
    if threshold in (None, analysis.neutral):
        level = f"above {'' if words.has_expected else 'that of '}{words.comparator(reference)}"
    else:
        level = f"higher than {words.compared(threshold, reference, spell='{:g}'.format)}"
    sentence = (
        f"{_opening(analysis, period)} {_subject(analysis)} was probably (over {FLAG_PROBABILITY:.0%}) {level} "
        f"in {f'{flags.sum():,}' if flags.any() else 'none'} of the {len(flags):,} {words.areas}"
    )
    if not flags.any():
        return sentence + "."
    sentence += f"; {percent(false_share).replace('<', 'under ')} of these flags are expected to be false."
    # An area without data is never named as the worst.
    candidates = risks["rr"][flags & ~analysis.lacks_data(period)]
    if candidates.empty:
        return sentence
    place = candidates.idxmax()
    top = risks.loc[place]
    return (
        f"{sentence} It was highest in {analysis.names[place]}, with a {words.risk.lower()} of {number(top['rr'])} "
        f"(95% interval {span(top['rr_lower'], top['rr_upper'])})."
    )


def overall_change(analysis: DiseaseAnalysis) -> str:
    if len(analysis.periods) < 2:
        return ""
    middle, lower, upper = (
        float(each) for each in analysis.remember("change", lambda: interval(analysis.detail.risks.change()))
    )
    if np.isnan(middle):
        return ""
    is_mean, neutral = analysis.words.is_mean, analysis.neutral
    subject = f"{'Allowing for age, the' if len(analysis.ages) > 1 else 'The'} overall {'mean' if is_mean else 'rate'}"
    if analysis.words.has_expected:
        subject = "Against the expected counts, overall risk"
    first, last = analysis.periods[0], analysis.periods[-1]
    size = f"{number(abs(middle))} {'above' if middle > 0 else 'below'}" if is_mean else f"{number(middle)} times"
    verdict = "a rise" if lower > neutral else "a fall" if upper < neutral else "no clear change"
    return f"{subject} in {last} was {size} that of {first} (95% interval {span(lower, upper)}): {verdict}."


def about_area(analysis: DiseaseAnalysis, place: int, period: str | None, reference: Reference) -> str:
    risk, words, when = analysis.risks(period, reference).loc[place], analysis.words, analysis.when(period)
    estimated = (
        " It has no data here, so this is an estimate from the rest." if analysis.lacks_data(period)[place] else ""
    )
    return (
        f"{analysis.names[place]}{f', {when}' if when else ''}: {_subject(analysis)} was "
        f"{words.compared(risk['rr'], reference)} (95% interval {span(risk['rr_lower'], risk['rr_upper'])}); "
        f"the probability that it was higher is {percent(risk['p_exceed'])}.{estimated}"
    )
