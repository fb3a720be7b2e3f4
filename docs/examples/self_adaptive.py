"""Hart's self-adaptive EPSA, in which each member of the population has a step of its own."""

import numpy as np

import fepsa


class OwnSteps(fepsa.StepPolicy, fepsa.Selection):
    """A child inherits its parent's step, or twice that. One with no better child halves it."""

    def parents(self, view: fepsa.RunView) -> list[fepsa.Point]:
        members = view.population.members
        return [members[min(view.rng.integers(len(members), size=2))]]

    def step_for(self, view: fepsa.RunView, parent: fepsa.Point) -> float:
        steps = view.memory(self, dict[int, float])
        if parent.index not in steps:
            steps[parent.index] = (parent.step or view.step) * int(view.rng.choice([1, 2]))
        return steps[parent.index]

    def observe(self, view: fepsa.RunView, generation: fepsa.Generation) -> None:
        if generation.outcome is fepsa.Outcome.CONTRACTED:
            view.memory(self, dict[int, float])[generation.locally_optimal[0]] /= 2

    def expand(self, view: fepsa.RunView) -> float:
        return self.step_for(view, view.best)  # the run ends by the best member's step

    contract = expand


steps = OwnSteps()
solver = fepsa.Solver(
    pattern=fepsa.FixedPattern.coordinate(),
    step_policy=steps,
    selection=steps,
    filter=fepsa.ParetoFilter(mu_feasible=4),
    searches=(),
    scale=1.0,
    feasibility_tol=0.0,
    look_further=False,
    strict=False,
)

bowl = fepsa.FunctionProblem(lambda x: np.arange(1, 4) @ (x - 0.3) ** 2)
result = solver.solve(bowl, [5, -4, 3], max_evals=2000, seed=0)
print(f"gap: {result.fun:.2g}")
