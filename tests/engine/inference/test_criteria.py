import numpy as np
import pytest
from scipy import stats

from lexismap.inference import criteria
from lexismap.likelihoods.gaussian import Gaussian


def test_scores_are_exact_for_a_gaussian_mixture():
    """Two prior covariances, equally likely; leave-one-out densities come from refitting without each value."""
    random, size, noise = np.random.default_rng(0), 12, 0.7
    outcome, sums = random.normal(size=size), criteria.ScoreSums(size)
    priors = [scale * (np.ones((size, size)) + 0.2 * np.eye(size)) for scale in (0.2, 1.5)]
    density = Gaussian(outcome, np.full(size, noise), np.array([]))

    def evidence(prior, kept):
        return stats.multivariate_normal(cov=(prior + noise**2 * np.eye(size))[np.ix_(kept, kept)]).pdf(outcome[kept])

    everything, draws = np.arange(size), []
    total = sum(evidence(prior, everything) for prior in priors)
    for prior in priors:
        covariance = np.linalg.inv(np.linalg.inv(prior) + np.eye(size) / noise**2)
        mean, weight = covariance @ outcome / noise**2, evidence(prior, everything)
        sums.add(np.log(weight), criteria.pointwise(density, mean, np.zeros(size), np.diag(covariance)))
        draws.append(random.multivariate_normal(mean, covariance, round(400_000 * weight / total)))
    eta = np.vstack(draws)
    pointwise, at_mean = stats.norm.logpdf(outcome, eta, noise), density.log_density(eta.mean(axis=0))
    scores = sums.scores(at_mean)

    left_out = [total / sum(evidence(prior, np.delete(everything, each)) for prior in priors) for each in everything]
    assert scores.lmpl == pytest.approx(np.log(left_out).sum(), abs=1e-6)
    assert scores.dic == pytest.approx(2 * at_mean.sum() - 4 * pointwise.mean(axis=0).sum(), abs=0.05)
    assert scores.p_waic == pytest.approx(pointwise.var(axis=0).sum(), abs=0.02)
    assert scores.waic == pytest.approx(
        2 * (pointwise.var(axis=0) - np.log(np.exp(pointwise).mean(axis=0))).sum(), abs=0.05
    )
