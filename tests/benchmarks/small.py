"""Textbook problems with several basins, and a quick problem of MOPTA08's kind."""

import numpy as np

_PEAKS = np.array([1, 1.2, 3, 3.2])
_HARTMANN_3 = (
    np.array([[3, 10, 30], [0.1, 10, 35]] * 2),
    np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]) / 1e4,
)
_HARTMANN_6 = (
    np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
    np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    )
    / 1e4,
)
_WELLS = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])


def branin(x):
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def hartmann(widths, centres):
    return lambda x: -_PEAKS @ np.exp(-np.sum(widths * (x - centres) ** 2, axis=1))


def shekel(x):
    return -np.sum(1 / (np.sum((x - _WELLS) ** 2, axis=1) + np.array([0.1, 0.2, 0.2, 0.4, 0.4])))


def gramacy(x):
    wave = 1.5 - x[0] - 2 * x[1] - 0.5 * np.sin(2 * np.pi * (x[0] ** 2 - 2 * x[1]))
    return x.sum(), [wave, x @ x - 1.5]


def cec(name, least):
    from pymoo.problems import get_problem

    p = get_problem(name)
    return lambda x: p.evaluate(x, return_values_of=["F", "G"]), np.c_[p.xl, p.xu], least


SMALL = {
    "branin": (branin, [(-5, 10), (0, 15)], 0.397887),
    "hartmann 3": (hartmann(*_HARTMANN_3), [(0, 1)] * 3, -3.86278),
    "hartmann 6": (hartmann(*_HARTMANN_6), [(0, 1)] * 6, -3.32237),
    "shekel 5": (shekel, [(0, 10)] * 4, -10.1532),
    "g6": cec("g6", -6961.814),
    "g8": cec("g8", -0.095825),
    "g24": cec("g24", -5.508013),
    "gramacy": (gramacy, [(0, 1)] * 2, 0.599788),
}


def panels(n=60, m=34, seed=0):
    """A linear mass under m convex limits on n thicknesses, and a start. The least is 100."""
    rng = np.random.default_rng(seed)
    best = rng.uniform(0.1, 0.7, n)
    start = best + rng.uniform(0, 0.3, n)
    share = rng.random((m, n)) ** 12
    share /= share.sum(axis=1, keepdims=True)
    along = (start - best) / np.linalg.norm(start - best)
    mixing = rng.standard_normal((m, 3, n)) / np.sqrt(n)
    mixing -= (mixing @ along)[..., None] * along  # no effect at the start, which so stays feasible
    mass = (share / (best + 0.5)).sum(axis=0)
    mass *= 100 / (mass @ best)

    def function(x):
        bends = np.sum((mixing @ (x - best)) ** 2, axis=1)
        return mass @ x, share @ ((best + 0.5) / (x + 0.5)) - 1 + bends

    return function, start
