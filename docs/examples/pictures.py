"""Draws the manual's pictures of a run: python docs/examples/pictures.py [FOLDER]."""

import sys
from pathlib import Path

from matplotlib import pyplot

import fepsa
from fepsa import plots


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [x @ x - 1]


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
    plots.path(disc, result, ax=ax, window=[(-0.1, 4.1)] * 2).set_aspect("equal")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    save(ax, "path")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent.parent / "images")
