"""Loud noise, common random numbers, and a laboratory's plates."""

import json
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sympy

import fepsa
from fepsa import ProblemError, Real, SimulationProblem, Solver

from ..common import holds_in
from ..nudge import as_evaluated

FIXTURES = Path(__file__).parents[1] / "evaluation" / "fixtures"


@pytest.mark.parametrize("seed", range(3))
def test_a_loud_cost_with_a_wall_is_lowered(seed):
    rng = np.random.default_rng(seed)
    options = {"bounds": [(0.01, 10)] * 6, "noisy": True, "max_evals": 120, "seed": seed}
    result = fepsa.minimize(lambda x: np.sum(x + 1 / x) + rng.normal(), [4.0] * 6, **options)
    assert np.sum(result.x + 1 / result.x) < 16  # it is 25.5 at the start, and 12 at best


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_blow_up_the_scale_of_an_angle(seed):
    rng = np.random.default_rng(seed)
    options = {"noisy": True, "max_evals": 140, "seed": seed}
    result = fepsa.minimize(lambda x: rng.normal(0, 0.2) - np.cos(x).sum(), [0.8] * 6, **options)
    assert np.cos(result.x).sum() > 5.5
    assert np.abs(result.history.x).max() < 10


def measure(a, b, c, seed):
    noise = np.random.default_rng(seed).normal(0, 0.05, 2)
    return {"y": 10 - (a - 0.3) ** 2 - (b - 0.6) ** 2 + c + noise[0], "e": c + noise[1]}


def bench(**options):
    variables = dict.fromkeys("abc", Real(0, 1))
    return SimulationProblem(
        **options, variables=variables, maximize="y", subject_to=[sympy.Symbol("e") <= 0.7]
    )


SEEDED = bench(simulate=measure, seed_argument="seed")


def by_hand(run, count, change=lambda asked: {}, **options):
    rng, plates = np.random.default_rng(0), []
    while not run.done:
        plates.append(run.ask(count))
        for asked in plates[-1]:
            made = asked | change(asked)
            outputs = measure(**{"seed": rng} | made)
            run.tell(made, outputs, **dict.fromkeys(options, asked))
    return plates


def test_points_share_seeds_and_the_answer_is_judged_on_fresh_ones(tmp_path):
    options = {"max_evals": 80, "seed": 0, "journal": tmp_path / "j"}
    result = Solver().solve(SEEDED, **options)
    history = result.history
    seeds = np.array(history.seeds)
    assert [one["e"] for one in history.outputs] == [
        as_evaluated(measure(**one, seed=seed)["e"])
        for one, seed in zip(history.variables, seeds, strict=True)
    ]
    assert 10 < len(set(seeds)) < 60
    last = np.flatnonzero((history.x == result.x).all(axis=1))[-3:]
    assert all(np.count_nonzero(seeds == seeds[row]) == 1 for row in last)
    assert result.variables["a"] == pytest.approx(0.3, abs=0.02)  # the noise cancels there
    assert 0.6 < result.variables["c"] < 0.71

    lines = (tmp_path / "j").read_text().splitlines()
    assert [json.loads(line)["seed"] for line in lines[1:81]] == history.seeds
    assert fepsa.load_history(tmp_path / "j").to_pandas().seed.tolist() == history.seeds
    again = Solver().solve(SEEDED, **options)
    assert (again.fun, again.history.seeds) == (result.fun, history.seeds)
    other = Solver().solve(SEEDED, max_evals=5, seed=1)
    assert not set(other.history.seeds) & set(history.seeds)


def test_the_estimates_and_the_outputs_tell_one_story():
    result = Solver().solve(SEEDED, max_evals=48, batch_size=8, seed=0)
    point = result.best_feasible or result.best_infeasible
    assert result.outputs["y"] == pytest.approx(result.fun, abs=1e-9)
    assert result.outputs["e"] - 0.7 == pytest.approx(point.c[0], abs=1e-9)
    assert result.feasible == (result.confidence >= 0.95)
    assert (result.history.x[-8:] == result.x).all(axis=1).sum() >= 3


def test_one_reading_does_not_make_a_point_feasible():
    run = Solver().start(bench(), noisy=True, seed=0)
    run.tell(dict.fromkeys("abc", 0.5), {"y": 1, "e": 0.69})
    assert not run.result().feasible


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_get_the_seeds(asynchronous):
    problem = fepsa.FunctionProblem(lambda x, k: x @ x + k % 7, seed_argument="k")
    with ThreadPoolExecutor(3) as pool:
        history = (
            Solver()
            .solve(problem, [1, 2], max_evals=40, workers=pool, asynchronous=asynchronous)
            .history
        )
    assert history.f == pytest.approx(np.sum(history.x**2, axis=1) + np.array(history.seeds) % 7)
    assert len(history) == 40


def test_a_program_gets_the_seed_by_its_placeholder():
    command = [sys.executable, "-S", "-c", "print('y', {{a}} + {{seed}} % 3)"]
    program = fepsa.Program(command, outputs={"y": r"y (\S+)"})
    problem = SimulationProblem(
        program, variables={"a": Real(0, 1)}, minimize="y", seed_argument="seed"
    )
    history = Solver().solve(problem, max_evals=8, seed=0).history
    assert history.f == pytest.approx(history.x[:, 0] + np.array(history.seeds) % 3)


@pytest.mark.parametrize("budget", [48, 130])
def test_every_plate_is_full(budget):
    plates = by_hand(Solver().start(bench(), noisy=True, max_evals=budget, seed=0), 8)
    assert list(map(len, plates)) == [8] * (budget // 8) + [2] * (budget % 8 > 0)


def test_a_second_plate_comes_before_the_first_is_told():
    run = Solver().start(bench(), noisy=True, max_evals=400, seed=0)
    assert [len(run.ask(count)) for count in (3, 8, 8)] == [3, 8, 8]


def test_a_plate_shares_its_oven_also_with_seeds():
    run = Solver().start(SEEDED, same_in_batch=["a"], max_evals=48, seed=0)
    ovens = [{recipe["a"] for recipe in plate} for plate in by_hand(run, 8)]
    assert list(map(len, ovens)) == [1] * 6
    assert len(set().union(*ovens)) > 3
    assert run.result().variables["a"] == pytest.approx(0.3, abs=0.15)


@pytest.mark.parametrize(("slip", "options"), [(3e-4, {}), (0.1, {"planned": True})])
def test_the_values_that_were_really_used_settle_their_point(slip, options):
    rng = np.random.default_rng(1)
    run = Solver().start(bench(), noisy=True, max_evals=60, seed=0)
    by_hand(run, 1, lambda asked: {"b": abs(asked["b"] - slip * rng.random())}, **options)
    result = run.result()
    assert (run.pending, result.nfev, len(result.history)) == ([], 60, 60)
    assert measure(**result.variables, seed=0)["y"] - measure(0.3, 0.6, 0.7, 0)["y"] > -0.15


def seeded(x, seed):
    return x @ x


@pytest.mark.parametrize(
    ("attempt", "error", "words"),
    [
        (lambda: Solver().solve(bench()), ProblemError, "no simulate"),
        (lambda: Solver().solve(SEEDED, noisy=False), ValueError, "seed_argument is noisy"),
        (lambda: bench(simulate=measure, seed_argument="sead"), ProblemError, "sead"),
        (lambda: bench(simulate=measure, seed_argument="a"), ProblemError, "also a variable"),
        (lambda: fepsa.FunctionProblem(seeded, seed_argument="k"), ProblemError, "no such keyword"),
        (
            lambda: fepsa.FunctionProblem(seeded, seed_argument="seed", vectorized=True),
            ProblemError,
            "vectorized",
        ),
        (
            lambda: Solver().start(fepsa.FunctionProblem(seeded, seed_argument="seed"), [1]),
            ProblemError,
            "SimulationProblem",
        ),
        (lambda: Solver().start(bench(), same_in_batch=["a"]), ValueError, "needs noisy=True"),
        (lambda: Solver().start(SEEDED, same_in_batch="a"), TypeError, "a list"),
        (lambda: Solver().start(SEEDED, same_in_batch=["d"]), ProblemError, "not a variable"),
        (lambda: Solver().start(SEEDED, same_in_batch=["a"], explore=True), ValueError, "explore"),
        (
            lambda: (
                Solver()
                .start(bench())
                .tell(dict.fromkeys("abc", 0), {"y": 1, "e": 0}, planned=dict.fromkeys("abc", 1))
            ),
            ProblemError,
            "not pending",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(attempt, error, words):
    with pytest.raises(error, match=words):
        attempt()


def test_a_noisy_journal_of_an_earlier_release_goes_on_whole(tmp_path):
    rng = np.random.default_rng(1)

    def cure(heat, time):
        return {
            "strength": 30 - ((heat - 140) / 20) ** 2 - ((time - 4) / 2) ** 2 + rng.normal(0, 0.2)
        }

    journal = shutil.copy(FIXTURES / "journal-v3-noisy.jsonl", tmp_path)
    stored = fepsa.load_history(journal)
    problem = SimulationProblem(
        cure, variables={"heat": Real(80, 180), "time": Real(1, 9)}, maximize="strength"
    )
    with Solver().start(problem, noisy=True, max_evals=60, seed=0, journal=journal) as run:
        pending = run.pending
        assert pending == run.ask(3) != []
        while run.pending or run.ask(3):
            for x in run.pending:
                run.tell(x, cure(**x))
        result = run.result()
    assert sorted(result.history.f[: len(stored)]) == sorted(stored.f)
    assert result.nfev == len(result.history) == 60
    assert result.fun == pytest.approx(30, abs=0.5)
    assert result.standard_error < 0.2


def test_an_exact_equality_is_met_in_a_few_plates_with_no_false_success():
    rng = np.random.default_rng(0)
    problem = fepsa.FunctionProblem(lambda x: (x.sum() + rng.normal(0, 0.05), [], [x @ x - 2]))
    options = {"noisy": True, "max_evals": 64, "batch_size": 8}
    runs = [Solver().solve(problem, [1, 0], seed=seed, **options) for seed in range(6)]
    assert holds_in(2, (run.feasible and run.x.sum() < -1.5 for run in runs))
    assert not [run.x for run in runs if run.success and run.x.sum() > -1.8]


def test_wells_that_are_never_told_do_not_stall_the_run():
    rng = np.random.default_rng(0)
    run = Solver().start(bench(), noisy=True, max_evals=120, seed=0)
    while not run.done:
        for recipe in run.ask(4)[1:]:
            run.tell(recipe, measure(**recipe, seed=rng))
    result = run.result()
    assert result.standard_error < 0.05
    assert measure(**result.variables, seed=0)["y"] - measure(0.3, 0.6, 0.7, 0)["y"] > -0.15
