"""Direct estimates: weighted hazards, with the design-based variance of the logit."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from lexismap.arrays import Floats, Ints
from lexismap.models.child.births import MONTHS


def _variance(domain: Ints, cluster: Ints, scores: Floats, strata: Ints, domains: int) -> Floats:
    """All of a stratum's clusters count, in the domain or not. One that is alone is compared with the overall mean."""
    totals = pd.Series(scores).groupby([domain, cluster]).sum()
    own, clusters = (totals.index.get_level_values(level) for level in (0, 1))
    sums = pd.DataFrame({"sum": totals, "squares": totals**2}).groupby([own, strata[clusters]]).sum()
    size = np.bincount(strata)[sums.index.get_level_values(1)]
    spread = np.where(size > 1, (size * sums["squares"] - sums["sum"] ** 2) / np.maximum(size - 1, 1), sums["squares"])
    return np.bincount(sums.index.get_level_values(0), spread, domains)


def direct_estimates(months: pd.DataFrame, strata: Ints, areas: int, bands: int) -> pd.DataFrame:
    """For each area and period with data; the nation is the area numbered `areas`.

    The estimate is blank where a band has no months. The variance is blank with no deaths, or with one cluster.
    """
    rows = months[(months["band"] < bands) & (months["weighted_months"] > 0)]
    rows = pd.concat([rows, rows.assign(area=areas)], ignore_index=True)
    groups = rows.groupby(["area", "period"])
    table, domain = groups["deaths"].sum().reset_index(), groups.ngroup().to_numpy()
    place, lengths = domain * bands + rows["band"].to_numpy(), MONTHS[:bands]
    deaths, exposure = (
        np.bincount(place, rows[name], len(table) * bands) for name in ("weighted_deaths", "weighted_months")
    )
    with np.errstate(all="ignore"):
        hazard = deaths / exposure
        estimate = 0.0 - np.expm1(np.log1p(-hazard).reshape(-1, bands) @ lengths)
        excess = (rows["weighted_deaths"] - hazard[place] * rows["weighted_months"]).to_numpy()
        scores = lengths[rows["band"]] * excess / (estimate[domain] * (1 - hazard[place]) * exposure[place])
        usable = (estimate > 0) & (estimate < 1)
        variance = _variance(
            domain, rows["cluster"].to_numpy(), np.where(usable[domain], scores, 0), strata, len(table)
        )
        variance = np.where(usable & (variance > 1e-12), variance, np.nan)
        lower, upper = (expit(logit(estimate) + ndtri(tail) * np.sqrt(variance)) for tail in (0.025, 0.975))
    return table.assign(estimate=estimate, lower=lower, upper=upper, logit_variance=variance)


def direct_warnings(table: pd.DataFrame, strata: Ints) -> list[str]:
    cases = (
        (
            (np.bincount(strata) == 1).sum(),
            "Strata with one cluster: {}. Its variance is taken about the overall mean.",
        ),
        (
            (table["estimate"] == 0).sum(),
            "Regions and periods with no deaths: {}. Their direct estimate is 0, without limits.",
        ),
    )
    return [text.format(f"{number:,}") for number, text in cases if number]
