"""The picture of a stationarity report, and the script that draws the paper's figures."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fepsa
import fepsa.plots

from ..paper_examples import COORDINATE, DIAGONAL, EXAMPLE_1, TRIPOD, a, b, example_2

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def sectors(ax, label):
    (first,) = (patch for patch in ax.patches if patch.get_label() == label)
    alike = [patch for patch in ax.patches if patch.get_facecolor() == first.get_facecolor()]
    return [(round(patch.theta1), round(patch.theta2)) for patch in alike]


def draw(problem, x, directions):
    return fepsa.plots.stationarity(fepsa.check_stationarity(problem, x, directions=directions))


def test_it_draws_the_papers_argument():
    ax = draw(EXAMPLE_1, [2.4, 3.2], DIAGONAL.directions)
    assert sectors(ax, "cone of D'") == [(225, 315)]
    assert sectors(ax, "polar cone") == [(45, 90), (90, 135)]
    (downhill,) = (line for line in ax.lines if line.get_label() == "-grad f")
    assert downhill.get_xydata()[1] == pytest.approx([0.8, 0.6])
    assert ax.get_title() == "Not KKT; the polar condition fails"


def test_the_polar_of_a_half_plane_is_a_ray():
    straight = fepsa.SymbolicProblem(-a * b, [a + b <= 2], variables=[a, b])
    ax = draw(straight, [1, 1], DIAGONAL.directions)
    assert sectors(ax, "cone of D'") == [(135, 225), (225, 315)]
    assert sectors(ax, "polar cone") == [(45, 45)]


def test_the_polar_of_nothing_is_the_plane_and_the_reverse():
    for ax, label in (
        (draw(example_2(), [1, 1], TRIPOD), "polar cone"),
        (draw(EXAMPLE_1, [0, 0], COORDINATE.directions), "cone of D'"),
    ):
        assert sum(end - start for start, end in sectors(ax, label)) == 360
        assert len(ax.patches) == len(sectors(ax, label))


def test_it_draws_into_given_axes_even_with_nothing_to_claim():
    _, ax = plt.subplots()
    report = fepsa.check_stationarity(fepsa.FunctionProblem(lambda x: np.abs(x).sum()), [0, 0])
    assert fepsa.plots.stationarity(report, ax=ax) is ax
    assert ax.get_title() == "No verdict"


def test_it_needs_two_variables():
    with pytest.raises(ValueError, match="two variables, got one on 3"):
        draw(fepsa.FunctionProblem(sum), [0, 0, 0], None)


def test_the_script_draws_pictures_that_the_manual_has(tmp_path):
    runpy.run_path(str(DOCS / "examples" / "paper_figures.py"))["main"](tmp_path, starts_per_axis=2)
    drawn = list(tmp_path.iterdir())
    assert len(drawn) == 4
    for path in drawn:
        assert plt.imread(path).shape == plt.imread(DOCS / "images" / path.name).shape
