"""An epsilon-constrained filter, after Takahama and Sakai: it tolerates a shrinking violation."""

import attrs
import numpy as np

import fepsa


@attrs.frozen(kw_only=True)
class EpsilonFilter(fepsa.ParetoFilter):
    """Ranks points by f alone while their violation h is below a level that falls with the step."""

    level: float = 1.0

    def rank_key(self, view: fepsa.RunView, point: fepsa.Point) -> tuple[float, float]:
        epsilon = self.level * view.step**2
        return max(point.h, epsilon), point.f


# On the unit sphere the least value is -2. A step along an axis leaves the sphere, so a filter that
# insists on the least violation cannot move along it.
sphere = fepsa.FunctionProblem(lambda x: (x.sum(), [], [x @ x - 1]))
for name, chooser in ("strict", fepsa.ParetoFilter()), ("variant", EpsilonFilter()):
    solver = fepsa.Solver(
        searches=(), pattern=fepsa.FixedPattern.coordinate(4), filter=chooser, feasibility_tol=1e-4
    )
    result = solver.solve(sphere, np.array([0.9, 0.3, -0.2, 0.5]), max_evals=3000, seed=0)
    print(f"{name}: {abs(result.fun + 2):.2g}")
