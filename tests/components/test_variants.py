"""Published variants are built from the hooks alone, and a run explains what it did."""

import itertools
import pickle
import runpy

import attrs
import numpy as np
import pytest
import sympy

import fepsa
import fepsa.testing

from ..common import DISC, sphere
from ..test_manual import DOCS

GAPS = {
    "self_adaptive": 1e-6,
    "random_directions": 1e-6,
    "stochastic_ranking": 1e-2,
    "augmented_lagrangian": 1e-4,
    "filter_method": 2e-2,
}
BARE = {"searches": (), "scale": 1.0, "look_further": False, "feasibility_tol": 0.0}


def generations_of_rows(history):
    ends = [one.evaluations for one in history.generations]
    return np.searchsorted(ends, np.arange(len(history)), side="right")


@pytest.mark.parametrize("name", GAPS)
def test_every_evaluation_of_a_variant_is_its_own(name, capsys):
    example = runpy.run_path(str(DOCS / "examples" / f"{name}.py"))
    assert abs(float(capsys.readouterr().out.split()[1])) < GAPS[name]
    solver, first = example["solver"], example["result"]
    chosen, drawn = set(), set()

    class Parents(fepsa.Selection):
        def parents(self, view):
            parents = list(solver.selection.parents(view))
            chosen.update((len(view.history.generations), parent.index) for parent in parents)
            return parents

    class Directions(fepsa.PatternSet):
        def select(self, view):
            directions = np.asarray(solver.pattern.select(view))
            drawn.update(map(tuple, directions.tolist()))
            return directions

    spied = attrs.evolve(solver, selection=Parents(), pattern=Directions())
    history = spied.solve(first.problem, first.history.x[0], max_evals=2000, seed=0).history
    assert history.x.tolist() == first.history.x.tolist()
    assert history.origin == ["start"] + ["mutation"] * (len(history) - 1)
    for point, generation in zip(history[1:], generations_of_rows(history)[1:], strict=True):
        assert (generation, point.parent) in chosen
        assert tuple(point.direction.tolist()) in drawn
        assert point.x == pytest.approx(history.x[point.parent] + point.step * point.direction)


class OneWay(fepsa.PatternSet):
    def select(self, view):
        return -np.eye(view.n)


class Newest(fepsa.Filter):
    def survivors(self, view):
        return view.candidates[-1:]


class Wayward(fepsa.StepPolicy):
    def expand(self, view):
        return 0.9 * view.step

    def contract(self, view):
        return view.step / 2


LAX = {
    "pattern": (OneWay(), fepsa.testing.check_pattern),
    "filter": (Newest(), fepsa.testing.check_filter),
    "step_policy": (Wayward(), fepsa.testing.check_step_policy),
}


@pytest.mark.parametrize("role", LAX)
def test_a_refusal_names_the_option_that_allows_it(role):
    component, check = LAX[role]
    with pytest.raises(fepsa.ComponentError, match=r"strict=False"):
        check(component)
    check(component, strict=False)
    solver = fepsa.Solver(searches=(), strict=False, **{role: component})
    result = solver.solve(DISC, [0.1, -0.2], max_evals=100, seed=0)
    assert (
        result.fun
        == result.history.best_so_far()[-1]
        == min(result.history.f[result.history.feasible])
    )


def test_without_the_theorem_the_report_says_so_also_after_a_pickle():
    a, b = sympy.symbols("a b")
    problem = fepsa.SymbolicProblem((a - 1) ** 2 + b**2, variables=[a, b])
    result = attrs.evolve(fepsa.Solver.algorithm_a(), strict=False).solve(problem, [0, 1])
    for one in result, attrs.evolve(pickle.loads(pickle.dumps(result)), problem=problem):
        report = fepsa.check_stationarity(one)
        assert (report.is_kkt, report.polar_cone_holds) == (True, None)
        assert "strict=False" in str(report)


def test_a_step_that_never_shrinks_does_not_hang_the_run():
    class Constant(fepsa.StepPolicy):
        def expand(self, view):
            return view.step

        contract = expand

    solver = fepsa.Solver(
        pattern=fepsa.FixedPattern.coordinate(), step_policy=Constant(), strict=False, **BARE
    )
    result = solver.solve(fepsa.FunctionProblem(sphere), [1.1, 2])
    assert (result.status, result.success) == ("stopped", False)


class Shorter(fepsa.GeometricStep):
    def step_for(self, view, parent):
        return 0.75 * view.step


def test_the_report_reads_the_steps_that_the_parents_had():
    a, b = sympy.symbols("a b")
    problem = fepsa.SymbolicProblem(a + 2 * b, [a >= 0, b >= 0], variables=[a, b])
    solver = attrs.evolve(
        fepsa.Solver.algorithm_a(), step_policy=Shorter(initial_step=1, min_step=1e-9, nu_min=-1)
    )
    result = solver.solve(problem, [1.5, 1.5])
    assert result.history[1].step == 0.75
    assert sorted(fepsa.check_stationarity(result).associated_directions.tolist()) == [
        [0, 1],
        [1, 0],
    ]


def test_a_step_for_a_parent_is_checked():
    class Negative(fepsa.GeometricStep):
        def step_for(self, view, parent):
            return -1.0

    with pytest.raises(fepsa.ComponentError, match="step_for"):
        fepsa.testing.check_step_policy(Negative())


@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize("name", ["coordinate", "diagonal", "minimal"])
def test_a_ready_made_pattern_serves_any_number_of_variables(name, n):
    make = getattr(fepsa.FixedPattern, name)
    problem = fepsa.FunctionProblem(sphere)
    runs = [
        fepsa.Solver.algorithm_a(one).solve(problem, np.ones(n), max_evals=40)
        for one in (make(), make(n))
    ]
    assert runs[0].history.x.tolist() == runs[1].history.x.tolist()
    assert repr(make()) == f"FixedPattern.{name}()"
    fepsa.testing.check_pattern(fepsa.RotatedPattern(None), n=n)


def test_the_generations_and_the_points_explain_every_step():
    bowl = fepsa.FunctionProblem(lambda x: (x[0] - 3e4) ** 2 + (x[1] - 1) ** 2)
    solver = fepsa.Solver(searches=(), pattern=fepsa.FixedPattern.coordinate())
    history = solver.solve(bowl, [1, 0], seed=0).history
    pairs = list(itertools.pairwise(history.generations))
    assert any(new.restart_reason for _, new in pairs)
    for old, new in pairs:
        has_fallen = old.outcome is fepsa.Outcome.IMPROVED and new.step < old.step
        if has_fallen or not np.array_equal(old.scale, new.scale):
            assert new.restart_reason
    table = history.to_pandas()
    for point, number in zip(history, generations_of_rows(history), strict=True):
        assert (point.parent is not None) == (history.origin[point.index] == "mutation")
        if point.parent is not None:
            generation = history.generations[number]
            move = point.step * generation.scale * point.direction
            assert point.x == pytest.approx(history.x[point.parent] + move, rel=1e-12)
            assert point.direction.tolist() in generation.directions.tolist()
            assert (table.parent[point.index], table.step[point.index]) == (
                point.parent,
                point.step,
            )


def test_a_result_has_what_it_takes_to_repeat_it():
    result = fepsa.Solver().solve(DISC, [2, 2], max_evals=40)
    again = result.solver.solve(result.problem, [2, 2], max_evals=40, seed=result.seed)
    assert again.history.x.tolist() == result.history.x.tolist()
    assert result.history.best_so_far()[[0, -1]].tolist() == [np.inf, result.fun]


def test_solvers_that_behave_differently_print_differently():
    solvers = [fepsa.Solver(), fepsa.Solver(feasibility_tol=1e-6), fepsa.Solver(strict=False)]
    solvers += [fepsa.Solver.algorithm_a(), fepsa.Solver.algorithm_a(fepsa.FixedPattern.minimal())]
    assert len(set(map(repr, solvers))) == len(solvers)
