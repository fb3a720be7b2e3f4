"""`SymbolicProblem` and `DifferentiableProblem`."""

import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import sympy
from scipy.differentiate import jacobian
from sympy import Abs, Eq, Max, Min, Piecewise

import fepsa

a, b, z = sympy.symbols("a b z")


def problem_of(objective, constraints=()):
    return fepsa.SymbolicProblem(objective, constraints, variables=[a, b])


def test_every_form_of_constraint_gets_its_sign_and_place():
    problem = problem_of(a * b, [a <= 1, Eq(a, 2 * b), a >= 5, b < 1, b > 7, a + b, 4 >= a])  # noqa: SIM300
    f, c, c_eq = problem.evaluate([2, 3])
    assert (f, c.tolist(), c_eq.tolist()) == (6, [1, 3, 2, 4, 5, -2], [-4])
    grad_f, grad_c, grad_c_eq = problem.gradients([2, 3])
    assert grad_f.tolist() == [3, 2]
    assert grad_c.tolist() == [[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [1, 0]]
    assert grad_c_eq.tolist() == [[1, -2]]


def test_many_points_at_once_also_for_constants_and_branches():
    problem = problem_of(7, [Max(a, b, 0), Piecewise((a, (a > 0) & (b > 0)), (-1, True))])
    f, c, c_eq = problem.evaluate([[1, 2], [-1, -2], [3, -1]])
    assert f.tolist() == [7, 7, 7]
    assert c.tolist() == [[2, 1], [0, -1], [3, -1]]
    assert c_eq.shape == (3, 0)


def test_a_float_keeps_all_its_digits():
    assert problem_of((0.1 + 0.2) * a).evaluate([1, 0])[0] == 0.1 + 0.2


@pytest.mark.parametrize(
    "expression",
    [
        Abs(a - b),
        Abs(sympy.log(a)) * b,
        Abs(Abs(a) - 2 * sympy.sqrt(b)),
        Max(a**2, b, 1) + Min(a, sympy.sqrt(b)),
        Piecewise((a**2, a < b), (sympy.exp(b), True)),
        sympy.floor(a) * b + sympy.sign(a - 3) * a + sympy.Heaviside(b) * b,
        sympy.Mod(a * b, 1) + sympy.frac(a),
        sympy.erf(a) * sympy.gamma(b) + sympy.atan2(a, b),
        sympy.Derivative(a**3, a) + sympy.Sum(b**z, (z, 1, 3)),
    ],
    ids=str,
)
@pytest.mark.parametrize("x", [[0.6, 1.7], [2.3, 0.4]])
def test_gradients_agree_with_differences_for_plain_symbols(expression, x):
    problem = problem_of(expression)

    def values(columns):
        return problem.evaluate(columns.reshape(2, -1).T)[0].reshape(1, *columns.shape[1:])

    expected = jacobian(values, np.array(x), initial_step=1e-3).df[0]
    assert problem.gradients(x)[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (Abs(a - 1) + b, None),
        (Max(a, b), None),
        (Piecewise((a, a < 1), (a + 1, True)), None),
        (sympy.floor(a) + b, None),
        (Max(0, a - 1) ** 2 + b, [0, 1]),
        ((a - 1) * Abs(a - 1), [0, 0]),
        (Piecewise((a**2 / 2, a < 1), (a - 0.5, True)), [1, 0]),
        (Max(Abs(a - 1), 5 * b), [0, 5]),
    ],
    ids=str,
)
def test_where_branches_meet_the_gradient_is_nan_unless_they_agree(expression, expected):
    gradient, others, _ = problem_of(expression, [a + b]).gradients([1, 1])
    np.testing.assert_array_equal(gradient, expected or [np.nan, np.nan])
    assert others.tolist() == [[1, 1]]


def test_outside_its_domain_an_expression_is_nan_without_a_warning():
    f, c, _ = problem_of(sympy.log(a), [sympy.LambertW(a), sympy.LambertW(b)]).evaluate([-1, 0])
    np.testing.assert_array_equal([f, *c], [np.nan, np.nan, 0])


@pytest.mark.parametrize("kind", [fepsa.SquaredL2, fepsa.L1])
@pytest.mark.parametrize("weights", [None, [2, 3, 5]])
def test_the_gradient_of_h_is_that_of_its_formula(kind, weights):
    problem = problem_of(a, [a**2 <= b, b <= 10, Eq(a * b, 7)])
    w, power = weights or [1, 1, 1], 2 if kind is fepsa.SquaredL2 else 1
    h = w[0] * (a**2 - b) ** power + w[2] * (7 - a * b) ** power
    expected = [float(h.diff(v).subs({a: 2, b: 1})) for v in (a, b)]
    assert problem.violation_gradient([2, 1], kind(weights=weights)).tolist() == expected


def test_on_the_boundary_only_the_squared_violation_has_a_gradient():
    problem = problem_of(a, [a + b <= 1])
    assert problem.violation_gradient([1, 0], fepsa.SquaredL2()).tolist() == [0, 0]
    assert np.isnan(problem.violation_gradient([1, 0], fepsa.L1())).all()
    assert problem.violation_gradient([0, 0], fepsa.L1()).tolist() == [0, 0]


def test_it_works_in_a_worker_process():
    problem = problem_of(Abs(a) * b, [a <= b])
    problem.gradients([1, 2])
    assert repr(pickle.loads(pickle.dumps(problem))) == repr(problem)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(problem.gradients, [-1, 2]).result()[0].tolist() == [-2, 1]


@pytest.mark.parametrize(
    ("objective", "constraints", "message"),
    [
        (a + z, [], "the objective has symbols that are not variables: z"),
        (a, [b, z <= 1], r"constraints\[1\] has symbols that are not variables: z"),
        (sympy.Symbol("a", real=True), [], "other assumptions"),
        (a, [a == b], r"already False. Write sympy.Eq"),
        (a, [Eq(a, a)], "already True"),
        ("a + b", [], "text is never evaluated"),
        (a, ["a <= b"], "text is never evaluated"),
        (a, "a <= b", "text is never evaluated"),
        (a, [sympy.Ne(a, b)], "expected one relation"),
        (a, [(a < 1) | (b < 1)], "expected one relation"),
        (a <= b, [], "scalar SymPy expression for the objective"),
        (sympy.ImmutableMatrix([a, b]), [], "scalar SymPy expression"),
        (None, [], "scalar SymPy expression"),
        (sympy.Function("g")(a), [], "calls g, which is not defined"),
        (sympy.I * a, [], "real expression"),
        (sympy.mathieuc(1, 2, a), [], "cannot be evaluated with NumPy"),
    ],
    ids=str,
)
def test_a_malformed_expression_is_refused(objective, constraints, message):
    with pytest.raises(fepsa.ProblemError, match=message):
        problem_of(objective, constraints)


@pytest.mark.parametrize(
    ("variables", "message"),
    [([a, a], "twice"), (["a"], "symbols"), ("a", "symbols"), ({a}, "order"), ([], "at least one")],
)
def test_malformed_variables_are_refused(variables, message):
    with pytest.raises(fepsa.ProblemError, match=message):
        fepsa.SymbolicProblem(a, variables=variables)


def test_sizes_must_match_the_variables():
    with pytest.raises(fepsa.ProblemError, match="bounds for 2 variables, got 3"):
        fepsa.SymbolicProblem(a, variables=[a, b], bounds=[(0, 1)] * 3)
    with pytest.raises(fepsa.ProblemError, match="point of 2 variables"):
        problem_of(a).evaluate([1, 2, 3])


def test_a_symbols_name_is_never_read_as_code():
    odd = [sympy.Symbol(name) for name in ("1/0", "lambda", "sin", "x1")]
    objective = sympy.sin(odd[0]) + odd[1] * odd[2] - odd[3]
    assert fepsa.SymbolicProblem(objective, variables=odd).evaluate([0, 2, 3, 1])[0] == 5
    integral = sympy.Integral(sympy.sin(sympy.sin(odd[0])), (odd[0], 0, 1))  # has no closed form
    assert problem_of(a * integral).evaluate([1, 0])[0] == pytest.approx(float(integral))


class Disc(fepsa.DifferentiableProblem):
    def evaluate(self, x):
        return x[0] + x[1], x @ x - 2

    def gradients(self, x):
        return np.ones(2), 2 * x


def test_a_users_own_gradients_are_used():
    report = fepsa.check_stationarity(Disc(), [-1, -1])
    assert report.is_kkt
    assert not report.estimated
    assert report.multipliers == pytest.approx([0.5])
    assert Disc().violation_gradient([2, 0], fepsa.L1()).tolist() == [4, 0]


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (np.ones(2), r"shape \(1, 2\) for grad c, got none"),
        ((np.ones(3), np.ones(2)), r"shape \(2,\) for grad f, got shape \(3,\)"),
        ((np.ones(2), np.ones((2, 1))), r"for grad c, got shape \(2, 1\)"),
    ],
)
def test_gradients_of_the_wrong_shape_are_refused(returned, message):
    problem = Disc()
    problem.gradients = lambda x: returned
    with pytest.raises(fepsa.ProblemError, match=message):
        fepsa.check_stationarity(problem, [-1, -1])


def test_checking_a_black_box_does_not_load_sympy():
    script = (
        "import sys, fepsa\n"
        "assert fepsa.check_stationarity(fepsa.FunctionProblem(lambda x: x @ x), [0.0]).is_kkt\n"
        "assert 'sympy' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
