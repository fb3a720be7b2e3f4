"""Draws the pictures of the paper's examples: python docs/examples/paper_figures.py [folder]"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import sympy

import fepsa
import fepsa.plots

a, b = sympy.symbols("a b")
EXAMPLE_1 = fepsa.SymbolicProblem(
    -a * b, [a**2 + b**2 <= 16], variables=[a, b], bounds=[(-4, 4), (-4, 4)]
)
EXAMPLE_2 = fepsa.SymbolicProblem(
    (a - 0.3) ** 2 + (b - 0.3) ** 2,
    [(5 * b - a - 4) / sympy.sqrt(26), (5 * a - b - 4) / sympy.sqrt(26)],
    variables=[a, b],
    bounds=[(0, None), (0, None)],
)
FEASIBLE = "#e3eef7"


def figure_2(pattern, name, starts_per_axis):
    """A line from each start on the axes to the last feasible point of its run."""
    figure, ax = plt.subplots(figsize=(4.6, 4.6), layout="constrained")
    ax.add_patch(plt.Circle((0, 0), 4, facecolor=FEASIBLE, edgecolor="0.4"))
    solver, optimum, reached = fepsa.Solver.algorithm_a(pattern), np.sqrt(8), 0
    starts = np.kron(np.eye(2), np.linspace(-3.8, 3.8, starts_per_axis)).T
    for start in starts:
        end = solver.solve(EXAMPLE_1, start).x
        is_optimal = np.linalg.norm(np.abs(end) - optimum) < 1e-3
        reached += is_optimal
        color = "C0" if is_optimal else "C3"
        ax.plot(*np.column_stack([start, end]), ".-", color=color, linewidth=0.7, markersize=4)
    ax.plot([optimum, -optimum], [optimum, -optimum], "k*", markersize=9)
    title = f"{name}: {reached} of {len(starts)} reach an optimum"
    ax.set(xlabel="a", ylabel="b", aspect="equal", title=title)
    return figure


def example_2_path():
    """The path of y*, which closes in on the corner (1, 1) from outside."""
    angles = np.pi * np.array([1 / 4, -5 / 12, 11 / 12])
    pattern = fepsa.FixedPattern(np.column_stack([np.cos(angles), np.sin(angles)]))
    history = fepsa.Solver.algorithm_a(pattern).solve(EXAMPLE_2, [3, 3]).history
    path = history.x[[0, *(generation.best_infeasible for generation in history.generations)]]
    figure, ax = plt.subplots(figsize=(4.6, 4.6), layout="constrained")
    ax.fill([0, 0.8, 1, 0], [0, 0, 1, 0.8], color=FEASIBLE, label="feasible set")
    ax.axline((1, 1), slope=5, color="0.4", linewidth=0.8)
    ax.axline((1, 1), slope=1 / 5, color="0.4", linewidth=0.8)
    ax.plot(*history.x.T, ".", color="0.6", markersize=4, label="evaluated")
    ax.plot(*path.T, ".-", color="C3", label="y*")
    ax.plot(0.3, 0.3, "k*", markersize=9, label="optimum")
    ax.set(xlim=(0, 4), ylim=(0, 4), xlabel="a", ylabel="b", aspect="equal")
    ax.set_title("Example II: no feasible point is generated")
    ax.legend(loc="lower right")
    return figure


def stalled_report():
    solver = fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(2))
    report = fepsa.check_stationarity(EXAMPLE_1, solver.solve(EXAMPLE_1, [1, 0]))
    return fepsa.plots.stationarity(report).figure


def main(folder, starts_per_axis=20):
    figures = {
        "figure-2a": figure_2(fepsa.FixedPattern.diagonal(2), "Diagonals", starts_per_axis),
        "figure-2b": figure_2(fepsa.FixedPattern.coordinate(2), "Axes", starts_per_axis),
        "example-2": example_2_path(),
        "stationarity": stalled_report(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=90)
        plt.close(figure)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent.parent / "images")
