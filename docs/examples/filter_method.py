"""Audet and Dennis's filter method, which polls about one point of the filter at a time."""

import numpy as np

import fepsa

MOST_VIOLATION = 0.5


class Unfiltered(fepsa.Filter, fepsa.Selection, fepsa.Acceptance):
    """Any point that the filter lets through is a success."""

    def survivors(self, view: fepsa.RunView) -> list[fepsa.Point]:
        front = fepsa.ParetoFilter(mu_infeasible=len(view.candidates)).survivors(view)
        return [point for point in front if point.h < MOST_VIOLATION] or front

    def parents(self, view: fepsa.RunView) -> list[fepsa.Point]:
        """Of the filter's points, the one whose f is least once it has paid for its violation."""
        members = view.population.members
        return [min(members, key=lambda point: point.f + float(np.sqrt(point.h)))]

    def improves(self, view: fepsa.RunView) -> bool:
        return not set(view.population.members) <= set(view.previous.members)


method = Unfiltered()
solver = fepsa.Solver(
    pattern=fepsa.FixedPattern([[1, 0], [0, 1], [-1, 0], [0, -1], [1, -1], [-1, 1]]),
    filter=method,
    selection=method,
    acceptance=method,
    step_policy=fepsa.GeometricStep(nu_min=-1, nu_max=0),
    searches=(),
    scale=1.0,
    feasibility_tol=0.0,
    look_further=False,
    strict=False,
)

disc = fepsa.FunctionProblem(lambda x: (x.sum(), [x @ x - 2]))
result = solver.solve(disc, [0.9, -0.3], max_evals=2000, seed=0)
print(f"gap: {result.fun + 2:.2g}")
