"""Generating set search with sufficient decrease, and a step for each variable."""

import numpy as np
from numpy.typing import NDArray

import fepsa


class SufficientDecrease(fepsa.Acceptance):
    """Among feasible points, a gain counts only if it is large beside the square of the step."""

    def improves(self, view: fepsa.RunView) -> bool:
        if (before := view.previous.best_feasible) is None:
            return fepsa.SimpleDecrease().improves(view)
        return view.best.f < before.f - 1e-4 * view.step**2


class StepForEachVariable(fepsa.StepPolicy):
    """A variable's factor doubles when it moves the best point, and shrinks while others do."""

    def expand(self, view: fepsa.RunView) -> float:
        if view.improved_by_mutation and view.last_move is not None:
            exponents = self._exponents(view)
            exponents += np.where(view.last_move != 0, 1, -0.25)
            exponents.clip(-20, 20, out=exponents)
        return view.step

    def contract(self, view: fepsa.RunView) -> float:
        return view.step / 2

    def variable_factors(self, view: fepsa.RunView) -> NDArray[np.float64]:
        return 2.0 ** np.round(self._exponents(view))

    def _exponents(self, view: fepsa.RunView) -> NDArray[np.float64]:
        return view.memory(self, lambda: np.zeros(view.n))


def stretched_bowl(x: NDArray[np.float64]) -> float:
    return float(np.sum((x * [1, 1e-2, 1e-4] - np.pi) ** 2))


axes = fepsa.FixedPattern.coordinate(3)
plain = fepsa.Solver(searches=(), pattern=axes, scale=1, step_policy=fepsa.GeometricStep(nu_max=0))
variant = fepsa.Solver(
    searches=(),
    pattern=axes,
    scale=1,
    step_policy=StepForEachVariable(),
    acceptance=SufficientDecrease(),
)
for name, solver in ("one step", plain), ("variant", variant):
    result = fepsa.minimize(stretched_bowl, np.zeros(3), solver=solver, max_evals=600, seed=0)
    print(f"{name}: {result.fun:.2g}")
