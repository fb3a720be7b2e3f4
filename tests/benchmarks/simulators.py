"""Design problems on simulators from other packages: the best feasible value within a budget.

They need the `benchmark` extra and, for the Yagi, the program nec2c.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy
from scipy.special import comb

import fepsa
from fepsa import Choice, Levels, Real, largest, mean, smallest, total


def airfoil(_folder):
    """The least mean drag at three set lifts, by Peter Sharpe's NeuralFoil."""
    import neuralfoil

    stations, k = np.array([[0.02, 0.1, 0.33, 0.6, 0.9, 0.98]]).T, np.arange(8)
    basis = np.sqrt(stations) * comb(7, k) * stations**k * (1 - stations) ** (8 - k)

    def simulate(upper, lower, nose, alpha):
        shape = {"upper_weights": upper, "lower_weights": lower, "leading_edge_weight": nose}
        aero = neuralfoil.get_aero_from_kulfan_parameters(
            shape | {"TE_thickness": 0.0},
            alpha=alpha,
            Re=np.array([6.5e5, 5.3e5, 4.6e5]),
            model_size="medium",
        )
        return aero | {"thickness": basis @ (upper - lower)}

    lift, moment, trust = sympy.symbols("CL CM analysis_confidence")
    thickness, thinnest, needed = sympy.symbols("thickness thinnest needed")
    problem = fepsa.SimulationProblem(
        simulate,
        variables={
            "upper": Real(0, 0.5, shape=8),
            "lower": Real(-0.4, 0.3, shape=8),
            "nose": Real(-0.5, 0.5),
            "alpha": Real(-3, 14, shape=3),
        },
        constants={"needed": [0.6, 0.9, 1.2], "thinnest": [0.03, 0.07, 0.12, 0.06, 0.014, 0.003]},
        minimize=mean("CD"),
        subject_to=[sympy.Eq(lift, needed), moment >= -0.1, trust >= 0.9, thickness >= thinnest],
    )
    return problem, {"upper": 0.16, "lower": -0.16, "nose": 0, "alpha": [5, 8, 11]}


def coating(_folder):
    """The least worst reflectance of five layers on glass, in per cent, by Steven Byrnes's tmm."""
    import tmm

    index = {"MgF2": 1.38, "SiO2": 1.46, "Al2O3": 1.63, "ZrO2": 2.05, "TiO2": 2.35}

    def simulate(thickness, material):
        n, d = [1.0, *map(index.get, material), 1.52], [np.inf, *thickness, np.inf]
        waves = np.linspace(420e-9, 680e-9, 14)
        return {"R": [tmm.coh_tmm("s", n, d, 0, wave)["R"] for wave in waves]}

    problem = fepsa.SimulationProblem(
        simulate,
        variables={"thickness": Real(5e-9, 200e-9, shape=5), "material": Choice(index, shape=5)},
        minimize=100 * largest("R"),
        subject_to=[total("thickness") <= 450e-9],
    )
    return problem, None


def pipes(folder):
    """The two-loop network of Alperovits and Shamir, in EPANET. The best known cost is 419."""
    import wntr

    inches = [1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24]
    prices = dict(
        zip(inches, [2, 5, 8, 11, 16, 23, 32, 50, 60, 90, 130, 170, 300, 550], strict=True)
    )
    links, nodes = ["12", "23", "24", "45", "46", "67", "35", "57"], "234567"
    network = wntr.network.WaterNetworkModel()
    network.add_reservoir("1", base_head=210)
    demands, heights = [100, 100, 120, 270, 330, 200], [150, 160, 155, 150, 165, 160]
    for node, demand, height in zip(nodes, demands, heights, strict=True):
        network.add_junction(node, base_demand=demand / 3600, elevation=height)
    for link in links:
        network.add_pipe(link, *link, length=1000, diameter=0.3, roughness=130)
    wntr.network.write_inpfile(network, str(folder / "net.inp"), units="LPS")
    epanet = wntr.epanet.toolkit.ENepanet()
    epanet.ENopen(str(folder / "net.inp"), str(folder / "net.rpt"), "")
    epanet.ENopenH()

    def simulate(bore):
        for link, size in zip(links, bore, strict=True):
            epanet.ENsetlinkvalue(epanet.ENgetlinkindex(link), 0, 25.4 * size)
        epanet.ENinitH(10)
        epanet.ENrunH()
        pressures = [epanet.ENgetnodevalue(epanet.ENgetnodeindex(node), 11) for node in nodes]
        return {"cost": sum(map(prices.get, bore)), "pressure": pressures}

    problem = fepsa.SimulationProblem(
        simulate,
        variables={"bore": Levels(inches, shape=8)},
        minimize="cost",
        subject_to=[sympy.Symbol("pressure") >= 30],
    )
    return problem, {"bore": 20}


# nec2c reads only about 80 columns of a card.
DECK = """CM yagi
CE
GW 1 11 0 -{{half[0]:.9f}} 0 0 {{half[0]:.9f}} 0 0.003
GW 2 11 {{x[0]:.9f}} -{{half[1]:.9f}} 0 {{x[0]:.9f}} {{half[1]:.9f}} 0 0.003
GW 3 11 {{x[1]:.9f}} -{{half[2]:.9f}} 0 {{x[1]:.9f}} {{half[2]:.9f}} 0 0.003
GW 4 11 {{x[2]:.9f}} -{{half[3]:.9f}} 0 {{x[2]:.9f}} {{half[3]:.9f}} 0 0.003
GW 5 11 {{x[3]:.9f}} -{{half[4]:.9f}} 0 {{x[3]:.9f}} {{half[4]:.9f}} 0 0.003
GE 0
EX 0 2 6 0 1 0
FR 0 3 0 0 144 1
RP 0 1 2 1000 90 0 0 180
EN
"""


def yagi(folder, *, is_front=False):
    """The best worst gain, in dBi, of five elements over the 2 m band, by nec2c."""
    (deck := folder / "yagi.nec").write_text(DECK)
    source = r"^\s+2\s+17\s+1\.0000E\+00"
    patterns = {
        "R": source + r"(?:\s+\S+){3}\s+(\S+)",
        "X": source + r"(?:\s+\S+){4}\s+(\S+)",
        "gain": r"^\s+90\.00\s+0\.00\s+\S+\s+\S+\s+(\S+)",
        "back": r"^\s+90\.00\s+180\.00\s+\S+\s+\S+\s+(\S+)",
    }
    simulate = fepsa.Program(
        ["nec2c", "-i", "yagi.nec", "-o", "yagi.out"],
        templates=[deck],
        outputs={k: fepsa.Match(v, file="yagi.out", which="all") for k, v in patterns.items()},
    )
    resistance, reactance, gain, back = sympy.symbols("R X gain back")
    x, z = sympy.IndexedBase("x"), resistance + sympy.I * reactance
    problem = fepsa.SimulationProblem(
        simulate,
        variables={"half": Real(0.40, 0.56, shape=5), "x": Real(0.1, 2.2, shape=4)},
        minimize=x[3] if is_front else None,
        maximize=smallest(gain),
        subject_to=[
            abs((z - 50) / (z + 50)) <= 0.2,
            gain - back >= 20,
            *(x[i + 1] - x[i] >= 0.08 for i in range(3)),
        ],
    )
    return problem, {"half": [0.52, 0.49, 0.46, 0.455, 0.45], "x": [0.4, 0.75, 1.25, 1.8]}


def pi_margin(_folder):
    """PI control of a plant with two lags, whose gain margin is infinite, by python-control."""
    import control

    s, times = control.tf("s"), np.linspace(0, 400, 401)
    plant = 2.5 / ((40 * s + 1) * (8 * s + 1))

    def simulate(kp, ti):
        pi = kp * (1 + 1 / (ti * s))
        if control.feedback(pi * plant).poles().real.max() >= 0:
            return fepsa.Failure("unstable")
        gain_margin, phase_margin, *_ = control.stability_margins(pi * plant)
        load = control.step_response(control.feedback(plant, pi), times).outputs
        return {"error": np.trapezoid(abs(load), times), "gm": gain_margin, "pm": phase_margin}

    gm, pm = sympy.symbols("gm pm")
    problem = fepsa.SimulationProblem(
        simulate,
        variables={"kp": Real(0.01, 20, log=True), "ti": Real(1, 300, log=True)},
        minimize="error",
        subject_to=[gm >= 3, pm >= 50],
    )
    return problem, {"kp": 0.3, "ti": 50}


class Case(NamedTuple):
    pose: Callable
    explore: bool = False
    is_front: bool = False


CASES = {
    "airfoil": Case(airfoil),
    "coating": Case(coating, explore=True),
    "pipes": Case(pipes, explore=True),
    "yagi": Case(yagi),
    "yagi-front": Case(lambda folder: yagi(folder, is_front=True), is_front=True),
    "pi_margin": Case(pi_margin),
}
BUDGETS = (25, 100)


def hypervolume(rows):
    """The area that antennas of these lengths and gains cover from (2.2 m, 6 dBi)."""
    lengths, gains = rows[np.argsort(rows[:, 0])].T
    return np.diff(lengths, append=2.2) @ np.maximum.accumulate(np.maximum(gains - 6, 0))


def scores(case, seed):
    """After each budget, the best feasible value, or the hypervolume of a front."""
    with tempfile.TemporaryDirectory() as folder:
        problem, start = case.pose(Path(folder))
        solver, unit = fepsa.Solver(), len(problem.bounds) + 1
        solve = solver.solve_front if case.is_front else solver.solve
        found = solve(problem, start, max_evals=BUDGETS[-1] * unit, seed=seed, explore=case.explore)
    history = found.history
    for budget in BUDGETS:
        rows = np.flatnonzero(history.feasible[: budget * unit])
        if not rows.size:
            yield "none feasible"
        elif case.is_front:
            yield f"{hypervolume(history.objectives[rows]):.3g}"
        else:
            yield f"{history.objectives[rows[history.f[rows].argmin()], 0]:.4g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    for name in options.cases:
        cells = (" / ".join(scores(CASES[name], seed)) for seed in range(options.seeds))
        print(f"| {name} | {'; '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
