"""Draws the manual's pictures of a run: python docs/examples/pictures.py [FOLDER]."""

import sys
from math import pi
from pathlib import Path

import sympy
from matplotlib import pyplot

import fepsa
from fepsa import plots


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [x @ x - 1]


def tube(diameter, wall):
    inertia = pi * (diameter**4 - (diameter - 2 * wall) ** 4) / 64
    mass = 7850 * 2 * pi * wall * (diameter - wall)
    return {
        "mass": mass,
        "sag": 800 * 2**3 / (3 * 210e9 * inertia),
        "stress": 800 * diameter / inertia,
    }


TUBE = {
    "variables": {"diameter": fepsa.Real(0.02, 0.1), "wall": fepsa.Real(1e-3, 8e-3)},
    "minimize": ["mass", "sag"],
    "subject_to": [sympy.Symbol("stress") <= 160e6],
}


def main(folder):
    result = fepsa.Solver().solve(fepsa.FunctionProblem(valley), [-1.2, 1], seed=0)
    print(result)
    folder.mkdir(parents=True, exist_ok=True)

    def save(ax, name):
        ax.figure.savefig(folder / f"{name}.png", dpi=90)
        pyplot.close(ax.figure)

    _, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
    plots.convergence(result, ax=left)
    save(plots.convergence(result, "f", ax=right), "convergence")

    disc = fepsa.FunctionProblem(lambda x: (-x[0] * x[1], [x @ x - 16]), bounds=[(0, 4), (0, 4)])
    result = fepsa.Solver(searches=()).solve(disc, [1, 0], seed=0)
    _, ax = pyplot.subplots(figsize=(6, 3.8), layout="constrained")
    save(plots.filter_plane(result, ax=ax), "filter")

    result = fepsa.Solver().solve(disc, [1, 0], seed=0)
    _, ax = pyplot.subplots(figsize=(5.8, 4.2), layout="constrained")
    plots.path(result, ax=ax, window=[(-0.1, 4.1)] * 2).set_aspect("equal")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    save(ax, "path")

    trade_off = fepsa.SimulationProblem(tube, **TUBE)
    front = fepsa.Solver().solve_front(trade_off, max_evals=150, seed=0)
    _, ax = pyplot.subplots(figsize=(6, 3.8), layout="constrained")
    save(plots.front(front, ax=ax), "front")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent.parent / "images")
