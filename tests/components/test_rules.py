"""A component that breaks a rule is named, by the solver and by `fepsa.testing`."""

import inspect

import attrs
import numpy as np
import pytest

import fepsa
from fepsa import testing

from ..common import DISC, sphere
from . import user_components as user

AXES = fepsa.FixedPattern.coordinate(2).directions

CHECKS = {
    fepsa.ConstraintAggregator: testing.check_aggregator,
    fepsa.PatternSet: testing.check_pattern,
    fepsa.StepPolicy: testing.check_step_policy,
    fepsa.Filter: testing.check_filter,
    fepsa.Search: testing.check_search,
}
SOUND = {
    "aggregator": user.Largest(),
    "pattern": user.Axes(),
    "step_policy": user.Thirds(),
    "filter": user.BestOnly(),
    "searches": user.Guess(0.1),
}


def check(component):
    (one,) = (one for kind, one in CHECKS.items() if isinstance(component, kind))
    return one(component)


def broken(slot, hook, function):
    """A sound component, with one hook replaced."""
    sound = SOUND[slot]
    component = object.__new__(type("Broken", (type(sound),), {hook: staticmethod(function)}))
    vars(component).update(vars(sound))
    return component


def best(view):
    return min(view.candidates, key=lambda point: (point.h, point.f))


def best_and_newest_infeasible(view):
    return [best(view), *[point for point in view.candidates if not point.feasible][-1:]]


SEEN_IN_ONE_RUN = [
    ("aggregator", "aggregate", np.sum, r"h of shape \(\d+,\), got shape \(\)"),
    ("aggregator", "aggregate", lambda v: -v.sum(axis=1), "h >= 0"),
    ("aggregator", "aggregate", lambda v: v[:, 0] * np.nan, "h >= 0, got nan"),
    ("aggregator", "aggregate", lambda v: None, "numbers from aggregate, got None"),
    ("pattern", "select", lambda view: AXES[:3], "do not span positively: none makes headway"),
    ("pattern", "select", lambda view: AXES if view.step > 0.1 else AXES[1:], "do not span"),
    ("pattern", "select", lambda view: AXES.T, r"shape \(k, 2\), got shape \(2, 4\)"),
    ("pattern", "select", lambda view: AXES + np.inf, "finite directions"),
    ("pattern", "select", lambda view: None, "numbers from select, got None"),
    ("step_policy", "initial", lambda view: 0, "positive, finite step from initial, got 0"),
    ("step_policy", "initial", lambda view: 1e-9, "not begin below its smallest step"),
    ("step_policy", "smallest", lambda view: None, "step from smallest, got None"),
    ("step_policy", "expand", lambda view: np.inf, "step from expand, got inf"),
    ("step_policy", "expand", lambda view: view.step / 2, "not shrink the step in expand"),
    ("step_policy", "contract", lambda view: view.step, "must shrink the step in contract"),
    ("step_policy", "contract", lambda view: -view.step, "step from contract, got -"),
    ("filter", "survivors", lambda view: None, "points of view.candidates, got None"),
    ("filter", "survivors", lambda view: [best(view).x], "not in view.candidates"),
    ("filter", "survivors", lambda view: [attrs.evolve(best(view))], "not in view.candidates"),
    ("filter", "survivors", lambda view: [], "keep the best candidate"),
    ("filter", "survivors", lambda view: view.candidates[-1:], "keep the best candidate"),
    ("filter", "survivors", best_and_newest_infeasible, r"keep y\* or a better"),
    ("searches", "propose", lambda view: np.zeros(5), r"shape \(k, 2\) from propose, got \(5,\)"),
    ("searches", "propose", lambda view: [np.nan, 0], "finite points from propose"),
    ("searches", "propose", lambda view: None, "numbers from propose, got None"),
    ("searches", "opening", lambda view: [[0]], r"shape \(k, 2\) from opening"),
    ("searches", "goes_first", lambda view: None, "True or False from goes_first"),
    ("searches", "needs_scales", lambda view: 1, "True or False from needs_scales"),
    ("searches", "patience", lambda view: 0, "positive integer from patience, got 0"),
]
each_fault = pytest.mark.parametrize(("slot", "hook", "function", "rule"), SEEN_IN_ONE_RUN)


@each_fault
def test_the_solver_names_the_component_and_the_rule(slot, hook, function, rule):
    component = broken(slot, hook, function)
    solver = fepsa.Solver(
        **{"searches": (), slot: [component] if slot == "searches" else component}
    )
    with pytest.raises(fepsa.ComponentError, match=f"^Broken .*{rule}"):
        solver.solve(DISC, [0, 0], seed=0)


@each_fault
def test_the_kit_names_the_component_and_the_rule(slot, hook, function, rule):
    with pytest.raises(fepsa.ComponentError, match=f"^Broken .*{rule}"):
        check(broken(slot, hook, function))


def test_a_filters_own_error_comes_through():
    chooser = broken("filter", "survivors", lambda view: (len(None) for _ in view.candidates))
    with pytest.raises(TypeError, match="has no len"):
        fepsa.Solver(filter=chooser).solve(DISC, [0, 0])


@pytest.mark.parametrize(
    ("function", "rule"),
    [
        (lambda v: v.sum(axis=1) + 1, "0 for no violation, got 1"),
        (lambda v: v.sum(axis=1) / (1 + v.max()), "from its own row alone"),
    ],
)
def test_the_kit_finds_what_the_solver_cannot_see_in_an_aggregator(function, rule):
    with pytest.raises(fepsa.ComponentError, match=f"^Broken .*{rule}"):
        check(broken("aggregator", "aggregate", function))


@pytest.mark.parametrize(
    ("function", "rule"),
    [(np.ones_like, "own slopes from derivative"), (np.sum, r"shape \(1, 3\) from derivative")],
)
def test_the_kit_checks_an_aggregators_derivative(function, rule):
    with pytest.raises(fepsa.ComponentError, match=f"^Broken .*{rule}"):
        check(broken("aggregator", "derivative", function))


class CountsOnItself(fepsa.StepPolicy):
    """It starts afresh in each run, so only runs that overlap show the fault."""

    def initial(self, view):
        self.failures = 0
        return 0.25

    def expand(self, view):
        return view.step

    def contract(self, view):
        self.failures += 1
        return view.step / (1 + self.failures)


class GrowsOnItself(fepsa.Filter):
    calls = 0

    def survivors(self, view):
        self.calls += 1
        return user.Elite(1 if self.calls < 40 else 9).survivors(view)


def unrepeatable():
    own = np.random.default_rng(0)
    return [
        CountsOnItself(),
        broken("pattern", "select", lambda view: own.permutation(AXES)),
        broken("searches", "propose", lambda view: view.best.x + own.random()),
        GrowsOnItself(),
    ]


@pytest.mark.parametrize("component", unrepeatable(), ids=["step", "pattern", "search", "filter"])
def test_the_kit_finds_state_and_randomness_outside_the_run(component):
    with pytest.raises(fepsa.ComponentError, match="must repeat a run from its seed"):
        check(component)


@pytest.mark.parametrize(
    ("function", "trial"),
    [
        (lambda view: view.population.feasible[0].x, "no feasible point"),
        (lambda view: view.best.x + np.ones(view.n), "a fixed and an integer variable"),
        (lambda view: view.best.x * int(view.best.f), "a failed start"),
    ],
)
def test_the_kit_says_on_which_problem_a_component_crashed(function, trial):
    with pytest.raises((IndexError, ValueError, OverflowError), match=f"Broken .* {trial}"):
        check(broken("searches", "propose", function))


def test_a_search_made_for_one_problem_is_tried_on_that_alone():
    search = broken("searches", "propose", lambda view: [1, 2, 3])
    rows = fepsa.FunctionProblem(lambda x: x.sum(axis=1), bounds=[(0, 5)] * 3, vectorized=True)
    assert testing.check_search(search, problem=rows) is None
    with pytest.raises(fepsa.ComponentError, match=r"shape \(k, 2\)"):
        testing.check_search(search, problem=DISC, x0=[0, 0])


def test_an_explorer_is_tried_between_descents():
    explorer = broken("searches", "propose", lambda view: view.basins.members[0].x * np.nan)
    with pytest.raises(fepsa.ComponentError, match="finite points"):
        testing.check_search(explorer, explorer=True)


@pytest.mark.parametrize(
    ("attributes", "rule"),
    [
        ({"bounds": [(1, 0), (0, 1)]}, "are crossed"),
        ({"integrality": [True] * 3}, "integrality for 2 variables"),
        ({"evaluate": lambda x: [sphere(x), x[0]]}, "one number for the objective"),
        ({"evaluate": lambda x: (sphere(x), x[x > 0])}, "number of constraints changed"),
        ({"evaluate": lambda x: np.nan}, "every evaluation failed; the first because f is nan"),
        ({"evaluate": np.sum, "vectorized": True}, r"expected shape \(\d+,\)"),
        ({"evaluate": lambda x: x[:, 0] + x.sum(), "vectorized": True}, "from that row alone"),
    ],
)
def test_the_kit_names_the_problem_and_the_rule(attributes, rule):
    problem = user.Disc()
    vars(problem).update(attributes)
    with pytest.raises(fepsa.ProblemError, match=f"^Disc: .*{rule}"):
        testing.check_problem(problem, [0, 0])


@attrs.frozen
class Sloped(user.Disc, fepsa.DifferentiableProblem):
    factor: float

    def gradients(self, x):
        return [-1, -1], [self.factor * x]


@pytest.mark.parametrize("x0", [[1, 0], [2, 1e-3]])
def test_the_kit_compares_gradients_with_differences(x0):
    testing.check_problem(Sloped(2), x0, max_evals=1)
    testing.check_problem(Sloped(np.nan), x0, max_evals=1)
    with pytest.raises(fepsa.ProblemError, match=r"^Sloped: .* the slope of c\[0\] in x\[0\]"):
        testing.check_problem(Sloped(2.1), x0, max_evals=1)


def test_sound_problems_pass_noisy_ones_too():
    rng = np.random.default_rng(0)
    noisy = fepsa.FunctionProblem(lambda x: rng.random(len(x)), vectorized=True)
    for problem in (DISC, noisy, user.Disc(), user.Shelves(10), user.Line(1)):
        assert testing.check_problem(problem, [2, 2]) is None


def built_in():
    """Every public component, with its defaults if it has them, and some other settings."""
    arguments = {fepsa.FixedPattern: [AXES], fepsa.RotatedPattern: [AXES]}
    public = [getattr(fepsa, name) for name in fepsa.__all__]
    for kind in dict.fromkeys([*public, *map(type, fepsa.Solver().searches)]):
        is_component = inspect.isclass(kind) and issubclass(kind, tuple(CHECKS))
        if is_component and not inspect.isabstract(kind):
            yield kind(*arguments.get(kind, []))
    yield fepsa.L1(weights=[1, 2, 3])
    yield fepsa.AdaptivePattern(AXES)
    yield fepsa.RotatedPattern(AXES, rotation=0.05)
    yield fepsa.ParetoFilter(mu_feasible=3, mu_infeasible=3, feasible_dominates=False)


USERS = [user.Power(2), user.AxesAndRandom(2), user.Cautious(1), user.Elite(3), user.Darts(9)]


@pytest.mark.parametrize(
    "component", [*built_in(), *SOUND.values(), *USERS], ids=lambda one: type(one).__name__
)
def test_sound_components_pass(component):
    if isinstance(component, type(fepsa.Solver().explorer)):
        assert testing.check_search(component, explorer=True) is None
    else:
        assert check(component) is None


@pytest.mark.parametrize("check_one", [testing.check_problem, *CHECKS.values()])
def test_a_check_refuses_another_kind_of_object(check_one):
    with pytest.raises(TypeError, match="must be a"):
        check_one(sphere)


def answering(interface, hook, answer):
    return type("Faulty", (interface,), {hook: lambda self, *arguments: answer})()


@pytest.mark.parametrize(
    ("check", "component"),
    [
        (fepsa.testing.check_acceptance, answering(fepsa.Acceptance, "improves", None)),
        (fepsa.testing.check_selection, answering(fepsa.Selection, "parents", [])),
        (fepsa.testing.check_stopping_rule, answering(fepsa.StoppingRule, "reason", True)),
        (fepsa.testing.check_surrogate, answering(fepsa.Surrogate, "fit", 1.0)),
        (fepsa.testing.check_surrogate, answering(fepsa.Surrogate, "fit", lambda offsets: 1.0)),
        (fepsa.testing.check_step_policy, answering(fepsa.GeometricStep, "variable_factors", 0)),
        (fepsa.testing.check_guide, answering(fepsa.Guide, "aim", None)),
        (
            fepsa.testing.check_guide,
            answering(fepsa.Guide, "aim", fepsa.Aim(reference=[0, 0], widths=[1, 0], patience=3)),
        ),
    ],
)
def test_a_hook_with_a_wrong_answer_is_named(check, component):
    with pytest.raises(fepsa.ComponentError, match="Faulty"):
        check(component)


def test_a_stopping_rules_reason_is_reported_and_is_no_success():
    rule = answering(fepsa.StoppingRule, "reason", "The licence has run out.")
    result = fepsa.Solver(stopping=rule).solve(DISC, [0, 0], seed=0)
    assert (result.status, result.success, result.nit) == ("stopped", False, 1)
    assert "The licence has run out." in result.message
