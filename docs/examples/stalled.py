"""A rule that stops a run after k generations without progress that matters."""

import attrs
import numpy as np

import fepsa


@attrs.frozen
class Stalled(fepsa.StoppingRule):
    generations: int = 10
    least_gain: float = 1e-3

    def reason(self, view: fepsa.RunView) -> str | None:
        records = view.history.generations
        if len(records) <= self.generations:
            return None
        row = records[-self.generations - 1].best_feasible
        if row is None or view.history.f[row] - view.best.f >= self.least_gain:
            return None
        return f"f fell by less than {self.least_gain:g} in {self.generations} generations."


# Near its minimum this is so flat that the last digits take most of the run.
flat = fepsa.FunctionProblem(lambda x: np.sum((np.cumsum(x) - 1) ** 6))
for name, solver in ("no rule", fepsa.Solver()), ("variant", fepsa.Solver(stopping=Stalled())):
    result = solver.solve(flat, [3, -2, 4], seed=0)
    print(f"{name}: {result.nfev} evaluations. {result.message}")
