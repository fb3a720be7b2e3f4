"""Simulations that are posed by names and formulas."""

import math
import pickle

import numpy as np
import pytest
import sympy

import fepsa
from fepsa import plots

from ..named import PIPE_OPTIMUM, Pipe, bore, cost, flow, pipe_problem, wall

a, b, y = sympy.symbols("a b y")
SQUARE = {"a": fepsa.Real(-4, 4), "b": fepsa.Real(-4, 4)}


def solve(problem, x0=None, **options):
    return fepsa.Solver().solve(problem, x0, seed=0, **options)


@pytest.fixture(scope="module")
def pipe():
    return solve(pipe_problem(), {"bore": 0.2, "metal": "steel"})


def test_it_finds_the_option_that_is_best_only_once_the_rest_is_tuned(pipe):
    assert pipe.success
    assert pipe.variables["metal"] == "copper"
    assert pipe.fun == pytest.approx(PIPE_OPTIMUM, rel=1e-5)
    assert pipe.outputs["cost"] == pipe.fun


def test_the_simulation_gets_each_kind_of_variable_in_its_own_type():
    seen = []

    def simulate(size, count, part, thickness, mode):
        seen.append((size, count, part, thickness, mode))
        miss = (math.log(size / 3e-9)) ** 2 + (count - 5.2) ** 2 + (part / 1e3 - 2) ** 2
        return {"miss": miss + (thickness - 0.32) ** 2 + (mode is None)}

    variables = {
        "size": fepsa.Real(1e-12, 1e-3, log=True),
        "count": fepsa.Integer(1, 16),
        "part": fepsa.Levels([4.7e3, 1e3, 2.2e3, 1e4]),
        "thickness": fepsa.Real(0, 1, step=0.1),
        "mode": fepsa.Choice([None, "fast"]),
    }
    result = solve(fepsa.SimulationProblem(simulate, variables=variables, minimize="miss"))
    best = {
        "size": pytest.approx(3e-9, 1e-3, 0),
        "count": 5,
        "part": 2.2e3,
        "thickness": 0.3,
        "mode": "fast",
    }
    assert result.variables == best
    assert len(set(seen)) == len(seen) == result.nfev
    for size, count, part, thickness, _ in seen:
        assert 1e-12 <= size <= 1e-3
        assert type(count) is int
        assert part in (1e3, 2.2e3, 4.7e3, 1e4)
        assert thickness == round(thickness, 1)


def test_a_maximised_objective_keeps_its_sign_everywhere(tmp_path):
    problem = fepsa.SimulationProblem(
        lambda a, b: {"y": 7 - (a - 1) ** 2 - b**2}, variables=SQUARE, maximize=y
    )
    result = solve(problem, {"a": 3, "b": 2}, target=6.9, journal=tmp_path / "j")
    assert result.status == "target"
    assert 6.9 <= result.fun <= 7
    assert result.history.to_pandas()["y"].max() == result.fun
    assert fepsa.load_history(tmp_path / "j").objectives.max() == result.fun
    assert plots.convergence(result, "f").lines[0].get_ydata()[-1] == result.fun


def test_names_appear_in_the_summary_the_table_and_the_report(pipe):
    summary = str(pipe)
    for text in "metal = copper", "flow >= 0.002 binds", "bore*wall <= 0.01 holds by":
        assert text in summary
    assert {"bore", "wall", "metal", "cost", "flow"} <= set(pipe.history.to_pandas().columns)
    report = fepsa.check_stationarity(pipe)
    assert report.is_kkt
    assert "flow >= 0.002" in str(report)
    assert "metal" in str(report)


def test_names_appear_in_progress_and_on_the_axes(capsys):
    problem = fepsa.SimulationProblem(
        lambda a, b: {"y": a * a + b * b}, variables=SQUARE, minimize=y
    )
    result = solve(problem, {"a": 1}, progress=True, max_evals=20)
    assert "y=" in capsys.readouterr().err
    axes = plots.path(result, resolution=5)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a", "b")


def test_a_result_keeps_its_names_through_a_pickle(pipe):
    copy = pickle.loads(pickle.dumps(pipe))
    assert (copy.variables, copy.outputs, str(copy)) == (pipe.variables, pipe.outputs, str(pipe))


def test_ask_and_tell_go_by_name_and_give_the_same_run(pipe):
    run = fepsa.Solver().start(pipe_problem(), {"bore": 0.2, "metal": "steel"}, seed=0)
    while not run.done:
        for variables in run.ask():
            run.tell(variables, Pipe()(**variables))
    assert run.result().history.variables == pipe.history.variables


@pytest.mark.parametrize("start", [{"a": 0, "b": 0}, {"a": 4, "b": 3}])
def test_a_limit_on_variables_is_never_violated_even_by_the_check(start):
    def simulate(a, b):
        assert a * a + b * b <= 2
        return {"y": -a - 2 * b}

    problem = fepsa.SimulationProblem(
        simulate, variables=SQUARE, minimize=y, subject_to=[a**2 + b**2 <= 2]
    )
    result = solve(problem, start)
    assert result.success
    assert result.fun == pytest.approx(-(10**0.5), rel=1e-5)
    assert fepsa.check_stationarity(result).is_kkt
    early = solve(problem, start, max_evals=2)
    assert fepsa.check_stationarity(early).is_kkt is False


def test_an_equality_on_variables_holds_at_every_simulation():
    def simulate(a, b):
        assert a + 2 * b == pytest.approx(1, abs=1e-6)
        return {"y": a * a + b * b}

    limit = sympy.Eq(a + 2 * b, 1)
    problem = fepsa.SimulationProblem(simulate, variables=SQUARE, minimize=y, subject_to=[limit])
    assert solve(problem, {"a": 3, "b": -1}).fun == pytest.approx(0.2, abs=1e-6)


def test_a_maximum_of_outputs_costs_no_search_for_kinks():
    def simulate(a, b):
        return {"p": a**2 + b**4, "q": (2 - a) ** 2 + (2 - b) ** 2, "r": 2 * math.exp(b - a)}

    worst = sympy.Max(*sympy.symbols("p q r"))
    problem = fepsa.SimulationProblem(simulate, variables=SQUARE, minimize=worst)
    result = solve(problem, {"a": 2, "b": 2}, target=1.9522245 + 1e-5)  # Charalambous and Bandler
    assert result.status == "target"
    assert result.nfev <= 30
    assert "KinkSearch" not in result.history.origin


def test_an_array_is_read_by_index_and_limited_as_a_whole():
    stress = sympy.IndexedBase("stress")
    problem = fepsa.SimulationProblem(
        lambda a, b: {"stress": np.array([a + b, a - b, 3 * a])},
        variables=SQUARE,
        maximize=stress[0] + stress[2],
        subject_to=[sympy.Symbol("stress") <= 3],
    )
    result = solve(problem)
    assert result.outputs["stress"] == pytest.approx([3, -1, 3], abs=1e-5)


def test_failures_and_outputs_that_are_not_finite_do_not_end_the_run():
    def simulate(a, b):
        if a > 2:
            return fepsa.Failure("no mesh")
        return {"y": (a - 1) ** 2 + b * b if b < 2 else math.nan, "unused": math.nan}

    problem = fepsa.SimulationProblem(simulate, variables=SQUARE, minimize=y)
    result = solve(problem, {"a": 2.5, "b": 1.9})
    assert result.history.failures[0] == "no mesh"
    assert result.fun == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ({"boer": 0.1}, "'boer'.*'bore'"),
        ({"bore": 7}, "bore = 7"),
        ({"metal": "coper"}, "metal = 'coper'"),
    ],
)
def test_a_bad_start_is_named_before_any_simulation(start, cause):
    simulate = Pipe()
    with pytest.raises(fepsa.ProblemError, match=cause):
        solve(pipe_problem(simulate), start)
    assert not simulate.calls


def test_a_misspelt_output_is_named_at_the_first_simulation():
    simulate = Pipe()
    with pytest.raises(fepsa.ProblemError, match=r"'flwo'.*'flow'"):
        solve(pipe_problem(simulate, subject_to=[sympy.Symbol("flwo") >= 1]))
    assert len(simulate.calls) == 1


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ({"minimize": None}, "give an objective"),
        ({"subject_to": ["flow >= 1"]}, "text is never evaluated"),
        ({"subject_to": [flow == cost]}, "already False"),
        ({"minimize": sympy.Function("g")(bore, wall)}, "not defined"),
    ],
)
def test_a_bad_goal_is_refused(goal, cause):
    with pytest.raises(fepsa.ProblemError, match=cause):
        pipe_problem(**goal)


def test_text_is_a_name_and_never_code(tmp_path):
    code = f"open({str(tmp_path / 'made')!r}, 'w')"
    with pytest.raises(fepsa.ProblemError, match="open"):
        solve(pipe_problem(minimize=code))
    assert not (tmp_path / "made").exists()


def test_a_variable_that_the_function_does_not_take_is_named():
    with pytest.raises(fepsa.ProblemError, match="'b'"):
        fepsa.SimulationProblem(lambda a, c: {"y": 0}, variables=SQUARE, minimize=y)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fepsa.Real(2, 1),
        lambda: fepsa.Real(0, 1, log=True),
        lambda: fepsa.Integer(0.2, 0.8),
        lambda: fepsa.Levels([]),
        lambda: fepsa.Choice("abc"),
        lambda: fepsa.Choice(["a", "a"]),
    ],
)
def test_an_impossible_variable_is_refused(make):
    with pytest.raises(fepsa.ProblemError):
        make()
