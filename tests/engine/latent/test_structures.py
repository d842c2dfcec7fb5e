import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import logit

from lexismap.latent import hyperpriors, structures
from lexismap.latent.graph import Graph
from lexismap.latent.spectrum import Spectrum
from tests.simulated import AREAS, PAIRS, map_matrix, pseudo_inverse, walk_matrix

GRAPH = Graph.from_pairs(AREAS, PAIRS)


def covariance(structure):
    return structure.basis @ pseudo_inverse(structure.matrix.toarray()) @ structure.basis.T.toarray()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(8))
def test_both_forms_of_a_walk_are_the_specified_one(seed, order):
    random = np.random.default_rng(seed)
    levels = 1950 + np.cumsum(random.choice([0.5, 1, 5], random.integers(order + 1, 25)))
    expected = pseudo_inverse(walk_matrix(levels, order))
    assert_allclose(covariance(structures.random_walk(levels, order)), expected, atol=1e-6)
    assert_allclose(covariance(structures.reduced_walk(levels, order)), expected, atol=1e-6)


def test_a_walk_of_100_periods_stays_well_conditioned():
    levels = np.arange(100) + 1900.5
    reduced = structures.reduced_walk(levels, 2)
    assert np.linalg.cond(reduced.matrix.toarray()) < 1e9
    assert_allclose(covariance(reduced), pseudo_inverse(walk_matrix(levels, 2)), atol=1e-6)


def test_the_icar_is_scaled_and_constrained_in_each_part(backend):
    icar = structures.icar(GRAPH)
    assert_allclose(icar.matrix.toarray(), map_matrix())
    assert icar.rank == 6
    assert_allclose(icar.matrix @ icar.constraints.T.toarray(), 0, atol=1e-12)


def test_a_large_map_gets_its_determinants_without_eigenvalues(backend):
    side = 22
    ids = [f"{number:03}" for number in range(side**2)]
    pairs = [(ids[n], ids[n + step]) for n in range(side**2) for step in (1, side) if n + step < side**2]
    graph = Graph.from_pairs([*ids, "island"], pairs)
    matrix = structures.icar(graph).matrix
    exact, fitted = (Spectrum.from_structure(matrix, graph, largest) for largest in (1000, 100))
    assert len(fitted.values) < 100
    for shift in np.geomspace(1e-6, 1e6, 25):
        assert fitted.counts @ np.log(fitted.values + shift) == pytest.approx(
            np.log(exact.values + shift).sum(), abs=1e-3
        )
    for theta in (-11, -3, 0, 3, 11):
        expected = hyperpriors.MixingDistance(exact)(theta)
        assert_allclose(hyperpriors.MixingDistance(fitted)(theta), expected, atol=1e-3)


MIXING = hyperpriors.MixingDistance(Spectrum.from_structure(structures.icar(GRAPH).matrix, GRAPH))
PRIORS = [
    hyperpriors.ExponentialSD(0.5, 0.1),
    hyperpriors.FlatSD(20),
    hyperpriors.GammaPrecision(2, 0.01),
    hyperpriors.BetaShare(2, 3),
    hyperpriors.NormalLogit(-1, 2),
    MIXING,
]


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("theta", [-10, -2, 0.3, 3])
def test_prior_derivatives_agree_with_differences(prior, theta):
    assert prior(theta)[1] == pytest.approx((prior(theta + 1e-5)[0] - prior(theta - 1e-5)[0]) / 2e-5, rel=1e-5)


def mass(prior, low, high):
    return quad(lambda theta: np.exp(prior(theta)[0]), low, high, limit=200)[0]


def test_priors_put_their_mass_where_they_say():
    pc, gamma = hyperpriors.ExponentialSD(), hyperpriors.GammaPrecision()
    assert mass(pc, 0, 5) / mass(pc, -30, 5) == pytest.approx(0.01)
    assert mass(gamma, np.log(0.01), 20) / mass(gamma, -9, 20) == pytest.approx(1 - np.exp(-5e-5 / 0.01**2))
    assert mass(hyperpriors.FlatSD(), -30, np.log(2)) / mass(hyperpriors.FlatSD(), -30, 0) == pytest.approx(2)


def test_the_mixing_prior_is_exponential_in_the_distance():
    excess = np.linalg.eigvalsh(pseudo_inverse(map_matrix())) - 1

    def below(phi):
        distance, middle = (np.sqrt(np.sum(each * excess - np.log1p(each * excess))) for each in (phi, 0.5))
        return 1 - (1 / 3) ** (distance / middle)

    for phi in (0.1, 0.9, 0.999):
        assert mass(MIXING, -25, logit(phi)) / mass(MIXING, -25, 0) == pytest.approx(below(phi) / (2 / 3), rel=1e-5)
