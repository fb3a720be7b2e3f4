"""The numerics, on problems whose answers are known in closed form."""

import numpy as np
import pytest

from fepsa._numerics.expansion import taylor_expansion
from fepsa._numerics.fitting import UNKNOWN, fit_quadratics, points_per_fit
from fepsa._numerics.qp import ElasticQP
from fepsa._numerics.quadratics import Quadratics, SideConstraint
from fepsa._numerics.regression import Regression, Replicates, Sites
from fepsa._numerics.rounding import rounding_near, rounding_of
from fepsa._numerics.step import trust_region_step
from fepsa._numerics.trend import fit_trend, spread_out

GRADIENT = np.array([1.0, -2.0, 0.5])
HESSIAN = np.array([[4.0, 1.0, 0.0], [1.0, -3.0, 2.0], [0.0, 2.0, 1.0]])
EYE, FLAT = np.eye(2), np.zeros((2, 2))


def quadratic(s):
    return (s @ GRADIENT + 0.5 * np.einsum("pi,ij,pj->p", s, HESSIAN, s))[:, None]


def offsets(count, seed=0):
    s = np.random.default_rng(seed).uniform(-1, 1, (count, 3))
    return s[np.argsort(np.linalg.norm(s, axis=1))]


def fitted(s, last=0 * HESSIAN):
    return fit_quadratics(s, quadratic(s), last[None], np.ones((3, 3)))


def test_enough_points_give_a_quadratic_back():
    fit = fitted(offsets(points_per_fit(3)))
    assert fit.gradients[0] == pytest.approx(GRADIENT, abs=1e-4)
    assert fit.hessians[0] == pytest.approx(HESSIAN, abs=1e-3)


def test_n_points_suffice_if_the_last_hessian_was_right():
    assert fitted(offsets(3), HESSIAN).gradients[0] == pytest.approx(GRADIENT, abs=1e-5)


def test_the_covariance_shows_the_direction_that_no_point_has_tried():
    variances, axes = np.linalg.eigh(fitted(offsets(6) * [1, 0, 1]).covariance)
    assert variances[-1] > 0.1 * UNKNOWN > 100 * variances[-2]
    assert abs(axes[:, -1]) == pytest.approx([0, 1, 0], abs=1e-6)


def test_an_expansion_is_exact_for_a_quadratic_and_stays_in_its_box():
    def guarded(s):
        assert np.all(s <= 0)
        return quadratic(s)

    _, gradients, hessians = taylor_expansion(guarded, -np.ones(3), np.zeros(3))
    assert gradients[0] == pytest.approx(GRADIENT, abs=1e-6)
    assert hessians[0] == pytest.approx(HESSIAN, abs=1e-5)


def model(*rows, inequalities=0, owners=None):
    parts = (np.array(part, dtype=float) for part in zip(*rows, strict=True))
    return Quadratics(*parts, np.array(owners or range(len(rows))), inequalities)


def step(posed, grid=(0, 0), sides=()):
    box = -np.ones(2), np.ones(2)
    return trust_region_step(posed, posed.sizes, box, np.array(grid, float), sides, np.zeros(0))


BOWL, SLOPE = (0, [-0.3, 0.4], EYE), (0, [-1, -1], FLAT)


@pytest.mark.parametrize(
    ("posed", "answer"),
    [
        (model(BOWL), [0.3, -0.4]),
        (model((0, [0.1, -0.1], -EYE)), [-1, 1]),
        (model(SLOPE, (-0.25, [0, 0], EYE), inequalities=1), [0.5, 0.5]),
        (model(BOWL, (-0.5, [1, 1], FLAT)), [0.6, -0.1]),
        (model(BOWL, (-0.5, [1, 1], FLAT), (-1, [2, 2], FLAT)), [0.6, -0.1]),
        (model(BOWL, (5, [-1, 0], FLAT), inequalities=1), [1, -0.4]),
        (model((0, [1, 0], EYE), (0.5, [-1, 0], EYE), owners=[0, 0]), [0.25, 0]),
    ],
    ids=["inside", "concave", "curved", "equality", "dependent", "out of reach", "maximum"],
)
def test_the_step_is_the_minimiser(posed, answer):
    assert step(posed).s == pytest.approx(answer, abs=1e-4)


def test_the_step_has_multipliers_and_keeps_to_side_constraints_and_grids():
    curved = model(SLOPE, (-0.25, [0, 0], EYE), inequalities=1)
    assert step(curved).multipliers[1] == pytest.approx(2, abs=1e-4)
    ball = SideConstraint(-0.25, np.zeros(2), EYE)
    assert step(model(SLOPE), sides=[ball]).s == pytest.approx([0.5, 0.5], abs=1e-5)
    assert step(curved, grid=(0.6, 0)).s == pytest.approx([0.6, 0.14**0.5], abs=1e-5)


def test_the_qp_projects_onto_a_half_plane():
    posed = model((0, [-1, 0], EYE), (0, [0.6, 0.8], FLAT), inequalities=1)
    d, multipliers = ElasticQP(posed, 1e-6).solve(
        EYE, posed.values, posed.gradients, -np.ones(2), np.ones(2)
    )
    assert d == pytest.approx([0.64, -0.48], abs=1e-6)
    assert multipliers == pytest.approx([0.6], abs=1e-6)


def test_a_regression_sees_through_noise_and_measures_it():
    def sites(s):
        return Sites(s, np.empty((len(s), 0)))

    s = offsets(400)
    values = quadratic(s) + np.random.default_rng(1).normal(0, 0.1, (400, 1))
    data = Replicates(sites(s), values, np.ones(400), np.zeros((400, 1)), None)
    fit = Regression(data, None, 20, is_robust=False)
    fitted, errors = fit.at(sites(s))
    assert np.sqrt(np.mean((fitted - quadratic(s)) ** 2)) < 0.025
    assert np.mean(np.abs(fitted - quadratic(s)) < 3 * errors) > 0.95
    assert fit.noise[0] == pytest.approx(0.1, rel=0.15)


def test_rounding_is_found_only_where_there_is_some():
    exact = np.random.default_rng(0).uniform(1, 9, 40)
    found = rounding_of(np.column_stack([exact.round(3), exact]))
    assert found[0] == pytest.approx(1e-3)
    assert found[1] < 1e-14


def test_a_step_on_a_grid_is_the_best_feasible_one_and_not_the_nearest():
    # A knapsack: the relaxed answer (1, 0.6) rounds to a point that is infeasible.
    knapsack = model((0, [-3, -2], FLAT), (-1.6, [1, 1], FLAT), inequalities=1)
    assert step(knapsack, grid=(1, 1)).s == pytest.approx([1, 0])
    # The stepped variable rounds to 1, which would force the real one to give way too far.
    coupled = model(
        (0, [-1, -2], FLAT), (-0.2, [1, 0.8], FLAT), (-0.1, [-4, -1], FLAT), inequalities=2
    )
    assert step(coupled, grid=(0, 1)).s == pytest.approx([0.2, 0], abs=1e-5)


def test_the_trend_of_a_quadratic_is_that_quadratic():
    s = offsets(60)
    trend = fit_trend(s, 7 + quadratic(s), 0)
    assert trend.values[0] == pytest.approx(7)
    assert trend.gradients[0] == pytest.approx(GRADIENT)
    assert trend.hessians[0] == pytest.approx(HESSIAN, abs=1e-6)


def test_the_trend_sees_through_ripples():
    s, bottom = offsets(400), np.array([0.3, -0.2, 0.1])
    values = np.sum((s - bottom) ** 2 - 0.2 * np.cos(60 * s), axis=1)
    trend = fit_trend(s, values[:, None], 0)
    found = np.linalg.solve(trend.hessians[0], -trend.gradients[0])
    assert found == pytest.approx(bottom, abs=0.04)


def test_a_cluster_counts_as_its_first_point():
    points = np.array([[0.0], [0.05], [1.0], [0.09], [0.15], [1.01]])
    assert spread_out(points, 0.1).tolist() == [0, 2, 4]


@pytest.mark.parametrize(
    ("centre", "others", "spacing"),
    [
        (66.12, [71.03, 912.4, 1.234e5, 8.801e6], 0.01),
        (0.0, [-0.0123, 0.012, -0.0001, 0.0345], 1e-4),
        (2.0, [2 + 1e-13, 2 + 3e-13, 2 - 1e-12, 2 + 1e-11], 0),
    ],
)
def test_the_last_digit_is_that_of_the_centre(centre, others, spacing):
    with np.errstate(all="ignore"):
        found = rounding_near(np.array([centre]), np.array(others)[:, None])
    assert found == pytest.approx([spacing])
