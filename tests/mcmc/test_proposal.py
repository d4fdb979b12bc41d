"""The compiled proposal against plain numpy and scipy. It works in single precision, and so to about seven digits."""

import numpy as np
import pytest
from scipy import stats

from epifit.mcmc.flow import Flow
from epifit.mcmc.flow_training import trained
from epifit.mcmc.mixture import Mixture
from epifit.mcmc.proposal import Proposal, standard_normals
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
    offers = proposal.offers(proposal.locate(banana(rng, 37)[0]), rng, 1)
    for offered, located in zip(offers, proposal.locate(offers.points), strict=True):
        assert len(offered) == 74
        np.testing.assert_allclose(offered, located, atol=1e-4)


def test_independent_offers_follow_the_stated_density(flow):
    """Weighted by target over proposal they give the target's moments, whichever part drew them."""
    rng = np.random.default_rng(4)
    proposal = Proposal(random_mixture(2, 3, rng), flow)
    offers = proposal.offers(proposal.locate(np.zeros((40_000, 3))), rng, 1)
    points, log_density = offers.points[40_000:], offers.log_density[40_000:]
    white = points - np.outer(points[:, 0] ** 2, [0, 2, -1])
    weights = np.nan_to_num(np.exp(-0.5 * (white**2).sum(axis=1) - log_density))
    np.testing.assert_allclose(np.cov(np.nan_to_num(white).T, aweights=weights), np.eye(3), atol=0.04)


@pytest.mark.parametrize("leading", [1, 9, 21])
def test_a_trained_flow_maps_back_whatever_the_batch_and_the_leading_coordinates(leading):
    rng = np.random.default_rng(leading)
    white = rng.standard_normal((2000, 21))
    points, heights = white + np.outer(white[:, 0] ** 2, np.arange(21) % 2), -0.5 * (white**2).sum(axis=1)
    flow = trained(Flow.untrained(points, np.eye(21), leading, rng), points, heights, np.ones(2000), 150, rng)
    for one in (flow, flow.widened(4)):
        latent = rng.standard_normal((43, len(one.centre)))
        drawn, back = np.zeros(latent.shape), np.zeros(latent.shape)
        forth = one.complete(drawn, latent.copy(), np.ones(43, dtype=bool))
        np.testing.assert_allclose(one.complete(drawn, back, np.zeros(43, dtype=bool)), forth, atol=1e-3)
        np.testing.assert_allclose(back, latent, atol=1e-3)
        np.testing.assert_array_equal(one.log_density(drawn[20:23]), one.log_density(drawn)[20:23])


def test_the_quick_normals_are_normal_and_independent():
    found = standard_normals(200_001, 5, np.random.default_rng(0))
    assert stats.kstest(found.ravel(), "norm").pvalue > 0.01
    assert (np.abs(found) > 4).mean() == pytest.approx(2 * stats.norm.sf(4), rel=0.4)
    sharing_a_radius = np.append(found, 0).reshape(2, -1)[:, :-1]
    for rows in (found.T, sharing_a_radius):
        for power in (1, 2):
            np.testing.assert_allclose(np.corrcoef(rows**power), np.eye(len(rows)), atol=0.01)
