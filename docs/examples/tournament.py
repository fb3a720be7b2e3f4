"""An evolution strategy with tournament selection and a population of 20."""

import attrs
import numpy as np
from numpy.typing import NDArray

import fepsa


@attrs.frozen
class Tournament(fepsa.Selection):
    """Each parent is the best of a few members that are drawn at random."""

    size: int = 2

    def parents(self, view: fepsa.RunView) -> list[fepsa.Point]:
        ranked = sorted(view.population.members, key=lambda point: (point.h, point.f))
        entrants = view.rng.integers(len(ranked), size=(20, self.size))
        return [ranked[winner] for winner in entrants.min(axis=1)]


def ripples(x: NDArray[np.float64]) -> float:
    """It has over a thousand local minima, and its least value is 0."""
    return float(np.sum(x**2 + 10 - 10 * np.cos(7.4 * x)))


single = fepsa.Solver(searches=(), pattern=fepsa.FixedPattern.coordinate(3))
strategy = attrs.evolve(
    single,
    selection=Tournament(),
    filter=fepsa.ParetoFilter(mu_feasible=20, mu_infeasible=20),
    initial_population=20,
    offspring=20,
    opportunistic=False,
)

problem = fepsa.FunctionProblem(ripples, bounds=[(-5, 5)] * 3)
for name, solver in ("one parent", single), ("variant", strategy):
    values = [solver.solve(problem, max_evals=1500, seed=seed).fun for seed in range(7)]
    print(f"{name}: {np.median(values):.2g}")
