"""A run keeps gaining from its best feasible point, and does not pay for nothing."""

import tracemalloc

import numpy as np
import pytest
import sympy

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
