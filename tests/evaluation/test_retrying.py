"""With `retry_failures`, a resumed run may evaluate the journal's failures again."""

import math

import numpy as np
import pytest
from scipy import optimize

import fepsa

from .support import BOUNDS, X0, in_disc, problem_of, trace

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*came back identical")


class Licensed:
    """Fails from one call on, until it is renewed."""

    def __init__(self, function, expires=6):
        self.function = function
        self.expires = expires
        self.calls = 0

    def __call__(self, *arguments, **variables):
        self.calls += 1
        if self.calls > self.expires:
            return fepsa.Failure("no licence")
        return self.function(*arguments, **variables)

    def renew(self):
        self.expires = math.inf
        self.calls = 0


def bowl(x):
    return (x[0] - 2) ** 2 + 3 * (x[1] - 1) ** 2 + x[0] ** 4 / 9


def named(function):
    variables = {"a": fepsa.Real(-4, 4), "b": fepsa.Real(0.1, 4, log=True)}
    return fepsa.SimulationProblem(function, variables=variables, minimize="y")


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.mark.parametrize("batch_size", [1, 3])
@pytest.mark.parametrize(
    ("function", "pose", "x0"),
    [(in_disc, problem_of, X0), (lambda a, b: {"y": bowl([a, b])}, named, None)],
    ids=["plain", "named"],
)
def test_a_run_goes_on_as_if_there_had_been_no_outage(journal, function, pose, x0, batch_size):
    simulate = Licensed(function)

    def solve(**options):
        return fepsa.Solver().solve(pose(simulate), x0, seed=0, batch_size=batch_size, **options)

    broken = solve(journal=journal, max_evals=18).history
    lines = journal.read_text().splitlines()[1:]
    simulate.renew()
    resumed = solve(journal=journal, retry_failures=True)
    assert resumed.success
    assert trace(solve(journal=journal, retry_failures=True)) == trace(resumed)
    assert simulate.calls == resumed.nfev - 6
    assert trace(solve()) == trace(resumed)

    assert journal.read_text().splitlines()[1:][: len(lines)] == lines
    stored = fepsa.load_history(journal)
    retried = [x for x in broken.x[6:] if resumed.history.find(x)]
    assert retried
    assert all(stored.find(x).f == resumed.history.find(x).f for x in retried)
    assert len(stored.failures) == len(broken.failures) - len(retried) == len(stored) - resumed.nfev
    without = solve(journal=journal, max_evals=1)
    assert (len(without.history), without.fun) == (len(stored), resumed.fun)


def test_a_point_that_fails_again_is_stored_once_and_a_tables_failure_stays(journal, tmp_path):
    (tmp_path / "lab.csv").write_text("x0,x1,f\n1,1,crashed\n3,3,30")
    calls = []

    def simulate(x):
        calls.append(x.tolist())
        return fepsa.Failure(f"call {len(calls)}")

    options = {"journal": journal, "known": tmp_path / "lab.csv", "max_evals": 1, "seed": 0}
    for _ in range(3):
        fepsa.minimize(simulate, X0, retry_failures=True, **options)
    assert calls == [X0] * 3
    assert fepsa.load_history(journal).failures == {0: "f is 'crashed'", 2: "call 3"}


def test_a_runs_own_table_does_not_bring_a_retried_failure_back(journal):
    simulate = Licensed(bowl, expires=0)
    options = {"journal": journal, "max_evals": 1}
    table = fepsa.minimize(simulate, X0, **options).history.to_pandas()
    simulate.renew()
    fepsa.minimize(simulate, X0, retry_failures=True, **options)
    assert fepsa.minimize(simulate, X0, known=table, **options).fun == pytest.approx(bowl(X0))


@pytest.mark.parametrize("noisy", [False, True])
def test_ask_and_tell_gets_the_budget_of_its_failures_back(journal, noisy):
    simulate = Licensed(bowl)

    def day(**options):
        options |= {"journal": journal, "max_evals": 24, "noisy": noisy, "seed": 0}
        with fepsa.Solver().start(problem_of(), X0, **options) as run:
            for x in run.pending.round(5):
                run.tell(x, simulate(x))
            return len(run.ask(3)), run.result()

    while day()[0]:
        pass
    assert len(fepsa.load_history(journal).failures) > 10
    simulate.renew()
    while day(retry_failures=True)[0]:
        pass
    result = day(retry_failures=True)[1]
    assert not result.history.failures
    assert 10 < simulate.calls <= 18
    stored = fepsa.load_history(journal)
    assert len(stored) - len(stored.failures) == len(result.history)
    assert len(day()[1].history) == len(stored)


def by_scipy(function, max_evals, **options):
    options["maxfev"] = max_evals
    return optimize.minimize(function, X0, method=fepsa.scipy_method, options=options).fepsa_result


def as_front(function, **options):
    return fepsa.Solver().solve_front(problem_of(function, objectives=2), X0, **options)


@pytest.mark.parametrize(
    ("solve", "function"),
    [
        (lambda f, **options: fepsa.minimize(f, X0, bounds=BOUNDS, noisy=True, **options), bowl),
        (lambda f, **options: fepsa.least_squares(f, X0, **options), lambda x: np.exp(x) - 2),
        (by_scipy, bowl),
        (as_front, lambda x: [bowl(x), x @ x]),
    ],
    ids=["noisy", "fit", "scipy", "front"],
)
def test_every_front_door_takes_it(journal, solve, function):
    simulate = Licensed(function, expires=3)
    options = {"journal": journal, "max_evals": 12, "seed": 0}
    assert len(solve(simulate, **options).history.failures) == 9
    simulate.renew()
    history = solve(simulate, retry_failures=True, **options).history
    assert (len(history), history.failures, simulate.calls) == (12, {}, 9)


def test_it_is_refused_without_a_journal(journal):
    with pytest.raises(ValueError, match="retry_failures needs the journal"):
        fepsa.minimize(bowl, X0, known=journal, retry_failures=True)
    with pytest.raises(TypeError, match="retry_failures must be True or False"):
        fepsa.minimize(bowl, X0, journal=journal, retry_failures=3)
