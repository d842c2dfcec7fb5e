"""Adaptive importance sampling, against targets whose moments are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lexismap.inference.importance import AdaptiveSample


def moments(log_target, dimension, rounds):
    sample, scores = AdaptiveSample(dimension), []
    for _ in range(rounds):
        scores.append(new := sample.propose(300))
        sample.add(new, log_target(new) + np.square(new).sum(axis=1) / 2)
    scores, weights = np.vstack(scores), sample.weights()
    return weights @ scores, np.cov(scores.T, aweights=weights), 1 / (weights @ weights)


@pytest.mark.parametrize("seed", range(5))
def test_the_rounds_find_a_shifted_and_correlated_normal(seed):
    random = np.random.default_rng(seed)
    mean, root = random.normal(0, 0.6, 8), np.eye(8) + random.normal(0, 0.15, (8, 8))
    found, covariance, effective = moments(
        lambda scores: -np.square(np.linalg.solve(root, (scores - mean).T)).sum(axis=0) / 2, 8, rounds=8
    )
    assert effective > 600
    assert_allclose(found, mean, atol=0.12)
    assert_allclose(covariance, root @ root.T, atol=0.2)


def test_one_round_of_a_standard_normal_weighs_its_points_alike():
    mean, covariance, effective = moments(lambda scores: -np.square(scores).sum(axis=1) / 2, 3, rounds=1)
    assert effective == pytest.approx(300)
    assert_allclose(mean, 0, atol=1e-12)
    assert_allclose(np.diag(covariance), 1, atol=0.01)
