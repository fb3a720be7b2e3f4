"""Nesting, magnitudes and strict relations hide no design, and let in none that is barred."""

import itertools

import numpy as np
import pytest
import sympy

import fepsa
from fepsa import Choice, Integer, Real
from fepsa._problems.goals import integer_program

a, b, c, x = sympy.symbols("a b c x")


def solve(cost, variables, limits=(), start=None, max_evals=200, **options):
    problem = fepsa.SimulationProblem(
        lambda **design: {"cost": cost(**design)},
        variables=variables,
        minimize="cost",
        subject_to=limits,
        **options,
    )
    return fepsa.Solver().solve(problem, start, max_evals=max_evals, seed=0)


@pytest.mark.parametrize("depth", [2, 4])
def test_the_best_option_at_the_end_of_a_chain_of_worse_ones_is_found(depth):
    variables = {"x": Real(0, 5), "c0": Choice([0, 1])}
    variables |= {f"c{i}": Choice([0, 1], when={f"c{i - 1}": 1}) for i in range(1, depth)}

    def cost(x, **choices):
        return (x - 2) ** 2 + sum(map(bool, choices.values())) % depth + (not choices["c0"]) / 2

    result = solve(cost, variables)
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("inner", "best"),
    [
        (Choice([0, 1, 2], shape=3, when={"a": "on"}), [0, 2, 0]),
        (Integer(0, 8, shape=3, when={"a": "on"}), [4, 4, 3]),
    ],
)
def test_each_entry_that_a_switch_brings_to_life_is_moved(inner, best):
    def cost(a, b):
        return 1 if b is None else 2 * (b.tolist() != best)

    result = solve(cost, {"a": Choice(["off", "on"]), "b": inner})
    assert result.success
    assert result.fun == 0


def test_a_nested_option_is_tried_with_the_change_that_a_limit_asks_for_it():
    variables = {"a": Choice([0, 1]), "b": Choice([0, 5], when={"a": 1}), "c": Integer(0, 9)}
    result = solve(lambda a, b, c: a - 2 * (b or 0) - c, variables, [b + c <= 9])
    assert result.variables == {"a": 1, "b": 5, "c": 4}


@pytest.mark.parametrize(
    ("unit", "ratio"), [(1, 2**30), (1e-12, 10**12), (1e15, 10**5), (1, 10**14)]
)
@pytest.mark.parametrize("relation", [sympy.Le, sympy.Eq])
def test_a_huge_coefficient_hides_no_neighbour(unit, ratio, relation):
    variables = {"a": Choice([0, 1]), "b": Integer(0, ratio + 7)}
    limit = relation(unit * ratio * a + unit * b, unit * (ratio + 7))
    result = solve(lambda a, b: -b / ratio - 3 * a, variables, [limit], {"b": ratio + 7}, 10)
    assert result.variables == {"a": 1, "b": 7}


def test_a_huge_coefficient_hides_no_neighbour_behind_a_second_strict_limit():
    variables = {"a": Choice([0, 1]), "b": Integer(0, 10**12), "c": Integer(0, None)}
    start = {"b": 10**12, "c": 10**12 - 1}
    limits = [10**11 * a + b <= 10**12, c < b]
    result = solve(lambda a, b, c: -a, variables, limits, start, 2)
    assert result.variables == {"a": 1, "b": 9 * 10**11, "c": 9 * 10**11 - 1}


@pytest.mark.parametrize(
    ("p", "q", "start"), [(20011, 20000, {"a": 20000, "b": 20011}), (1000003, 999983, None)]
)
def test_designs_far_apart_are_found_by_short_integer_programs(p, q, start, monkeypatch):
    ranges = []
    milp = integer_program.milp

    def recorded(costs, **program):
        ranges.extend(program["bounds"].ub[program["integrality"] > 0])
        return milp(costs, **program)

    monkeypatch.setattr(integer_program, "milp", recorded)
    variables = dict.fromkeys("ab", Integer(0, 5 * p // 2))
    result = solve(lambda a, b: -a, variables, [sympy.Eq(p * a, q * b)], start, 2)
    assert result.variables == {"a": 2 * q, "b": 2 * p}
    assert 0 < max(ranges) <= 2 * integer_program.LONG_RANGE


@pytest.mark.parametrize(
    "limit",
    [
        sympy.Piecewise((a < b, c > 0), (True, True)),
        sympy.Piecewise((a < b, c > 0), (a <= b, True)),
        sympy.Piecewise((a <= b, (c > 0) & (c < 2)), (~(a >= b), (c < 1) | (a > 0)), (True, True)),
        sympy.Piecewise((sympy.Piecewise((b > a, a > 0), (b >= a, True)), c > 0), (c < b, True)),
        sympy.Piecewise((1e-12 * a < 1e-12 * b, c > 0), (1e15 * a <= 1e15 * b, True)),
        sympy.Piecewise((a < b, x > 0.25), (a <= b + x, True)),
        (sympy.Max(a, c) < b) & ~(a <= 0),
    ],
    ids=str,
)
def test_a_strict_relation_on_discrete_variables_is_strict_wherever_it_stands(limit):
    variables = {**dict.fromkeys("abc", Integer(0, 2)), "x": Real(0, 1)}
    problem = fepsa.SimulationProblem(
        lambda **_: {"y": 0}, variables=variables, minimize="y", subject_to=[limit]
    )
    for point in itertools.product(range(3), range(3), range(3), [0, 0.5]):
        is_simulated = not isinstance(problem.evaluate(np.array(point)), fepsa.Failure)
        assert is_simulated == bool(limit.subs(zip((a, b, c, x), point, strict=True))), point


def test_a_strict_case_that_an_output_chooses_is_strict():
    limit = sympy.Piecewise((a < b, sympy.Symbol("cost") < 1), (True, True))
    result = solve(lambda a, b: b - a, dict.fromkeys("ab", Integer(0, 3)), [limit], {"a": 0})
    assert result.fun == 1


@pytest.mark.parametrize(
    "limit",
    [(a < b) | (c < b), sympy.Implies(c > 0, a < b), sympy.Piecewise((sympy.Ne(a, b), c > 0))],
    ids=str,
)
def test_logic_that_is_not_read_is_refused(limit):
    with pytest.raises(fepsa.ProblemError, match="expected one relation"):
        solve(lambda **_: 0, dict.fromkeys("abc", Integer(0, 2)), [limit])
