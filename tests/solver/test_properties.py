"""Properties of the filter, the spanning test and the step rule."""

import itertools

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linprog

import fepsa

from ..common import algorithm_a


def spans_by_lp(directions):
    """Full rank, and a zero sum with every weight positive."""
    k, n = directions.shape
    balanced = linprog(np.zeros(k), A_eq=directions.T, b_eq=np.zeros(n), bounds=(1, None))
    return np.linalg.matrix_rank(directions) == n and balanced.status == 0


@st.composite
def small_directions(draw):
    n = draw(st.integers(1, 4))
    shape = (draw(st.integers(1, 3 * n + 2)), n)
    return draw(arrays(int, shape, elements=st.integers(-3, 3), fill=st.nothing())).astype(float)


@settings(max_examples=300)
@given(small_directions())
def test_the_spanning_test_agrees_with_a_linear_program(directions):
    missed = fepsa.unreachable_direction(directions)
    assert (missed is None) == spans_by_lp(directions)
    if missed is not None:
        assert np.linalg.norm(missed) == pytest.approx(1)
        assert np.all(directions @ missed <= 1e-9)


@given(small_directions(), st.data())
def test_spanning_does_not_depend_on_lengths_or_units(directions, data):
    lengths = data.draw(arrays(int, (len(directions), 1), elements=st.integers(-150, 150)))
    units = data.draw(arrays(int, directions.shape[1], elements=st.integers(-3, 3)))
    scaled = directions * 10.0**lengths * 10.0**units
    assert (fepsa.unreachable_direction(scaled) is None) == spans_by_lp(directions)


@given(st.integers(2, 30), st.integers(0, 999))
def test_a_turned_minimal_set_spans_and_needs_every_member(n, seed):
    rng = np.random.default_rng(seed)
    turned = fepsa.FixedPattern.minimal(n).directions @ np.linalg.qr(rng.normal(size=(n, n)))[0]
    assert fepsa.unreachable_direction(turned) is None
    assert fepsa.unreachable_direction(np.delete(turned, seed % (n + 1), axis=0)) is not None


def test_a_half_space_with_many_directions_in_its_plane_is_found():
    """Rounding error lifts those directions out of the plane, which can mislead least squares."""
    rng = np.random.default_rng(0)
    for _ in range(1500):
        directions = rng.normal(size=(18, 7))
        directions[:, 0] = np.abs(directions[:, 0]) * (rng.random(18) < 0.3)
        directions = directions @ np.linalg.qr(rng.normal(size=(7, 7)))[0]
        assert np.max(directions @ fepsa.unreachable_direction(directions)) <= 1e-9


@attrs.frozen
class Watched(fepsa.Filter):
    inner: fepsa.Filter
    updates: list = attrs.Factory(list)

    def survivors(self, view):
        kept = list(self.inner.survivors(view))
        self.updates.append((view.candidates, kept))
        return kept


def dominates(one, other):
    return one.f <= other.f and one.h <= other.h and (one.f, one.h) != (other.f, other.h)


@given(
    values=st.lists(st.tuples(st.integers(0, 5), st.integers(-1, 5)), min_size=1, max_size=16),
    mu=st.tuples(st.integers(1, 3), st.integers(1, 5)),
    feasible_dominates=st.booleans(),
    starts=st.integers(1, 8),
)
def test_nothing_in_the_filter_is_dominated(values, mu, feasible_dominates, starts):
    watched = Watched(
        fepsa.ParetoFilter(
            mu_feasible=mu[0], mu_infeasible=mu[1], feasible_dominates=feasible_dominates
        )
    )
    supply = iter(values)
    result = attrs.evolve(algorithm_a(1), filter=watched, initial_population=starts).solve(
        fepsa.FunctionProblem(lambda x: next(supply)),
        10 * np.arange(starts)[:, None],
        max_evals=len(values),
    )
    assert watched.updates or len(values) < starts
    for candidates, kept in watched.updates:
        feasible = [point for point in candidates if point.feasible]
        assert sorted(p.f for p in kept if p.feasible) == sorted(p.f for p in feasible)[: mu[0]]
        rivals = [point for point in candidates if feasible_dominates or not point.feasible]
        front = {
            (point.h, point.f)
            for point in candidates
            if not point.feasible and not any(dominates(rival, point) for rival in rivals)
        }
        assert sorted((p.h, p.f) for p in kept if not p.feasible) == sorted(front)[: mu[1]]
    # Of equal points, the first that was evaluated is the answer.
    best = min(result.history, key=lambda point: (point.h, point.f))
    assert result.x == best.x


def random_problem(n, seed):
    """A kinked bowl with a ball as its constraint, in a box that may cut both."""
    rng = np.random.default_rng(seed)
    centre, ball, mix = rng.normal(size=n), rng.uniform(-1, 1, n), rng.normal(size=(n, n))

    def function(x):
        offset = x - centre
        return offset @ offset + np.abs(mix @ offset).max(), [(x - ball) @ (x - ball) - 0.5]

    return fepsa.FunctionProblem(function, bounds=[(-1, 1.5)] * n)


def assert_every_mutation_failed(result, generation, parent):
    history, space = result.history, result.space
    stars = {True: generation.best_feasible, False: generation.best_infeasible}
    for direction in generation.directions:
        x = history[parent].x + generation.step * space.scale * direction
        if np.all((x >= space.lower) & (x <= space.upper)):
            child = history.find(x)
            assert child is not None
            assert child.index < generation.evaluations
            star = stars[child.feasible]
            is_no_better = star is not None and (
                (child.h, child.f) >= (history[star].h, history[star].f)
            )
            is_filtered = stars[True] is not None and dominates(history[stars[True]], child)
            assert is_no_better or is_filtered


STEP_RULE_SOLVERS = {
    "default": lambda n: fepsa.Solver(),
    "random default": lambda n: fepsa.Solver(searches=(), offspring=2),
    "algorithm A": lambda n: algorithm_a(n, nu_max=1),
    "random algorithm A": lambda n: algorithm_a(n, offspring=3, mu_feasible=2, mu_infeasible=2),
}


@pytest.mark.parametrize("name", STEP_RULE_SOLVERS)
@settings(max_examples=10)
@given(n=st.integers(1, 3), seed=st.integers(0, 999))
def test_no_contraction_without_a_failed_positive_spanning_set(name, n, seed):
    def has_contracted_enough(result):
        return sum(one.outcome == "contracted" for one in result.history.generations) == 4

    solver = STEP_RULE_SOLVERS[name](n)
    result = solver.solve(random_problem(n, seed), seed=seed, callback=has_contracted_enough)
    generations = list(result.history.generations)
    steps = itertools.pairwise([*(one.step for one in generations), result.step])
    shrunk = [one for one, (old, new) in zip(generations, steps, strict=True) if new < old]
    assert shrunk
    for one in shrunk:
        assert one.outcome is fepsa.Outcome.CONTRACTED
        assert spans_by_lp(one.directions)
        assert one.locally_optimal
        for parent in one.locally_optimal:
            assert parent in (one.best_feasible, one.best_infeasible)
            assert_every_mutation_failed(result, one, parent)
