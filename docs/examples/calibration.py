"""Calibrates the rates of a chain of two reactions, A -> B -> C, to measurements of B."""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import fepsa

Array = NDArray[np.float64]
SECONDS = np.linspace(600, 36_000, 25)


def concentration(x: Array) -> Array:
    """Of B in mol/m^3. The first reaction is of second order, and the other of first."""
    k1, k2, a0 = x

    def rates(t: float, y: Array) -> list[float]:
        return [-k1 * y[0] ** 2, k1 * y[0] ** 2 - k2 * y[1]]

    solution = solve_ivp(rates, (0, SECONDS[-1]), [a0, 0], t_eval=SECONDS, rtol=1e-9, atol=1e-9)
    return np.asarray(solution.y[1])


# The measurements are made up, from known rates and an error of 0.5 mol/m^3.
measured = concentration(np.array([2.4e-6, 7.0e-5, 180])) + np.random.default_rng(1).normal(
    0, 0.5, 25
)

result = fepsa.least_squares(
    lambda x: concentration(x) - measured,
    x0=[1e-5, 1e-5, 100],
    bounds=[(1e-8, 1e-3), (1e-7, 1e-2), (10, 1000)],
    seed=0,
)
for name, value in zip(("k1", "k2", "a0"), result.x, strict=True):
    print(f"{name}: {value:.3g}")
print(f"rms: {np.std(result.outputs['residuals']):.2f} after {result.nfev} evaluations")
