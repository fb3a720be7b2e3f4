"""Arrays, catalogues, conditions and rules, and limits on the variables alone."""

import math
import pickle

import numpy as np
import pytest
import sympy
from sympy import Eq

import fepsa
from fepsa import Choice, Integer, Levels, Real, total

a, b, c, w, z, flow = sympy.symbols("a b c w z flow")
SHARES = dict.fromkeys("abc", Real(0, 1))
COOLERS = {"cooler": Choice(["air", "water"]), "flow": Real(0.1, 2, when={"cooler": "water"})}


def posed(loss, variables, *limits, **options):
    return fepsa.SimulationProblem(
        lambda **values: {"y": loss(**values)},
        variables=variables,
        minimize=options.pop("minimize", "y"),
        subject_to=limits,
        **options,
    )


def solve(problem, x0=None, **options):
    return fepsa.Solver().solve(problem, x0, **{"seed": 0, **options})


@pytest.mark.parametrize(
    "limits",
    [
        [a + b + c <= 1, a + b + c >= 1],
        [Eq(a + b + c, 1)],
        [a + b <= 1 - c, a + b >= 0.9, c >= 0.1],
    ],
    ids=str,
)
def test_limits_that_leave_no_interior_are_searched_along(limits):
    result = solve(
        posed(lambda a, b, c: (a - 0.6) ** 2 + (b - 0.3) ** 2 + c**2 - c / 5, SHARES, *limits)
    )
    assert result.success
    assert result.fun == pytest.approx(-0.01, abs=1e-7)
    assert result.history.feasible.all()


def test_every_point_on_an_equality_is_feasible():
    def loss(a, b, c):
        return math.cosh(a - 0.2) + math.cosh(b - 0.4) + math.cosh(c - 0.9)

    result = solve(posed(loss, SHARES, Eq(0.3 * a + 0.7 * b + 0.9 * c, 0.65)))
    assert result.fun == pytest.approx(3.090559, abs=1e-5)
    assert result.history.feasible.all()


@pytest.mark.parametrize(
    ("kind", "limit", "target", "best"),
    [
        (Real(0, 1, step=0.1), a + b <= 0.3, (0.1, 0.2), (0.1, 0.2)),
        (Choice([2, 4, 16, 32]), Eq(a, b), (16, 16), (16, 16)),
        (Integer(0, 10), a < b, (5, 5), (4, 5)),
        (Integer(0, 10**4), Eq(97 * a, 101 * b), (310, 300), (303, 291)),
        (Levels([0, 5, 10, 25, 50, 75, 100]), Eq(a + b, 100), (80, 20), (75, 25)),
    ],
    ids=str,
)
def test_a_limit_on_discrete_variables_is_exact(kind, limit, target, best, capfd):
    def loss(a, b):
        return (a - target[0]) ** 2 + 2 * (b - target[1]) ** 2

    result = solve(posed(loss, dict.fromkeys("ab", kind), limit))
    assert result.success
    assert (result.variables["a"], result.variables["b"]) == best
    assert capfd.readouterr() == ("", "")


def test_at_most_three_of_twenty_are_exchanged_until_the_best_are_found():
    worth = np.random.default_rng(0).permutation(20)
    result = solve(posed(lambda z: -worth @ z, {"z": Integer(0, 1, shape=20)}, total(z) <= 3))
    assert (result.success, result.fun) == (True, -54)


def test_exploring_doses_that_are_switched_on_and_off_finds_the_best_one():
    variables = {"w": Real(0, 1, shape=3), "z": Integer(0, 1, shape=3)}
    problem = posed(
        lambda w, z: np.sum((w - [0.1, 0.2, 0.9]) ** 2), variables, w <= z, total(z) <= 1
    )
    result = solve(problem, explore=True, max_evals=150)
    assert result.variables["w"] == pytest.approx([0, 0, 0.9], abs=1e-4)


def test_a_point_that_is_told_cannot_win_against_a_rule_or_a_strict_limit():
    variables = dict.fromkeys("ab", Integer(0, 9))
    problem = posed(lambda a, b: 0, variables, a < b, allowed=lambda a, b: b != 7)
    run = fepsa.Solver().start(problem, {"a": 1, "b": 2})
    for (first, second), y in ((3, 3), -2), ((3, 7), -1), ((3, 4), 0):
        run.tell({"a": first, "b": second}, {"y": y})
    assert run.result().variables == {"a": 3, "b": 4}


def test_a_run_slides_along_the_edge_of_a_rule():
    def loss(a, b):
        assert math.hypot(a / 1e3, b * 1e3) <= 1
        return -a / 1e3 - 2e3 * b

    variables = {"a": Real(0, 3e3), "b": Real(0, 3e-3)}
    result = solve(posed(loss, variables, allowed=lambda a, b: math.hypot(a / 1e3, b * 1e3) <= 1))
    assert result.success
    assert result.fun == pytest.approx(-(5**0.5), rel=1e-5)


def test_a_rule_can_keep_an_array_a_permutation():
    problem = posed(
        lambda w: np.sum((w - [3, 0, 4, 1, 2]) ** 2),
        {"w": Integer(0, 4, shape=5)},
        allowed=lambda w: len(set(w)) == 5,
    )
    assert solve(problem).variables["w"].tolist() == [3, 0, 4, 1, 2]


def test_each_kind_arrives_as_an_array_of_its_shape_and_type():
    variables = {
        "w": Real([0, 10], np.array([[11, 21], [21, 31]])),
        "n": Integer(0, 4, shape=2),
        "size": Levels({"M8": 36.6, "M6": 20.1}, shape=2),
        "metal": Choice(["tin", ("zinc", 2)], shape=2),
    }
    start = {
        "w": [[1, 12], [3, 14]],
        "n": 3,
        "n[1]": 4,
        "metal": ["tin", ("zinc", 2)],
        "size": "M8",
    }
    (got,) = fepsa.Solver().start(posed(lambda **_: 0, variables), start).ask()
    assert {name: (one.tolist(), one.dtype.kind) for name, one in got.items()} == {
        "w": ([[1, 12], [3, 14]], "f"),
        "n": ([3, 4], "i"),
        "size": (["M8", "M8"], "O"),
        "metal": (["tin", ("zinc", 2)], "O"),
    }
    assert pickle.loads(pickle.dumps(variables)) == variables


def test_a_catalogue_gives_labels_to_the_simulation_and_numbers_to_the_formulas():
    beams = Levels({"IPE240": 3892e-8, "IPE200": 1943e-8, "IPE220": 2772e-8})
    problem = posed(lambda a: int(a[3:]), {"a": beams}, a >= 2e-5)
    assert solve(problem, {"a": "IPE240"}).variables == {"a": "IPE220"}
    assert Levels({2: "two", 1: "one"}) == Levels([1, 2])


def test_a_variable_that_does_not_apply_is_none_and_costs_no_evaluation():
    seen = []

    def loss(cooler, flow, pump, speed):
        seen.append((cooler, flow, pump, speed))
        assert (flow is None, pump is None) == (cooler == "air", cooler == "air")
        assert (speed is None) == (pump != "variable")
        return (
            1
            if flow is None
            else (flow - 1.5) ** 2 + (0.9 if speed is None else (speed - 4) ** 2 / 9)
        )

    variables = {
        "speed": Integer(0, 6, when={"pump": ["variable"]}),
        "pump": Choice(["fixed", "variable"], when={"cooler": "water"}),
    }
    result = solve(posed(loss, variables | COOLERS))
    assert result.success
    best = {"speed": 4, "pump": "variable", "cooler": "water", "flow": pytest.approx(1.5, abs=1e-4)}
    assert result.variables == best
    assert len(set(seen)) == len(seen)


def test_in_a_formula_what_does_not_apply_counts_as_zero_and_has_no_limits():
    problem = posed(lambda **_: 1, COOLERS, flow >= 0.5, minimize=sympy.Symbol("y") + flow)
    result = solve(problem, {"cooler": "water"})
    assert (result.success, result.fun, result.variables) == (
        True,
        1,
        {"cooler": "air", "flow": None},
    )
    assert min(one["flow"] or 1 for one in result.history.variables) >= 0.5


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Real(0, 1, shape=0), "shape"),
        (lambda: Real(0, 1, shape=2.5), "shape"),
        (lambda: Real([0, 0], [1, 1, 1]), "fit each other"),
        (lambda: Real([0, 0], 1, shape=3), "fit each other"),
        (lambda: Real([0, 2], 1), "lower <= upper"),
        (lambda: Levels({"M6": "small"}), "finite numbers"),
        (lambda: Real(when="water"), "dict for when"),
        (lambda: posed(min, {"w": Real(shape=2), "w[1]": Real()}), r"both called 'w\[1\]'"),
        (lambda: posed(min, COOLERS | {"a": Real(when={"coler": "air"})}), "'coler'.*'cooler'"),
        (lambda: posed(min, COOLERS | {"a": Real(when={"cooler": "oil"})}), "'oil' is not one"),
        (lambda: posed(min, COOLERS | {"a": Real(when={"flow": 1})}), "not a single Choice"),
        (lambda: posed(min, {"a": Choice([1, 2], when={"a": 1})}), "circle"),
        (lambda: posed(min, {"w": Real(shape=2)}, sympy.IndexedBase("w")[2] <= 1), r"shape \(2,\)"),
        (lambda: posed(min, SHARES, allowed=lambda a, b: True), "allowed.*takes no 'c'"),
        (lambda: solve(posed(min, SHARES, allowed=lambda **_: None)), "True or False"),
        (lambda: solve(posed(min, SHARES, allowed=lambda **_: False)), "violates the rule"),
        (lambda: solve(posed(min, {"a": Integer(0, 9)}, Eq(2 * a, 7))), "no point was found"),
        (lambda: solve(posed(min, {"w": Real(0, 1, shape=2)}), {"w": [0, 0, 0]}), r"shape \(2,\)"),
        (lambda: solve(posed(min, {"w": Real(0, 1, shape=2)}), {"w": [0, 7]}), r"w\[1\] = 7"),
        (lambda: solve(posed(min, {"a": Levels({"M6": 6})}), {"a": "M7"}), "labels.*'M6'"),
    ],
)
def test_what_cannot_be_meant_is_refused_by_name(make, cause):
    with pytest.raises(fepsa.ProblemError, match=cause):
        make()


@pytest.mark.parametrize("share", np.linspace(0.05, 0.85, 9))
def test_three_limits_that_make_a_line_are_followed_from_anywhere_on_it(share):
    limits = a + b <= 1 - c, a + b >= 0.9, c >= 0.1
    problem = posed(lambda a, b, c: (a - 0.6) ** 2 + (b - 0.3) ** 2 + c, SHARES, *limits)
    result = solve(problem, {"a": share, "b": 0.9 - share, "c": 0.1})
    assert result.success
    assert result.fun == pytest.approx(0.1, abs=1e-6)
