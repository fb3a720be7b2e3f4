"""The pictures of a run show its own numbers, and survive the runs that have few."""

import io
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import fepsa
from fepsa import plots

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [[3, 0], [2, -4], [0, 9], [0, 2], [2, 5], [0, 1], [0, 3]]


def half_plane(x):
    return (np.nan if x[1] > 8 else x[1]), [x[0] - 1]


def run(function=half_plane, points=POINTS, **options):
    problem = fepsa.FunctionProblem(function, **options)
    return problem, fepsa.Solver().solve(problem, points, max_evals=len(points))


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata().tolist()


@pytest.fixture
def ax():
    return Figure().subplots()


def test_convergence_follows_the_best_point_and_not_the_least_f(ax):
    plots.convergence(run()[1], "f", ax=ax)
    assert [f for _, f in drawn(ax, "best point")] == [0, -4, -4, 2, 2, 1, 1]
    assert drawn(ax, "first feasible point")[0][0] == 4
    assert [tick[0, 0] for tick in ax.collections[0].get_segments()] == [3]


def test_convergence_of_the_violation(ax):
    plots.convergence(run()[1], "violation", ax=ax)
    assert drawn(ax, "evaluations") == [[1, 2], [2, 1], [5, 1]]


def test_convergence_shows_all_three_by_default(ax):
    solver = fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(1), min_step=0.2)
    result = solver.solve(fepsa.FunctionProblem(lambda x: (-x[0], x - 1)), [3.0])
    plots.convergence(result, ax=ax)
    assert {step for _, step in drawn(ax, "step")} == {1, 0.5, 0.25}
    assert drawn(ax, "|f - final f|")[0] == drawn(ax, "violation")[0] == [1, 2]


def test_the_filter_holds_the_undominated_points(ax):
    plots.filter_plane(run()[1], ax=ax)
    assert drawn(ax, "filter")[1:-1] == [[0, 1], [1, -4]]
    assert drawn(ax, "x*") == [[0, 1]]
    assert sorted(drawn(ax, "infeasible")) == [[1, -4], [1, 5], [4, 0]]


def test_the_path_and_the_feasible_set(ax):
    plots.path(*run(), ax=ax, window=[(-5, 5), (-5, 10)], resolution=16)
    assert drawn(ax, "best point") == [[3, 0], [2, -4], [0, 2], [0, 1]]
    assert drawn(ax, "failed") == [[0, 9]]
    failing, feasible = (one.get_paths()[0] for one in ax.collections if one.filled)
    probes = [(0.9, 0), (1.1, 0), (0, 9.5)]
    assert feasible.contains_points(probes).tolist() == [True, False, False]
    assert failing.contains_points(probes).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("resolution", "options", "cost"), [(0, {}, 0), (7, {}, 49), (7, {"integrality": True}, 9)]
)
def test_drawing_costs_what_is_stated_and_stays_in_bounds(ax, resolution, options, cost):
    calls = []
    bounds = [(0, 2), (5, 5), (0, 2)]
    both = run(lambda x: calls.append(x) or x @ x, [[0, 5, 0], [2, 5, 2]], bounds=bounds, **options)
    plots.path(*both, ax=ax, resolution=resolution)
    assert len(calls) - 2 == cost
    assert np.min(calls, axis=0).tolist() == [0, 5, 0]
    assert np.max(calls, axis=0).tolist() == [2, 5, 2]
    assert ax.get_ylabel() == "x[2]"


def test_a_vectorised_problem_with_an_equality(ax):
    both = run(lambda x: (x[:, 0], None, x[:, 1] - 0.5), vectorized=True)
    plots.path(*both, ax=ax, resolution=8)
    assert ax.collections[-1].get_paths()[0].vertices[:, 1] == pytest.approx(0.5)


@pytest.mark.parametrize("catch", [ZeroDivisionError, [KeyError, ZeroDivisionError]])
def test_caught_exceptions_are_drawn_as_failures(ax, catch):
    both = run(lambda x: 1 / int(x[0] > 0), [[0.1, 0]])
    plots.path(*both, ax=ax, resolution=8, catch=catch)
    assert "evaluation fails" in ax.get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("function", "points"),
    [
        (half_plane, POINTS[:1]),
        (lambda x: np.nan, POINTS),
        (lambda x: fepsa.Failure("barrier", c=[1 + x @ x]), POINTS),
        (lambda x: (1.0, [1.0]), POINTS),
        (lambda x: (1e90 * x[1], [1e200 * x[0]]), POINTS),
    ],
    ids=["one evaluation", "all failed", "behind a barrier", "flat and infeasible", "huge"],
)
def test_every_picture_of_an_odd_run_renders_with_something_to_see(function, points):
    problem, result = run(function, points)
    axes = (figure := Figure()).subplots(1, 6)
    for quantity, ax in zip(["all", "f", "violation", "step"], axes, strict=False):
        assert plots.convergence(result, quantity, ax=ax) is ax
    assert plots.filter_plane(result, ax=axes[4]) is axes[4]
    assert plots.path(problem, result, ax=axes[5], resolution=5) is axes[5]
    figure.draw_without_rendering()
    assert all(ax.lines or ax.texts for ax in axes)


def test_without_an_axes_each_call_makes_a_figure():
    first, second = (plots.filter_plane(run()[1]).figure for _ in range(2))
    pyplot.close(first)
    pyplot.close(second)
    assert first is not second


def test_bad_input(ax):
    problem, result = run()
    with pytest.raises(fepsa.ProblemError, match="2 free variables to draw, got 3"):
        plots.path(*run(points=[[1, 2, 3]]), ax=ax)
    with pytest.raises(ValueError, match="window"):
        plots.path(problem, result, ax=ax, window=[(0, 1), (0, None)])
    with pytest.raises(ValueError, match="resolution"):
        plots.path(problem, result, ax=ax, resolution=1)
    with pytest.raises(ValueError, match="quantity"):
        plots.convergence(result, "h", ax=ax)
    with pytest.raises(TypeError, match="result must be a Result"):
        plots.filter_plane(result.history, ax=ax)


def test_the_extras_load_only_when_used():
    code = """
import sys, fepsa, fepsa.plots
result = fepsa.minimize(sum, [1.0], max_evals=1)
print(sorted({"matplotlib", "pandas"} & set(sys.modules)))
sys.modules["matplotlib"] = None
fepsa.plots.convergence(result)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "[]\n"
    assert "fepsa[plot]" in done.stderr


def test_a_name_with_dollar_signs_stays_text():
    cost, width = "cost_$ per unit_$", "width_$ in_$"

    def posed(*objectives):
        return fepsa.SimulationProblem(
            lambda **v: dict.fromkeys([cost, "p", "q", "r"], (v[width] - 1) ** 2 + v["b"] ** 2),
            variables=dict.fromkeys([width, "b"], fepsa.Real(-3, 3)),
            minimize=list(objectives),
        )

    result = fepsa.Solver().solve(posed(cost), max_evals=6, seed=0)
    pictures = [
        (plots.convergence, result, "f"),
        (plots.path, result),
        (plots.sensitivity, fepsa.sensitivity(result)),
        (plots.front, fepsa.Solver().solve_front(posed(cost, "p"), max_evals=2)),
        (plots.front, fepsa.Solver().solve_front(posed(cost, "p", "q", "r"), max_evals=2)),
    ]
    for draw, *arguments in pictures:
        figure = Figure()
        draw(*arguments, ax=figure.subplots())
        picture = io.StringIO()
        with pyplot.rc_context({"svg.fonttype": "none"}):
            figure.savefig(picture, format="svg")
        assert f">{width if draw is plots.path else cost}<" in picture.getvalue()
