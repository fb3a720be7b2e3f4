"""OrthoMADS with the progressive barrier, after Abramson, Audet, Dennis and Le Digabel."""

import attrs
import numpy as np
from numpy.typing import NDArray

import fepsa


class Householder(fepsa.PatternSet):
    """A new orthogonal basis for each poll. The mesh shrinks as the square of the step."""

    def select(self, view: fepsa.RunView) -> NDArray[np.float64]:
        u = view.rng.standard_normal(view.n)
        q = np.round(u / abs(u).max() * max(1, view.step**-0.5))
        basis = (q @ q * np.eye(view.n) - 2 * np.outer(q, q)) / 2 ** np.ceil(np.log2(q @ q))
        return np.vstack([basis, -basis])


@attrs.define
class Threshold:
    h_max: float = np.inf


class ProgressiveBarrier(fepsa.Filter, fepsa.Selection, fepsa.Acceptance):
    """Polls about the infeasible point of least f under a threshold on h, which keeps falling."""

    def survivors(self, view: fepsa.RunView) -> list[fepsa.Point]:
        h_max = view.memory(self, Threshold).h_max
        front = fepsa.ParetoFilter(mu_infeasible=50).survivors(view)
        return front[:2] + [point for point in front[2:] if point.h < h_max]

    def parents(self, view: fepsa.RunView) -> tuple[fepsa.Point, ...]:
        return view.population.feasible + view.population.infeasible[-1:]

    def improves(self, view: fepsa.RunView) -> bool:
        old = view.previous
        new = [point for point in view.population.infeasible if point not in old.infeasible]
        if new and old.infeasible and new[0].h < old.infeasible[-1].h:
            view.memory(self, Threshold).h_max = old.infeasible[-1].h
            return True
        return fepsa.SimpleDecrease().improves(view)


barrier = ProgressiveBarrier()
orthomads = fepsa.Solver(
    searches=(),
    pattern=Householder(),
    step_policy=fepsa.GeometricStep(nu_min=-1),
    filter=barrier,
    selection=barrier,
    acceptance=barrier,
)

# The least value is -5, on a sphere where no step along an axis is both feasible and downhill.
ball = fepsa.FunctionProblem(lambda x: (x.sum(), [x @ x - 5]))
axes = fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(5))
for name, solver in ("axes", axes), ("variant", orthomads):
    print(f"{name}: {solver.solve(ball, np.zeros(5), max_evals=2000, seed=0).fun + 5:.2g}")
