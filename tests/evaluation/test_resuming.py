"""The same call again ends as an unbroken run would, and pays for no point twice."""

import json
import math
import signal
import subprocess

import attrs
import numpy as np
import pytest

import fepsa

from .support import PATIENCE, POLL, X0, in_disc, points, problem_of, script, trace


class Simulation:
    """Fails in a region, notes its calls, and can be interrupted after some."""

    def __init__(self):
        self.calls, self.allowed = [], math.inf

    def __call__(self, x):
        if len(self.calls) >= self.allowed:
            raise KeyboardInterrupt
        self.calls.append(tuple(x))
        return fepsa.Failure("no mesh", c=[x @ x - 2]) if x[0] < 0 else in_disc(x)


@attrs.frozen
class Wandering(fepsa.Search):
    def propose(self, view):
        moves = view.memory(self, list)
        moves.append(view.rng.normal(size=(view.batch_size, 2)))
        return view.best.x + view.step * np.mean(moves[-3:], axis=0)


WANDERER = fepsa.Solver(searches=(Wandering(),))


@pytest.fixture
def simulation():
    simulation = Simulation()
    yield simulation
    assert len(set(simulation.calls)) == len(simulation.calls), "a point was paid for twice"


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


def solve_in_fits(simulation, solver, x0, make_options, every):
    while True:
        simulation.allowed = len(simulation.calls) + every
        try:
            return solver.solve(problem_of(simulation), x0, **make_options())
        except KeyboardInterrupt:
            continue


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        (fepsa.Solver(), {}),
        (fepsa.Solver(), {"batch_size": 3}),
        (WANDERER, {"batch_size": 2}),
        (attrs.evolve(POLL, step_policy=fepsa.GeometricStep(min_step=0.1)), {"explore": True}),
    ],
    ids=["default", "batches", "custom", "explore"],
)
def test_a_run_interrupted_again_and_again_ends_as_an_unbroken_one(
    simulation, journal, solver, options
):
    options = {"seed": 1, "max_evals": 50, **options}
    resumed = solve_in_fits(simulation, solver, X0, lambda: {"journal": journal, **options}, 11)
    assert trace(resumed) == trace(solver.solve(problem_of(Simulation()), X0, **options))


def test_without_a_seed_the_journal_keeps_the_one_drawn(simulation, journal):
    options = {"journal": journal, "max_evals": 30}
    resumed = solve_in_fits(simulation, WANDERER, None, lambda: options, 7)
    seed = json.loads(journal.read_text().splitlines()[0])["seed"]
    unbroken = WANDERER.solve(problem_of(Simulation()), seed=seed, max_evals=30)
    assert trace(resumed) == trace(unbroken)


def test_a_generator_in_the_same_state_resumes(simulation, journal):
    def options():
        return {"journal": journal, "max_evals": 30, "seed": np.random.default_rng(8)}

    resumed = solve_in_fits(simulation, WANDERER, X0, options, 7)
    assert trace(resumed) == trace(
        WANDERER.solve(problem_of(Simulation()), X0, seed=8, max_evals=30)
    )


def test_a_larger_budget_goes_on_and_a_smaller_one_loses_no_point(simulation, journal):
    problem, options = problem_of(simulation), {"seed": 2, "batch_size": 3}
    for budget in (5, 17, 40):
        resumed = WANDERER.solve(problem, X0, journal=journal, max_evals=budget, **options)
    unbroken = WANDERER.solve(problem_of(Simulation()), X0, max_evals=40, **options)
    assert trace(resumed) == trace(unbroken)
    smaller = WANDERER.solve(problem, X0, journal=journal, max_evals=5, **options)
    assert (smaller.nfev, len(smaller.history), smaller.fun) == (5, 40, unbroken.fun)


@pytest.mark.parametrize("change", [{"seed": 9}, {"batch_size": 3}, {"x0": [1, -1]}])
def test_after_a_change_the_old_points_serve_and_the_new_run_resumes_too(
    simulation, journal, change
):
    first = WANDERER.solve(problem_of(simulation), X0, journal=journal, seed=1, max_evals=20)
    twin = journal.with_name("twin")
    twin.write_bytes(journal.read_bytes())
    options = {"seed": 1, "max_evals": 25, **change}
    x0 = options.pop("x0", X0)
    resumed = solve_in_fits(simulation, WANDERER, x0, lambda: {"journal": journal, **options}, 4)
    unbroken = WANDERER.solve(problem_of(Simulation()), x0, journal=twin, **options)
    assert trace(resumed) == trace(unbroken)
    assert set(points(first.history.x)) < set(points(resumed.history.x))
    assert len(resumed.history) - resumed.nfev == resumed.history.origin.count("told") > 0


def test_a_vectorised_run_resumes(journal):
    sizes = []
    problem = problem_of(lambda xs: sizes.append(len(xs)) or (xs**2).sum(axis=1), vectorized=True)
    POLL.solve(problem, X0, journal=journal, max_evals=7)
    resumed = POLL.solve(problem, X0, journal=journal)
    assert sum(sizes) == resumed.nfev
    assert trace(resumed) == trace(POLL.solve(problem, X0))


def test_ask_and_tell_resumes_with_its_earlier_data_and_untold_points(simulation, journal):
    def drive(function, **options):
        with WANDERER.start(problem_of(), X0, seed=3, max_evals=30, **options) as run:
            run.tell([1, 0], in_disc(np.array([1.0, 0.0])))
            while not run.done:
                for x in run.ask(3)[::-1]:
                    run.tell(x, function(x))
            return run.result()

    for simulation.allowed in (0, 5, 12):
        with pytest.raises(KeyboardInterrupt):
            drive(simulation, journal=journal)
    simulation.allowed = math.inf
    assert trace(drive(simulation, journal=journal)) == trace(drive(Simulation()))
    assert journal.read_text().count('"f": ') == 1 + 30


def test_a_finished_run_frees_its_journal_and_still_stores_a_late_tell(journal):
    run = POLL.start(problem_of(), X0, journal=journal, max_evals=1)
    run.tell(run.ask()[0], 1.0)
    assert POLL.solve(problem_of(), X0, journal=journal, max_evals=1).fun == 1.0
    run.tell([0, 0], 2.0)
    assert fepsa.load_history(journal).f.tolist() == [1.0, 2.0]


KILLED = """
    moment, count, workers = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    run_pid, fsync = os.getpid(), os.fsync

    def die_if(now):
        if now == moment and len(open("run.jsonl").readlines()) > count:
            os.kill(run_pid, signal.SIGKILL)
            time.sleep(600 * (now == "evaluating"))

    def in_disc(x, function=in_disc):
        die_if("evaluating")
        return function(x)

    os.fsync = lambda descriptor: (die_if("writing"), fsync(descriptor))
    fepsa.Solver().solve(
        problem_of(in_disc), X0, journal="run.jsonl", max_evals=40, explore=True, seed=6,
        workers=workers, batch_size=2, callback=lambda result: die_if("thinking"),
    )
"""


def test_a_run_killed_at_several_moments_resumes_to_the_identical_result(journal, nudging):
    stored = b""
    how = {"nudging": nudging, "stderr": subprocess.DEVNULL}
    for moment in [
        ("writing", 0, 1),
        ("evaluating", 2, 1),
        ("thinking", 3, 1),
        ("evaluating", 30, 2),
    ]:
        with script(KILLED, journal.parent, *moment, **how) as process:
            assert process.wait(PATIENCE) == -signal.SIGKILL
        assert journal.read_bytes().startswith(stored)
        stored = journal.read_bytes()

    _, *entries = map(json.loads, stored.splitlines())
    calls, options = [], {"max_evals": 40, "explore": True, "seed": 6, "batch_size": 2}
    unbroken = fepsa.Solver().solve(problem_of(), X0, **options)

    def counted(x):
        calls.append(x)
        return in_disc(x)

    counted.__name__ = "in_disc"
    resumed = fepsa.Solver().solve(problem_of(counted), X0, journal=journal, **options)
    assert trace(resumed) == trace(unbroken)
    paid_for = points([entry["x"] for entry in entries] + calls)
    assert sorted(paid_for) == sorted(points(unbroken.history.x))
