"""With `explore`: the model of the whole box, and descents that are set aside."""

import numpy as np
import pytest

import fepsa

from ..benchmarks.small import gramacy


def test_the_model_of_the_box_finds_the_best_basin_in_any_units():
    units = np.array([1e-6, 3e4])
    problem = fepsa.FunctionProblem(lambda x: gramacy(x / units), bounds=[(0, u) for u in units])
    leaps = 0
    for x0 in np.random.default_rng(7).uniform(0, units, (6, 2)):
        result = fepsa.Solver().solve(problem, x0, max_evals=100, seed=0, explore=True)
        assert result.feasible
        assert result.fun < 0.61
        history = result.history
        best = np.minimum.accumulate(np.where(history.feasible, history.f, 9))
        leaps += np.sum((np.diff(best) < -0.01) & (np.array(history.origin[1:]) == "LongSteps"))
    assert leaps >= 2


@pytest.mark.parametrize("bounds", [None, [(-1e9, 1e9)] * 2])
def test_long_steps_need_a_box(bounds):
    problem = fepsa.FunctionProblem(lambda x: np.sum(np.cos(3 * x) + 0.1 * x * x), bounds=bounds)
    result = fepsa.Solver().solve(problem, [1.0, 2.0], max_evals=60, seed=0, explore=True)
    assert "LongSteps" not in result.history.origin


@pytest.mark.parametrize("size", [1e-100, 1e300])
def test_the_model_of_the_box_takes_values_of_any_size(size):
    problem = fepsa.FunctionProblem(
        lambda x: (size * np.sum(np.cos(3 * x)), [size * (x[0] - 2)]), bounds=[(-4, 4)] * 2
    )
    ends = [
        fepsa.Solver().solve(problem, [0.5, 0.3], max_evals=80, seed=seed, explore=True).fun / size
        for seed in range(3)
    ]
    assert min(ends) == pytest.approx(-2, abs=0.01)


class Creeps(fepsa.Search):
    """After one leap it gains a sliver each time, so that no descent would ever end."""

    def __init__(self, until=np.inf):
        self.until = until

    def propose(self, view):
        return np.minimum(view.best.x * (1 - 1e-7), 2) if len(view.history) < self.until else ()


def bowl():
    return fepsa.FunctionProblem(lambda x: 5 + (x - 1) @ (x - 1), bounds=[(0, 9)] * 2)


def test_a_descent_that_creeps_is_set_aside_and_proves_nothing():
    solver = fepsa.Solver(searches=[Creeps()])
    result = solver.solve(bowl(), [8, 7], max_evals=400, seed=0, explore=True)
    assert result.history.origin.count("start") > 2
    assert not result.success


def test_the_best_descent_is_taken_up_again_until_it_converges():
    class NoStarts(fepsa.Search):
        def propose(self, view):
            return ()

    solver = fepsa.Solver(searches=[Creeps(until=200)], explorer=NoStarts())
    result = solver.solve(bowl(), [8, 7], max_evals=2000, seed=0, explore=True)
    assert result.history.generations[-1].descent > 0
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-4)


def test_a_search_that_goes_first_cuts_into_the_turn_of_another():
    class Hint(fepsa.Search):
        def goes_first(self, view):
            return len(view.history) >= 5

        def propose(self, view):
            return [1.5, 1.25]

    solver = fepsa.Solver(searches=[Creeps(), Hint()])
    assert solver.solve(bowl(), [8, 7], max_evals=12, seed=0).history.origin.index("Hint") == 5
