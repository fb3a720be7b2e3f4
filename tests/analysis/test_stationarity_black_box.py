"""`check_stationarity` from finite differences."""

import numpy as np
import pytest

import fepsa
from fepsa import FunctionProblem, check_stationarity

from ..paper_examples import BOX, COORDINATE, EXAMPLE_1, stalled_run


def recorded(function, **options):
    calls = []
    return FunctionProblem(lambda x: calls.append(tuple(x)) or function(x), **options), calls


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def test_the_report_is_the_same_and_says_what_it_cost():
    problem, calls = recorded(EXAMPLE_1.evaluate, bounds=BOX)
    result = stalled_run()
    report, exact = (check_stationarity(p, result) for p in (problem, EXAMPLE_1))
    assert (report.estimated, exact.estimated) == (True, False)
    for field in ("gradient", "multipliers", "descent_direction", "associated_directions"):
        assert getattr(report, field) == pytest.approx(getattr(exact, field), abs=1e-8)
    assert report.evaluations == len(calls) == len(set(calls))
    assert f"Estimated by finite differences, for {len(calls)} evaluations" in str(report)


def test_points_that_the_run_knows_are_not_evaluated_again():
    problem, calls = recorded(bowl)
    result = fepsa.Solver.algorithm_a(COORDINATE).solve(problem, [0, 0])
    calls.clear()
    report = check_stationarity(problem, result)
    assert report.is_kkt
    assert report.evaluations == len(calls) < check_stationarity(problem, result.x).evaluations
    assert not any(map(result.history.find, calls[: report.evaluations]))


@pytest.mark.parametrize("width", [1, 1e-9])
def test_differences_stay_inside_the_bounds(width):
    bounds = np.array([(0, width), (3, 3), (-width, 0)])
    problem, calls = recorded(lambda x: np.sin(x[0]) - x[1] * x[2], bounds=bounds)
    report = check_stationarity(problem, [0, 3, 0], scale=1.0)
    assert report.is_kkt
    assert report.bound_multipliers == pytest.approx([-1, 0, 3])
    assert np.all((bounds[:, 0] <= calls) & (calls <= bounds[:, 1]))


def test_a_failed_evaluation_is_replaced_by_one_on_the_other_side():
    def simulate(x):
        if x[0] > 0.5:
            raise OverflowError("diverged")
        return bowl(x)

    report = check_stationarity(FunctionProblem(simulate), [0.5, 2], catch=OverflowError)
    assert report.gradient == pytest.approx([-1, 0], abs=1e-8)
    assert "a hidden constraint may be active" in str(report)
    with pytest.raises(OverflowError):
        check_stationarity(FunctionProblem(simulate), [0.5, 2])


def test_failures_on_both_sides_leave_no_verdict():
    problem = FunctionProblem(lambda x: bowl(x) if x[1] == 2 else fepsa.Failure("no mesh"))
    report = check_stationarity(problem, [1, 2])
    assert report.is_kkt is None
    assert "No difference could be taken along x[1]" in str(report)
    with pytest.raises(fepsa.ProblemError, match="no mesh"):
        check_stationarity(problem, [1, 3])


def test_integer_variables_are_held():
    problem, calls = recorded(lambda x: (bowl(x), x[0] - 0.5), integrality=[True, False])
    result = fepsa.Solver.algorithm_a(COORDINATE).solve(problem, [-3, 0.3])
    calls.clear()
    report = check_stationarity(problem, result)
    assert report.is_kkt
    assert report.associated_directions.tolist() == [[0, 1], [0, -1]]
    assert "with x[0] held" in str(report)
    assert check_stationarity(problem, [0, 1]).descent_direction.tolist() == [0, 1]
    assert {x[0] for x in calls} == {0}
    with pytest.raises(fepsa.ProblemError, match="off its grid"):
        check_stationarity(problem, [0.5, 2])


@pytest.mark.parametrize("options", [{"integrality": True}, {"bounds": [(1, 1), (2, 2)]}])
def test_with_no_real_variable_only_feasibility_is_left(options):
    for limit in (0, 1, 3):
        problem = FunctionProblem(lambda x, limit=limit: (bowl(x), x[0] - limit), **options)
        report = check_stationarity(problem, [1, 2], directions=COORDINATE.directions)
        assert report.is_kkt is (None if limit >= 1 else False)
        assert ("nothing was checked" in str(report)) is (limit >= 1)
        assert report.evaluations == 1


@pytest.mark.parametrize(
    "blurred",
    [
        lambda x: bowl(x) + 1e-7 * np.sin(1e19 * (x @ [1, 3**0.5])),
        lambda x: round(bowl(x), 4),
        lambda x: bowl(x) + 1e10,
    ],
    ids=["noise", "few digits", "a large constant"],
)
def test_the_step_grows_until_the_slope_of_a_blurred_objective_shows(blurred):
    problem = FunctionProblem(blurred)
    report = check_stationarity(problem, [0, 0], scale=1.0)
    assert report.is_kkt is False
    assert report.gradient == pytest.approx([-2, -4], abs=0.01)
    cramped = check_stationarity(FunctionProblem(blurred, bounds=[(0, 1e-5)]), [0, 0], scale=1.0)
    assert cramped.is_kkt is not True


def test_a_changing_number_of_constraints_is_an_error():
    problem = FunctionProblem(lambda x: (bowl(x), np.ones(1 + (x[0] > 0))))
    with pytest.raises(fepsa.ProblemError, match="number of constraints changed"):
        check_stationarity(problem, [0, 0])


def test_the_wrong_kind_of_result_is_named():
    problem, result = FunctionProblem(lambda x: (bowl(x), x[0] - 5)), fepsa.minimize(bowl, [0, 0])
    with pytest.raises(fepsa.ProblemError, match="is the result that of this problem"):
        check_stationarity(problem, result)
    with pytest.raises(TypeError, match=r"^problem must be a Problem, got a Result$"):
        check_stationarity(result, problem)
    with pytest.raises(TypeError, match="pass its x, or its fepsa_result"):
        check_stationarity(problem, fepsa.scipy_method(bowl, [0, 0], maxfev=1))


def test_a_kkt_verdict_is_not_followed_by_doubt_and_shows_at_the_prompt():
    problem = FunctionProblem(lambda x: (bowl(x), x[0] + x[1] - 2))
    report = check_stationarity(problem, [0.5, 1.5], directions=COORDINATE.directions)
    assert report.generates_tangent_cone is False
    assert repr(report).startswith("A KKT point")
    assert "cannot give KKT" not in str(report)
    stalled = check_stationarity(problem, [1, 1], directions=COORDINATE.directions)
    assert "cannot give KKT" in str(stalled)
