"""The scripts in docs/examples run, and show what they are there to show."""

import json
import re
import shutil
import signal
import subprocess
import sys

import pytest

import fepsa

from .evaluation.support import wait_for
from .test_manual import DOCS, run_python

EXAMPLES = DOCS / "examples"


@pytest.fixture
def figures(tmp_path, nudging):
    """Runs a script in a new folder, and gives each "name: number" that it printed."""

    def run(name, *arguments):
        printed = run_python(*nudging, EXAMPLES / f"{name}.py", *arguments, cwd=tmp_path)
        return {k: float(v) for k, v in re.findall(r"(\w+): (-?\d(?:[\d.e+-]*\d)?)", printed)}

    return run


@pytest.mark.parametrize("name", ["pictures", "paper_figures"])
def test_the_manuals_pictures_are_drawn(name, figures, tmp_path):
    figures(name, tmp_path)
    drawn = {path.name for path in tmp_path.glob("*.png")}
    assert drawn
    assert drawn <= {path.name for path in DOCS.glob("images/*.png")}


@pytest.mark.parametrize(
    ("name", "plainer"),
    [
        ("orthomads", "axes"),
        ("generating_set", "step"),
        ("tournament", "parent"),
        ("stalled", "rule"),
        ("epsilon_filter", "strict"),
    ],
)
def test_a_variant_beats_the_plainer_solver(name, plainer, figures):
    found = figures(name)
    assert found["variant"] < found[plainer] / 2


def test_other_surrogates_serve_and_a_cheap_model_saves_evaluations(figures):
    found = figures("surrogates")
    assert 3 * found["variant"] < found["quadratic"]
    assert found["radial"] < 3 * found["quadratic"]


def test_solvers_are_compared_and_their_data_profiles_drawn(figures, tmp_path):
    found = figures("compare")
    assert found["default"] > found["polls"]
    assert list(tmp_path.rglob("data_hist.pdf"))


def test_the_welded_beam_reaches_the_best_known_cost(figures):
    found = figures("welded_beam")
    assert found["cost"] == pytest.approx(1.724852, abs=1e-4)
    assert found["violation"] <= 1e-6


def test_the_welded_beams_front_reaches_that_cost_too(figures):
    found = figures("welded_beam_front")
    assert found["cheapest"] == pytest.approx(1.724852, rel=0.02)
    assert found["polished"] <= found["picked"] < 1.15 * found["polished"]


def test_the_calibration_finds_the_rates_that_made_its_data(figures):
    found = figures("calibration")
    assert [found[name] for name in ("k1", "k2", "a0")] == pytest.approx([2.4e-6, 7e-5, 180], 0.03)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="the circuit example needs ngspice")
def test_the_circuit_is_killed_resumes_and_takes_another_limit(figures, tmp_path, nudging):
    journal = tmp_path / "amplifier.jsonl"
    command = [sys.executable, *nudging, EXAMPLES / "amplifier.py"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        wait_for(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 10)
        process.kill()
    assert process.returncode == -signal.SIGKILL

    first, faster = figures("amplifier"), figures("amplifier", "8e6")
    again = run_python(*nudging, EXAMPLES / "amplifier.py", "8e6", cwd=tmp_path)
    assert "A KKT point" in again
    # Which limits bind depends on the load and the fingers that the run settles on.
    for limit, most in (("gain", 1e-3), ("bandwidth", 1e-9)):
        price = float(re.search(rf"^{limit} >= \S+ +(\S+)$", again, re.MULTILINE)[1])
        assert 0 < price < most if re.search(rf"{limit} >= \S+ binds", again) else price == 0
    assert int(re.search(r"for (\d+) evaluations", again)[1]) < first["nfev"]
    assert first["fun"] < 2e-4 < faster["fun"] < 4.5e-4
    lines = [json.loads(line) for line in journal.read_text().splitlines()]
    simulated = [str(line["variables"]) for line in lines if "variables" in line]
    assert len(set(simulated)) == len(simulated) > first["nfev"]
    history = fepsa.load_history(journal)
    kept = [one for one, is_kept in zip(history.outputs, history.feasible, strict=True) if is_kept]
    assert min(one["bandwidth"] for one in kept) >= 8e6
