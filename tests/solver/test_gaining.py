"""A run keeps gaining from its best feasible point, and does not pay for nothing."""

import tracemalloc

import numpy as np
import pytest
import sympy
from scipy.optimize import NonlinearConstraint, minimize

import fepsa

from ..common import holds_in, starts_near
from .designs import load_flow, triplet


def test_a_smooth_lens_is_feasible_and_near_its_best_within_110_evaluations():
    error, efl, bfl, distortion = sympy.symbols("error efl bfl distortion")
    problem = fepsa.SimulationProblem(
        triplet,
        variables={
            "c": fepsa.Real(-1 / 12, 1 / 12, shape=6),
            "gap": fepsa.Real(1.5, 12, shape=2),
            "focus": fepsa.Real(-1, 1),
        },
        minimize=sympy.sqrt(2 * fepsa.mean(error**2)),
        subject_to=[sympy.Eq(efl, 50), bfl >= 40, abs(distortion) <= 1],
    )
    starts = starts_near(1 / np.array([25, -200, -25, 25, 100, -22]), 2e-4, 5)
    options = {"max_evals": 110, "target": 13.3, "seed": 0}
    runs = (
        fepsa.Solver().solve(problem, {"c": c, "gap": 5, "focus": 0}, **options) for c in starts
    )
    assert holds_in(3, (run.success for run in runs))


def test_a_losing_design_on_a_grid_is_not_simulated_again_and_again():
    loss, vm, q, qmin, qmax, bank = sympy.symbols("loss vm q qmin qmax bank")
    problem = fepsa.SimulationProblem(
        load_flow,
        variables={
            "setpoint": fepsa.Real(0.95, 1.06, shape=5),
            "tap": fepsa.Integer(-8, 8, shape=3),
            "bank": fepsa.Integer(0, 8, shape=3),
        },
        constants={"qmin": np.array([0, -40, 0, -6, -6]), "qmax": np.array([10, 50, 40, 24, 24])},
        minimize=loss + 0.005 * fepsa.total(bank),
        subject_to=[vm >= 0.95, vm <= 1.06, q >= qmin, q <= qmax],
    )

    def is_thrifty(setpoint):
        start = {"setpoint": setpoint, "tap": 0, "bank": 0}
        history = fepsa.Solver().solve(problem, start, max_evals=300, seed=0).history
        x = history.x
        losers = np.flatnonzero(history.f > history.best_so_far() + 1e-3)
        return sum(np.abs(x[:i] - x[i]).max(axis=1).min() < 1e-6 for i in losers) <= 2

    assert holds_in(2, map(is_thrifty, starts_near(np.full(5, 1.03), 0.002, 4)))


def test_a_search_that_never_stops_and_hardly_gains_leaves_turns_to_the_polls():
    class Creeps(fepsa.Search):
        def patience(self, view):
            return 10**6

        def propose(self, view):
            return view.best.x * (1 - 1e-6)

    problem = fepsa.FunctionProblem(lambda x: (x - 1) @ (x - 1))
    result = fepsa.Solver(searches=[Creeps()]).solve(problem, [30, 40, 50], max_evals=400, seed=0)
    assert result.fun < 1


def rosen_suzuki_as_one_limit(x):
    """Minimise u where it lies above four quadratics, so that f falls without end outside."""
    a, b, c, d, u = x
    f = a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d
    limits = [
        0,
        a * a + b * b + c * c + d * d + a - b + c - d - 8,
        a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
        a * a + b * b + c * c + 2 * a - b - d - 5,
    ]
    return u, [f + 10 * max(limits) - u]


@pytest.mark.parametrize("x0", [np.zeros(5), *(starts_near(np.zeros(5), 0.01, 3) + np.eye(5)[4])])
def test_a_centre_that_runs_away_outside_a_limit_is_called_back(x0):
    problem = fepsa.FunctionProblem(rosen_suzuki_as_one_limit)
    history = fepsa.Solver().solve(problem, x0, max_evals=120, seed=0).history
    assert np.median(np.abs(history.f[60:])) < 1e4


def test_gains_that_are_made_just_outside_convex_limits_reach_the_best_feasible_point():
    def is_near(seed):
        normals = np.random.default_rng(seed).normal(size=(6, 6))
        weights = np.geomspace(1, 10, 6)

        def cost(x):
            return weights @ (x - 1) ** 2

        def limits(x):
            return (normals @ x) ** 4 + x @ x / 3 - 1

        least = minimize(cost, np.zeros(6), constraints=NonlinearConstraint(limits, -np.inf, 0)).fun
        problem = fepsa.FunctionProblem(lambda x: (cost(x), 1e4 * limits(x)))
        result = fepsa.Solver().solve(problem, np.zeros(6), max_evals=41, seed=0)
        return result.fun - least < 0.05 * (weights.sum() - least)

    assert holds_in(9, map(is_near, range(12)))


def test_linear_limits_that_read_0_at_the_start_are_not_taken_for_edges_for_long():
    def is_solved(seed):
        prices = np.random.default_rng(seed).permutation(np.arange(1.0, 13))
        problem = fepsa.FunctionProblem(
            lambda x: (-prices @ x, x.reshape(6, 2).sum(axis=1) - 2), bounds=[(0, 2)] * 12
        )
        target = 0.01 - 2 * prices.reshape(6, 2).max(axis=1).sum()
        options = {"max_evals": 36, "target": target, "seed": seed}
        return fepsa.Solver().solve(problem, np.ones(12), **options).success

    assert holds_in(4, map(is_solved, range(6)))


@pytest.mark.parametrize("n", [3, 12])
def test_a_limit_that_reads_0_wherever_it_holds_is_found(n):
    weights = np.linspace(1, 2, n)
    problem = fepsa.FunctionProblem(
        lambda x: (weights @ x, [max(1 - x[0] * x[1], 0)]), bounds=[(0.1, 4)] * n
    )
    target = 2 * weights[1] ** 0.5 + 0.1 * weights[2:].sum() + 0.02 * n
    starts = starts_near(np.full(n, 3.0), 0.3, 4)
    options = {"max_evals": 25 * (n + 1), "target": target, "seed": 0}
    assert holds_in(3, (fepsa.Solver().solve(problem, x0, **options).success for x0 in starts))


def test_no_design_is_asked_for_again_in_another_last_digit():
    def simulate(a, b):
        return {"y": (a - 3e-4) ** 2 * 1e7 + (b - 0.8) ** 2}

    variables = {"a": fepsa.Real(0, 1e-3), "b": fepsa.Real(0, 1)}
    problem = fepsa.SimulationProblem(simulate, variables=variables, minimize="y")
    with fepsa.Solver().start(problem, seed=0, max_evals=30) as run:
        asked = run.ask(3)
        run.tell(asked[0], simulate(**asked[0]))  # the other two come later
        for count in (1, 3, 3):
            asked += run.ask(count)
            for x in run.pending:
                run.tell(x, simulate(**x))
    designs = [tuple(f"{value:.13g}" for value in x.values()) for x in asked]
    assert len(set(designs)) == len(designs)


def test_the_solvers_memory_is_not_quadratic_in_the_number_of_limits():
    t = np.linspace(0, 1, 2500)
    problem = fepsa.SimulationProblem(
        lambda w: {"u": np.polyval(w, t) - np.exp(t)},
        variables={"w": fepsa.Real(-3, 3, shape=4)},
        minimize=fepsa.total(sympy.Symbol("w") ** 2),
        subject_to=[sympy.Symbol("u") >= 0],
    )
    tracemalloc.start()
    try:
        fepsa.Solver().solve(problem, max_evals=8, seed=0)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()
