"""A goal means what it says, or is refused: truth values, infinities, arrays, complex numbers."""

import math
import pickle

import numpy as np
import pytest
import sympy
from sympy import Abs, Eq, Max, Piecewise

import fepsa
from fepsa import largest, mean, smallest, total

a, b, c, i, y, z, ok, mask = sympy.symbols("a b c i y z ok mask")
BOX = {"a": fepsa.Real(0, 3), "b": fepsa.Real(0, 3)}


def bowl(a, b):
    return {"y": (a - 1) ** 2 + (b - 2) ** 2, "z": a + b, "ok": a > 1.5}


def posed(*limits, simulate=bowl, minimize=y, **options):
    return fepsa.SimulationProblem(
        simulate, variables=BOX, minimize=minimize, subject_to=limits, **options
    )


def solve(problem, x0=None, **options):
    return fepsa.Solver().solve(problem, x0, **{"seed": 0, "max_evals": 150, **options})


def value_of(formula, constants=None, **outputs):
    problem = posed(simulate=lambda a, b: outputs, minimize=formula, constants=constants)
    return problem.evaluate([1, 2])[0]


def test_a_limit_by_cases_holds_in_the_case_that_applies():
    result = solve(posed(Piecewise((z <= 2, a > 0.1), (z <= 1, True))))
    assert result.fun == pytest.approx(0.5, abs=1e-5)
    symbolic = fepsa.SymbolicProblem(a, [Piecewise((a >= 2, a > 0), (True, True))], variables=[a])
    assert [symbolic.evaluate([x])[1][0] for x in (1, 3, -1)] == [1, -1, -1]


@pytest.mark.parametrize(
    ("limit", "truth"), [(ok, True), (Eq(ok, True), True), (~ok, False), (ok & (z <= 9), True)]
)
def test_an_output_that_is_true_or_false_is_a_limit_as_it_stands(limit, truth, tmp_path):
    first = solve(posed(limit), {"a": 2}, journal=tmp_path / "j", max_evals=30)
    again = solve(posed(limit), {"a": 2}, journal=tmp_path / "j", max_evals=30)
    for history in first.history, again.history:
        assert history.feasible.tolist() == [one["ok"] == truth for one in history.outputs]
        assert 0 < history.feasible.sum() < len(history)
    assert "ok binds" not in str(first)


def test_a_bare_number_must_still_be_zero_or_less():
    problem = posed(z, simulate=lambda a, b: {"y": 0, "z": a - b})
    assert problem.evaluate([1, 2])[1].tolist() == [-1]


@pytest.mark.parametrize(
    "limit", [z >= 3, 20 * sympy.log(z, 10) >= 6, smallest(z) >= 3, 1 / z <= 0.3]
)
def test_an_infinite_margin_meets_its_lower_limit(limit):
    def loop(a, b):
        return {"y": a * a + b * b, "z": math.inf if a < 1 else 5 / a}

    result = solve(posed(limit, simulate=loop))
    assert result.success
    assert result.fun < 1e-6


def test_an_infinite_output_breaks_an_upper_limit():
    problem = posed(z <= 3, simulate=lambda a, b: {"y": 0, "z": math.inf})
    assert problem.evaluate([1, 2]).reason == "the output z is inf"


def test_an_infinite_limit_always_holds():
    result = solve(posed(z <= math.inf, z <= mask, constants={"mask": [math.inf, 2]}))
    assert result.fun == pytest.approx(0.5, abs=1e-5)
    assert result.nfev < 60
    assert "z <= oo holds\n" in f"{result}\n"


@pytest.mark.parametrize("extra", [50 + 1j, [[1, 2], [3]], {"mesh": "fine"}, object(), ["a", "b"]])
def test_an_output_that_no_formula_reads_may_be_anything(extra, tmp_path):
    problem = posed(simulate=lambda a, b: {**bowl(a, b), "extra": extra})
    assert solve(problem, journal=tmp_path / "j", max_evals=20).fun < 1e-6
    assert "extra" in fepsa.load_history(tmp_path / "j").to_pandas()


def test_the_summary_lists_the_tightest_limits_first():
    problem = posed(
        z <= 100, c <= 1, simulate=lambda a, b: {"y": a, "z": np.arange(30.0), "c": 0.99}
    )
    lines = str(solve(problem)).partition("limits: ")[2].splitlines()
    assert [line.split(" holds")[0].strip() for line in lines[:2]] == ["c <= 1", "z <= 100 [29]"]


def nested(function, depth):
    formula = y
    for _ in range(depth):
        formula = function(formula)
    return formula


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        (lambda: posed(minimize=nested(lambda u: sympy.sin(u, evaluate=False), 3000)), "200 deep"),
        (lambda: posed(nested(lambda u: sympy.atan2(u, u, evaluate=False), 60)), "200,000 parts"),
        (lambda: posed(minimize=sympy.Sum(sympy.IndexedBase("r")[i], (i, 0, 10**9))), "1,000,000"),
        (lambda: posed(minimize=Piecewise((z <= 1, a > 1), (z <= 2, True))), "true or false"),
        (lambda: posed(Piecewise((Eq(z, 1), a > 1), (z <= 2, True))), "both equalities"),
        (lambda: posed(z <= -math.inf), "never holds"),
        (lambda: posed(sympy.Ne(a, b)), "discrete variables"),
        (lambda: posed((z <= 1) | (z >= 2)), "one relation"),
        (lambda: posed(constants={"a": 1}), "both a variable and a constant"),
        (lambda: posed(constants={"mask": [1, math.nan]}), "NaN"),
        (lambda: posed(constants={"mask": "tall"}), "constant 'mask'"),
        (lambda: value_of(z, z=1j), "use abs, re, im or arg"),
        (lambda: value_of(largest(z), z=[1j, 2]), "use abs, re, im or arg"),
        (lambda: value_of(z, z=[1, 2]), "fepsa.largest"),
        (lambda: value_of(total(z * mask), {"mask": [1, 2]}, z=[1, 2, 3]), r"\(2,\), z \(3,"),
        (lambda: value_of(total(z * mask), {"mask": np.ones((2, 3))}, z=np.ones((3, 2))), "shapes"),
        (lambda: fepsa.SymbolicProblem(largest(a), variables=[a]), "largest"),
    ],
)
def test_what_cannot_be_meant_is_refused_by_name(goal, cause):
    with pytest.raises(fepsa.ProblemError, match=cause):
        goal()


def test_a_long_sum_is_taken_from_its_closed_form():
    assert value_of(sympy.Sum(a * i, (i, 1, 10**9))) == 5.000000005e17


def test_a_name_that_python_respells_reaches_its_parameter():
    micro = "\N{MICRO SIGN}"
    simulate = eval(f"lambda {micro}: {{'y': 2 * {micro}}}")
    problem = fepsa.SimulationProblem(simulate, variables={micro: fepsa.Real()}, minimize=y)
    assert problem.evaluate([4])[0] == 8


Z, MASK = np.array([3 + 4j, -1 + 0.5j, 2j]), np.array([1.0, -2.0, 4.0])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (largest(y - mask), 4),
        (smallest(Abs(y) * a + b), 3),
        (total(Max(y, mask) ** 2), 1 + 4 + 16),
        (largest(Abs(y - mean(y))), 3),
        (mean("mask") * total(b), 2),
        (sympy.Sum(sympy.Array([1, 2])[i] * sympy.IndexedBase("y")[i] ** 2, (i, 0, 1)), 9),
        (sympy.IndexedBase("mask")[-1] + total(sympy.IndexedBase("y")), 4),
        (largest(Abs((z - 1) / (z + b))), np.abs((Z - 1) / (Z + 2)).max()),
        (total(sympy.re(z * b) - sympy.im(z**2)), (2 * Z.real - (Z**2).imag).sum()),
        (smallest(sympy.arg(z)), np.angle(Z).min()),
        (mean(Abs(y + sympy.I * mask)), np.hypot([1, 2, -3], MASK).mean()),
    ],
    ids=str,
)
def test_a_formula_over_arrays_has_numpys_value(formula, expected):
    formula = pickle.loads(pickle.dumps(formula))
    assert value_of(formula, {mask: MASK}, y=[1, 2, -3], z=Z) == pytest.approx(expected)


class Peek(fepsa.Search):
    def propose(self, view):
        self.formulas = view.formulas
        return np.empty((0, 2))


@pytest.mark.parametrize(
    "formula", [largest(Abs(a * z / (z + 2))), total(sympy.arg(z * z) * b), mean(sympy.re(z) ** 2)]
)
def test_the_expansion_of_a_complex_formula_matches_differences(formula):
    problem = posed(simulate=lambda a, b: {"z": Z}, minimize=formula)
    fepsa.Solver(searches=[peek := Peek()]).solve(problem, max_evals=9, seed=0)
    formulas, rng, x = peek.formulas, np.random.default_rng(0), np.array([1.0, 2.0])
    (at,), dx, dy = formulas.gather([{"z": Z + 0.1}]), rng.random((2, 1)), rng.random((6, 1))
    found = formulas.expand(x, at, dx, dy)
    f = [formulas.values(x + h * dx[:, 0], at + h * dy[:, 0])[0] for h in (-1e-4, 0, 1e-4)]
    assert found.gradients[0, 0] == pytest.approx((f[2] - f[0]) / 2e-4, rel=1e-5)
    assert found.hessians[0, 0, 0] == pytest.approx((f[2] - 2 * f[1] + f[0]) / 1e-8, rel=1e-4)


def test_roots_may_be_real_at_first_and_complex_later():
    def poles(a, b):
        return {"z": np.roots([1, a, b]), "y": a + (b - 2) ** 2}

    result = solve(
        posed(largest(sympy.re(z)) <= -0.5, Abs(z) <= 1, simulate=poles), {"a": 3, "b": 0.1}
    )
    assert result.variables == pytest.approx({"a": 1, "b": 1}, abs=1e-4)


@pytest.mark.parametrize("length", [21, 10_001])
def test_a_worst_case_is_met_in_a_few_evaluations_whatever_its_length(length):
    t = np.linspace(-1, 1, length)
    problem = fepsa.SimulationProblem(
        lambda w: {"z": np.polyval(w, t)},
        variables={"w": fepsa.Real(-2, 2, shape=3)},
        constants={"mask": t**3},
        minimize=largest(Abs(z - mask)),
    )
    result = solve(problem, {"w": [1, -1, 1]}, target=0.25 + 1e-5)  # Chebyshev's polynomial
    assert result.status == "target"
    assert result.nfev <= 25


def test_a_two_sided_limit_holds_for_each_entry():
    w = sympy.Symbol("w")
    problem = fepsa.SimulationProblem(
        lambda w: {"y": np.sum((w - [0, 0.25, 1]) ** 2)},
        variables={"w": fepsa.Real(0, 1, shape=3)},
        minimize=y,
        subject_to=[(w >= 0.1) & (w <= 0.6)],
    )
    result = solve(problem)
    assert result.variables["w"] == pytest.approx([0.1, 0.25, 0.6], abs=1e-5)
    assert 0.1 <= result.history.x.min() < result.history.x.max() <= 0.6


def test_a_journal_is_judged_again_when_a_constant_changes(tmp_path):
    for level, least in (2, 0.5), (1, 2):
        solve(posed(z <= mask, constants={"mask": level}), journal=tmp_path / "j")
        history = fepsa.load_history(tmp_path / "j")
        assert history.f[history.feasible].min() == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("start", [(1, 2, 1), (-2, 1, 2), (3, -1, -1)])
def test_a_run_slides_along_a_kink_in_an_equality(start):
    problem = fepsa.SimulationProblem(
        lambda a, b, c: {"y": b},
        variables=dict.fromkeys("abc", fepsa.Real(-4, 4)),
        minimize=2 * b + a + c**2,
        subject_to=[Eq(y, Abs(a))],
    )
    result = solve(problem, dict(zip("abc", start, strict=True)), max_evals=600)
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    "formula",
    [
        Abs(sympy.coth(z)),
        Abs(sympy.tan(sympy.pi / 2 - z)),  # SymPy makes it cot(z)
        Abs(sympy.sech(z) + sympy.csc(z)),
        Abs(z - Abs(z)),
        Abs(sympy.I * a + Abs(y)),
        sympy.Derivative(y * Abs(a), a),
    ],
    ids=str,
)
def test_a_goal_has_sympys_value(formula):
    outputs = {"z": 0.3 - 1.2j, "y": -0.7}
    real = sympy.Symbol("real", real=True)
    expected = float(formula.subs(a, real).doit().subs({**outputs, real: 1}).evalf())
    assert value_of(formula, **outputs) == pytest.approx(expected)


def test_arrays_broadcast_as_numpys_do():
    """A column of cases, a row of variables and a matrix of outputs, in values and in models."""
    w, cases, field = sympy.Symbol("w"), np.array([[1.0], [2.0]]), np.arange(6.0).reshape(2, 3)
    problem = fepsa.SimulationProblem(
        lambda w: {"z": field * w.sum(), "y": w**2},
        variables={"w": fepsa.Real(0, 3, shape=3)},
        constants={"mask": cases},
        maximize=mean(mask * w) - largest(y),
        subject_to=[mask * y + z <= 7, mask * w <= 5],
    )
    x = np.array([0.1, 0.2, 0.4])
    f, c, _ = problem.evaluate(x)
    assert -f == pytest.approx(1.5 * x.mean() - 0.16)
    assert c == pytest.approx(np.ravel([cases * x - 5, cases * x**2 + 0.7 * field - 7]))
    result = solve(problem, {"w": x})
    assert result.success
    assert "mask*y + z <= 7 [1,2] binds" in str(result)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [({3: z <= 1}, "name of a limit"), ({"tall": True}, r"subject_to\['tall'\]")],
)
def test_a_flaw_among_named_limits_is_named(limits, cause):
    with pytest.raises(fepsa.ProblemError, match=cause):
        fepsa.SimulationProblem(bowl, variables=BOX, minimize=y, subject_to=limits)
