"""A user's subclass of each interface takes effect."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fepsa

from . import user_components as user


def solve(x0=(0, 0), **components):
    solver = fepsa.Solver(**{"searches": (), "pattern": user.Axes(), **components})
    return solver.solve(user.Disc(), x0, seed=0)


@pytest.mark.parametrize(
    ("problem", "x0", "expected"),
    [
        (user.Disc(), [0, 0], [0.5**0.5] * 2),
        (user.Shelves(load=10), [7, 4], [3, 10 / 3]),
        (user.Line(total=2), None, [1, 1]),
    ],
    ids=["Disc", "Shelves", "Line"],
)
def test_problems(problem, x0, expected):
    assert_allclose(fepsa.Solver().solve(problem, x0, seed=0).x, expected, atol=1e-3)


@pytest.mark.parametrize(("aggregator", "h"), [(user.Largest(), 7), (user.Power(3), 343)])
def test_aggregators(aggregator, h):
    result = solve([2, 2], aggregator=aggregator)
    assert result.history.h[0] == h
    assert result.success


@pytest.mark.parametrize(("pattern", "count"), [(user.Axes(), 4), (user.AxesAndRandom(3), 7)])
def test_patterns(pattern, count):
    result = solve(pattern=pattern)
    assert {len(one.directions) for one in result.history.generations} == {count}
    assert result.success


@pytest.mark.parametrize(
    ("policy", "steps"),
    [(user.Thirds(), 0.25 / 3.0 ** np.arange(12)), (user.Cautious(0.8), 0.8 / 2.0 ** np.arange(7))],
)
def test_step_policies(policy, steps):
    generations = solve(step_policy=policy).history.generations
    assert_allclose(list(dict.fromkeys(one.step for one in generations)), steps)


def test_a_step_policy_may_wait_for_both_incumbents():
    generations = solve([0.3, 0.1], step_policy=user.Cautious(0.8), offspring=1).history.generations
    with_both = [one for one in generations if one.best_infeasible is not None]
    assert {len(one.locally_optimal) for one in with_both if one.outcome == "contracted"} == {2}


@pytest.mark.parametrize(("chooser", "has_y_star"), [(user.BestOnly(), 0), (user.Elite(99), 1)])
def test_filters(chooser, has_y_star):
    solver = fepsa.Solver(searches=(), pattern=user.Axes(), filter=chooser)
    result = solver.solve(user.Disc(), [0.9, 0], max_evals=30)
    assert not result.history.feasible.all()
    assert (result.best_infeasible is not None) == has_y_star


def test_a_successful_search_spares_the_mutations():
    history = solve(searches=(user.Guess(0.5),)).history
    assert history.origin[:3] == ["start", "Guess", "mutation"]
    assert history.origin.count("Guess") == 1
    assert history.generations[0].directions is None


def test_the_scales_are_measured_ahead_of_a_search_that_needs_them():
    class Scaled(user.Guess):
        def needs_scales(self, view):
            return True

    origins = solve(searches=(Scaled(0.5),)).history.origin
    assert origins[:4] == ["start", "probe", "probe", "Scaled"]


def test_a_proposal_outside_the_bounds_is_moved_inside():
    assert_array_equal(solve(searches=(user.Guess(7),)).history.x[1], [2, 7])


def test_memory_belongs_to_the_run():
    darts = user.Darts(5)
    for _ in range(2):
        history = solve(searches=(darts,), look_further=False).history
        assert_array_equal(history.x[1], [0.5, 0.5])
        assert history.origin.count("Darts") == 1 + 5


def test_all_together():
    result = user.everything()
    assert result.success
    assert result.fun == pytest.approx(-(2**0.5), abs=1e-3)


def test_the_kit_names_its_own_argument_when_it_is_no_search():
    with pytest.raises(TypeError, match=r"^search must be a Search"):
        fepsa.testing.check_search(fepsa.AdaptivePattern())


def test_the_solver_keeps_to_a_filters_own_ranking():
    seen = []

    class Tolerant(fepsa.ParetoFilter):
        def rank_key(self, view, point):
            return max(point.h, view.step), point.f

    class Watcher(fepsa.StoppingRule):
        def reason(self, view):
            seen.append((view.best, view.population.best_feasible))

    result = solve(filter=Tolerant(), stopping=Watcher())
    assert any(not best.feasible and best.f < x_star.f for best, x_star in seen)
    assert result.fun == result.history.f[result.history.feasible].min()
    assert fepsa.testing.check_filter(Tolerant()) is None
