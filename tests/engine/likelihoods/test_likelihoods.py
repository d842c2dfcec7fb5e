import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from lexismap.likelihoods.gaussian import Gaussian
from lexismap.likelihoods.observations import observe
from lexismap.likelihoods.proportions import BetaBinomial, Binomial
from lexismap.likelihoods.rates import NegativeBinomial, Poisson
from lexismap.likelihoods.rising import log_rising

SIZE = np.array([30.0, 200, 80, 1000, 50, 400])
ETA = np.array([-2.0, -3, -1, -4.5, -2.5, -3])
COUNT = np.array([0.0, 12, 25, 7, 1, 30])
HIGH = COUNT + np.array([0, 0, 0, 9, 4, 40])


def scipy_distribution(family, theta):
    mean, share = SIZE * np.exp(ETA), expit(ETA)
    if family is NegativeBinomial:
        return stats.nbinom(np.exp(-2 * theta[0]), 1 / (1 + mean * np.exp(2 * theta[0])))
    if family is BetaBinomial:
        total = (1 - expit(theta[0])) / expit(theta[0])
        return stats.betabinom(SIZE.astype(int), share * total, (1 - share) * total)
    return stats.poisson(mean) if family is Poisson else stats.binom(SIZE.astype(int), share)


COUNTING = [
    (Poisson, []),
    (Binomial, []),
    *((NegativeBinomial, [theta]) for theta in (0.5, -1.0, -4.0)),
    *((BetaBinomial, [theta]) for theta in (-1.0, -5.0, -9.0)),
]


@pytest.mark.parametrize(("family", "theta"), COUNTING)
def test_counts_and_ranges_have_their_probabilities(family, theta):
    density = observe(family, np.arange(6), COUNT, HIGH, SIZE, ()).given(np.array(theta))
    distribution = scipy_distribution(family, theta)
    expected = np.log(distribution.cdf(HIGH) - distribution.cdf(COUNT - 1))
    assert_allclose(density.log_density(ETA), expected, rtol=1e-7)
    assert_allclose(density.expand(ETA).value, expected, rtol=1e-7)


def test_the_gaussian_takes_a_supplied_or_an_estimated_sd():
    assert_allclose(Gaussian(COUNT, SIZE, np.array([])).log_density(ETA), stats.norm.logpdf(COUNT, ETA, SIZE))
    assert_allclose(Gaussian(COUNT, np.ones(6), np.log([3])).log_density(ETA), stats.norm.logpdf(COUNT, ETA, 3))


CASES = [(*case, low, high) for case in COUNTING for low, high in ((COUNT, HIGH), (COUNT + 0.4, COUNT + 0.4))]


@pytest.mark.parametrize(("family", "theta", "low", "high"), [*CASES, (Gaussian, [-4.0], COUNT, COUNT)])
def test_every_derivative_agrees_with_differences(family, theta, low, high):
    given, theta, step = observe(family, np.arange(6), low, high, SIZE, ()).given, np.array(theta), 1e-4

    def difference(in_eta, in_theta):
        after, before = (np.array(given(theta + sign * in_theta).expand(ETA + sign * in_eta)) for sign in (1, -1))
        return (after - before) / (2 * step)

    expansion, sensitivity = given(theta).expand(ETA), given(theta).sensitivity(ETA)
    assert_allclose([expansion.slope, -expansion.weight, sensitivity.weight_slope], difference(step, 0), 1e-5, 1e-6)
    assert len(sensitivity.in_theta) == len(theta)
    for change in sensitivity.in_theta:
        assert_allclose(change, difference(0, step), 1e-5, 1e-6)


@pytest.mark.parametrize("base", [0.01, 3, 29.9, 30.1, 1e4, 1e10])
def test_rising_factorials_keep_their_digits(base):
    terms = np.arange(40.0)
    exact = [
        np.log1p(terms / base),
        -terms / (base * (base + terms)),
        terms * (2 * base + terms) / (base * (base + terms)) ** 2,
        2 / (base + terms) ** 3 - 2 / base**3,
    ]
    for order, summands in enumerate(exact):
        found = log_rising(base, np.array([40.0]), order)[0]
        assert found == pytest.approx(math.fsum(summands), rel=1e-6 if base > 1e6 else 1e-9, abs=0)
