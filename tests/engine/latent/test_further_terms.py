"""The AR(1), paired BYM2, the lattice field and the Potts model, against dense algebra and enumeration."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import null_space
from scipy.special import logsumexp

from lexismap.latent.autoregressions import AR1, PairedBYM2
from lexismap.latent.continuation import prior_draws
from lexismap.latent.graph import Graph
from lexismap.latent.hyperpriors import normal
from lexismap.latent.potts import Labelling, Potts
from lexismap.latent.surface import diagonal_basis, lattice_field
from lexismap.latent.terms import Scaled
from tests.simulated import AREAS, PAIRS

ANY = normal("any", 1)


def precision(term, theta):
    return sum(weight * matrix.toarray() for weight, matrix in zip(term.weights(theta)[0], term.matrices, strict=True))


@pytest.mark.parametrize(
    "term", [AR1("a", 1, ANY, ANY), AR1("a", 6, ANY, ANY), PairedBYM2("b", sparse.csr_array(np.eye(3) + 0.2), ANY, ANY)]
)
def test_weights_and_normalisers_match_dense_algebra(term):
    theta, steps = np.array([-0.4, 1.3]), 1e-6 * np.eye(2)
    assert_allclose(
        term.weights(theta)[1].T,
        [(term.weights(theta + each)[0] - term.weights(theta - each)[0]) / 2e-6 for each in steps],
        atol=1e-7,
    )
    halves = [np.linalg.slogdet(precision(term, each))[1] / 2 for each in (theta, 0 * theta, *(theta + steps))]
    assert term.log_normaliser(theta)[0] - term.log_normaliser(0 * theta)[0] == pytest.approx(halves[0] - halves[1])
    assert_allclose(term.log_normaliser(theta)[1], (np.array(halves[2:]) - halves[0]) / 1e-6, atol=1e-4)
    if isinstance(term, AR1):
        lags = abs(np.subtract.outer(*[np.arange(term.size)] * 2))
        assert_allclose(np.linalg.inv(precision(term, theta)), np.exp(-0.8) * np.tanh(0.65) ** lags)


def test_the_lattice_field_has_the_stated_stencil_and_rank():
    field = lattice_field(7)
    matrix = field.matrix.toarray()
    stencil = [[0, 0, 1, 0, 0], [0, 2, -8, 2, 0], [1, -8, 20, -8, 1], [0, 2, -8, 2, 0], [0, 0, 1, 0, 0]]
    assert matrix[24].reshape(7, 7)[1:6, 1:6].tolist() == stencil
    assert (matrix[0, 0], matrix[3, 3], abs(matrix.sum(axis=1)).max()) == (6, 12, 0)
    assert (np.linalg.matrix_rank(matrix), field.rank) == (48, 46)
    assert Scaled("u", (field, ANY)).log_normaliser(np.array([-0.5 * np.log(3)]))[0] == pytest.approx(23 * np.log(3))


@pytest.mark.parametrize("side", [3, 5])
def test_constrained_draws_and_the_diagonal_match_dense_algebra(side):
    field, (row, column) = lattice_field(side), np.indices((side, side)).reshape(2, -1)
    free = null_space(np.array([0 * row + 1, row, column]))
    covariance = free @ np.linalg.inv(free.T @ field.matrix @ free) @ free.T
    draws = prior_draws(field, 40_000, np.random.default_rng(0))
    assert abs(np.array([0 * row + 1, row, column]) @ draws).max() < 1e-9
    assert_allclose(np.cov(draws), covariance, atol=0.03 * covariance.max())
    basis, diagonal = diagonal_basis(side).reshape(side**2, -1), row == column
    assert_allclose(
        basis @ basis[diagonal].T,
        covariance[:, diagonal] / np.exp(np.log(np.diag(covariance)[diagonal]).mean()),
        atol=1e-9,
    )


def test_the_potts_constant_and_label_probabilities_match_enumeration():
    random, links, kappa = (
        np.random.default_rng(0),
        Graph.from_pairs(AREAS, PAIRS).adjacency,
        np.array([0.0, -0.5, 0.2]),
    )
    links = sparse.csr_array(links * np.add.outer(*[random.uniform(0.2, 0.8, 8)] * 2))
    potts, every = Potts(links, kappa, 2.0), np.array(list(itertools.product(range(3), repeat=8)))
    agreement = ((every[:, :, None] == every[:, None]) * links.toarray()).sum(axis=(1, 2)) / 2
    prior = kappa[every].sum(axis=1)
    exact = logsumexp(np.outer(potts.values, agreement) + prior, axis=1) - logsumexp(prior)
    assert_allclose(potts.log_normaliser, exact, atol=0.04)

    evidence, layers = random.normal(size=(8, 1, 3)), 20_000
    weights = np.exp(1.1 * agreement + prior + evidence[range(8), 0, every].sum(axis=1))
    for update in (lambda state, theta: state.update_areas(theta, 1), Labelling.update_patches):
        state = potts.given(np.zeros((8, layers), int), np.repeat(evidence, layers, axis=1).transpose(2, 0, 1), random)
        for _ in range(30):
            update(state, np.full(layers, 1.1))
        labels = state.labels
        assert_allclose(
            [(labels == each).mean(axis=1) for each in range(3)],
            [weights @ (every == each) / weights.sum() for each in range(3)],
            atol=0.015,
        )


def test_the_potts_constant_of_a_long_chain_is_known_in_closed_form():
    potts = Potts(sparse.csr_array(sparse.diags_array([np.ones(299)] * 2, offsets=[-1, 1])), [0, 0, 0], 2.0)
    assert_allclose(potts.log_normaliser, 299 * np.log((np.exp(potts.values) + 2) / 3), atol=0.4)
