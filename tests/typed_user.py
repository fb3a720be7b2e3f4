"""A user's script with the names for simulations and fronts. It must pass `mypy --strict`."""

from pathlib import Path

import sympy

import fepsa


def simulate(width: float, fingers: int, metal: str) -> dict[str, float] | fepsa.Failure:
    return {"power": width * fingers, "gain": len(metal) / width}


def design(journal: Path) -> tuple[float, float | None, float]:
    power, gain = sympy.symbols("power gain")
    problem = fepsa.SimulationProblem(
        simulate,
        variables={
            "width": fepsa.Real(1e-6, None, log=True),
            "fingers": fepsa.Levels([1, 2, 4]),
            "metal": fepsa.Choice(["copper", "tin"]),
        },
        minimize=power,
        subject_to=[gain >= 75],
    )
    result = fepsa.Solver().solve(
        problem, {"metal": "tin", "width": 1e-3}, known=journal, noisy=True
    )
    run = fepsa.Solver().start(problem, known=result.history)
    for variables in run.ask(2):
        run.tell(variables, simulate(**variables))
    fit = fepsa.least_squares(lambda x: x - 1, [0.0, 0.0], bounds=[(0, 2)], max_evals=9)
    both = fepsa.FunctionProblem(lambda x: ([x[0], -x[0]], [x[0] - 1]), objectives=2)
    front = fepsa.Solver().solve_front(both, fit.x, max_evals=9)
    return result.variables["width"], result.standard_error, front.hypervolume()
