"""A lens and a power grid, small enough for a test."""

import numpy as np


def triplet(c, gap, focus):
    """Exact rays through a Cooke triplet. Every output is analytic: there is no kink."""
    rays = np.array(
        [
            (0, 0, 1),
            (0, -1, 1),
            (0, -0.6, 1),
            (0, 0.6, 1),
            (0, 1, 1),
            (0.6, 0, 1),
            (1, 0, 1),
            (0, 0.7, 0),
            (0, 0.7, 2),
        ]
    )
    px, py, wave = np.tile(rays, (3, 1)).T
    field = np.repeat(np.radians([0, 14, 20]), len(rays))
    crown, flint, air = np.array(
        [[1.62756, 1.62041, 1.61727], [1.63208, 1.62004, 1.61503], [1, 1, 1]]
    )
    index, thick, m = (
        [air, crown, air, flint, air, crown, air],
        [3.2, gap[0], 1, gap[1], 3, 0],
        np.eye(2),
    )
    for i in range(6):
        power = c[i] * (index[i + 1][1] - index[i][1])
        m = (
            np.array([[1, thick[i] / index[i + 1][1]], [0, 1]])
            @ np.array([[1, 0], [-power, 1]])
            @ m
        )
        if i == 2:
            pupil = m[0, 1] / m[0, 0]
    efl, bfl = -1 / m[1, 0], -m[0, 0] / m[1, 0]
    thick[5] = bfl + focus
    p, d = (
        np.c_[5 * px, 5 * py - pupil * np.tan(field), 0 * px],
        np.c_[0 * px, np.sin(field), np.cos(field)],
    )
    with np.errstate(invalid="ignore"):
        for i in range(6):
            f, g = c[i] * (p * p).sum(1) - 2 * p[:, 2], d[:, 2] - c[i] * (p * d).sum(1)
            cos = np.sqrt(g * g - c[i] * f)
            p = p + (f / (g + cos))[:, None] * d
            mu = (index[i] / index[i + 1])[wave.astype(int)]
            d = mu[:, None] * d + (np.sqrt(1 - mu**2 * (1 - cos**2)) - mu * cos)[:, None] * (
                [0, 0, 1] - c[i] * p
            )
            p[:, 2] -= thick[i]
    spots = (p - (p[:, 2] / d[:, 2])[:, None] * d)[:, :2].reshape(3, -1, 2)
    distortion = 100 * (spots[2, 0, 1] / (efl * np.tan(field[-1])) - 1)
    return {
        "error": 1e3 * (spots[:, 1:] - spots[:, :1]),
        "efl": efl,
        "bfl": bfl,
        "distortion": distortion,
    }


BRANCHES = np.array(  # IEEE 14: from, to, r, x, b, ratio
    [
        (1, 2, 0.01938, 0.05917, 0.0528, 1),
        (1, 5, 0.05403, 0.22304, 0.0492, 1),
        (2, 3, 0.04699, 0.19797, 0.0438, 1),
        (2, 4, 0.05811, 0.17632, 0.034, 1),
        (2, 5, 0.05695, 0.17388, 0.0346, 1),
        (3, 4, 0.06701, 0.17103, 0.0128, 1),
        (4, 5, 0.01335, 0.04211, 0, 1),
        (4, 7, 0, 0.20912, 0, 0),
        (4, 9, 0, 0.55618, 0, 0),
        (5, 6, 0, 0.25202, 0, 0),
        (6, 11, 0.09498, 0.1989, 0, 1),
        (6, 12, 0.12291, 0.25581, 0, 1),
        (6, 13, 0.06615, 0.13027, 0, 1),
        (7, 8, 0, 0.17615, 0, 1),
        (7, 9, 0, 0.11001, 0, 1),
        (9, 10, 0.03181, 0.0845, 0, 1),
        (9, 14, 0.12711, 0.27038, 0, 1),
        (10, 11, 0.08205, 0.19207, 0, 1),
        (12, 13, 0.22092, 0.19988, 0, 1),
        (13, 14, 0.17093, 0.34802, 0, 1),
    ]
)


DEMAND = (
    np.array(
        [
            0,
            -18.3 + 12.7j,
            94.2 + 19j,
            47.8 - 3.9j,
            7.6 + 1.6j,
            11.2 + 7.5j,
            0,
            0,
            29.5 + 16.6j,
            9 + 5.8j,
            3.5 + 1.8j,
            6.1 + 1.6j,
            13.5 + 5.8j,
            14.9 + 5j,
        ]
    )
    / 100
)


def load_flow(setpoint, tap, bank):
    y, ratios, held = np.zeros((14, 14), complex), iter(1 + 0.0125 * tap), [0, 1, 2, 5, 7]
    for i, j, r, x, b, ratio in BRANCHES:
        ends, t, s = [int(i) - 1, int(j) - 1], ratio or next(ratios), 1 / (r + 1j * x)
        y[np.ix_(ends, ends)] += [[(s + 0.5j * b) / t**2, -s / t], [-s / t, s + 0.5j * b]]
    y[[8, 12, 13], [8, 12, 13]] += 0.03j * bank
    vm, va, free = np.ones(14), np.zeros(14), np.setdiff1d(range(14), held)
    vm[held] = setpoint
    for _ in range(7):
        v = vm * np.exp(1j * va)
        s, w = v * np.conj(y @ v), v[:, None] * np.conj(y * v)
        jac = np.c_[(1j * (np.diag(s) - w))[:, 1:], ((np.diag(s) + w) / vm)[:, free]]
        step = np.linalg.solve(
            np.r_[jac.real[1:], jac.imag[free]],
            np.r_[(s + DEMAND).real[1:], (s + DEMAND).imag[free]],
        )
        va[1:] -= step[:13]
        vm[free] -= step[13:]
    return {"loss": 100 * s.real.sum(), "vm": vm, "q": 100 * (s + DEMAND).imag[held]}
