"""Every component is obeyed in every kind of run."""

import functools
from collections import Counter, defaultdict

import attrs
import numpy as np
import pytest
import sympy

import fepsa

START, BUDGET = {"a": -1.5, "b": 2, "c": 2}, 160
loss, other, size = sympy.symbols("loss other size")
KINDS = {
    "plain": {},
    "explore": {"explore": True},
    "formulas": {"goal": sympy.Max(loss, other / 9)},
    "choice": {"has_choice": True},
    "noise": {"noisy": True},
    "front": {"goal": [loss, other]},
    "front, explore": {"goal": [loss, other], "explore": True},
    "front, choice, noise": {"goal": [loss, other], "has_choice": True, "noisy": True},
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def run(kind, **components):
    options, rng = dict(KINDS[kind]), np.random.default_rng(0)

    def simulate(a, b, c, mode="p"):
        shift, noise = {"p": 0, "q": 0.5, "r": -1}[mode], 0.01 * ("noisy" in options)
        f = 30 * (b - a**2) ** 2 + (1 - a) ** 2 + (c - 2 + shift) ** 2 + noise * rng.normal()
        return {
            "loss": f,
            "other": (a + 1) ** 2 + b**2 + (c + 1) ** 2,
            "size": a * a + b * b + c * c,
        }

    variables, goal = dict.fromkeys("abc", fepsa.Real(-2, 3)), options.pop("goal", loss)
    if options.pop("has_choice", False):
        variables["mode"] = fepsa.Choice(["r", "p", "q"])
    problem = fepsa.SimulationProblem(
        simulate, variables=variables, minimize=goal, subject_to=[size <= 2.5]
    )
    solver = fepsa.Solver(**components)
    solve = solver.solve_front if isinstance(goal, list) else solver.solve
    return solve(problem, START, max_evals=BUDGET, seed=0, **options)


@functools.cache
def default(kind):
    return run(kind)


def spy_on(component, hook, calls):
    """The same component, which notes how long the history is at each call of the hook."""

    def spying(self, view, *more):
        calls[hook].append(len(view.history))
        return getattr(component, hook)(view, *more)

    return type("Spy", (type(component),), {hook: spying})()


class Passes(fepsa.Search):
    def propose(self, view):
        return ()


@every_kind
def test_searches_that_pass_are_asked_to_the_end_and_change_nothing(kind):
    calls, default_searches = defaultdict(list), fepsa.Solver().searches
    model = fepsa.ModelSearch(surrogate=spy_on(fepsa.QuadraticSurrogate(), "fit", calls))
    searches = Passes(), model, *default_searches[1:], spy_on(Passes(), "propose", calls)
    history = run(kind, searches=searches).history
    assert history.x.tolist() == default(kind).history.x.tolist()
    assert min(calls["fit"][-1], calls["propose"][-1]) > 0.6 * len(history)


@every_kind
def test_without_searches_the_parts_of_the_paper_do_the_work(kind):
    calls, solver = defaultdict(list), fepsa.Solver()
    hooks = {
        "pattern": "select",
        "step_policy": "contract",
        "filter": "survivors",
        "acceptance": "improves",
        "selection": "parents",
    }
    spies = {part: spy_on(getattr(solver, part), hook, calls) for part, hook in hooks.items()}
    history = run(kind, searches=(), **spies).history
    assert Counter(history.origin)["mutation"] > 0.5 * len(history)
    assert calls.pop("contract")
    assert len(calls) == len(hooks) - 1
    assert min(lengths[-1] for lengths in calls.values()) > 0.6 * len(history)


@every_kind
def test_every_component_observes_each_generation_and_that_changes_nothing(kind):
    solver, calls = fepsa.Solver(), defaultdict(lambda: defaultdict(list))
    roles = (
        "aggregator",
        "pattern",
        "step_policy",
        "filter",
        "acceptance",
        "selection",
        "explorer",
        "guide",
    )
    spies = {role: spy_on(getattr(solver, role), "observe", calls[role]) for role in roles}
    model = fepsa.ModelSearch(surrogate=spy_on(fepsa.QuadraticSurrogate(), "observe", calls["fit"]))
    searches = model, *solver.searches[1:], spy_on(Passes(), "observe", calls["search"])
    history = run(kind, searches=searches, **spies).history
    assert history.x.tolist() == default(kind).history.x.tolist()
    seen = calls["pattern"]["observe"]
    assert set(seen) >= {one.evaluations for one in history.generations}
    assert all(one["observe"] == seen for one in calls.values())


class Halves(fepsa.GeometricStep):
    def step_for(self, view, parent):
        return view.step / 2


@every_kind
@pytest.mark.parametrize("strict", [True, False])
def test_each_parent_is_mutated_at_its_own_step(kind, strict):
    history = run(kind, searches=(), step_policy=Halves(), strict=strict).history
    steps = [point.step for point in history if point.step]
    assert steps[0] == 0.125
    assert len(steps) > 10


@every_kind
def test_the_aggregator_gives_h(kind):
    history = run(kind, aggregator=fepsa.L1(weights=[7])).history
    assert not history.feasible.all()
    assert history.h[~history.feasible] == pytest.approx(7 * history.c[~history.feasible, 0])


@attrs.frozen
class StopsAt(fepsa.StoppingRule):
    count: int

    def reason(self, view):
        return "That is enough." if len(view.history) >= self.count else None


@every_kind
def test_the_stopping_rule_stops(kind):
    count = int(0.6 * default(kind).nfev)
    result = run(kind, stopping=StopsAt(count))
    assert result.status == "stopped"
    assert "That is enough." in result.message
    assert count <= result.nfev <= count + 20


@pytest.mark.parametrize("kind", ["explore", "front, explore"])
def test_the_explorer_gives_later_starts(kind):
    class Corner(fepsa.Search):
        def propose(self, view):
            return [0.125, -1.25, 0.5]

    assert run(kind, explorer=Corner()).history.find([0.125, -1.25, 0.5]) is not None


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "front" in kind])
def test_the_guide_gives_the_aims(kind):
    class OnlyTheSecond(fepsa.Guide):
        def aim(self, view):
            return fepsa.Aim(reference=[np.inf, 0], widths=[1e9, 1], patience=8)

    guided, spread = run(kind, guide=OnlyTheSecond()), default(kind)
    assert np.median(guided.history.objectives[:, 1]) < np.median(spread.history.objectives[:, 1])
    assert guided.fun[:, 1].min() < 0.05


class PublicView:
    """Passes on the public members of a view alone, and keeps the components' memory itself."""

    def __init__(self, view):
        vars(self).update(view=view, kept={})

    def __getattr__(self, name):
        assert not name.startswith("_")
        return getattr(self.view, name)

    def memory(self, owner, kind):
        return self.kept.setdefault((id(owner), kind), kind())


@attrs.frozen
class Wrapped(fepsa.Search):
    search: fepsa.Search

    def patience(self, view):
        return self.search.patience(view)

    def propose(self, view):
        return self.search.propose(view.memory(self, lambda: PublicView(view)))


def test_the_built_in_searches_learn_of_made_up_values_as_a_users_would():
    problem = fepsa.FunctionProblem(lambda x: (x - 2) @ (x - 2) + 99 * (x.sum() > 2.5))
    wrapped = fepsa.Solver(searches=map(Wrapped, fepsa.Solver().searches))
    ours, theirs = (one.solve(problem, [-1, 0.5], seed=0) for one in (fepsa.Solver(), wrapped))
    assert "on an edge" in ours.message
    assert theirs.history.x.tolist() == ours.history.x.tolist()
