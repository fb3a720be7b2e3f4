"""Sizes an amplifier in ngspice: the least power for a given gain and bandwidth, in SI units.

Run it again, with the same or another bandwidth, and it goes on from its journal:

    python amplifier.py 5e6
"""

import sys
from pathlib import Path

import sympy

import fepsa

simulate = fepsa.Program(
    ["ngspice", "-b", "amplifier.cir"],
    templates=[Path(__file__).with_name("amplifier.cir")],
    outputs={name: rf"^{name}\s*=\s*(\S+)" for name in ("power", "gain", "bandwidth")},
)

power, gain, bandwidth, width, fingers = sympy.symbols("power gain bandwidth width fingers")
problem = fepsa.SimulationProblem(
    simulate,
    variables={
        "width": fepsa.Real(1e-6, 5e-4, log=True),
        "resistor": fepsa.Real(5e3, 5e5, log=True),
        "fingers": fepsa.Integer(1, 16),
        "load": fepsa.Levels([4.7e3, 6.8e3, 10e3, 15e3, 22e3, 33e3, 47e3, 68e3, 100e3]),
    },
    minimize=power,
    subject_to=[
        gain >= 30,
        bandwidth >= float(sys.argv[1] if sys.argv[1:] else 5e6),
        width + 4e-6 * fingers <= 1e-4,
    ],
)

result = fepsa.Solver().solve(problem, max_evals=400, workers=2, journal="amplifier.jsonl", seed=0)
print(result)

report = fepsa.check_stationarity(result, workers=2, journal="amplifier.jsonl")
print(f"\n{report}\n\n{fepsa.sensitivity(result)}")  # the check has paid for its points
