import numpy as np
import pytest
from scipy.optimize import least_squares

from epifit.optimize.annealer import PAPER_COOLING, Cooling, anneal
from epifit.optimize.polish import polish


def test_the_papers_schedule_has_its_published_length():
    assert len(PAPER_COOLING.betas) * PAPER_COOLING.steps == 545_500


def test_at_one_temperature_it_samples_the_boltzmann_distribution():
    widths, box = np.array([0.01, 0.1, 0.5]), np.full(3, 4.0)
    cooling = Cooling(0.5, 0.5001, 1.00001, 200, soft=1.0)
    stages = list(anneal(lambda x: x / widths, np.zeros((32, 3)), -box, box, cooling, np.random.default_rng(0)))
    points = np.concatenate([stage.points for stage in stages[5:]]).reshape(-1, 3)
    np.testing.assert_allclose(points.std(axis=0), widths, rtol=0.08)


def test_it_escapes_local_minima_and_stays_in_the_box():
    def rugged(x):
        return np.hstack([x - 1.0, 3.0 * np.sin(np.pi * (x - 1.0))])

    box, starts = np.full(3, 5.0), np.full((8, 3), -4.0)
    assert polish(rugged, starts, -box, box, iterations=50)[1].min() > 10
    stages = list(anneal(rugged, starts, -box, box, Cooling(0.01, 1e4, 1.3, 100), np.random.default_rng(1)))
    assert all(np.abs(stage.points).max() <= 5 for stage in stages)
    np.testing.assert_allclose(stages[-1].points[-1][stages[-1].costs[-1].argmin()], 1.0, atol=0.02)


def test_a_failed_solve_is_rejected():
    def holed(x):
        return np.where(x[:, :1] > 0.5, np.nan, x - 1.0)

    box = np.full(2, 2.0)
    stages = list(anneal(holed, np.zeros((4, 2)), -box, box, Cooling(0.1, 1e3, 2.0, 60), np.random.default_rng(2)))
    assert max(stage.points[..., 0].max() for stage in stages) <= 0.5


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("upper", [2.0, 0.6])
def test_polish_matches_scipy_inside_and_on_a_bound(upper, curved):
    def rosenbrock(x):
        return np.hstack([10 * (x[:, 1:] - x[:, :-1] ** 2), 1 - x[:, :-1]])

    start, low, high = np.full((1, 4), 0.1), np.full(4, -2.0), np.full(4, upper)
    expected = least_squares(lambda x: rosenbrock(x[None])[0], start[0], bounds=(low, high), xtol=1e-14, ftol=1e-14)
    points, costs = polish(rosenbrock, start, low, high, iterations=200, nudge=1e-7, patience=1e-10, curved=curved)
    np.testing.assert_allclose(points[0], expected.x, atol=1e-4)
    assert costs[0] == pytest.approx(2 * expected.cost, abs=1e-8)


def test_the_curved_polish_follows_a_bent_valley_in_fewer_steps():
    def valley(x):
        return np.column_stack([100 * (x[:, 1] - x[:, 0] ** 2), 1 - x[:, 0]])

    start, box = np.array([[-1.0, 1.0]]), np.full(2, 3.0)
    plain, curved = (polish(valley, start, -box, box, iterations=20, nudge=1e-8, curved=c)[0] for c in (False, True))
    np.testing.assert_allclose(curved[0], 1.0, atol=1e-4)
    assert plain[0, 0] < 0.5


def test_the_curved_polish_steps_around_failed_solves():
    def holed(x):
        return np.where(x[:, :1] > 0.5, np.nan, x - 1.0)

    box = np.full(2, 2.0)
    points, costs = polish(holed, np.zeros((1, 2)), -box, box, iterations=40, nudge=1e-7, curved=True)
    assert 0.49 < points[0, 0] <= 0.5
    assert costs[0] < 0.51
