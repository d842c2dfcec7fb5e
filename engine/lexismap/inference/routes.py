"""The fit of a large field: by the fewest coupled frequencies whose measured error is small, or else exactly."""

from collections.abc import Mapping
from itertools import count

import numpy as np

from lexismap.inference.approximation import ModeGradient, NoModeError
from lexismap.inference.by_frequency import FrequencyLaplace
from lexismap.inference.integration import SEARCHING
from lexismap.inference.posterior import Posterior, infer, posterior_of
from lexismap.inference.progress import Progress, ticker
from lexismap.inference.route_error import marginals_at, route_errors
from lexismap.inference.search import ascend
from lexismap.latent.field import LatentField, LinearCombination
from lexismap.likelihoods.density import Likelihood
from lexismap.linalg.area_layout import AreaLayout
from lexismap.linalg.backends import NotPositiveDefiniteError
from lexismap.linalg.iterative import PoorPreconditionerError, inverse_root

# Half of what is promised, since the errors are estimates, and are made at the peak alone.
MEAN_ERROR, SD_ERROR = 0.025, 0.01
_FEWEST_COUPLED = 2
_MOST_COUPLED = 0.5  # with more than this share of the frequencies, the exact route is as fast
_FAR_OFF = 5  # times the error allowed, which twice the frequencies would not make up
_MOST_STEPS = 20  # and one a hyperparameter; a search creeps where the gradient and the determinant disagree
_SAME_PEAK = 0.25


def _measured(laplace: FrequencyLaplace, point: ModeGradient) -> tuple[float, ModeGradient]:
    """Its error as a share of what is allowed, and the point with a fresh factor's gradient."""
    gaussian, theta = laplace.by_frequency, point.mode.theta
    rough = marginals_at(laplace, theta, point.guess(theta))
    gaussian.eigenvalues = gaussian.eigenvalue_range()
    inverse_root(*gaussian.eigenvalues)  # it raises if draws could not be corrected
    gaussian.release()
    finer = FrequencyLaplace(laplace.field, laplace.likelihood, gaussian.layout, 2 * gaussian.coupled)
    laplace.errors = route_errors(rough, marginals_at(finer, theta, rough.point.guess(theta)), finer)
    return float(np.max(np.divide(laplace.errors, (MEAN_ERROR, SD_ERROR)))), rough.point


def _prepare_draws(laplace: FrequencyLaplace, posterior: Posterior) -> None:
    """Widen the range of eigenvalues to that of the roughest interaction, where the factor is least exact."""
    gaussian = laplace.by_frequency
    number = gaussian.layout.groups[-1].smooth
    laplace.refactorise(min(posterior.modes, key=lambda mode: laplace.matrix_weights(mode.theta)[number]))
    ends = [*gaussian.eigenvalues, *gaussian.eigenvalue_range()]
    gaussian.eigenvalues = min(ends), max(ends)
    inverse_root(*gaussian.eigenvalues)


def infer_by_frequency(
    field: LatentField,
    likelihood: Likelihood,
    layout: AreaLayout,
    readouts: Mapping[str, LinearCombination],
    progress: Progress,
) -> Posterior:
    point: ModeGradient | None = None
    furthest = 0.0

    def onward(stage: str, share: float) -> None:
        nonlocal furthest
        progress(stage, furthest := max(furthest, share))

    def climbed(laplace: FrequencyLaplace) -> ModeGradient:
        """From where a rougher route ended, if one did."""
        theta = point.mode.theta if point else np.array([each.start for each in laplace.hyperparameters])
        mode = laplace.mode(theta, point.guess(theta), 1e-3) if point else laplace.mode(theta, tolerance=1)
        steps, report = count(), ticker(onward, SEARCHING, 0.0, 0.3, expected=12)

        def tick() -> None:
            report()
            if next(steps) > _MOST_STEPS + len(theta):
                raise PoorPreconditionerError

        return ascend(laplace, laplace.gradient_at(mode), None, tick)

    def attempt(coupled: int) -> tuple[Posterior | None, float]:
        """The posterior if it is accurate, and the share of the allowed error that was last measured."""
        nonlocal point
        laplace = FrequencyLaplace(field, likelihood, layout, coupled)
        point = climbed(laplace)
        error, point = _measured(laplace, point)
        if not error <= 1:
            return None, error
        posterior = posterior_of(laplace, readouts, onward, point)
        if abs(posterior.peak.point.mode.theta - point.mode.theta).max() > _SAME_PEAK:
            error, point = _measured(laplace, posterior.peak.point)
        if posterior.problems or not error <= 1:
            return None, np.inf if posterior.problems else error
        _prepare_draws(laplace, posterior)
        return posterior, error

    coupled = _FEWEST_COUPLED
    while coupled <= _MOST_COUPLED * layout.frequencies:
        try:
            posterior, error = attempt(coupled)
        except (PoorPreconditionerError, NoModeError, NotPositiveDefiniteError):
            posterior, error = None, np.inf
        if posterior:
            return posterior
        coupled *= 2 if error < _FAR_OFF else 4
    return infer(field, likelihood, readouts, onward)
