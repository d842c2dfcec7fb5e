"""The fast fit against long chains of the exact sampler: python -m benchmarks.exactness [DRAWS [CASE ...]]"""

import sys

import numpy as np

from benchmarks.common import print_header, print_row, reference_case
from lexismap import Model
from lexismap.models.disease.fitting import fit_territory
from lexismap.tables.territory import Territory
from lexismap_data import load


def thinned(frame, share: float):
    """Real counts, of which each case is kept with this probability."""
    counts = np.random.default_rng(0).binomial(frame["count"].astype(int), share)
    return frame.assign(count=counts, population=frame["population"] * share)


def well_filled():
    return reference_case("spain-suicide")


def mostly_zeros():
    frame, territory, model = reference_case("ohio-type4")
    return thinned(frame, 0.02), territory, model


def few_events():
    frame, territory, model = reference_case("spain-suicide")
    return thinned(frame, 900 / frame["count"].sum()), territory, model


def outbreaks():
    data = load("germany_influenza")
    return data.table, Territory.from_frame(data.areas), Model(likelihood="negative-binomial", interaction="IV")


def automatic():
    frame, territory, _ = reference_case("spain-suicide")
    return frame[frame["period"] >= "2017"], territory, Model()


CASES = {each.__name__: each for each in (well_filled, mostly_zeros, few_events, outbreaks, automatic)}


def main(draws: int = 5000, *names: str) -> None:
    gaps = "Cell means, SDs", "Cell SDs", "Exceedance"
    print_header(
        "Case", "Cells", "Events", "Zeros", "R-hat", "Least ESS", *(f"{gap} (noise)" for gap in gaps), "Seconds"
    )
    for name in names or CASES:
        frame, territory, model = CASES[name]()
        fit = fit_territory(frame, territory, model, method="mcmc", draws=int(draws))
        run, counts = fit.summary["mcmc"], fit.cells["count"].dropna()
        print_row(
            name,
            f"{len(counts):,}",
            f"{counts.sum():,.0f}",
            f"{(counts == 0).mean():.0%}",
            f"{run['r_hat']:.3f}",
            f"{run['ess']:,.0f}",
            *(f"{value:.3f} ({run['noise'][key]:.3f})" for key, value in run["distance"].items()),
            f"{fit.summary['seconds']['fit']:.0f}",
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
