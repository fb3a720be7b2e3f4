"""A built-in component is known by what it does, and never by its class or its name."""

import warnings

import attrs
import numpy as np
import pytest
import sympy

import fepsa

from ..benchmarks.paths import PROBLEMS, WAYS, a, b

SHORT = 120


def three_pieces():
    worst = sympy.Max(a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, 2 * sympy.exp(b - a))
    return fepsa.SymbolicProblem(worst, variables=[a, b]), [-1, 3]


KINDS = PROBLEMS | {"formulas of the variables alone": three_pieces}


def subclassed(component, **options):
    return type("Mine", (type(component),), {})(**options)


def of_subclasses(solver):
    parts = attrs.asdict(solver, recurse=False)
    built_in = {name: part for name, part in parts.items() if attrs.has(type(part))}
    assert len(built_in) == 8
    searches = [subclassed(search) for search in solver.searches]
    if searches:
        model = solver.searches[0]
        searches[0] = subclassed(model, surrogate=subclassed(model.surrogate))
    return fepsa.Solver(
        searches=searches, **{name: subclassed(built_in[name]) for name in built_in}
    )


def path(solver, kind, **options):
    solve = solver.solve_front if kind.startswith("front") else solver.solve
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = solve(*KINDS[kind](), max_evals=SHORT, seed=0, noisy=kind == "noisy", **options)
    return found.history.x


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_empty_subclasses_take_the_path_of_their_bases(kind, way):
    solver, options = WAYS[way]
    assert np.array_equal(
        path(of_subclasses(solver), kind, **options), path(solver, kind, **options)
    )


@attrs.frozen
class Passes(fepsa.Search):
    evaluations: int

    def patience(self, view):
        return self.evaluations

    def propose(self, view):
        return ()


@pytest.mark.parametrize("kind", ["smooth", "units", "choice", "front with a choice"])
def test_the_patience_of_a_search_that_passes_changes_nothing(kind):
    without = path(fepsa.Solver(searches=()), kind)
    for patience in 1, 1000:
        assert np.array_equal(path(fepsa.Solver(searches=[Passes(patience)]), kind), without)


def test_a_surrogate_is_obeyed_unless_it_gives_the_usual_quadratics():
    class Forwards(fepsa.Surrogate):
        def fit(self, view, sample):
            return fepsa.QuadraticSurrogate().fit(view, sample)

    class Flattens(fepsa.QuadraticSurrogate):
        def fit(self, view, sample):
            model = super().fit(view, sample)
            return attrs.evolve(model, hessians=model.hessians / 2)

    def with_surrogate(surrogate):
        solver = fepsa.Solver(searches=[fepsa.ModelSearch(surrogate=surrogate)])
        return path(solver, "formulas of the variables alone")

    usual = with_surrogate(fepsa.QuadraticSurrogate())
    assert np.array_equal(with_surrogate(Forwards()), usual)
    assert not np.array_equal(with_surrogate(Flattens()), usual)
