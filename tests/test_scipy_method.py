"""fepsa as the method of scipy.optimize.minimize."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fepsa

from .nudge import as_evaluated

INF = np.inf


def bowl(x, a=1.0, b=2.0):
    return (x[0] - a) ** 2 + (x[1] - b) ** 2


def solve(fun=bowl, x0=(0, 0), **given):
    return optimize.minimize(fun, x0, method=fepsa.scipy_method, **given)


def test_it_returns_an_optimize_result():
    calls = []
    answer = solve(lambda x: calls.append(x) or bowl(x))
    assert isinstance(answer, optimize.OptimizeResult)
    assert (answer.success, answer.status, answer.maxcv) == (True, 0, 0)
    assert answer.x == pytest.approx([1, 2], abs=1e-4)
    assert answer.nfev == len(calls) == len(answer.fepsa_result.history)
    assert answer.message in repr(answer)


@pytest.mark.parametrize(
    "form",
    [
        lambda: {"bounds": [(None, None), (None, 1)]},
        lambda: {"bounds": np.array([(-INF, 1), (-INF, 1)])},
        lambda: {"bounds": zip([-5, -5], [5, 1], strict=True)},
        lambda: {"bounds": [(np.array([-5]), 5), (-5, np.array([1.0]))]},
        lambda: {"bounds": Bounds(-INF, 1)},
        lambda: {"bounds": Bounds([-5, 1], [5, 1], keep_feasible=True)},
        lambda: {"constraints": {"type": "INEQ", "fun": lambda x: 1 - x[1], "name": "cap"}},
        lambda: {"constraints": [{"type": "ineq", "fun": lambda x, a: a - x, "args": [1]}]},
        lambda: {"constraints": LinearConstraint([0, 1], ub=1)},
        lambda: {"constraints": LinearConstraint(sparse.eye_array(2), -INF, [5, 1])},
        lambda: {"constraints": iter([NonlinearConstraint(lambda x: x[1], -5, 1)])},
        lambda: {"constraints": NonlinearConstraint(lambda x: x, -INF, 1, keep_feasible=True)},
        lambda: {"constraints": None, "bounds": [(-5, 1)]},
    ],
)
def test_it_takes_the_forms_that_slsqp_takes(form):
    with warnings.catch_warnings(action="ignore", category=optimize.OptimizeWarning):
        reference = optimize.minimize(bowl, [0, 1], method="SLSQP", **form())
    answer = solve(x0=[0, 1], **form())
    assert reference.x == pytest.approx([1, 1], abs=1e-3)
    assert answer.x == pytest.approx(reference.x, abs=1e-2)
    assert answer.success


def test_an_equality_holds_at_the_answer():
    answer = solve(constraints={"type": "eq", "fun": lambda x: x[1] - 3})
    assert answer.x == pytest.approx([1, 3], abs=1e-2)


@pytest.mark.parametrize(("args", "best"), [((3, 4), [3, 4]), (3, [3, 2])])
def test_args_with_a_function_that_also_returns_its_gradient(args, best):
    answer = solve(lambda x, *args: (bowl(x, *args), 2 * x), args=args, jac=True)
    assert answer.x == pytest.approx(best, abs=1e-4)


def test_derivatives_are_never_called():
    assert solve(jac=pytest.fail, hess=pytest.fail, hessp=pytest.fail).success


@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_tol_is_the_smallest_step(tol):
    result = solve(tol=tol).fepsa_result
    assert result.step < tol <= result.history.generations[-1].step


@pytest.mark.parametrize("tol", [0, 10])
def test_any_tol_that_scipy_takes_is_taken(tol):
    assert solve(tol=tol).success


def test_both_conventions_of_callback_see_every_generation():
    points, states = [], []

    def old(xk):
        points.append(xk.copy())
        xk[:] = np.nan
        return True  # SciPy does not read the answer

    answer = solve(callback=old)
    solve(callback=lambda *, intermediate_result: states.append(intermediate_result))
    assert answer.success
    assert len(points) == answer.nit
    np.testing.assert_array_equal(points, [state.x for state in states])
    assert [state.fun for state in states] == [as_evaluated(bowl(x)) for x in points]


def annotated(xk, s: "optimize.OptimizeResult | None" = None):
    return s.niter == 2


@pytest.mark.parametrize(
    "callback",
    [
        lambda x, state=None: state.nit == 2,
        lambda x, res=None, *, verbose=False: res.niter == 2 and res.constr_violation == 0,
        lambda x=None, optimize_result=None: optimize_result.nit == 2,
        annotated,
    ],
)
def test_an_optional_state_is_passed_as_trust_constr_passes_it(callback):
    theirs = optimize.minimize(bowl, [0, 0], method="trust-constr", callback=callback)
    ours = solve(callback=callback)
    assert (ours.nit, ours.status) == (theirs.nit, 99)


def test_a_callbacks_own_optional_parameter_keeps_its_default():
    points, files = [], []
    answer = solve(callback=lambda xk, result=points: result.append(xk) or True)
    solve(callback=lambda xk, file=None: files.append(file))
    assert answer.success
    assert len(points) == answer.nit
    assert files == [None] * answer.nit
    assert solve(callback=lambda xk, unused=None: True).status == 99


def stop(xk):
    raise StopIteration


@pytest.mark.parametrize(
    "callback", [stop, lambda intermediate_result: stop(None), lambda xk, state: state.nit == 1]
)
def test_a_callback_stops_the_run(callback):
    answer = solve(callback=callback, options={"maxiter": 1})
    assert (answer.success, answer.status, answer.nit) == (False, 99, 1)


@pytest.mark.parametrize(
    ("options", "status", "count", "expected"),
    [
        ({"maxfev": 4}, 1, "nfev", 4),
        ({"maxfev": 4.0, "maxiter": INF}, 1, "nfev", 4),
        ({"maxiter": 2}, 2, "nit", 2),
        ({"maxiter": 0}, 2, "nit", 0),
    ],
)
def test_limits(options, status, count, expected):
    answer = solve(options=options)
    assert (answer.success, answer.status, answer[count]) == (False, status, expected)
    assert next(iter(options)) in answer.message


def test_runs_without_an_answer_have_their_own_statuses():
    impossible = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    assert solve(constraints=impossible).status == 4
    assert solve(np.sum).status == 5
    assert solve(lambda x: np.nan).status == 6


def test_it_prints_only_with_disp(capsys):
    solve()
    assert capsys.readouterr().out == ""
    answer = solve(options={"disp": True})
    assert f"nfev {answer.nfev}" in capsys.readouterr().out


def test_fepsas_options_pass_through_and_others_are_named():
    options = {"integrality": [True, False], "rhobeg": 1.0, "seed": 3}
    with pytest.warns(optimize.OptimizeWarning, match="options: rhobeg$") as caught:
        answer = solve(args=(1.3,), options=options)
    assert caught[0].filename == __file__
    assert answer.x[0] == 1


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        ({"options": {"maxfev": 0}}, ValueError, "maxfev"),
        ({"options": {"maxfev": 5, "max_evals": 5}}, TypeError, "not both"),
        ({"options": {"maxiter": "many"}}, TypeError, "maxiter"),
        ({"tol": -1}, ValueError, "tol"),
        ({"callback": 3}, TypeError, "callback"),
        ({"bounds": (0, 1)}, fepsa.ProblemError, "pair for each variable"),
        ({"constraints": {"type": "ineq"}}, fepsa.ProblemError, "expected a function"),
    ],
)
def test_bad_input(given, error, cause):
    with pytest.raises(error, match=cause):
        solve(**given)


@pytest.mark.filterwarnings("error")
def test_basinhopping_finds_the_deeper_well_with_steps_outside_the_bounds():
    def wells(x):
        return (x[0] ** 2 - 4) ** 2 + x[0]

    local = {"method": fepsa.scipy_method, "bounds": [(-3, 3)], "tol": 1e-4}
    answer = optimize.basinhopping(wells, [2], niter=12, stepsize=6, minimizer_kwargs=local, rng=0)
    assert answer.x == pytest.approx([min(np.roots([4, 0, -16, 1]))], abs=1e-2)
    assert answer.minimization_failures == 0


def test_scipys_stubs_accept_it_as_a_method(tmp_path):
    (script := tmp_path / "typed.py").write_text(
        "import fepsa\nfrom scipy.optimize import minimize\n"
        "def flat(x: object) -> float: return 1.0\n"
        "minimize(flat, [1.0, 2.0], method=fepsa.scipy_method)\n"
    )
    command = [sys.executable, "-m", "mypy", "--strict", script]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
