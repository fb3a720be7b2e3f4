"""A `SymbolicProblem` gives SymPy's value and gradient, or refuses the formula by name."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from sympy import Integral, Product, Sum, exp, oo

import fepsa

a, b, t = sp.symbols("a b t")
k = sp.Symbol("k", integer=True)
x = sp.IndexedBase("x")
NAN = math.nan


def problem_of(expression):
    return fepsa.SymbolicProblem(expression, variables=[a])


def close_to(expected):
    return pytest.approx(expected, rel=1e-9, abs=0, nan_ok=True)


def by_sympy(expression, point):
    """At an integer exactly, since some functions are defined only there."""
    number = sp.Integer(point) if point == int(point) else sp.Float(point, 40)
    value = expression.subs(a, number).evalf(30)
    return float(value) if value.is_Number else NAN


UNARY = """exp log sqrt cbrt sin cos tan cot sec csc sinc asin acos atan acot asec acsc sinh cosh
tanh coth sech asinh acosh atanh acoth erf erfc erfi gamma loggamma digamma factorial sign Heaviside
floor ceiling frac Abs LambertW Ei Si Ci zeta harmonic airyai elliptic_k"""
BINARY = "Pow Mod atan2 Max binomial rf ff besselj besselk"


@pytest.mark.parametrize(
    "expression",
    [getattr(sp, name)(a) for name in UNARY.split()]
    + [getattr(sp, name)(*pair) for name in BINARY.split() for pair in ((a, 3), (-2.5, a))],
    ids=str,
)
def test_a_function_has_sympys_value_also_outside_its_usual_domain(expression):
    points = [-4.0, -1.0, -0.25, 0.625, 2.0, 7.5, 40.0]
    values = problem_of(expression).evaluate(np.array(points)[:, None])[0]
    assert values.tolist() == close_to([by_sympy(expression, point) for point in points])


@pytest.mark.parametrize(
    ("expression", "point", "value", "slope"),
    [
        (sp.log(2 + exp(a)), 900, 900, 1),
        (sp.sqrt(exp(-a) + exp(-3 * a)), 900, math.exp(-450), -math.exp(-450) / 2),
        ((exp(a) - 1 - a) / a**2, 1e-11, 1 / 2, 1 / 6),
        ((1 + 2 * a) ** (1 / a), 1e-80, math.e**2, -2 * math.e**2),
        (sp.chebyshevt(70, a), math.cos(0.1), math.cos(7), 70 * math.sin(7) / math.sin(0.1)),
        (sp.Abs(sp.sqrt(a)), -9, 3, -1 / 6),
        (exp(-exp(exp(a))), 50, 0, 0),
        (a * sp.log(10**30), 2, 60 * math.log(10), 30 * math.log(10)),
        (10**500 * a**2, 1e-250, 1, 2e250),
        (a * sp.Rational(10**400 + 1, 10**399), 2, 20, 10),
        (sp.binomial(a, 3), -2, -4, 13 / 3),
        (sp.besselj(0, a / 49 - 1), 49, 1, 0),
        (sp.zeta(a), 0, -1 / 2, -math.log(2 * math.pi) / 2),
        (sp.erfcinv(a), 1, 0, -math.sqrt(math.pi) / 2),
        (sp.Piecewise((sp.log(a), a > 0), (sp.rf(a, 2), True)), -3, 6, -5),
        (sp.Piecewise((a, sp.sqrt(a) > 1), (2, True)), -1, NAN, NAN),
        (1 / a, 0, NAN, NAN),
        (Integral(t**2 * exp(a * t), (t, 0, 1)), 1e-12, 1 / 3, 1 / 4),
        (Integral(t**2 * exp(a * t), (t, 0, 1)), 1e-300, 1 / 3, 1 / 4),
        (Integral(t * sp.cos(0.3 * a * t), (t, 0, 2)), 1e-9, 2, -0.36e-9),
        (Integral(t**a, (t, 1, 3)), -1, math.log(3), math.log(3) ** 2 / 2),
        (Integral(t**-4, (t, -1, a)), 2, math.inf, NAN),
        (Integral(exp(-a * t), (t, 0, oo)), 4, 1 / 4, -1 / 16),
        (Integral(sp.Heaviside(a - t), (t, 0, 1)), 0.25, 0.25, 1),
        (Integral(sp.sin(sp.sin(t)), (t, -1, a)), 1, 0, math.sin(math.sin(1))),
        (Integral(a**2, (a, 0, a)), 3, 9, 9),
        (Sum(a**k, (k, 0, 99_999)), 1 + 2**-50, 1e5, 99_999 * 5e4),
        (Sum(a**k, (k, 0, oo)), 0.75, 4, 16),
        (Sum(a**k, (k, 0, oo)), 3, NAN, NAN),
        (Sum((-a) ** k / sp.factorial(k), (k, 0, 130)), 25, math.exp(-25), -math.exp(-25)),
        (Sum(a * k, (k, 6, 3)), 2, -18, -9),
        (Product(a + k, (k, 1, 3)), -4, -6, 11),
    ],
    ids=lambda given: str(given)[:50],
)
def test_value_and_slope_where_doubles_or_closed_forms_go_wrong(expression, point, value, slope):
    problem = problem_of(expression)
    assert problem.evaluate([point])[0] == close_to(value)
    assert problem.gradients([point])[0][0] == close_to(slope)


@pytest.mark.parametrize(
    ("expression", "point", "value"),
    [
        (sp.Mod(10**30 + 3, a), 11, (10**30 + 3) % 11),
        (a ** (2**70 + 1), -1, -1),
        (sp.floor(a / 49), 49, 1),
        (sp.totient(a), 9, 6),
        (sp.totient(a), 2.5, NAN),
        (Sum(sp.cos(k**2), (k, 1, a)), 2, math.cos(1) + math.cos(4)),
    ],
    ids=str,
)
def test_integers_stay_exact(expression, point, value):
    assert problem_of(expression).evaluate([point])[0] == close_to(value)


def test_a_sum_over_thousands_of_indexed_variables():
    n = 3000
    problem = fepsa.SymbolicProblem(
        Sum(k * x[k], (k, 0, n - 1)), variables=[x[i] for i in range(n)]
    )
    assert problem.evaluate(np.ones((40, n)))[0].tolist() == [n * (n - 1) / 2] * 40
    assert problem.gradients(np.ones(n))[0].tolist() == list(range(n))


def test_indexed_variables_and_integrals_survive_pickling_and_exact_checks():
    objective = Integral((x[0, 1] - t) ** 2, (t, 0, 2)) + x[2, 0] ** 2
    problem = fepsa.SymbolicProblem(objective, [x[2, 0] >= 1], variables=[x[0, 1], x[2, 0]])
    problem.gradients([0, 0])
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.evaluate([1, 1])[0] == close_to(5 / 3)
    assert fepsa.check_stationarity(copy, [1, 1], exact=True).is_kkt


def test_the_attributes_hold_closed_forms():
    problem = fepsa.SymbolicProblem(Integral(t, (t, 0, a)), [Sum(a, (k, 1, 3)) <= 1], variables=[a])
    assert (problem.objective, problem.inequalities) == (a**2 / 2, (3 * a - 1,))


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (sp.mathieus(a, 1, 2), "mathieus cannot be evaluated"),
        (Sum(sp.cos(a * k**2) / k**2, (k, 1, oo)), "Sum cannot .* closed form"),
        (Integral(sp.sin(sp.sin(a)), a), "Integral cannot .* indefinite"),
        (Integral(sp.floor(sp.gamma(a * t)), (t, 1, 2)), "kinks or jumps"),
        (a + sp.O(a**2), "Order cannot be evaluated"),
        (a + Sum(x[k], (k, 0, 1)), r"not variables: x\[0\], x\[1\]"),
    ],
    ids=str,
)
def test_a_formula_without_a_value_is_refused_by_name(expression, message):
    with pytest.raises(fepsa.ProblemError, match=message):
        problem_of(expression)


def test_a_formula_that_is_too_deep_is_refused():
    expression = a
    for _ in range(2000):
        expression = sp.Add(expression, 1, evaluate=False)
    with pytest.raises(fepsa.ProblemError, match="nested too deeply"):
        problem_of(expression)
