"""The public surface. Every line of it is a promise: add to it, but change and remove nothing."""

import enum
import inspect
import re
import traceback
from importlib import import_module
from importlib.metadata import version

import pytest
import sympy

import fepsa

# A class is followed by its public bases, and then by the members that they do not give it.
# "?" marks a parameter that may be left out.
SURFACE = """
fepsa.L1(*, weights?) < ConstraintAggregator : weights
fepsa.Acceptance() : abstract improves(view), observe(view, generation)
fepsa.AdaptivePattern(directions?) < PatternSet : directions
fepsa.Aim(*, reference, widths, enough?, patience, reach?, start?) : enough, patience, reach,
    reference, start, widths
fepsa.BasinBreeding() < Search
fepsa.Choice(options, *, shape?, when?) : options, shape, when
fepsa.CommandProblem(command, outputs?, *, bounds?, integrality?, granularity?, files?, keep_in?,
    result_line?, max_output?) < Problem : command, files, keep_in, max_output, outputs,
    result_line
fepsa.ComponentError < FepsaError, ValueError, Exception
fepsa.ConstraintAggregator() : abstract aggregate(violations), derivative(violations), observe(view,
    generation)
fepsa.DifferentiableProblem() < Problem : abstract gradients(x), violation_gradient(x, aggregator)
fepsa.Failure(reason, *, c?) : c, reason
fepsa.FepsaError < Exception
fepsa.Filter() : observe(view, generation), rank_key(view, point), abstract survivors(view)
fepsa.FixedPattern(directions) < PatternSet : coordinate(n?), diagonal(n?), directions, minimal(n?)
fepsa.Formulas(variables, goal, sizes, widths) : expand(x, y, dx, dy, d2y?, *, hessians?),
    gather(outputs), inequalities, known, size, values(x, y)
fepsa.Front(*, rows, feasible, status, nfev, history, problem, solver?, seed?, estimates?, reason?)
    : __len__, confidence, feasible, fun, history, hypervolume(reference?), maxcv, message, nfev,
    objectives, outputs, pick(objective, caps?), rows, seed, solver, standard_error, status,
    to_pandas(), variables, x
fepsa.FrontRun(parts, posed, x0, options) : __enter__, __exit__, ask(count?), close(), done,
    pending, result(), tell(x, outputs, *, replace?, planned?)
fepsa.FrontView(*, history, space, rng, rows, objectives, aims, costs, reached) : aims, costs,
    history, objectives, reached, rng, rows, space
fepsa.FunctionProblem(function, *, bounds?, integrality?, granularity?, vectorized?, objectives?,
    seed_argument?) < Problem : function, objectives, seed_argument
fepsa.Generation : best_feasible, best_infeasible, descent, directions, evaluations,
    locally_optimal, outcome, restart_reason, scale, step
fepsa.GeometricStep(*, initial_step?, min_step?, tau?, nu_min?, nu_max?, wait_for_feasible?,
    abandon_inferior?) < StepPolicy : abandon_inferior, initial_step, min_step, nu_max, nu_min,
    tau, wait_for_feasible
fepsa.Guide() : abstract aim(view), observe(view, generation)
fepsa.History : __getitem__, __iter__, __len__, best_so_far(), c, c_eq, f, failures, feasible,
    find(x), generations, h, maxcv, objectives, origin, outputs, repeated, seeds, to_pandas(),
    tolerances, variables, x
fepsa.IncumbentsFirst() < Selection
fepsa.Integer(lower?, upper?, *, shape?, when?) : lower, shape, upper, when
fepsa.JournalError < FepsaError, Exception
fepsa.JsonField(key, *, file?) : file, key
fepsa.KinkSearch() < Search
fepsa.LenientFilter(*, mu_feasible?, mu_infeasible?, feasible_dominates?) < ParetoFilter, Filter
fepsa.Levels(values, *, shape?, when?) : labels, shape, values, when
fepsa.LongSteps() < Search
fepsa.Match(pattern, *, file?, which?) : file, pattern, which
fepsa.ModelSearch(*, surrogate?) < Search : surrogate
fepsa.NamedRun(parts, posed, x0, options) : __enter__, __exit__, ask(count?), close(), done,
    pending, result(), tell(variables, outputs, *, replace?, planned?)
fepsa.Outcome < str : IMPROVED=improved, CONTRACTED=contracted, UNDECIDED=undecided
fepsa.ParetoFilter(*, mu_feasible?, mu_infeasible?, feasible_dominates?) < Filter :
    feasible_dominates, mu_feasible, mu_infeasible
fepsa.PatternSet() : check(view), observe(view, generation), abstract select(view)
fepsa.Pick(*, x, fun, variables, outputs, problem) : fun, outputs, problem, variables, x
fepsa.Point : c, c_eq, direction, dominates(other), f, failure, feasible, h, index, maxcv, parent,
    step, x
fepsa.PolledDirection : contractions, direction, h_change, is_associated, slope
fepsa.Population : best_feasible, best_infeasible, feasible, incumbents, infeasible, members
fepsa.Problem() : bounds, abstract evaluate(x), granularity, integrality, vectorized
fepsa.ProblemError < FepsaError, ValueError, Exception
fepsa.Program(command, *, outputs, templates?, files?, keep_in?, max_output?)
fepsa.QuadraticModel(*, values, gradients, hessians, covariance?) : covariance, gradients,
    hessians, values
fepsa.QuadraticSurrogate() < Surrogate
fepsa.Real(lower?, upper?, *, shape?, when?, log?, step?) : log, lower, shape, step, upper, when
fepsa.Result : aggregator, best_feasible, best_infeasible, confidence, feasibility_tol, feasible,
    flat_variables, fun, history, maxcv, message, nfev, nit, outputs, problem, seed, solver, space,
    standard_error, status, step, success, variables, x
fepsa.RotatedPattern(directions, *, rotation?, family_size?, family_seed?) < PatternSet :
    directions, family_seed, family_size, rotation
fepsa.Run : __enter__, __exit__, ask(count?), close(), done, pending, result(), tell(x, outputs, *,
    replace?, planned?)
fepsa.RunOptions < dict : asynchronous, batch_size, callback, catch, explore, journal, known,
    max_evals, max_time, noisy, progress, retry_failures, same_in_batch, seed, target, timeout,
    workers
fepsa.RunView : aggregate(violations), allows(x), basins, batch_size, best, candidates,
    contractions, directions(), feasibility_tol, formulas, found_by_search, history,
    improved_by_mutation,
    inherited(owner, kind), is_brief, is_exploring, is_interrupting, is_made_up(values), last_move,
    locally_optimal, memory(owner, kind), min_step, n,
    population, previous, rank(point), rng, rows, snap(x), space, spacing, start, step
fepsa.Sample : coupling, hessians, multipliers, noisy, offsets, to_points, values
fepsa.Search() : goes_first(view), needs_scales(view), observe(view, generation), opening(view),
    patience(view), abstract propose(view)
fepsa.Selection() : observe(view, generation), abstract parents(view)
fepsa.SimpleDecrease() < Acceptance
fepsa.SimulationProblem(simulate?, *, variables, minimize?, maximize?, subject_to?, constants?,
    allowed?, seed_argument?) < Problem
fepsa.Solver(*, aggregator?, pattern?, step_policy?, filter?, searches?, explorer?, offspring?,
    opportunistic?, initial_population?, scale?, feasibility_tol?, acceptance?, selection?,
    stopping?, look_further?, guide?, strict?) : acceptance, aggregator, algorithm_a(pattern?, *,
    initial_step?, min_step?, tau?, nu_min?, nu_max?, mu_feasible?, mu_infeasible?, offspring?,
    initial_population?, aggregator?), explorer, feasibility_tol, filter, guide, initial_population,
    look_further, offspring, opportunistic, pattern, scale, searches, selection, solve(problem, x0?,
    **options), solve_front(problem, x0?, **options), start(problem, x0?, **options),
    start_front(problem, x0?, **options), step_policy, stopping, strict
fepsa.Space : free, from_scaled(z), granularity, lower, mutate(x, step, directions), project(x),
    scale, to_scaled(x), upper
fepsa.SquaredL2(*, weights?) < ConstraintAggregator : weights
fepsa.Sensitivity : bound_prices, covariance, errors, evaluations, jacobian, outputs, prices,
    standard_errors, to_pandas(), total_prices, variables, warnings
fepsa.StartOptions < dict : callback, explore, journal, known, max_evals, max_time, noisy,
    retry_failures, same_in_batch, seed, target
fepsa.StationarityReport : active_bounds, active_constraints, associated_directions,
    bound_multipliers, constraint_gradients, dependent_gradients, descent_direction, estimated,
    evaluations, evidence, generates_tangent_cone, gradient, is_kkt, kkt_residual, multipliers,
    polar_cone_holds, position, refined, spans_positively, violated_constraints,
    violation_is_stationary, warnings, weights, worst_direction, x
fepsa.Status < str : RUNNING=running, CONVERGED=converged, TARGET=target, MAX_EVALS=max_evals,
    MAX_TIME=max_time, CALLBACK=callback, UNBOUNDED=unbounded, ALL_FAILED=all_failed,
    INTERRUPTED=interrupted, STOPPED=stopped
fepsa.StepPolicy() : abstract contract(view), abstract expand(view), initial(view),
    may_contract(view), observe(view, generation), smallest(view), step_for(view, parent),
    variable_factors(view)
fepsa.StoppingRule() : observe(view, generation), abstract reason(view)
fepsa.Surrogate() : abstract fit(view, sample), observe(view, generation)
fepsa.SymbolicProblem(objective, constraints?, *, variables, bounds?, integrality?, granularity?)
    < DifferentiableProblem, Problem : equalities, inequalities, objective, variables
fepsa.TolerancedResult < Result : cost, costs, objective_range
fepsa.WidestGap() < Guide
fepsa.check_stationarity(problem, x?, *, directions?, incumbent?, aggregator?, tol?, active_tol?,
    difference_step?, scale?, exact?, catch?, max_evals?, workers?, timeout?, journal?)
fepsa.least_squares(residuals, x0?, *, args?, kwargs?, bounds?, loss?, f_scale?, constraints?,
    integrality?, granularity?, solver?, **options)
fepsa.largest(array)
fepsa.load_history(path)
fepsa.mean(array)
fepsa.minimize(fun, x0?, *, args?, bounds?, constraints?, integrality?, granularity?, solver?,
    **options)
fepsa.partial_front(error)
fepsa.partial_result(error)
fepsa.scipy_method(fun, x0, args?, *, jac?, hess?, hessp?, bounds?, constraints?, callback?, tol?,
    maxfev?, maxiter?, disp?, solver?, **options)
fepsa.smallest(array)
fepsa.total(array)
fepsa.unreachable_direction(directions)
fepsa.with_tolerances(result, tolerances, *, solver?, **options)
fepsa.sensitivity(problem, x?, *, tol?, active_tol?, difference_step?, scale?, catch?, max_evals?,
    workers?, timeout?, journal?)
fepsa.plots.convergence(result, quantity?, *, ax?)
fepsa.plots.filter_plane(result, *, ax?)
fepsa.plots.front(result, *, ax?)
fepsa.plots.path(problem, result?, *, ax?, window?, resolution?, catch?)
fepsa.plots.sensitivity(effects, *, ax?)
fepsa.plots.stationarity(report, *, ax?)
fepsa.testing.check_acceptance(acceptance)
fepsa.testing.check_aggregator(aggregator, *, constraints?)
fepsa.testing.check_filter(filter, *, strict?)
fepsa.testing.check_guide(guide, *, objectives?)
fepsa.testing.check_pattern(pattern, *, n?, strict?)
fepsa.testing.check_problem(problem, x0?, *, max_evals?)
fepsa.testing.check_search(search, *, problem?, x0?, explorer?)
fepsa.testing.check_selection(selection)
fepsa.testing.check_step_policy(step_policy, *, strict?)
fepsa.testing.check_stopping_rule(rule)
fepsa.testing.check_surrogate(surrogate, *, problem?, x0?)
"""
PINNED = {
    re.split(r"[( ]", entry, maxsplit=1)[0]: entry
    for entry in (" ".join(text.split()) for text in re.split(r"\n(?=\S)", SURFACE.strip()))
}
MODULES = ("fepsa", "fepsa.plots", "fepsa.testing")

MADE_BY_FEPSA = {
    fepsa.Generation,
    fepsa.History,
    fepsa.Point,
    fepsa.PolledDirection,
    fepsa.Population,
    fepsa.Result,
    fepsa.Run,
    fepsa.RunView,
    fepsa.Sample,
    fepsa.Sensitivity,
    fepsa.Space,
    fepsa.StationarityReport,
    fepsa.TolerancedResult,
}
"""Their constructors are private, as docs/api.md says."""

PROTOCOLS = ("__enter__", "__exit__", "__getitem__", "__iter__", "__len__")


def parameters_of(function):
    signature = inspect.signature(function)
    bare = [
        one.replace(annotation=one.empty, default=one.empty if one.default is one.empty else ...)
        for one in signature.parameters.values()
        if one.name not in ("self", "cls")
    ]
    return str(inspect.Signature(bare)).replace("=Ellipsis", "?")


def is_public(kind):
    return getattr(fepsa, kind.__name__, None) is kind


def names_in(kind):
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] == "fepsa"]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    if kind is fepsa.SymbolicProblem:  # it alone makes its public attributes in `__init__`
        names |= vars(kind(0, variables=sympy.Symbol("a"))).keys()
    return {name for name in names if not name.startswith("_") or name in PROTOCOLS}


def members_of(kind):
    if issubclass(kind, enum.Enum):
        return [f"{name}={member.value}" for name, member in kind.__members__.items()]
    inherited = {
        text.removeprefix("abstract ")
        for base in kind.__mro__[1:]
        if is_public(base)
        for text in members_of(base)
    }
    members = []
    for name in sorted(names_in(kind)):
        member = getattr(kind, name, None)
        text = name
        if inspect.isroutine(member) and name not in PROTOCOLS:
            mark = "abstract " if getattr(member, "__isabstractmethod__", False) else ""
            text = f"{mark}{name}{parameters_of(member)}"
        if text.removeprefix("abstract ") not in inherited:
            members.append(text)
    return members


def described(path):
    module, _, name = path.rpartition(".")
    value = getattr(import_module(module), name)
    if not inspect.isclass(value):
        return path + parameters_of(value)
    is_built = value not in MADE_BY_FEPSA and not issubclass(value, Exception | enum.Enum | dict)
    bases = [
        base.__name__
        for base in value.__mro__[1:]
        if is_public(base) or base in (ValueError, Exception, str, dict)
    ]
    return " ".join(
        [
            path + (parameters_of(value) if is_built else ""),
            *([f"< {', '.join(bases)}"] if bases else []),
            *([f": {', '.join(members)}"] if (members := members_of(value)) else []),
        ]
    )


def exported():
    return [f"{module}.{name}" for module in MODULES for name in import_module(module).__all__]


def test_the_names():
    assert sorted(exported()) == sorted(PINNED)


@pytest.mark.parametrize("path", PINNED)
def test_the_members_and_parameters(path):
    assert described(path) == PINNED[path]


@pytest.mark.parametrize("name", MODULES)
def test_completion_offers_the_public_names_alone(name):
    module = import_module(name)
    offered = {one for one in dir(module) if not one.startswith("_")}
    assert offered == {*module.__all__, *(["plots", "testing"] if module is fepsa else [])}


@pytest.mark.parametrize("name", [name for name in fepsa.__all__ if name.endswith("Error")])
def test_a_traceback_names_an_error_as_it_is_caught(name):
    assert traceback.format_exception_only(getattr(fepsa, name)("why")) == [f"fepsa.{name}: why\n"]


def test_the_version_is_that_of_the_installed_package():
    assert fepsa.__version__ == version("fepsa")
