"""Pattern search on an augmented Lagrangian, after Lewis and Torczon."""

import attrs
import numpy as np
from numpy.typing import NDArray

import fepsa

PENALTY = 1.0


@attrs.define
class Subproblem:
    multipliers: NDArray[np.float64] | float = 0.0
    last_step: float = 0.1


class Lagrangian(fepsa.Filter):
    """One iterate. The multipliers move whenever a subproblem has been solved to its last step."""

    def rank_key(self, view: fepsa.RunView, point: fepsa.Point) -> float:
        multipliers = view.memory(self, Subproblem).multipliers
        return point.f + float(np.sum(multipliers * point.c_eq + PENALTY * point.c_eq**2))

    def survivors(self, view: fepsa.RunView) -> list[fepsa.Point]:
        return [min(view.candidates, key=lambda point: self.rank_key(view, point))]

    def observe(self, view: fepsa.RunView, generation: fepsa.Generation) -> None:
        now = view.memory(self, Subproblem)
        if generation.outcome is fepsa.Outcome.CONTRACTED and generation.step <= now.last_step:
            now.multipliers = now.multipliers + 2 * PENALTY * view.best.c_eq
            now.last_step /= 2


solver = fepsa.Solver(
    pattern=fepsa.FixedPattern.coordinate(),
    filter=Lagrangian(),
    step_policy=fepsa.GeometricStep(nu_min=-1, min_step=1e-9),
    searches=(),
    scale=1.0,
    feasibility_tol=1e-6,
    look_further=False,
    strict=False,
)

circle = fepsa.FunctionProblem(lambda x: (x.sum(), [], [x @ x - 2]))
result = solver.solve(circle, [1, 0], max_evals=2000, seed=0)
print(f"gap: {result.fun + 2:.2g}")
