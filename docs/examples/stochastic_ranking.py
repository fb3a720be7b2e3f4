"""Runarsson and Yao's stochastic ranking, in an evolution strategy whose parents all die."""

import numpy as np
from numpy.typing import NDArray

import fepsa

PARENTS, CHILDREN, CHANCE_OF_F = 6, 40, 0.45


class Strategy(fepsa.PatternSet, fepsa.StepPolicy, fepsa.Filter, fepsa.Acceptance):
    def select(self, view: fepsa.RunView) -> NDArray[np.float64]:
        """Random directions, whose log-normal lengths are the mutations of the step."""
        directions = view.rng.standard_normal((20 * CHILDREN, view.n))
        lengths = view.rng.lognormal(0, view.n**-0.5, len(directions))
        return np.asarray(directions * (lengths / np.linalg.norm(directions, axis=1))[:, None])

    def step_for(self, view: fepsa.RunView, parent: fepsa.Point) -> float:
        if parent.step is None or parent.direction is None:
            return view.step
        return parent.step * float(np.linalg.norm(parent.direction))

    def survivors(self, view: fepsa.RunView) -> list[fepsa.Point]:
        """A bubble sort that sometimes compares two points by f though one is infeasible."""
        ranked = [one for one in view.candidates if one not in view.population.members]
        for i in list(range(len(ranked) - 1)) * len(ranked):
            a, b = ranked[i : i + 2]
            is_by_f = a.h == b.h == 0 or view.rng.random() < CHANCE_OF_F
            if a.f > b.f if is_by_f else a.h > b.h:
                ranked[i : i + 2] = b, a
        return (ranked or list(view.candidates))[:PARENTS]

    def improves(self, view: fepsa.RunView) -> bool:
        return True  # so every generation draws new directions

    def expand(self, view: fepsa.RunView) -> float:
        return self.step_for(view, view.best)

    contract = expand


strategy = Strategy()
solver = fepsa.Solver(
    pattern=strategy,
    step_policy=strategy,
    filter=strategy,
    acceptance=strategy,
    offspring=CHILDREN,
    opportunistic=False,
    searches=(),
    scale=1.0,
    feasibility_tol=0.0,
    look_further=False,
    strict=False,
)

disc = fepsa.FunctionProblem(lambda x: (x.sum(), [x @ x - 2]))
result = solver.solve(disc, [1, 0], max_evals=2000, seed=0)
print(f"gap: {result.fun + 2:.2g}")
