"""Direct search along two random directions, after Gratton, Royer, Vicente and Zhang."""

import numpy as np
from numpy.typing import NDArray

import fepsa


class TwoOpposite(fepsa.PatternSet):
    """They do not span, but one of them leads down almost surely, however large n is."""

    def select(self, view: fepsa.RunView) -> NDArray[np.float64]:
        direction = view.rng.standard_normal(view.n)
        return np.array([direction, -direction]) / float(np.linalg.norm(direction))


class SufficientDecrease(fepsa.Filter):
    """The iterate moves only for a gain in proportion to the square of the step."""

    def survivors(self, view: fepsa.RunView) -> list[fepsa.Point]:
        iterate = (view.population.members or view.candidates)[0]
        best = min(view.candidates, key=lambda point: point.f)
        return [best if best.f < iterate.f - 1e-3 * view.step**2 else iterate]


solver = fepsa.Solver(
    pattern=TwoOpposite(),
    filter=SufficientDecrease(),
    step_policy=fepsa.GeometricStep(initial_step=1.0, nu_min=-1, nu_max=1),
    searches=(),
    scale=1.0,
    feasibility_tol=0.0,
    look_further=False,
    strict=False,
)

bowl = fepsa.FunctionProblem(lambda x: (x - 1) @ (x - 1))
result = solver.solve(bowl, np.zeros(10), max_evals=2000, seed=0)
print(f"gap: {result.fun:.2g}")
