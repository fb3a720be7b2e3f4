"""Calls that a type checker must accept, and calls that it must refuse.

Each refusal is marked as ignored. In strict mode, a mark that is not needed is an error too.
"""

# pyright: reportUnnecessaryTypeIgnoreComment=true

import numpy as np
import pandas as pd
import sympy

import fepsa


def f(x: np.ndarray) -> float:
    return float(x @ x)


def simulate(width: float, count: int) -> dict[str, float]:
    return {"y": width * count}


def on_result(result: fepsa.Result) -> bool:
    return result.fun < 1e-3


def on_front(front: fepsa.Front) -> None:
    print(len(front))


def valid(whole: np.int64) -> None:
    ranges = {"width": fepsa.Real(0, 4), "count": fepsa.Integer(0, 4)}
    kinds = {"width": fepsa.Real(0, 4), "count": fepsa.Choice([1, 2])}
    by_symbol = {sympy.Symbol("width"): fepsa.Real(0, 4), "count": fepsa.Levels([1, 2])}
    fepsa.SimulationProblem(simulate, variables=ranges, minimize="y")
    fepsa.SimulationProblem(simulate, variables=kinds, minimize="y")
    fepsa.SimulationProblem(simulate, variables=by_symbol, minimize="y")

    result = fepsa.minimize(f, [1.0], seed=whole, callback=on_result)
    fepsa.minimize(f, [1.0], callback=lambda so_far: so_far.nfev > 5)
    fepsa.minimize(f, [1.0], bounds=zip([0.0], [2.0], strict=True), max_evals=9)
    fepsa.minimize(f, [1.0], bounds=[(0, None)], constraints={"type": "ineq", "fun": f})
    print(result.history[np.argmin(result.history.f)].x, result.history[:2][0].f)
    print(result.history.generations[np.argmin([0.0])].step)

    both = fepsa.FunctionProblem(lambda x: [x[0], -x[0]], bounds=[(0, 1)], objectives=2)
    fepsa.Solver().solve_front(both, max_evals=9, callback=on_front)
    fepsa.Solver(scale="auto", feasibility_tol=0)
    fepsa.Solver(scale=[1, 2.5], feasibility_tol=np.ones(2))
    fepsa.Solver(scale=pd.Series([1.0, 2.0]), feasibility_tol=np.float32(1e-3))
    report = fepsa.check_stationarity(result, scale=whole)
    print([one.slope + one.h_change for one in report.evidence])


def invalid(problem: fepsa.Problem, result: fepsa.Result) -> None:
    fepsa.Solver(scale="atuo")  # type: ignore[arg-type]
    fepsa.Solver(feasibility_tol="tight")  # type: ignore[arg-type]
    fepsa.Solver(pattern=fepsa.FixedPattern)  # type: ignore[arg-type]
    fepsa.check_stationarity(result, scale="atuo")  # type: ignore[arg-type]
    fepsa.minimize(f, [1.0], callback=f)  # type: ignore[arg-type]
    fepsa.minimize(f, [1.0], seed=0.5)  # type: ignore[arg-type]
    fepsa.Solver().start(problem, callback=f)  # type: ignore[arg-type]
    fepsa.SimulationProblem(simulate, variables={"width": (0, 4)})  # type: ignore[dict-item]
    result.history[0.5]  # type: ignore[call-overload]
