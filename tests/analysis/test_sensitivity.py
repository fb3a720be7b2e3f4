"""`sensitivity`: slopes, prices and standard errors, in the user's names, units and signs."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from scipy import optimize

import fepsa
from fepsa import Real, sensitivity

from ..benchmarks.nist import regressions
from ..hock_schittkowski import CASES
from .test_invariance import Change, Changed, black_box
from .test_stationarity_hock_schittkowski import problem_of, start_of

width, height, area, fence, a, b = sympy.symbols("width height area fence a b")


def field(width, height, posts):
    return {"area": width * height, "fence": 2 * (width + height), "sides": [width, 7], "id": "x"}


@pytest.fixture(scope="module")
def effects():
    problem = fepsa.SimulationProblem(
        field,
        variables={
            "width": Real(1, 1e4, log=True),
            "height": Real(0, 80),
            "posts": fepsa.Integer(4, 5),
        },
        maximize=area,
        subject_to=[fence <= 400, width >= 2],
    )
    return sensitivity(fepsa.Solver().solve(problem, seed=0))


def test_slopes_and_prices_are_in_the_users_terms(effects):
    assert effects.variables == ("width", "height", "posts")
    assert effects.outputs == ("area", "fence", "sides[0]", "sides[1]")
    expected = [[80, 120], [2, 2], [1, 0], [0, 0]]
    assert effects.jacobian[:, :2] == pytest.approx(np.array(expected), rel=1e-3)
    assert np.isnan(effects.jacobian[:, 2]).all()
    assert effects.prices == pytest.approx({"fence <= 400": 40, "width >= 2": 0}, rel=1e-3)
    assert effects.bound_prices == pytest.approx({"height": 40}, rel=1e-3)
    assert effects.covariance is effects.standard_errors is None


def test_it_prints_converts_and_draws(effects):
    assert ["fence", "<=", "400", "40"] in map(str.split, str(effects).splitlines())
    assert effects.to_pandas().loc["area", "height"] == pytest.approx(120, rel=1e-3)
    ax = fepsa.plots.sensitivity(effects, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["width", "height"]
    assert "80" in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("name", CASES)
def test_prices_are_the_multipliers_of_exact_gradients_in_any_units(name):
    exact = fepsa.check_stationarity(problem := problem_of(name), CASES[name].solution)
    rng = np.random.default_rng(list(name.encode()))
    change = Change(10.0 ** rng.integers(-6, 6, 5), np.zeros(5), 1e4, 0.0, 0.1)
    result = fepsa.Solver().solve(
        black_box(Changed(problem, change)), change.to_new(start_of(name)), seed=0
    )
    found, m = np.array([*sensitivity(result).prices.values()]), len(problem.inequalities)
    found *= np.where(np.arange(found.size) < m, 0.1, 10) / 1e4
    if not exact.dependent_gradients:
        assert np.nan_to_num(found) == pytest.approx(exact.multipliers, rel=0.01, abs=1e-4)


def test_a_slope_that_noise_hides_is_unknown():
    def printed(a, b):
        return {"area": float(f"{5 + a + 1e-6 * b:.3e}"), "fence": b}

    variables = {"a": Real(1, 2), "b": Real(1, 2)}
    problem = fepsa.SimulationProblem(printed, variables=variables, minimize=area)
    effects = sensitivity(fepsa.Solver().solve(problem, seed=0))
    assert effects.jacobian[0, 0] == pytest.approx(1, abs=effects.errors[0, 0])
    assert math.isnan(effects.jacobian[0, 1])
    assert "unknown" in str(effects)


def test_limits_that_bind_together_have_no_price_of_their_own():
    problem = fepsa.SymbolicProblem(-a - b, [a <= 1, 2 * a <= 2, b <= 3], variables=[a, b])
    effects = sensitivity(problem, [1, 3])
    assert list(effects.prices.values()) == pytest.approx([math.nan, math.nan, 1], nan_ok=True)
    assert "bind together" in str(effects)


@pytest.mark.parametrize("limit", [a + 2 * b <= 2, sympy.Eq(a + 2 * b, 2)], ids=str)
def test_nothing_is_simulated_beyond_a_limit_on_the_variables(limit):
    def simulate(a, b):
        assert a + 2 * b <= 2 + 1e-9
        return {"area": a * b}

    variables = {"a": Real(0, 3), "b": Real(0, 3)}
    problem = fepsa.SimulationProblem(
        simulate, variables=variables, maximize=area, subject_to=[limit]
    )
    result = fepsa.Solver().solve(problem, {"a": 0.4, "b": 0.8}, seed=0)
    assert fepsa.check_stationarity(result).is_kkt
    effects, known = sensitivity(result), 1 if limit.rel_op == "<=" else math.nan
    assert effects.prices[str(limit)] == pytest.approx(0.5 * known, rel=1e-3, nan_ok=True)
    assert effects.jacobian[0] == pytest.approx([0.5 * known, known], rel=1e-3, nan_ok=True)


def test_several_objectives_are_refused():
    with pytest.raises(ValueError, match="for one objective"):
        sensitivity(fepsa.FunctionProblem(lambda x: [x[0], -x[0]], objectives=2), [1])


@pytest.mark.parametrize("name", ["Misra1a", "Chwirut2", "Rat43", "Thurber", "Lanczos3"])
def test_standard_errors_are_those_that_nist_certifies(name):
    problem = regressions()[name]
    for factor in 1, 1.01, 0.99, 1.02:
        result = fepsa.least_squares(problem.residuals, factor * problem.starts[1], seed=0)
        if problem.is_right(result.x):
            break
    assert problem.is_right(result.x)
    assert sensitivity(result).standard_errors == pytest.approx(problem.deviations, rel=0.01)


TIMES = np.linspace(0, 4, 12)
MEASURED = 3 * np.exp(-0.7 * TIMES) + 0.02 * np.sin(37 * TIMES)


def decay(t, a, b):
    return a * np.exp(-b * t)


def goals():
    i, miss, fitted = sympy.Symbol("i"), sympy.IndexedBase("miss"), sympy.IndexedBase("fitted")
    yield sympy.Sum(miss[i] ** 2, (i, 0, 11)) / 12
    yield fepsa.mean((sympy.Symbol("fitted") - sympy.Symbol("data")) ** 2)
    yield sum((fitted[k] - y) ** 2 for k, y in enumerate(MEASURED))
    yield sum((a * sympy.exp(-b * t) - y) ** 2 for t, y in zip(TIMES, MEASURED, strict=True))


@pytest.mark.parametrize("goal", list(goals()), ids=["a sum", "a mean", "terms", "no outputs"])
def test_a_goal_that_is_a_sum_of_squares_has_scipys_covariance(goal):
    def simulate(a, b):
        return {"fitted": decay(TIMES, a, b), "miss": decay(TIMES, a, b) - MEASURED}

    variables = {"a": Real(0, 9), "b": Real(0.01, 10, log=True)}
    result = fepsa.Solver().solve(
        fepsa.SimulationProblem(
            simulate, variables=variables, minimize=goal, constants={"data": MEASURED}
        ),
        seed=0,
    )
    expected = optimize.curve_fit(decay, TIMES, MEASURED)[1]
    assert sensitivity(result).covariance == pytest.approx(expected, rel=1e-3)


def test_parameters_that_are_confounded_or_on_a_bound_get_no_false_precision():
    result = fepsa.least_squares(
        lambda x: decay(TIMES, x[0] * x[1], x[2]) + x[3] - MEASURED,
        [1, 2, 1, 0.5, 1],
        bounds=([0, 0, 0, 0.1, 0], 9),
        seed=0,
    )
    effects = sensitivity(result)
    covariance = optimize.curve_fit(decay, TIMES, MEASURED - 0.1)[1]
    expected = [math.inf, math.inf, covariance[1, 1] ** 0.5, math.nan, math.inf]
    assert effects.standard_errors == pytest.approx(expected, rel=1e-3, nan_ok=True)
    assert "do not determine: x[0], x[1], x[4]" in str(effects)
    assert "without a standard error: x[3]" in str(effects)


def test_under_a_robust_loss_an_outlier_hardly_widens_the_errors():
    def errors(data, **options):
        fit = fepsa.least_squares(lambda x: decay(TIMES, *x) - data, [1, 1], seed=0, **options)
        return sensitivity(fit).standard_errors

    spoilt, clean = MEASURED + (TIMES[5] == TIMES), errors(MEASURED)
    assert np.all(errors(spoilt) > 10 * clean)
    assert errors(spoilt, loss="cauchy", f_scale=0.05) == pytest.approx(clean, rel=0.5)


def test_an_output_that_the_search_for_steps_fails_keeps_its_slopes():
    """A battery's impedance, of whose 666 slopes that search leaves one unknown."""
    jw = 2j * np.pi * np.logspace(4, -2, 37)

    def circuit(x):
        r0, r1, q1, a1, r2, q2, a2, rw, tw = x
        root = np.sqrt(jw * tw)
        arcs = 1 / (1 / r1 + q1 * jw**a1) + 1 / (1 / r2 + q2 * jw**a2)
        return r0 + arcs + rw / (root * np.tanh(root))

    true = np.array([0.016, 0.0087, 3.3, 0.85, 0.0054, 0.22, 0.9, 0.063, 230.0])
    rng, sigma = np.random.default_rng(0), 0.003 * abs(circuit(true))
    data = circuit(true) + sigma * (rng.normal(size=37) + 1j * rng.normal(size=37))
    bounds = [1e-4, 1e-4, 1e-3, 0.5, 1e-4, 1e-3, 0.5, 1e-4, 1], [1, 1, 1e3, 1, 1, 1e3, 1, 10, 1e4]
    x0 = true * np.exp(rng.uniform(-1.1, 1.1, 9))
    x0[[3, 6]] = 0.8
    fit = fepsa.least_squares(
        lambda x: (circuit(x) - data) / sigma, x0, bounds=bounds, seed=0, max_evals=400
    )
    assert sensitivity(fit).standard_errors[0] == pytest.approx(2.2e-5, rel=0.1)


def bowl(a, b):
    return {"area": (a - 1) ** 2 + (b - 3) ** 2, "fence": a + b}


def bowl_problem(simulate=bowl, **limits):
    variables = {"a": Real(0, 10), "b": Real(0, 10)}
    return fepsa.SimulationProblem(simulate, variables=variables, minimize=area, **limits)


def test_a_price_that_was_not_measured_is_unknown():
    problem = bowl_problem(subject_to=[fence <= 3])
    effects = sensitivity(problem, {"a": 0.5, "b": 2.5}, max_evals=5)
    assert math.isnan(effects.prices["fence <= 3"])
    assert math.isnan(effects.total_prices["fence <= 3"])


def test_the_edge_of_a_rule_is_no_way_down_and_leaves_no_price():
    problem = bowl_problem(
        lambda a, b: bowl(a, b) | {"fence": a},
        subject_to=[fence >= 1],
        allowed=lambda a, b: a + b <= 3,
    )
    report = fepsa.check_stationarity(problem, {"a": 1, "b": 2})
    assert (report.is_kkt, report.descent_direction) == (None, None)
    assert "edge of the rule" in str(report)
    assert math.isnan(sensitivity(problem, {"a": 1, "b": 2}).prices["fence >= 1"])
    result = fepsa.Solver().solve(
        bowl_problem(allowed=lambda a, b: a + b <= 3), {"a": 1, "b": 1}, seed=0
    )
    assert fepsa.check_stationarity(result).is_kkt is not False
    assert fepsa.check_stationarity(problem, {"a": 1.2, "b": 1}).is_kkt is False


def test_a_check_pays_once_for_a_point_that_raises():
    calls = []

    def simulate(a, b):
        calls.append((a, b))
        if a > 0.5001:
            raise ValueError("no mesh")
        return bowl(a, b)

    problem = bowl_problem(simulate, subject_to=[fence <= 3])
    with ThreadPoolExecutor(2) as pool:
        report = fepsa.check_stationarity(problem, {"a": 0.5, "b": 2.5}, workers=pool)
    assert max(calls)[0] > 0.5001
    assert len(calls) == len(set(calls)) == report.evaluations


@pytest.fixture(scope="module")
def of_cases():
    """Two entries of the last case are the same, and bind together at a = 1."""
    usual = np.linspace(0.1, 0.5, 30)
    vm = sympy.Symbol("vm")
    problem = fepsa.SimulationProblem(
        lambda a, b: {"vm": np.array([a * usual, [*(b * usual[:27]), a, a, b / 2]]), "ok": True},
        variables={"a": Real(0, 3), "b": Real(0, 3)},
        maximize=3 * a + b,
        subject_to={
            "voltage": vm <= 1,
            "size": (a >= 0.1) & (b >= 0.1),
            "runs": sympy.Symbol("ok"),
        },
    )
    result = fepsa.Solver().solve(problem, seed=0)
    return result, sensitivity(result)


def test_limits_go_by_their_names_rows_and_columns(of_cases):
    result, effects = of_cases
    assert "voltage [1,29] binds" in str(result)
    assert "runs binds" not in str(result)
    assert "voltage [1,27]" in str(fepsa.check_stationarity(result))
    assert effects.prices["voltage [1,29]"] == pytest.approx(2, rel=1e-3)
    assert effects.prices["size: a >= 0.1"] == effects.prices["runs"] == 0


def test_an_arrays_limit_has_a_total_price_though_its_entries_have_none(of_cases):
    _, effects = of_cases
    assert math.isnan(effects.prices["voltage [1,27]"])
    assert effects.total_prices == pytest.approx({"voltage": 5, "size": 0, "runs": 0}, rel=1e-3)
    assert effects.prices["voltage"] == effects.total_prices["voltage"]


def test_the_plot_shows_the_entries_that_bind(of_cases):
    ax = fepsa.plots.sensitivity(of_cases[1], ax=Figure().subplots())
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert sorted(labels[1:4]) == [f"voltage [1,{k}] (binds)" for k in (27, 28, 29)]
