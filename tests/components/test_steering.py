"""The aggregator, the filter and the pattern steer the default solver's own search."""

import numpy as np
import pytest

import fepsa

from ..hock_schittkowski import CASES

pytestmark = pytest.mark.filterwarnings("ignore:x0.*outside its bounds")


def early_path(solver, problem, start):
    history = solver.solve(problem, start, seed=0, max_evals=5 * (len(start) + 1)).history
    return history.x[np.array(history.origin) != "mutation"]


def share_changed(cases, solver_for):
    def differs(case):
        usual, other = (
            early_path(solver, case.problem(), case.start)
            for solver in (fepsa.Solver(), solver_for(len(case.start)))
        )
        return usual.shape != other.shape or not np.allclose(usual, other, rtol=1e-6)

    assert len(cases) > 10
    return np.mean(list(map(differs, cases)))


def test_another_aggregator_changes_many_early_paths():
    """With a single constraint, every aggregator puts the points in the same order."""
    several = [case for case in CASES.values() if len(case.constraints) > 1]
    assert share_changed(several, lambda n: fepsa.Solver(aggregator=fepsa.L1())) > 1 / 3


def test_another_filter_changes_many_early_paths():
    """Filters differ on infeasible points, to which only a curved constraint leads a model."""
    curved = [case for case in CASES.values() if any(map(is_curved, case.constraints))]
    assert share_changed(curved, lambda n: fepsa.Solver(filter=fepsa.ParetoFilter())) > 1 / 3


def is_curved(limit):
    return any((limit.lhs - limit.rhs).diff(x).free_symbols for x in limit.free_symbols)


def test_another_pattern_changes_most_early_paths():
    def with_diagonals(n):
        return fepsa.Solver(pattern=fepsa.FixedPattern.diagonal(n))

    assert share_changed(list(CASES.values()), with_diagonals) > 0.5


def test_two_searches_of_one_class_are_told_apart():
    class Guess(fepsa.Search):
        def propose(self, view):
            return view.rng.normal(size=2)

    solver = fepsa.Solver(searches=[Guess(), Guess()])
    origins = set(solver.solve(CASES["HS6"].problem(), [0, 0], max_evals=30).history.origin)
    assert {"Guess", "Guess 2"} <= origins
