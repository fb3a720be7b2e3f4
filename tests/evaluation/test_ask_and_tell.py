import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fepsa

from ..nudge import as_evaluated
from .support import POLL, X0, in_disc, points, problem_of, trace

SOLVERS = st.sampled_from([fepsa.Solver(), fepsa.Solver(searches=(), offspring=3), POLL])
GRIDS = st.sampled_from([None, [0.1, 0], [1, 1]])


def patchy(x):
    return fepsa.Failure("no mesh") if x[0] < -0.2 else in_disc(x)


def finish(run, count=1):
    for _ in range(10_000):
        if run.done:
            return run.result()
        for x in run.ask(count):
            run.tell(x, in_disc(x))
    pytest.fail("the run neither ends nor asks")


def test_one_at_a_time_is_the_run_that_solve_makes():
    solver, options = fepsa.Solver(), {"seed": 3, "max_evals": 60}
    told = finish(solver.start(problem_of(), X0, **options))
    assert trace(told) == trace(solver.solve(problem_of(), X0, **options))


@settings(max_examples=12)
@given(SOLVERS, GRIDS, st.integers(2, 6), st.randoms(use_true_random=True))
def test_neither_the_order_of_telling_nor_looking_changes_the_run(solver, grid, count, random):
    def drive(*, shuffled):
        run = solver.start(problem_of(granularity=grid), [0, 2], seed=1, max_evals=40)
        while not run.done:
            xs = list(run.ask(count))
            if shuffled:
                random.shuffle(xs)
            for x in xs:
                run.tell(x, patchy(x))
                if shuffled and not run.done:
                    assert run.result().history.find(x) is not None
        return trace(run.result())

    assert drive(shuffled=True) == drive(shuffled=False)


@settings(max_examples=40)
@given(SOLVERS, GRIDS, st.integers(1, 50), st.randoms(use_true_random=True))
def test_the_books_balance_whatever_is_told_lost_or_volunteered(solver, grid, budget, random):
    run = solver.start(problem_of(granularity=grid), [0, 2], seed=2, max_evals=budget)
    held, lost, told, answers, handed_out, came_up_empty = set(), set(), {}, 0, 0, False
    for _ in range(5000):
        if run.done and not held:
            break
        action = random.choice(["ask", "ask", "tell", "tell", "tell", "lose", "volunteer"])
        if action == "ask":
            xs = points(run.ask(count := random.randint(1, 5)))
            assert len(set(xs)) == len(xs) <= count
            assert told.keys().isdisjoint(xs)
            assert came_up_empty or (held | lost).isdisjoint(xs)
            held, lost = held | set(xs), lost - set(xs)
            handed_out, came_up_empty = handed_out + len(xs), not xs
        elif action == "lose" and held:
            lost.add(x := random.choice(sorted(held)))
            held.remove(x)
        else:
            spare = (float(random.randint(-4, 4)), float(random.randint(-4, 4)))
            x = random.choice(sorted(held)) if action == "tell" and held else spare
            is_rounding = x not in held | lost and any(math.dist(x, y) < 1e-3 for y in held | lost)
            if x not in told and not is_rounding:
                told[x] = patchy(np.array(x))
                run.tell(x, told[x])
                answers += x in held | lost
                held, lost, came_up_empty = held - {x}, lost - {x}, False
        assert set(points(run.pending)) == held | lost

    result = run.result()
    assert run.done
    assert not len(run.ask(3))
    assert result.nfev == answers <= handed_out <= budget
    assert sorted(points(result.history.x)) == sorted(told)
    values = {x: value for x, value in told.items() if isinstance(value, tuple)}
    assert all(result.history.find(x).f == as_evaluated(f) for x, (f, _) in values.items())
    feasible = [f for f, (c,) in values.values() if c <= result.feasibility_tol]
    assert result.feasible == bool(feasible)
    assert not feasible or result.fun == as_evaluated(min(feasible))


@pytest.mark.parametrize("solver", [fepsa.Solver(), POLL], ids=["default", "paper"])
def test_asking_far_ahead_of_the_first_result_does_not_end_the_run(solver):
    run = solver.start(problem_of(), X0, seed=0)
    asked = [x for _ in range(250) for x in run.ask()]
    assert len(set(points(asked))) == 250
    assert not run.done
    for x in asked:
        run.tell(x, in_disc(x))
    assert finish(run).success


@pytest.mark.parametrize("grid", [None, [1, 1]])
def test_a_run_converges_though_points_are_never_told(grid):
    def bowl(x):
        return ((x - [2, -1]) ** 2).sum()

    run = fepsa.Solver().start(problem_of(granularity=grid), [0, 2], seed=0)
    random = np.random.default_rng(0)
    while not run.done:
        for x in run.ask(2):
            if random.random() > 0.3:
                run.tell(x, bowl(x))
    assert run.result().status is fepsa.Status.CONVERGED
    assert run.result().x == pytest.approx([2, -1], abs=1e-3)


def test_a_pending_point_is_repeated_only_after_an_empty_answer():
    run = POLL.start(problem_of(bounds=[(0, 1), (0, 0)], integrality=True), [0, 0])
    run.tell(run.ask()[0], 1.0)
    assert [points(run.ask()) for _ in range(3)] == [[(1, 0)], [], [(1, 0)]]
    run.tell([1, 0], 2.0)
    assert run.done
    assert run.result().nfev == 2


def test_earlier_data_is_used_but_neither_asked_for_nor_counted():
    run = POLL.start(problem_of(), [0, 0], max_evals=3)
    for x in np.array([[0.0, 0.0], [1.0, 1.0]]):
        run.tell(x, in_disc(x))
    result = finish(run)
    assert result.history.origin == ["told"] * 2 + ["mutation"] * 3
    assert result.nfev == 3
    assert result.x.tolist() == [1, 1]


def test_a_result_told_after_the_end_still_counts():
    run = POLL.start(problem_of(), [0, 0], max_evals=1)
    (x,) = run.ask()
    assert run.done
    run.tell(x, 7.0)
    assert (run.result().fun, run.result().nfev) == (7.0, 1)


def test_a_point_told_twice_keeps_its_first_values():
    run = POLL.start(problem_of(), [0, 0])
    run.tell(run.ask()[0], 1.0)
    with pytest.warns(UserWarning, match="told before"):
        run.tell([-0.0, 0], 0.0)
    assert run.result().history.f.tolist() == [1.0]


@pytest.mark.parametrize(
    ("x", "outputs", "cause"),
    [
        ([1, 0, 0], (1.0, [0.0]), r"shape \(2,\)"),
        ([9, 0], (1.0, [0.0]), r"x\[0\] = 9"),
        ([0, np.nan], (1.0, [0.0]), r"x\[1\] = nan"),
        ([1, 0], None, "real numbers"),
        ([1, 0], (1.0, [0.0, 0.0]), "number of constraints changed"),
    ],
)
def test_a_bad_tell_is_refused_and_leaves_the_run_as_it_was(x, outputs, cause):
    run = POLL.start(problem_of(), [0, 0])
    run.tell(start := run.ask()[0], in_disc(start))
    asked = run.ask(4)
    with pytest.raises(fepsa.ProblemError, match=cause):
        run.tell(x, outputs)
    for one in asked:
        run.tell(one, in_disc(one))
    assert trace(finish(run, 4)) == trace(POLL.solve(problem_of(), [0, 0]))
