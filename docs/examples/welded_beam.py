"""The cheapest welded cantilever that carries 6000 lb at 14 inches.

A steel bar is welded to a wall. Choose the weld's thickness and length and the bar's height and
width, in inches, so that the weld does not shear and the bar does not yield, sag or buckle. The
best known design costs 1.724852.
"""

from math import hypot, sqrt

import fepsa

LOAD, OVERHANG = 6000.0, 14.0  # lb, in
YOUNGS_MODULUS, SHEAR_MODULUS = 30e6, 12e6  # psi
MAX_SHEAR, MAX_BENDING, MAX_SAG = 13_600.0, 30_000.0, 0.25  # psi, psi, in

BOUNDS = {
    "weld thickness": (0.125, 2),
    "weld length": (0.1, 10),
    "bar height": (0.1, 10),
    "bar width": (0.1, 2),
}


def weld_shear(thickness, length, height):
    """The stress at the weld's far corner: the load's own shear plus that of its torque."""
    throat_area = sqrt(2) * thickness * length
    across, along = (thickness + height) / 2, length / 2
    polar_moment = 2 * throat_area * (length**2 / 12 + across**2)
    twist = LOAD * (OVERHANG + along) / polar_moment
    return hypot(LOAD / throat_area + twist * along, twist * across)


def buckling_load(height, width):
    stiffness = 4.013 * YOUNGS_MODULUS * height * width**3 / (6 * OVERHANG**2)
    return stiffness * (1 - height / (4 * OVERHANG) * sqrt(YOUNGS_MODULUS / SHEAR_MODULUS))


def simulate(x):
    """The cost, and the limits, each of which holds where it is 0 or less."""
    thickness, length, height, width = x
    bar_cost = 0.04811 * height * width * (OVERHANG + length)
    bending = 6 * LOAD * OVERHANG / (width * height**2)
    sag = 4 * LOAD * OVERHANG**3 / (YOUNGS_MODULUS * width * height**3)
    limits = [
        weld_shear(thickness, length, height) / MAX_SHEAR - 1,
        bending / MAX_BENDING - 1,
        sag / MAX_SAG - 1,
        1 - buckling_load(height, width) / LOAD,
        thickness - width,
        (0.10471 * thickness**2 + bar_cost) / 5 - 1,
    ]
    return 1.10471 * thickness**2 * length + bar_cost, limits


def main():
    problem = fepsa.FunctionProblem(simulate, bounds=list(BOUNDS.values()))
    result = fepsa.Solver().solve(problem, [1, 5, 5, 1], seed=0)
    print(result.message)
    for name, value in zip(BOUNDS, result.x, strict=True):
        print(f"{name:>17}: {value:.4f} in")
    print(f"{'cost':>17}: {result.fun:.6f}")
    print(f"{'largest violation':>17}: {result.maxcv:.1e}")
    print(f"{'evaluations':>17}: {result.nfev}")


if __name__ == "__main__":
    main()
