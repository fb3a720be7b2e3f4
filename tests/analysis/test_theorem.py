"""The report on Theorem 1 follows the paper's definitions, and never contradicts itself."""

import attrs
import numpy as np
import pytest
import sympy
from sympy import Eq, Rational

import fepsa
from fepsa import check_stationarity

from ..common import starts_near
from ..paper_examples import COORDINATE, DIAGONAL, EXAMPLE_1, a, b, stalled_run
from .test_stationarity import as_set, problem_of

AXES = [(1, 0), (-1, 0), (0, 1), (0, -1)]
CIRCLE = problem_of(a + b, [Eq(a**2 + b**2, 1)])
CUSP = problem_of(-a, [b <= (1 - a) ** 3, b >= 0])


class Largest(fepsa.ConstraintAggregator):
    def aggregate(self, violations):
        return violations.max(axis=1)


def black_box(problem):
    return fepsa.FunctionProblem(problem.evaluate, bounds=problem.bounds)


def three_reports(problem, x, directions=AXES, **options):
    """In exact arithmetic, with gradients, and from differences."""
    for seen, exact in (problem, True), (problem, False), (black_box(problem), False):
        yield check_stationarity(seen, x, directions=directions, exact=exact, **options)


def assert_consistent(report):
    text = str(report)
    members = [one for one in report.evidence if one.is_associated]
    holds = report.polar_cone_holds
    if holds and not report.is_kkt:
        assert not report.generates_tangent_cone, text
        if members and report.position != "infeasible":
            assert fepsa.unreachable_direction(report.associated_directions) is not None, text
    if holds is False:
        assert not report.is_kkt or "not exactly a KKT point" in text, text
        assert tuple(report.worst_direction) in as_set(report.associated_directions), text
        assert report.worst_direction @ report.gradient < 0, text
    if holds and any(one.slope < 0 for one in members):
        assert "within the tolerance" in text or not report.refined, text
    assert holds or "vacuous" not in text, text
    assert ("violation" in text) is (report.position == "infeasible"), text


def test_a_gradient_inside_the_feasible_set_fails_after_a_run_in_poor_scales():
    stiff = fepsa.Solver(searches=(), scale=[512, 2**20], look_further=False)
    problem = problem_of((a - 30000) ** 2 + (b - 1.3) ** 2)
    assert_consistent(check_stationarity(stiff.solve(problem, [0, 0], seed=0, max_evals=400)))
    # Each of these has a tiny cosine with the gradient, and yet they span.
    thin = [(1, 1e4), (-1, 1e4), (0, -1)]
    report = check_stationarity(problem_of(a), [0, 0], directions=thin)
    assert (report.polar_cone_holds, report.worst_direction.tolist()) == (False, [-1, 1e4])


def test_a_pattern_that_spans_generates_the_whole_space_in_any_units():
    thin = [(1, 0), (-1, 1e-13), (-1, -1e-13)]
    report = check_stationarity(problem_of(a**2 + b**2), [0, 1], directions=thin, scale=1.0)
    assert (report.generates_tangent_cone, report.polar_cone_holds) == (True, False)


def test_a_run_that_stops_short_of_its_limit_is_not_said_to_refute_the_theorem():
    valley = problem_of(1e6 * (a - b) ** 2 + (a + b - 2) ** 2)
    result = fepsa.Solver.algorithm_a(COORDINATE, min_step=1e-5).solve(valley, [0, 0])
    report = check_stationarity(result, scale=1.0)
    assert (report.is_kkt, report.polar_cone_holds) == (False, False)
    assert "stopped short of its limit" in str(report)
    assert "add it" not in str(report)


@pytest.mark.parametrize("weights", [None, [0.1, 0.1]])
def test_d_prime_on_a_plateau_of_l1_has_the_directions_that_keep_h(weights):
    problem = problem_of(a + b**2, [a >= 1, a <= -1])
    for report in three_reports(problem, [0, 0], aggregator=fepsa.L1(weights=weights)):
        assert as_set(report.associated_directions) == set(AXES)
        assert (report.polar_cone_holds, report.worst_direction.tolist()) == (False, [-1, 0])
    for report in three_reports(problem, [0, 0], aggregator=fepsa.SquaredL2(weights=weights)):
        assert as_set(report.associated_directions) == {(0, 1), (0, -1)}
        assert report.polar_cone_holds


@pytest.mark.parametrize(
    ("problem", "start", "limit", "members"),
    [(CIRCLE, [1, 0], [-1, 0], set()), (CUSP, [0, 0], [1, 0], {(-1, 0)})],
    ids=["circle", "cusp"],
)
def test_a_tangent_along_which_h_grows_is_not_in_d_prime(problem, start, limit, members):
    result = fepsa.Solver.algorithm_a(COORDINATE).solve(problem, start)
    assert result.x.tolist() == limit
    for report in check_stationarity(result), *three_reports(problem, limit):
        assert as_set(report.associated_directions) == members
        assert report.polar_cone_holds is not False
        assert not report.generates_tangent_cone
        assert "the feasible direction" not in str(report)
    assert check_stationarity(problem, limit, directions=AXES, exact=True).polar_cone_holds


@pytest.mark.parametrize(
    "limit", [a + b <= 1, Eq(a + b, 1), a**2 + b**2 >= Rational(1, 2)], ids=str
)
def test_a_tangent_that_stays_feasible_is_in_d_prime(limit):
    x = [Rational(1, 2)] * 2
    for report in three_reports(problem_of(a, [limit]), x, DIAGONAL.directions):
        assert {(1, -1), (-1, 1)} <= as_set(report.associated_directions)
        assert report.polar_cone_holds is False


@pytest.mark.parametrize("unit", [1e-7, 1, 3e8])
def test_a_slope_that_ends_within_the_tolerance_refutes_nothing(unit):
    """No point is feasible, and f is least in b where no step of the run can land."""
    problem = problem_of((b / unit - 0.3) ** 2, [(a / unit) ** 2 + 1])
    solver = attrs.evolve(fepsa.Solver.algorithm_a(COORDINATE), scale=unit)
    for x0 in starts_near(np.ones(2), 0.5, 2):
        report = check_stationarity(solver.solve(problem, unit * x0))
        assert report.polar_cone_holds
        assert report.violation_is_stationary
        assert "holds within the tolerance" in str(report)


def test_the_evidence_names_the_contractions_that_kept_h():
    result = stalled_run()
    history = result.history
    report = check_stationarity(result)
    assert [tuple(one.direction) for one in report.evidence] == AXES
    for one in report.evidence:
        assert one.slope == pytest.approx(-result.x[::-1] @ one.direction)
        assert one.is_associated is (one.slope > 0) is (one.h_change == 0) is bool(one.contractions)
        assert (f"has the slope {one.slope:.3g}" in str(report)) is one.is_associated
        for generation in map(history.generations.__getitem__, one.contractions):
            assert generation.outcome is fepsa.Outcome.CONTRACTED
            centre = history[generation.best_feasible]
            assert history.find(centre.x + generation.step * one.direction).h == 0


def test_d_prime_has_the_directions_of_every_refining_subsequence():
    class Cycle(fepsa.PatternSet):
        def select(self, view):
            return DIAGONAL.directions if round(np.log2(view.step)) % 4 == 0 else AXES

    solver = fepsa.Solver.algorithm_a(Cycle(), min_step=2.5e-10)
    problem = problem_of(a + 2 * b, [a >= 0, b >= 0])
    resting, moving = (check_stationarity(solver.solve(problem, x0)) for x0 in ([1, 1], [0.7, 0.9]))
    assert as_set(resting.associated_directions) == {(1, 0), (0, 1), (1, 1)}
    # A run that nears the corner from inside can step towards a = 0 again and again.
    assert as_set(moving.associated_directions) == {(1, 0), (0, 1), (1, 1), (-1, 1)}


def test_a_tangent_that_keeps_h_only_by_rounding_refutes_nothing():
    problem = fepsa.FunctionProblem(lambda x: (1e10 + x.sum(), [], [x @ x - 1]))
    result = fepsa.Solver.algorithm_a(COORDINATE).solve(problem, [1, 0])
    report = check_stationarity(CIRCLE, result)
    assert (report.is_kkt, report.polar_cone_holds) == (False, None)
    assert "the evidence cannot decide" in str(report)


def test_a_change_in_h_that_rounding_hides_is_not_taken_for_none():
    report = check_stationarity(problem_of(-a, [a + 10**14]), [0, 0], directions=AXES)
    assert [one.is_associated for one in report.evidence] == [None, None, True, True]
    assert report.polar_cone_holds is None
    assert "it may be in D' too" in str(report)


def test_a_tangent_that_breaks_a_known_limit_by_rounding_is_not_ruled_out():
    problem = fepsa.SimulationProblem(
        lambda a, b: {"y": a},
        variables={"a": fepsa.Real(0, 1), "b": fepsa.Real(0, 1)},
        minimize="y",
        subject_to=[a + 3 * b >= 1.25],
    )
    for steps in range(1, 9):
        x = {"a": 1.25 - 3 * steps / 32 - 0.1875, "b": steps / 32 + 0.0625}
        report = check_stationarity(problem, x, directions=[(3, -1), (-3, 1), (0, 1), (0, -1)])
        assert [one.is_associated is False for one in report.evidence] == [False] * 3 + [True]
        assert not report.polar_cone_holds


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_put_a_tangent_into_d_prime(seed):
    noise = np.random.default_rng(seed).normal
    problem = fepsa.FunctionProblem(lambda x: (x.sum(), [x @ x - 1 + noise(0, 1e-4)]))
    report = check_stationarity(problem, [-1, 0], directions=AXES, scale=1.0)
    assert as_set(report.associated_directions) <= {(1, 0)}
    assert report.polar_cone_holds is not False


def test_with_no_real_variable_d_prime_is_empty():
    problem = problem_of(a, [a >= 1, b >= 1], integrality=True)
    for report in three_reports(problem, [0, 0]):
        assert report.associated_directions.shape == (0, 2)


def test_without_the_budget_for_its_steps_d_prime_is_unknown():
    problem = black_box(EXAMPLE_1)
    cost = check_stationarity(problem, [4, 4]).evaluations
    report = check_stationarity(problem, [4, 4], directions=DIAGONAL.directions, max_evals=cost)
    assert (report.is_kkt, report.polar_cone_holds) == (False, None)


def test_an_exact_failure_beside_a_kkt_point_is_explained():
    x = [sympy.sqrt(8 + sign * Rational(1, 10**30)) for sign in (-1, 1)]
    report = check_stationarity(EXAMPLE_1, x, directions=DIAGONAL.directions, exact=True)
    assert (report.is_kkt, report.polar_cone_holds) == (True, False)
    assert "not exactly a KKT point" in str(report)


def test_a_maximum_of_h_is_not_said_to_allow_no_lower_h():
    for report in three_reports(problem_of(a + b, [a**2 + b**2 >= 1]), [0, 0]):
        assert report.violation_is_stationary
        assert all(one.h_change < 0 for one in report.evidence)
        assert "lower" not in str(report)
        assert "a maximum" in str(report)


@pytest.mark.parametrize(
    ("limits", "bounds", "aggregator", "at"),
    [
        ([a**2 + 1], None, fepsa.SquaredL2(), 0),
        ([a >= 2, a <= 1], None, fepsa.SquaredL2(weights=[0.1, 0.2]), Rational(4, 3)),
        ([a**2 + b + 1], [(None, None), (0, 1)], fepsa.L1(), 0),
        ([a >= 2, 2 * a <= 2], None, fepsa.L1(), 1),
    ],
    ids=["one term", "terms that cancel", "at a bound", "on a kink"],
)
def test_exact_arithmetic_calls_no_small_gradient_of_h_zero(limits, bounds, aggregator, at):
    problem = problem_of(b, limits, bounds=bounds)
    for offset in 0, Rational(1, 10**5), Rational(1, 10**30):
        report = check_stationarity(problem, [at + offset, 0], aggregator=aggregator, exact=True)
        assert report.violation_is_stationary is (offset == 0)
        assert "tolerance" not in str(report)


def test_an_aggregator_that_needs_numbers_leaves_an_exact_d_prime_open():
    problem = problem_of(a, [a >= 1, a <= -1])
    report = check_stationarity(problem, [0, 0], directions=AXES, aggregator=Largest(), exact=True)
    assert (report.polar_cone_holds, report.violation_is_stationary) == (None, None)
    assert str(report).count("cannot decide") == 2


def test_a_run_that_a_bound_stops_is_not_said_to_refute_the_theorem():
    problem = problem_of(b, [a <= -1], bounds=[(-2, 2), (-2, 2)])
    pattern = fepsa.FixedPattern([(1, 0), (0, 1), (-1, -1)])
    report = check_stationarity(fepsa.Solver.algorithm_a(pattern).solve(problem, [0, -2]))
    assert report.violation_is_stationary is False
    assert "no direction along it" in str(report)


def test_limits_with_one_gradient_are_dependent():
    report = check_stationarity(problem_of(-(a**2) + a * b, [b**3 - b, Eq(b, 0)]), [1, 0])
    assert (report.is_kkt, report.dependent_gradients) == (False, True)


def random_problem(rng):
    """Small whole coefficients make tangents, ties and empty feasible sets common."""

    def polynomial(terms):
        return np.dot(rng.integers(-2, 3, len(terms)) * (rng.random(len(terms)) < 0.6), terms)

    quadratic = [1, a, b, a * b, a**2, b**2]
    constraints = []
    for _ in range(rng.integers(3)):
        c = polynomial(quadratic[: rng.choice([3, 6])]) + rng.choice([a, -b, a**2, b**3])
        if c.free_symbols:
            constraints.append(Eq(c, 0, evaluate=False) if rng.random() < 0.25 else c)
    objective = polynomial([*quadratic, a**3, a * b**2, b**4])
    return problem_of(objective, constraints, bounds=[(-2, 2)] * 2)


def check_a_random_run(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng)
    pattern = [COORDINATE, DIAGONAL, fepsa.FixedPattern.minimal(2)][seed % 3]
    start = rng.integers(-2, 3, 2) if seed % 2 else rng.uniform(-2, 2, 2)
    result = fepsa.Solver.algorithm_a(pattern).solve(problem, start, max_evals=1000)
    if result.status is not fepsa.Status.CONVERGED:
        return None
    report = check_stationarity(black_box(problem) if seed % 5 == 0 else problem, result)
    assert_consistent(report)
    assert report.polar_cone_holds is not False, str(report)
    # h has no gradient at a bound, and the theorem does not promise that the pattern follows one.
    has_gradient = report.refined and (pattern is COORDINATE or not report.active_bounds)
    assert report.violation_is_stationary is not False or not has_gradient, str(report)

    # A point of so few digits is one at which the run has rested since a long step.
    is_limit = report.refined and all(result.x * 64 % 1 == 0)
    x = [Rational(one) for one in result.x]
    for exact in (False, True)[: 1 + is_limit]:
        bare = check_stationarity(problem, x, directions=pattern.directions, exact=exact, scale=1.0)
        assert_consistent(bare)
        assert bare.polar_cone_holds is not False or not is_limit, str(bare)
        assert bare.violation_is_stationary is not False or not (is_limit and has_gradient), str(
            bare
        )
    return report.polar_cone_holds


def test_theorem_1_is_never_refuted_at_a_limit_of_algorithm_a():
    verdicts = [check_a_random_run(seed) for seed in range(20)]
    assert verdicts.count(True) >= 15


@pytest.mark.parametrize("seed", range(8))
def test_a_point_on_a_level_line_of_minima_is_not_refused_for_a_slope_that_is_rounding(seed):
    u, v = 10 ** np.random.default_rng(seed).uniform(-6, 6, 2)
    f = -(a / u) * (b / v) ** 2 - 2 * (a / u) * (b / v) + 9 * b / v
    problem = problem_of(f, bounds=[(-2 * u, 2 * u), (-2 * v, 2 * v)])
    assert check_stationarity(problem, [-0.6 * u, -2 * v], scale=[u, v]).is_kkt


def test_nor_for_a_slope_that_vanishes_on_the_limit_just_beside_it():
    problem = problem_of(-2 * b**2 * (a + 1), [1 - a**2])
    assert check_stationarity(problem, [-1 + 2e-7, -1.1], scale=1.0).is_kkt
    assert check_stationarity(black_box(problem), [-1 + 2e-7, -1.1], scale=1.0).is_kkt is not False
    assert check_stationarity(problem, [-1.01, -1.1], scale=1.0).is_kkt is False
