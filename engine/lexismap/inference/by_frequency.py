"""The Laplace approximation of a large space-time field, with only its lowest frequencies in time coupled."""

from collections.abc import Callable, Mapping
from typing import Any, Self, cast

from lexismap.arrays import Floats
from lexismap.inference.approximation import Approximation
from lexismap.inference.laplace import Laplace
from lexismap.latent.field import LatentField, LinearCombination
from lexismap.likelihoods.density import Likelihood
from lexismap.linalg.area_layout import AreaLayout
from lexismap.linalg.constrained import ConstrainedGaussian
from lexismap.linalg.frequency_gaussian import FrequencyGaussian, Variances

EXACT, APPROXIMATE = "exact", "low-frequencies"


class FrequencyLaplace(Laplace):
    """It cannot guide the sampler. `errors` are those of its means and SDs, once they have been measured."""

    def __init__(self, field: LatentField, likelihood: Likelihood, layout: AreaLayout, coupled: int) -> None:
        self.errors = 0.0, 0.0
        gaussian = cast(ConstrainedGaussian, FrequencyGaussian(layout, field.constraints, coupled))
        Approximation.__init__(self, field, likelihood.hyperparameters, gaussian, field.size + field.cells)
        self._observe(likelihood)

    @classmethod
    def from_route(
        cls, field: LatentField, likelihood: Likelihood, layout: AreaLayout, route: Mapping[str, Any]
    ) -> Self:
        laplace = cls(field, likelihood, layout, route["coupled"])
        laplace.by_frequency.eigenvalues = tuple(route["eigenvalues"])
        return laplace

    @property
    def by_frequency(self) -> FrequencyGaussian:
        return cast(FrequencyGaussian, self.gaussian)

    def _factorise(self, matrix_weights: Floats, weights: Floats) -> None:
        self.by_frequency.factorise(matrix_weights, self._by_cell(weights))

    def _traces(self, covariance: Variances) -> Floats:
        return covariance.traces

    def _predictor_variance(self, covariance: Variances) -> Floats:
        return covariance.cells

    def variances_of(self, readout: LinearCombination) -> Callable[[Variances], Floats]:
        assert readout.term
        term = readout.term
        return lambda covariance: covariance.effects[term]


def route_of(laplace: Approximation) -> dict[str, Any]:
    """What summary.json says of the route, which is enough to take it again."""
    if not isinstance(laplace, FrequencyLaplace):
        return {"name": EXACT}
    gaussian = laplace.by_frequency
    return {
        "name": APPROXIMATE,
        "coupled": gaussian.coupled,
        "frequencies": gaussian.layout.frequencies,
        "mean_error": round(laplace.errors[0], 5),
        "sd_error": round(laplace.errors[1], 5),
        "eigenvalues": list(gaussian.eigenvalues),
    }


def is_route(route: Any) -> bool:
    """Whether `route_of` could have given this."""
    match route:
        case {"coupled": int(coupled), "frequencies": int(frequencies), "eigenvalues": [float(low), float(high)]}:
            return 0 < coupled < frequencies and 0 < low < high < 1e3 * low
    return isinstance(route, dict) and "coupled" not in route
