"""The trade-off between several objectives."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy

import fepsa
from fepsa import plots

from ..benchmarks import held_up
from ..common import DISC, Spy, holds_in
from ..named import PIPE_OPTIMUM, Pipe, cost, flow, pipe_problem
from ..nudge import as_evaluated

BOX = [(0, 1)] * 3


def convex(x):
    return [x @ x, (x - 1) @ (x - 1)]


def concave(x):
    radius, angle = 1 + np.sum((x[1:] - 0.4) ** 2), x[0] * np.pi / 2
    return [radius * np.cos(angle), radius * np.sin(angle)]


def broken(x):
    """The quarter circle, without two stretches of it."""
    return concave(x), [0.08 - abs(x[0] - 0.3), 0.08 - abs(x[0] - 0.7)]


def front_of(function, x0=(0.9, 0.1, 0.7), objectives=2, **options):
    problem = fepsa.FunctionProblem(function, bounds=BOX, objectives=objectives)
    return fepsa.Solver().solve_front(problem, x0, **{"max_evals": 200, "seed": 0, **options})


@pytest.fixture(scope="module")
def arc():
    return front_of(concave)


def test_a_concave_front_is_covered(arc):
    assert arc.hypervolume([1, 1]) > 0.9 * (1 - np.pi / 4)
    angles = np.arctan2(arc.fun[:, 1], arc.fun[:, 0])
    assert np.diff(np.sort([0, *angles, np.pi / 2])).max() < 0.15


def test_the_front_is_the_feasible_points_that_none_dominates():
    spy = Spy(broken)
    front = front_of(spy)
    every = front.history.objectives[front.history.feasible]
    best = {tuple(f) for f in every if not ((every <= f).all(1) & (every < f).any(1)).any()}
    assert set(map(tuple, front.fun)) == best
    assert len(np.unique(spy.points, axis=0)) == len(spy.calls) == front.nfev == 200
    on_circle = front.x[np.linalg.norm(front.fun, axis=1) < 1.02, 0]
    assert np.histogram(on_circle, [0, 0.3, 0.7, 1])[0].min() >= 3


def test_the_units_of_the_objectives_do_not_matter():
    units = np.array([1e-9, 1e7])
    front = front_of(lambda x: units * concave(x) + [0, 1e10])
    assert front.hypervolume(units + np.array([0, 1e10])) / units.prod() > 0.9 * (1 - np.pi / 4)


@pytest.mark.parametrize("k", [3, 5])
def test_more_objectives_are_spread_and_drawn(k):
    corners = np.vstack([np.eye(3), np.zeros(3), np.ones(3)])[:k]
    front = front_of(lambda x: np.sum((x - corners) ** 2, axis=1), objectives=k)
    assert front.fun.min(axis=0).max() < 0.02
    assert len(front) > 50
    assert plots.front(front).has_data()


def test_a_pick_is_the_best_under_its_caps_and_solve_goes_on_from_it(arc):
    pick = arc.pick(0, {1: 0.6})
    assert pick.fun[0] == arc.fun[arc.fun[:, 1] <= 0.6, 0].min()
    result = fepsa.Solver().solve(pick.problem, pick.variables, known=arc.history, seed=0)
    assert result.fun == pytest.approx(0.8, abs=1e-5)
    with pytest.raises(ValueError, match="no point of the front meets the cap"):
        arc.pick(0, {1: -1})


def test_a_named_front_has_the_users_names_and_signs():
    problem = pipe_problem(maximize=flow, subject_to=[], widest=0.2)
    front = fepsa.Solver().solve_front(problem, max_evals=150, seed=0)
    assert front.objectives == ("cost", "flow")
    outputs = [as_evaluated(Pipe()(**one)) for one in front.variables]
    assert front.fun.tolist() == [list(one.values()) for one in outputs]
    assert front.fun[:, 1].max() == pytest.approx(20 * 0.2**4, rel=0.01)
    assert front.pick(cost, {flow: 2e-3}).outputs["cost"] < 1.2 * PIPE_OPTIMUM
    assert front.to_pandas()["flow"].tolist() == front.fun[:, 1].tolist()
    axes = plots.front(front)
    assert "flow" in axes.get_ylabel()
    assert pickle.loads(pickle.dumps(front)).variables == front.variables


def test_a_killed_run_resumes_to_the_same_front(arc, tmp_path):
    spy = Spy(concave)

    def dying(x):
        if len(spy.calls) == limit:
            raise KeyboardInterrupt
        return spy(x)

    limit = 83
    with pytest.raises(KeyboardInterrupt) as caught:
        front_of(dying, journal=tmp_path / "j")
    assert fepsa.partial_front(caught.value).nfev == 83
    limit = None
    assert front_of(dying, journal=tmp_path / "j").fun.tolist() == arc.fun.tolist()
    assert len(spy.calls) == 200


def test_ask_and_tell_gives_the_same_front(arc):
    problem = fepsa.FunctionProblem(concave, bounds=BOX, objectives=2)
    run = fepsa.Solver().start_front(problem, [0.9, 0.1, 0.7], max_evals=200, seed=0)
    while not run.done:
        for x in run.ask():
            run.tell(x, concave(x))
    assert run.result().fun.tolist() == arc.fun.tolist()


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_failures_and_callbacks(asynchronous):
    def fragile(x):
        return fepsa.Failure("no mesh") if x[2] > 0.6 else concave(x)

    with ThreadPoolExecutor(3) as threads:
        front = front_of(
            fragile,
            workers=threads,
            asynchronous=asynchronous,
            max_evals=900,
            callback=lambda so_far: so_far.hypervolume([1, 1]) > 0.17,
        )
    assert front.status == "callback"
    assert front.history.failures[0] == "no mesh"


def test_known_points_join_the_front(arc):
    more = front_of(concave, known=arc.history, max_evals=40)
    assert len(more.history) == 240
    assert more.hypervolume([1, 1]) > arc.hypervolume([1, 1])


def test_without_a_feasible_point_it_gives_the_least_violating():
    front = front_of(lambda x: (convex(x), [1 + (x[0] - 0.5) ** 2]), max_evals=60)
    assert not front.feasible
    assert "No feasible point" in front.message
    assert front.maxcv.min() == pytest.approx(1, abs=1e-3)


def test_a_small_grid_is_exhausted():
    problem = fepsa.FunctionProblem(
        lambda x: [x[0] + x[1], 3 - x[0] + x[1]],
        bounds=[(0, 3), (0, 1)],
        integrality=True,
        objectives=2,
    )
    front = fepsa.Solver().solve_front(problem, seed=0)
    assert front.status == "converged"
    assert front.x.tolist() == [[0, 0], [1, 0], [2, 0], [3, 0]]


def test_a_command_may_print_several_objectives():
    code = "import sys; x = float(open(sys.argv[1]).read()); print(x, x - 0.8, 1 - x)"
    problem = fepsa.CommandProblem(
        [sys.executable, "-S", "-c", code], "OBJ PB OBJ", bounds=[(0, 1)]
    )
    front = fepsa.Solver().solve_front(problem, [0.5], max_evals=12, seed=0)
    assert front.fun.sum(axis=1) == pytest.approx(1)
    assert front.fun[:, 0].max() == pytest.approx(0.8, abs=1e-5)


def test_the_wrong_call_names_the_right_one():
    with pytest.raises(fepsa.ProblemError, match="solve_front"):
        fepsa.Solver().solve(fepsa.FunctionProblem(convex, bounds=BOX, objectives=2))
    with pytest.raises(fepsa.ProblemError, match=r"Solver\.solve,"):
        fepsa.Solver().solve_front(DISC)
    with pytest.raises(fepsa.ProblemError, match="expected 3 objectives, got 2"):
        front_of(convex, objectives=3)


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_pareto_stationary_point_gets_the_rates_of_exchange(unit):
    problem = fepsa.FunctionProblem(
        lambda x: np.array([unit, 1]) * convex(x), bounds=BOX, objectives=2
    )
    report = fepsa.check_stationarity(problem, np.full(3, 0.25))
    assert report.is_kkt
    assert report.weights[0] * unit / report.weights[1] == pytest.approx(3, rel=1e-3)

    x = np.array([0.25, 0.3, 0.5])
    report = fepsa.check_stationarity(problem, x)
    assert report.is_kkt is False
    assert np.all(np.array(convex(x + 1e-4 * report.descent_direction)) < convex(x))


def test_a_verdict_on_named_objectives_follows_their_senses():
    a, up, down = sympy.symbols("a up down")
    problem = fepsa.SimulationProblem(
        lambda a: {"up": a * (2 - a), "down": a**3},
        variables={"a": fepsa.Real(0, 3)},
        minimize=down,
        maximize=up,
        subject_to=[a >= 0.1],
    )
    verdicts = [fepsa.check_stationarity(problem, {"a": one}).is_kkt for one in (0.5, 2)]
    assert verdicts == [True, False]


def test_explore_finds_the_front_of_a_distant_basin():
    def two_valleys(x):
        height = min(0.3 + np.sum((x[1:] - 0.15) ** 2), 2 * np.sum((x[1:] - 0.85) ** 2))
        return [x[0] + height, 1 - x[0] + height]

    def finds_it(seed, **options):
        front = front_of(two_valleys, [0.5, 0.1, 0.1], max_evals=90, seed=seed, **options)
        return front.fun.sum(axis=1).min() < 1.05

    assert holds_in(4, (finds_it(seed, explore=True) for seed in range(7)))
    assert sum(map(finds_it, range(3))) < 2


def test_the_ends_are_mostly_reached_along_a_thin_bent_region():
    assert holds_in(2, map(held_up.reaches_the_ends_of_a_tube, range(6)))


def test_pieces_of_a_front_that_lie_apart_are_often_found_early():
    assert holds_in(3, map(held_up.finds_a_second_cap, range(8)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wild", [np.inf, -np.inf, 1e300])
def test_a_wild_objective_beyond_a_limit_does_not_spoil_the_front(wild):
    def simulate(x):
        return [x[0], wild if x[0] < 0.1 else 1 - x[0] + x[1] ** 2], [0.3 - x[0]]

    problem = fepsa.FunctionProblem(simulate, bounds=[(0, 1), (-1, 1)], objectives=2)
    front = fepsa.Solver().solve_front(problem, [0.5, 0.5], max_evals=150, seed=0)
    assert front.fun.min(axis=0) == pytest.approx([0.3, 0], abs=1e-3)
    assert len(front.fun) > 30


def test_a_journal_that_is_reopened_among_landings_goes_on_as_the_unbroken_run(tmp_path):
    (problem, start), solve = held_up.thin_tube(0.05, 0.1), fepsa.Solver().solve_front
    whole = solve(problem, start, max_evals=130, seed=0)
    for budget in (65, 101, 130):
        resumed = solve(problem, start, max_evals=budget, seed=0, journal=tmp_path / "run.jsonl")
    assert np.array_equal(resumed.history.x, whole.history.x)
