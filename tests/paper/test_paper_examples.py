"""The outcomes of Examples I and II."""

import decimal
import itertools

import attrs
import numpy as np
import pytest

import fepsa

from ..paper_examples import (
    AS_DISTANCES,
    AS_PRINTED,
    COORDINATE,
    DIAGONAL,
    EXAMPLE_1,
    OPTIMUM_1,
    TRIPOD,
    example_2,
    stalled_run,
)

STARTS = np.kron(np.eye(2), np.linspace(-3.8, 3.8, 20)).T
TURNED = fepsa.RotatedPattern(DIAGONAL.directions, rotation=0.05)
PAIRS = list(itertools.product((1.1, 2, 10), (1, 0.25, 0.1)))
"""Example II's lambda and first step."""


def errors_of(solver, starts=STARTS):
    """How far each run of Example I ends from the nearer optimum. All end on the circle."""
    ends = np.array([solver.solve(EXAMPLE_1, start, seed=0).x for start in starts])
    assert np.hypot(*ends.T) == pytest.approx(4, abs=1e-6)
    return np.minimum(*(np.abs(ends - sign * OPTIMUM_1).max(axis=1) for sign in (1, -1)))


@pytest.mark.parametrize("step", [1, 0.25])
def test_example_1_diagonals_always_reach_an_optimum(step):
    """Along the circle f rises by the square of the distance, so an ulp of f hides 4e-8."""
    assert errors_of(fepsa.Solver.algorithm_a(DIAGONAL, initial_step=step)).max() < 2e-7


@pytest.mark.parametrize("step", [1, 0.25])
@pytest.mark.parametrize(("pattern", "reached"), [(COORDINATE, 24), (TURNED, 0)])
def test_example_1_other_patterns_stall_on_the_circle(pattern, reached, step):
    errors = errors_of(fepsa.Solver.algorithm_a(pattern, initial_step=step))
    assert ((errors < 1e-3).sum(), (errors > 1e-2).sum()) == (reached, 40 - reached)


def test_example_1_the_stalled_point():
    assert sorted(stalled_run().x) == pytest.approx([2.6724, 2.9763], abs=5e-5)


@pytest.mark.parametrize("start", [(-1, 0), (0, -1)])
def test_example_1_has_a_mirror_optimum(start):
    assert fepsa.Solver.algorithm_a(DIAGONAL).solve(EXAMPLE_1, start).x == pytest.approx(-OPTIMUM_1)


@pytest.mark.parametrize(("pattern", "reached"), [(COORDINATE, 40), (TURNED, 2)])
def test_example_1_pruning_y_frees_the_axes_but_not_every_pattern(pattern, reached):
    pruning = fepsa.ParetoFilter(feasible_dominates=True)
    errors = errors_of(attrs.evolve(fepsa.Solver.algorithm_a(pattern), filter=pruning))
    assert (errors < 1e-3).sum() == reached


def test_example_1_the_default_solver_reaches_an_optimum():
    assert errors_of(fepsa.Solver(), [*STARTS[::9], (1, 0)]).max() < 1e-3


def runs_of_example_2(constraints, nu_max):
    problem, pattern = example_2(constraints), fepsa.FixedPattern(TRIPOD)
    for start, step in PAIRS:
        solver = fepsa.Solver.algorithm_a(pattern, initial_step=step, nu_max=nu_max)
        yield solver.solve(problem, [start, start])


def test_example_2_is_a_trap_with_distances_and_no_expansion():
    for result in runs_of_example_2(AS_DISTANCES, 0):
        assert not result.history.feasible.any()
        assert result.x == pytest.approx([1, 1], abs=1e-8)
        assert (result.status, result.success) == (fepsa.Status.CONVERGED, False)


@pytest.mark.parametrize(
    ("constraints", "nu_max"), [(AS_DISTANCES, 1), (AS_PRINTED, 0), (AS_PRINTED, 1)]
)
def test_example_2_is_no_trap_otherwise(constraints, nu_max):
    assert [result.feasible for result in runs_of_example_2(constraints, nu_max)] == [True] * 9


@pytest.mark.parametrize(
    ("weight", "growth", "escapes"), [(1, 1, False), (1, 2, True), (25, 1, True), (25, 2, True)]
)
def test_example_2_owes_nothing_to_rounding(weight, growth, escapes):
    """The same runs, written out in 60 digits. As printed, the second constraint weighs 25."""

    def h(x):
        return max(5 * x[1] - x[0] - 4, 0) ** 2 + weight * max(5 * x[0] - x[1] - 4, 0) ** 2

    with decimal.localcontext(prec=60):
        pattern = np.array([[decimal.Decimal(str(v.evalf(60))) for v in d] for d in TRIPOD])
        for pair in PAIRS:
            start, step = map(decimal.Decimal, pair)
            y = np.array([start, start])
            while step >= 1e-9 and h(y):
                best = min([y, *(x for x in y + step * pattern if min(x) >= 0)], key=h)
                y, step = best, step / 2 if best is y else step * growth
            assert (h(y) == 0) is escapes
            assert escapes or abs(y - 1).max() < 1e-8


@pytest.mark.parametrize("constraints", [AS_DISTANCES, AS_PRINTED])
@pytest.mark.parametrize("start", [1.1, 2, 10])
def test_example_2_the_default_solver_reaches_the_optimum(constraints, start):
    result = fepsa.Solver().solve(example_2(constraints), [start, start], seed=0)
    assert result.success
    assert result.x == pytest.approx([0.3, 0.3], abs=1e-4)


def test_example_2_has_the_signs_of_its_problem_statement():
    _, (inside, outside), _ = example_2(AS_PRINTED).evaluate([[0.3, 0.3], [2, 2]])
    assert np.all(inside < 0)
    assert np.all(outside > 0)


def test_theorem_1_is_about_minus_the_gradient():
    report = fepsa.check_stationarity(EXAMPLE_1, stalled_run())
    assert np.all(report.associated_directions @ report.gradient > 0)


def test_a_point_is_dropped_when_dominated_and_not_when_it_dominates():
    solver = fepsa.Solver.algorithm_a(COORDINATE)
    result = solver.solve(example_2(), [[3, 3], [2, 2]], max_evals=2)
    worse, better = result.history
    assert better.dominates(worse)
    assert result.best_infeasible.index == better.index


def test_phi_sums_over_the_constraints_and_not_the_variables():
    problem = fepsa.FunctionProblem(lambda x: (0, [1, 2, 4]))
    solver = fepsa.Solver.algorithm_a(COORDINATE, aggregator=fepsa.L1())
    assert solver.solve(problem, [0, 0], max_evals=1).history.h.tolist() == [7]


def test_a_violation_whose_square_underflows_is_still_one():
    problem = fepsa.FunctionProblem(lambda x: (0, 1e-200))
    assert not fepsa.Solver.algorithm_a(COORDINATE).solve(problem, [0, 0], max_evals=1).feasible
