"""The points and the control limits of a funnel plot. No model is involved."""

from typing import Any

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.indicators.breakdown import ALL, OBSERVED, Breakdown, Stratum, finished, reference_of
from lexismap.indicators.obstacles import require
from lexismap.indicators.small_counts import raw_notes, raw_totals, with_stand_ins
from lexismap.measures.funnel import TAILS, expected_at_limits, proportion_limits, proportion_signal, ratio_signal
from lexismap.measures.raw import Reference, ratio
from lexismap.models.disease.detail import FitDetail
from lexismap.models.disease.result import DiseaseFit

_POINTS_OF_A_CURVE = 100
_TOO_MANY_OUTSIDE = 0.1


def _is_of_proportions(detail: FitDetail) -> bool:
    """Crude proportions are only fair where there are no ages or strata to adjust for."""
    return detail.table.scale == "proportion" and detail.cells.shape[2] == 1 and detail.cells.expected is None


def _baseline(breakdown: Breakdown) -> Floats:
    """Periods × strata: the territory's proportion."""
    cells, total = with_stand_ins(breakdown.fit.detail), breakdown.grouping.total
    return ratio(
        total(np.nan_to_num(cells.count)).sum(axis=0), total(cells.exposure * ~np.isnan(cells.count)).sum(axis=0)
    )


def funnel(
    fit: DiseaseFit, *, period: str | None = None, stratum: Stratum = None, reference: Reference | None = None
) -> pd.DataFrame:
    """Each area's observed ratio against its size, and whether chance could have put it there.

    Args:
        fit: Of counts in two or more areas.
        period: A label, or "all". By default, each and then "all".
        stratum: A name, a dict of columns and values, or "all". By default, each and then "all".
        reference: "period" or "study". By default, the model's.

    Returns:
        `method` ("observed"), `area`, `name`, `period`, the strata, `observed`, `expected`, `share_reported`; the point
        as `size` and `estimate`; and `signal`: 2 above the 99.8% limit, 1 above the 95% one, 0 within, and −1 or −2
        below. The point is the expected count and the ratio to it or, for proportions without ages or strata, the
        population and the proportion; `attrs["kind"]` is "ratio" or "proportion".

    Example:
        >>> import lexismap, lexismap_data
        >>> fit = lexismap.fit(lexismap_data.load("us_nc_sids").table)
        >>> "37007" in lexismap.indicators.funnel(fit, period="all").query("signal == 2")["area"].tolist()
        True
    """
    require(fit, "funnel")
    detail, breakdown = fit.detail, Breakdown.of(fit, period, stratum, None, with_territory=False)
    raw, is_of_proportions = raw_totals(breakdown, reference_of(fit, reference)), _is_of_proportions(detail)
    count, size = raw["observed"], raw["expected"]
    if is_of_proportions:
        size = breakdown.grouping.total(detail.cells.exposure) * raw["share_reported"] + 0 * count
    size = np.where(size > 0, size, np.nan)
    signal = proportion_signal(count, size, _baseline(breakdown)) if is_of_proportions else ratio_signal(count, size)
    points = {"size": size, "estimate": count / size, "signal": signal + 0 * size}
    outside = np.count_nonzero(abs(signal) == 2) / max(np.isfinite(size).sum(), 1)
    wide = f"{outside:.0%} of the points are outside the 99.8% limits: areas differ widely, so a signal is no rarity."
    binomial = "The limits are Poisson's, which are too wide for a common outcome."
    notes = [
        wide if outside > _TOO_MANY_OUTSIDE else None,
        binomial if detail.table.scale == "proportion" and not is_of_proportions else None,
    ]
    table = finished(fit, [breakdown.rows(OBSERVED, raw | points)], [*notes, *raw_notes(detail)])
    table.attrs["kind"] = "proportion" if is_of_proportions else "ratio"
    return table


def _ratio_curves(sizes: Floats, tail: float) -> dict[str, tuple[Floats, Floats]]:
    """They pass through whole counts, and reach a little past the points on both sides."""
    least, most = sizes.min() - 4 * np.sqrt(sizes.min()), sizes.max() + 4 * np.sqrt(sizes.max()) + 5
    count = np.unique(np.round(np.geomspace(max(least, 0.4), most, _POINTS_OF_A_CURVE)))
    curves = dict(zip(("lower", "upper"), expected_at_limits(count, tail), strict=True))
    return {side: (size[size > 0], ratio(count, size)[size > 0]) for side, size in curves.items()}


def _proportion_curves(sizes: Floats, tail: float, baseline: Floats) -> dict[str, tuple[Floats, Floats]]:
    size = np.geomspace(sizes.min() / 1.1, sizes.max() * 1.1, _POINTS_OF_A_CURVE)
    return {
        side: (size, each)
        for side, each in zip(("lower", "upper"), proportion_limits(baseline, size, tail), strict=True)
    }


def funnel_limits(
    fit: DiseaseFit, *, period: str | None = ALL, stratum: Stratum = ALL, reference: Reference | None = None
) -> pd.DataFrame:
    """The curves to draw behind the points of `funnel`.

    Args:
        fit: Of counts in two or more areas.
        period: A label, or None for each and then "all". By default, all together.
        stratum: A name, a dict of columns and values, or None for each and then "all". By default, all together.
        reference: "period" or "study". By default, the model's.

    Returns:
        `period`, the strata, `quantity` ("baseline", "lower_95", "upper_95", "lower_998" or "upper_998"), and the
        curve's points as `size` and `estimate`.

    Example:
        >>> import lexismap, lexismap_data
        >>> fit = lexismap.fit(lexismap_data.load("us_nc_sids").table)
        >>> lexismap.indicators.funnel_limits(fit)["quantity"].unique().tolist()
        ['baseline', 'lower_95', 'upper_95', 'lower_998', 'upper_998']
    """
    points = funnel(fit, period=period, stratum=stratum, reference=reference)
    breakdown = Breakdown.of(fit, period, stratum, None, with_territory=False)
    is_of_proportions, sizes = _is_of_proportions(fit.detail), points["size"].to_numpy().reshape(breakdown.shape[0], -1)
    baselines = _baseline(breakdown).ravel() if is_of_proportions else np.ones(sizes.shape[1])
    keys = points.iloc[: len(baselines), 3 : points.columns.get_loc("observed")]
    places: list[int] = []
    rows: list[tuple[Any, ...]] = []
    for number, (size, baseline) in enumerate(zip(sizes.T, baselines, strict=True)):
        if not len(size := size[np.isfinite(size)]):
            continue
        curves = {"baseline": (np.array([size.min(), size.max()]), np.full(2, baseline))}
        for level, tail in TAILS.items():
            own = _proportion_curves(size, tail, baseline) if is_of_proportions else _ratio_curves(size, tail)
            curves |= {f"{side}_{level}": curve for side, curve in own.items()}
        rows += [(name, *point) for name, curve in curves.items() for point in zip(*curve, strict=True)]
        places += [number] * (len(rows) - len(places))
    lines = pd.DataFrame(rows, columns=["quantity", "size", "estimate"])
    table = finished(fit, [keys.iloc[places].reset_index(drop=True).join(lines)])
    table.attrs["kind"] = points.attrs["kind"]
    return table
