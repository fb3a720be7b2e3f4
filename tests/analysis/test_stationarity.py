"""`check_stationarity` with exact gradients."""

import attrs
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Abs, Eq, Max, Rational, sqrt

import fepsa
from fepsa import check_stationarity

from ..paper_examples import (
    BOX,
    COORDINATE,
    DIAGONAL,
    EXAMPLE_1,
    OPTIMUM_1,
    TRIPOD,
    a,
    b,
    example_2,
    stalled_run,
    trapped_run,
)


def problem_of(objective, constraints=(), **options):
    return fepsa.SymbolicProblem(objective, constraints, variables=[a, b], **options)


def as_set(directions):
    return set(map(tuple, directions.tolist()))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("x", [(2, 2 * sqrt(3)), (Rational(12, 5), Rational(16, 5)), (1, sqrt(15))])
def test_the_diagonals_cannot_stall_off_the_optimum_of_example_1(x, exact):
    report = check_stationarity(EXAMPLE_1, x, directions=DIAGONAL.directions, exact=exact)
    assert (report.position, report.active_constraints) == ("on the boundary", (0,))
    assert as_set(report.associated_directions) == {(-1, -1), (1, -1)}
    assert report.polar_cone_holds is False
    assert report.worst_direction.tolist() == [1, -1]
    assert report.is_kkt is False
    assert "the polar condition fails" in str(report)


def test_at_the_optimum_only_the_diagonals_generate_the_tangent_cone():
    diagonal, coordinate = (
        check_stationarity(EXAMPLE_1, OPTIMUM_1, directions=pattern.directions)
        for pattern in (DIAGONAL, COORDINATE)
    )
    assert (diagonal.generates_tangent_cone, coordinate.generates_tangent_cone) == (True, False)
    assert diagonal.is_kkt
    assert diagonal.descent_direction is None
    assert diagonal.multipliers == pytest.approx([0.5])


def test_the_stalled_run_satisfies_theorem_1_and_is_not_kkt():
    report = check_stationarity(EXAMPLE_1, stalled_run())
    assert report.refined
    assert as_set(report.associated_directions) == {(-1, 0), (0, -1)}
    assert report.polar_cone_holds
    assert report.violation_is_stationary
    assert report.generates_tangent_cone is False
    assert report.is_kkt is False
    assert str(report).startswith("Not a KKT point")


@pytest.mark.parametrize("scale", [1.0, [1.0, 4.0]])
def test_the_descent_direction_repairs_the_stalled_run(scale):
    solver = attrs.evolve(fepsa.Solver.algorithm_a(COORDINATE), scale=scale)
    stalled = solver.solve(EXAMPLE_1, [1, 0])
    report = check_stationarity(EXAMPLE_1, stalled, scale=1.0)
    assert as_set(report.associated_directions) == as_set(-np.eye(2) * scale)
    assert report.is_kkt is False
    d = stalled.space.to_scaled(report.descent_direction)
    wider = attrs.evolve(solver, pattern=fepsa.FixedPattern([*COORDINATE.directions, d, -d]))
    repaired = wider.solve(EXAMPLE_1, stalled.x)
    assert repaired.x == pytest.approx(OPTIMUM_1, abs=1e-6)
    assert check_stationarity(EXAMPLE_1, repaired).is_kkt


def test_both_incumbents_can_be_checked():
    result = stalled_run()
    x_star, y_star = (check_stationarity(EXAMPLE_1, result, incumbent=w) for w in ("x*", "y*"))
    assert x_star.x.tolist() == result.best_feasible.x.tolist()
    assert y_star.x.tolist() == result.best_infeasible.x.tolist()
    assert y_star.associated_directions.shape == (0, 2)


def test_the_trapped_run_has_a_stationary_violation_and_is_not_kkt():
    report = check_stationarity(example_2(), trapped_run())
    assert report.active_constraints == (0, 1)
    assert report.violation_is_stationary
    assert report.is_kkt is False
    assert report.descent_direction == pytest.approx([-(0.5**0.5)] * 2)
    assert "D' is empty, so the polar condition is vacuous" in str(report)


@pytest.mark.parametrize("max_evals", [1, 40])
def test_a_run_that_stopped_early_gets_no_verdict_from_theorem_1(max_evals):
    result = fepsa.Solver.algorithm_a(COORDINATE).solve(EXAMPLE_1, [1, 0], max_evals=max_evals)
    report = check_stationarity(EXAMPLE_1, result)
    assert report.refined is False
    assert report.associated_directions is None
    assert report.polar_cone_holds is None
    assert "stopped before it refined" in str(report)


@pytest.mark.parametrize(
    ("aggregator", "stationary", "not_stationary"),
    [
        (fepsa.SquaredL2(), [1.5], [1, 1.2, 3]),
        (fepsa.SquaredL2(weights=[3, 1]), [1.75], [1.5]),
        (fepsa.L1(), [1, 1.2, 2], [0.5, 3]),
        (fepsa.L1(weights=[3, 1]), [2], [1, 1.5]),
    ],
)
def test_where_the_violation_of_an_empty_set_is_stationary(aggregator, stationary, not_stationary):
    problem = problem_of(b, [a >= 2, a <= 1])
    for x in stationary + not_stationary:
        report = check_stationarity(problem, [x, 0], aggregator=aggregator)
        assert (report.position, report.is_kkt) == ("infeasible", False)
        assert report.violation_is_stationary is (x in stationary)
        fact = "0 is a subgradient of h" if x in (1, 2) else "grad h = 0"
        assert (fact in str(report)) is (x in stationary)


@pytest.mark.parametrize(
    "problem",
    [problem_of(b**2, [a**2 + 1]), problem_of(b**2, [Eq(a, 2)], bounds=[(-1, 1)])],
    ids=["at its minimum", "at a bound"],
)
def test_an_infeasible_run_ends_where_the_violation_is_stationary(problem):
    result = fepsa.Solver.algorithm_a(COORDINATE).solve(problem, [0.3, 0.7])
    report = check_stationarity(problem, result)
    assert report.violated_constraints == (0,)
    assert report.violation_is_stationary
    assert {(0, 1), (0, -1)} <= as_set(report.associated_directions)
    assert check_stationarity(problem, [0.3, 0.7]).violation_is_stationary is False


def test_an_aggregator_without_a_derivative_leaves_grad_h_open():
    class Largest(fepsa.ConstraintAggregator):
        def aggregate(self, violations):
            return violations.max(axis=1)

    report = check_stationarity(EXAMPLE_1, [4, 4], aggregator=Largest())
    assert report.violation_is_stationary is None
    with pytest.raises(fepsa.ComponentError, match="Largest has no derivative"):
        EXAMPLE_1.violation_gradient([4, 4], Largest())


def test_multipliers_have_their_signs():
    c, d = sympy.symbols("c d")
    problem = fepsa.SymbolicProblem(
        2 * a - 3 * b + 5 * c - 7 * d,
        [Eq(c, 1), a <= 9, 2 * d <= 0],
        variables=[a, b, c, d],
        bounds=[(0, 40), (-1, 1), (-9, 9), (None, None)],
    )
    report = check_stationarity(problem, [0, 1, 1, 0])
    assert (report.active_constraints, report.active_bounds) == ((1, 2), (0, 1))
    assert report.multipliers == pytest.approx([0, 3.5, -5])
    assert report.bound_multipliers == pytest.approx([-2, 3, 0, 0])
    assert not report.dependent_gradients
    leaving = check_stationarity(problem, [0, -1, 1, 0])
    assert leaving.is_kkt is False
    assert leaving.descent_direction[1] > 0


@pytest.mark.parametrize(
    ("objective", "x", "is_kkt"),
    [
        (a**2 + b**2, [1e-6, -1e-6], True),
        (a**2 + b**2, [1e-2, 0], False),
        (a**4 + b**2, [1e-3, 0], True),
        (100 * (b - a**2) ** 2 + (1 - a) ** 2, [1 - 1e-5, 1 - 2e-5], True),
        (100 * (b - a**2) ** 2 + (1 - a) ** 2, [0.9, 0.81], False),
        (10**6 * a**2 + b, [0, 0], False),
    ],
    ids=str,
)
def test_inside_the_feasible_set_the_gradient_is_judged_by_the_curvature(objective, x, is_kkt):
    problem = problem_of(objective)
    for seen in (problem, fepsa.FunctionProblem(problem.evaluate)):
        report = check_stationarity(seen, x, directions=COORDINATE.directions, scale=1.0)
        assert report.position == "strictly feasible"
        assert (report.is_kkt, report.polar_cone_holds) == (is_kkt, is_kkt)


@pytest.mark.parametrize(("f_unit", "c_unit"), [(1e-12, 1e9), (1e15, 1e-10), (1e-170, 1e170)])
def test_verdicts_do_not_depend_on_units(f_unit, c_unit):
    scaled = problem_of(-f_unit * a * b, [c_unit * (a**2 + b**2 - 16)], bounds=BOX)
    for problem in (scaled, fepsa.FunctionProblem(scaled.evaluate, bounds=BOX)):
        for x in (OPTIMUM_1, [2.4, 3.2], [0, 0], [1, 2], [2.83, 2.83]):
            plain, report = (
                check_stationarity(p, x, directions=DIAGONAL.directions, aggregator=fepsa.L1())
                for p in (EXAMPLE_1, problem)
            )
            for field in ("position", "is_kkt", "polar_cone_holds", "violation_is_stationary"):
                assert getattr(report, field) == getattr(plain, field)
            assert report.kkt_residual == pytest.approx(plain.kkt_residual, abs=1e-5)


def test_a_constraint_given_twice_is_dependent():
    problem = problem_of(-a - b, [a + b <= 1, 2 * a + 2 * b <= 2])
    report = check_stationarity(problem, [0.5, 0.5], directions=DIAGONAL.directions)
    assert report.is_kkt
    assert report.dependent_gradients
    assert report.generates_tangent_cone
    assert report.multipliers @ [1, 2] == pytest.approx(1)


def test_the_tangent_cone_of_a_pyramid_needs_all_four_edges():
    c = sympy.Symbol("c")
    problem = fepsa.SymbolicProblem(c, [a <= c, -a <= c, b <= c, -b <= c], variables=[a, b, c])
    pattern = [(0, 0, -1), (1, 1, 1), (-1, -1, 1), (1, -1, 1), (-1, 1, 1)]
    whole, short = (
        check_stationarity(problem, [0, 0, 0], directions=rows) for rows in (pattern, pattern[:-1])
    )
    assert (whole.generates_tangent_cone, short.generates_tangent_cone) == (True, False)


def test_between_two_opposite_inequalities_the_descent_direction_is_tangent():
    report = check_stationarity(problem_of(a, [a <= b, a >= b]), [1, 1])
    assert report.descent_direction == pytest.approx([-(0.5**0.5)] * 2)


@pytest.mark.parametrize("offset", [0, 1e-12, 2e-6])
@pytest.mark.parametrize(
    ("objective", "constraint", "name", "by_pieces"),
    [
        (Abs(a - 1) + b**2, b - 5, "f", True),
        (sympy.Heaviside(a - 1) + a + b**2, b - 5, "f", None),
        (-b, Max(b + a - 1, b - a + 1), "c[0]", True),
    ],
    ids=str,
)
def test_on_or_beside_a_kink_only_known_pieces_give_a_verdict(
    objective, constraint, name, by_pieces, offset
):
    problem = problem_of(objective, [constraint])
    for seen, is_kkt in ((problem, by_pieces), (fepsa.FunctionProblem(problem.evaluate), None)):
        report = check_stationarity(
            seen, [1 + offset, 0], directions=COORDINATE.directions, scale=1.0
        )
        assert report.is_kkt is is_kkt
        assert report.polar_cone_holds is None
        assert (report.multipliers is None) is (is_kkt is None)
        assert f"{name} is not differentiable" in str(report)


def test_a_kink_elsewhere_does_not_matter():
    problem = problem_of(Abs(a - 1.0005) + b**2, [a <= 1, Abs(b) <= 1])
    assert check_stationarity(problem, [1, 0]).is_kkt


def test_an_infinite_slope_is_no_gradient():
    assert check_stationarity(problem_of(sqrt(a) + b, bounds=[(0, 1)]), [0, 0]).is_kkt is None


def test_a_point_that_only_the_runs_tolerance_makes_feasible_is_reported():
    problem = problem_of(a**2 + b**2, [1e-9 * (1 - a)])
    solver = attrs.evolve(fepsa.Solver.algorithm_a(COORDINATE), feasibility_tol=1e-6)
    report = check_stationarity(problem, solver.solve(problem, [2, 0]))
    assert report.position == "infeasible"
    assert "lower the solver's feasibility_tol" in str(report)


def test_exact_arithmetic_sees_what_floats_cannot():
    tiny = sqrt(2) / 10**30
    x = (sqrt(8 - tiny), sqrt(8 + tiny))
    exact, rounded = (
        check_stationarity(EXAMPLE_1, x, directions=DIAGONAL.directions, exact=flag)
        for flag in (True, False)
    )
    assert (exact.polar_cone_holds, rounded.polar_cone_holds) == (False, True)
    for tilt, spans in ((tiny, True), (0, False), (-tiny, False)):
        pattern = [(1, 0), (0, 1), (-1, -tilt)]
        report = check_stationarity(EXAMPLE_1, [0, 0], directions=pattern, exact=True)
        assert report.spans_positively is spans
        assert ("do not span positively" in str(report)) is not spans


def test_exact_arithmetic_on_the_pattern_of_example_2():
    report = check_stationarity(example_2(), [1, 1], directions=TRIPOD, exact=True)
    assert report.spans_positively
    assert report.associated_directions.shape == (0, 2)
    corner = check_stationarity(example_2(), [0, 0], directions=TRIPOD, exact=True)
    assert corner.active_bounds == (0, 1)
    assert corner.worst_direction == pytest.approx([0.5**0.5] * 2)


SPACE = fepsa.SymbolicProblem(a, variables=sympy.symbols("a b c"))


@settings(max_examples=60, derandomize=True)
@given(st.lists(st.tuples(*[st.integers(-2, 2)] * 3), min_size=3, max_size=9, unique=True))
def test_the_exact_spanning_test_agrees_with_the_rounded_one(pattern):
    report = check_stationarity(SPACE, [0, 0, 0], directions=pattern, exact=True)
    assert report.spans_positively is (fepsa.unreachable_direction(pattern) is None)


@pytest.mark.parametrize(
    ("x", "options", "error", "message"),
    [
        ([5, 0], {}, fepsa.ProblemError, r"x\[0\] = 5.0 is outside its bounds"),
        ([np.nan, 0], {}, fepsa.ProblemError, "one finite point"),
        ([1, 2, 3], {}, fepsa.ProblemError, "bounds for 3 variables"),
        ([1, 2], {"directions": [[1, 0, 0]]}, ValueError, "directions of length 2"),
        ([1, 2], {"incumbent": "y*"}, TypeError, "bare point"),
        ([1, 2], {"tol": 0}, ValueError, "tol must be above 0"),
        ([1, 2], {"difference_step": 0.5}, ValueError, "difference_step must be at most"),
        ([1, 2], {"aggregator": fepsa.L1}, TypeError, "that is a class"),
        ([1, 2], {"catch": "ValueError"}, TypeError, "catch must"),
        ([1.5, 2], {"exact": True}, fepsa.ProblemError, "exact SymPy numbers in the point"),
    ],
)
def test_bad_arguments_are_refused(x, options, error, message):
    with pytest.raises(error, match=message):
        check_stationarity(EXAMPLE_1, x, **options)


def test_arguments_that_do_not_fit_the_run_or_the_problem_are_refused():
    result = trapped_run()
    with pytest.raises(ValueError, match="no feasible point"):
        check_stationarity(example_2(), result, incumbent="x*")
    with pytest.raises(ValueError, match="incumbent must be"):
        check_stationarity(example_2(), result, incumbent="best")
    with pytest.raises(TypeError, match="for a bare point"):
        check_stationarity(example_2(), result, directions=TRIPOD)
    with pytest.raises(TypeError, match="needs a SymbolicProblem"):
        check_stationarity(fepsa.FunctionProblem(sum), [1, 2], exact=True)
    with pytest.raises(fepsa.ProblemError, match="for the floats in"):
        check_stationarity(problem_of(0.1 * a), [1, 2], exact=True)


def test_a_constant_is_stationary_by_its_formula_but_a_black_box_may_be_on_a_plateau():
    problem = problem_of(sympy.Integer(3))
    assert check_stationarity(problem, [1, 2], scale=1.0).is_kkt is True
    black_box = fepsa.FunctionProblem(problem.evaluate)
    assert check_stationarity(black_box, [1, 2], scale=1.0).is_kkt is None
