"""What a run of the exact sampler says about the fast fit, in words."""

from lexismap import DiseaseFit
from lexismap.errors import listing

# For each distance: its name, and how large it may be before it could change a reading of the results.
DISTANCES = {
    "cell_means": ("Estimates of cells, in posterior SDs", 0.1),
    "cell_sds": ("Their uncertainty, as a share", 0.1),
    "exceedance": ("Probabilities of raised risk", 0.03),
}


def sampler_verdict(exact: DiseaseFit) -> list[str]:
    run = exact.summary["mcmc"]
    state = (
        f"{run['chains']} chains of {run['draws']:,} draws: the largest R-hat is {run['r_hat']:.3f}, "
        f"and the smallest effective sample size is {run['ess']:,.0f}."
    )
    if not exact.converged:
        return ["The sampler did not converge, so it says nothing about the fast fit.", state]
    measured = {key: value for key, value in run["distance"].items() if value is not None}
    agrees = all(value**2 <= DISTANCES[key][1] ** 2 + run["noise"][key] ** 2 for key, value in measured.items())
    verdict = (
        "The fast fit agrees with the exact sampler."
        if agrees
        else "The fast fit differs from the exact sampler by more than chance. Prefer the sampler's results."
    )
    gaps = [
        f"{DISTANCES[key][0]}: 99% differ by under {value:.3f}; chance alone gives {run['noise'][key]:.3f}."
        for key, value in measured.items()
    ]
    names = exact.areas.drop_duplicates("area").set_index("area")["name"]
    changed = [f"Flagged by one and not the other: {listing(names[run['flags_changed']])}."] * bool(
        run["flags_changed"]
    )
    return [verdict, state, *gaps, *changed]
