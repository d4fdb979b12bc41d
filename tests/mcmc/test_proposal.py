"""The compiled proposal against plain numpy and scipy. It works in single precision, and so to about seven digits."""

import numpy as np
import pytest
from scipy import stats

from epifit.mcmc.flow import Flow
from epifit.mcmc.flow_training import trained
from epifit.mcmc.mixture import Mixture
from epifit.mcmc.proposal import Proposal
from epifit.mcmc.student import DEGREES


def random_mixture(components, dimensions, rng):
    roots = rng.standard_normal((components, dimensions, dimensions))
    precisions = roots @ roots.transpose(0, 2, 1) + np.eye(dimensions)
    return Mixture.around(rng.standard_normal((components, dimensions)), precisions, rng.random(components) + 0.1)


def banana(rng, count=4000):
    """Draws, and their log density."""
    white = rng.standard_normal((count, 3))
    return white + np.outer(white[:, 0] ** 2, [0, 2, -1]), -0.5 * (white**2).sum(axis=1)


@pytest.fixture(scope="module")
def flow():
    rng = np.random.default_rng(0)
    points, heights = banana(rng)
    return trained(Flow.untrained(points, np.eye(3), 3, rng), points, heights, np.ones(len(points)), 600, rng)


@pytest.mark.parametrize(("components", "dimensions", "count"), [(1, 1, 1), (4, 2, 8), (5, 7, 19), (11, 22, 64)])
def test_a_mixtures_density_is_scipys(components, dimensions, count):
    rng = np.random.default_rng(components)
    mixture, points = random_mixture(components, dimensions, rng), rng.standard_normal((count + 1, dimensions))
    parts = np.array(
        [
            weight * stats.multivariate_t(centre, factor @ factor.T, DEGREES).pdf(points)
            for weight, centre, factor in zip(mixture.weights, mixture.centres, mixture.factors, strict=True)
        ]
    )
    found = Proposal(mixture, None).locate(points)
    assert np.ptp(found.log_density - np.log(parts.sum(axis=0))) < 1e-4
    np.testing.assert_allclose(found.shares[:, 1:], (parts.cumsum(axis=0) / parts.sum(axis=0)).T, atol=1e-5)


def test_training_learns_a_bend(flow):
    points, heights = banana(np.random.default_rng(1))
    untrained = Flow.untrained(points, np.eye(3), 3, np.random.default_rng(1))
    before, after = (np.std(heights - one.log_density(points)) for one in (untrained, flow))
    assert after < before / 3


def test_the_flows_density_follows_from_its_jacobian(flow):
    latent = np.random.default_rng(2).standard_normal((5, 1, 3)) + 0.01 * np.vstack([[0, 0, 0], np.eye(3), -np.eye(3)])
    points = np.zeros((35, 3))
    found = flow.complete(points, latent.reshape(35, 3), np.ones(35, dtype=bool))[::7]
    points = points.reshape(5, 7, 3)
    volumes = np.linalg.slogdet(points[:, 1:4] - points[:, 4:])[1]
    assert np.ptp(found - stats.multivariate_t(np.zeros(3), df=DEGREES).logpdf(latent[:, 0]) + volumes) < 3e-4


def test_rounding_is_slight_on_a_narrow_ridge_far_from_the_origin():
    rng = np.random.default_rng(4)
    axes = np.linalg.qr(rng.standard_normal((20, 20)))[0]
    points = 1e3 + (rng.standard_normal((500, 20)) * np.logspace(-3, 0, 20)) @ axes
    centre, covariance = points.mean(axis=0), np.cov(points.T)
    expected = stats.multivariate_t(centre, covariance, DEGREES).logpdf(points)
    mixture = Mixture.around(centre[None], np.linalg.inv(covariance)[None])
    assert np.ptp(Proposal(mixture, None).locate(points).log_density - expected) < 3e-3
    assert np.ptp(Flow.untrained(points, axes.T, 20, rng).log_density(points) - expected) < 3e-3


def test_an_offer_has_the_density_of_the_point_it_is(flow):
    rng = np.random.default_rng(3)
    proposal = Proposal(random_mixture(3, 3, rng), flow)
    offers = proposal.offers(proposal.locate(banana(rng, 37)[0]), rng, True)
    for offered, located in zip(offers, proposal.locate(offers.points), strict=True):
        assert len(offered) == 74
        np.testing.assert_allclose(offered, located, atol=1e-4)


def test_independent_offers_follow_the_stated_density(flow):
    """Weighted by target over proposal they give the target's moments, whichever part drew them."""
    rng = np.random.default_rng(4)
    proposal = Proposal(random_mixture(2, 3, rng), flow)
    offers = proposal.offers(proposal.locate(np.zeros((40_000, 3))), rng, True)
    points, log_density = offers.points[40_000:], offers.log_density[40_000:]
    white = points - np.outer(points[:, 0] ** 2, [0, 2, -1])
    weights = np.nan_to_num(np.exp(-0.5 * (white**2).sum(axis=1) - log_density))
    np.testing.assert_allclose(np.cov(np.nan_to_num(white).T, aweights=weights), np.eye(3), atol=0.04)
