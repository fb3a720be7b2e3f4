"""`least_squares`, which models each residual."""

import numpy as np
import pytest
from scipy import optimize

import fepsa


def decay(count):
    seconds = np.linspace(0, 4e-3, count)
    measured = 3.3e-6 * np.exp(-900 * seconds) + 2e-7 + 1e-8 * np.sin(1e7 * seconds)
    return lambda x: x[0] * np.exp(-x[1] * seconds) + x[2] - measured


@pytest.mark.parametrize("count", [12, 5000])
def test_it_agrees_with_scipy_in_few_evaluations(count):
    residuals, x0 = decay(count), np.array([1e-6, 300, 1e-7])
    theirs = optimize.least_squares(lambda z: 1e6 * residuals(z * x0), np.ones(3))
    result = fepsa.least_squares(residuals, x0, seed=0)
    assert result.success
    assert result.x == pytest.approx(theirs.x * x0, rel=1e-3)
    assert result.fun == pytest.approx(np.sum(result.outputs["residuals"] ** 2), rel=1e-12, abs=0)
    assert result.history.f[:40].min() <= 1.001 * result.fun


def test_it_takes_nonlinear_constraints():
    def valley(x):
        return [10 * (x[1] - x[0] ** 2), 1 - x[0]]

    inside = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    result = fepsa.least_squares(valley, [-1.2, 1], constraints=inside, seed=0)
    assert result.fun == pytest.approx(0.0456748, abs=1e-6)
    assert fepsa.check_stationarity(result).is_kkt


def test_a_hard_constraint_guards_the_residuals():
    positive = optimize.NonlinearConstraint(np.prod, 1, np.inf, keep_feasible=True)

    def residuals(x):
        assert np.prod(x) >= 1
        return x

    result = fepsa.least_squares(residuals, [3, 2], constraints=positive, seed=0)
    assert result.fun == pytest.approx(2, abs=1e-4)


def test_residuals_that_change_in_number_are_refused():
    with pytest.raises(fepsa.ProblemError, match="residuals"):
        fepsa.least_squares(lambda x: np.ones(2 if x[0] == 1 else 3), [1.0])


HOURS = np.arange(1.0, 9.0)
SPOILT = 2 * HOURS + 1 + 0.05 * np.sin(9 * HOURS) + 6 * (HOURS == 3)


def line(x, hours=HOURS, measured=SPOILT):
    return x[0] * hours + x[1] - measured


@pytest.mark.parametrize(
    "loss",
    ["soft_l1", "huber", "cauchy", "arctan", lambda z: np.array([np.log1p(z), 1 / (1 + z), 0 * z])],
)
def test_a_loss_means_what_it_does_in_scipy(loss):
    options = {"loss": loss, "f_scale": 0.3}
    theirs = optimize.least_squares(line, [2.1, 0.8], **options)
    ours = fepsa.least_squares(line, [2.1, 0.8], seed=0, **options)
    assert ours.x == pytest.approx(theirs.x, abs=1e-4)
    assert ours.fun == pytest.approx(2 * theirs.cost)


def test_a_journal_serves_another_loss(tmp_path):
    options = {"seed": 0, "journal": tmp_path / "fit.jsonl"}
    fepsa.least_squares(line, [1, 1], **options)
    assert fepsa.least_squares(line, [1, 1], loss="cauchy", f_scale=0.3, **options).x == (
        pytest.approx([2, 1], abs=0.05)
    )


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (line, {"args": [HOURS, 2 * HOURS + 1]}),
        (line, {"args": (HOURS,), "kwargs": {"measured": 2 * HOURS + 1}}),
        (lambda x, aim: x - aim, {"args": [2, 1]}),
        (
            lambda x: line(
                x, measured=np.ma.array(2 * HOURS + 1 + 50 * (HOURS == 3), mask=HOURS == 3)
            ),
            {},
        ),
        (lambda x: line(x, measured=2 * HOURS + 1).reshape(2, 4), {}),
        (lambda x: x[0] + 1j * x[1] - (2 + 1j), {}),
    ],
    ids=["a list", "kwargs", "a list as one argument", "masked", "a matrix", "complex"],
)
def test_arguments_and_residuals_in_scipys_forms(function, options):
    result = fepsa.least_squares(function, [1, 3], seed=0, **options)
    assert result.success
    assert result.x == pytest.approx([2, 1], abs=1e-5)


def test_what_numpy_masks_later_is_a_failure_and_not_a_gain():
    result = fepsa.least_squares(lambda x: np.ma.sqrt(x[0] - HOURS) + 1, [9.0], seed=0)
    assert result.x == pytest.approx(8, abs=1e-3)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ((0, np.inf), [0, 4, 5]),
        (([0, 0, 6], [1, 2, 9]), [0, 2, 6]),
        ((-np.inf, np.array([1, 2, 9])), [-3, 2, 5]),
        (([0, -5], [9, 3]), [0, 3]),
        ([(0, 1), (5, 10)], [0, 5]),
    ],
    ids=str,
)
def test_bounds_in_either_form(bounds, expected):
    aim, x0 = np.array([-3, 4, 5])[: len(expected)], np.clip(expected, 0.5, None)
    result = fepsa.least_squares(lambda x: x - aim, x0, bounds=bounds, seed=0)
    assert result.x == pytest.approx(expected, abs=1e-5)


def test_ambiguous_bounds_keep_their_meaning_with_a_warning():
    with pytest.warns(UserWarning, match=r"scipy.optimize.Bounds\(lowers, uppers\)"):
        result = fepsa.least_squares(lambda x: x - [3, 4], [0.5, 6], bounds=([0, 1], [5, 10]))
    assert result.x == pytest.approx([1, 5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "l1"}, "loss must be a function or one of"),
        ({"loss": np.log1p}, "from loss"),
        ({"f_scale": 0}, "f_scale must be above 0"),
        ({"kwargs": [1]}, "kwargs must be a dict"),
        ({"bounds": ([0, 0, 0], [1, 1])}, "lowers and uppers of one length"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fepsa.least_squares(line, [1, 1], **options)
