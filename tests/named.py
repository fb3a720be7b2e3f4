"""A small simulation with names, which the tests share."""

import sympy

import fepsa

bore, wall, cost, flow = sympy.symbols("bore wall cost flow")
_PRICE = {"steel": 1.0, "copper": 1.5, "plastic": 3.0}
_SMOOTHNESS = {"steel": 1.0, "copper": 16.0, "plastic": 20.0}

PIPE_OPTIMUM = 1e3 * 1.5 * (2e-3 / 16) ** 0.25 * 2e-3
"""At the thinnest wall, in copper, which is dearer than steel until its bore is made smaller."""


class Pipe:
    def __init__(self):
        self.calls = []

    def __call__(self, bore, wall, metal):
        self.calls.append((bore, wall, metal))
        return {"cost": 1e3 * _PRICE[metal] * bore * wall, "flow": _SMOOTHNESS[metal] * bore**4}


def pipe_problem(simulate=None, widest=1.0, **goal):
    variables = {
        "bore": fepsa.Real(0.01, widest, log=True),
        "wall": fepsa.Real(2e-3, 2e-2),
        "metal": fepsa.Choice(list(_PRICE)),
    }
    goal = {"minimize": cost, "subject_to": [flow >= 2e-3, bore * wall <= 0.01], **goal}
    return fepsa.SimulationProblem(simulate or Pipe(), variables=variables, **goal)
