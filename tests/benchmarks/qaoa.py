"""A quantum circuit (QAOA of depth 3) for the largest cut of a graph with 8 nodes, in 128 shots.

The six variables are angles, with no bounds. A random guess cuts 6 edges.
"""

import numpy as np

QUBITS, LAYERS, SHOTS, BUDGET = 8, 3, 128, 200
BITS = (np.arange(2**QUBITS)[:, None] >> np.arange(QUBITS)) & 1
WALSH = (-1.0) ** (BITS @ BITS.T) / 2 ** (QUBITS / 2)
EDGES = [(i, (i + 1) % 8) for i in range(8)] + [(i, i + 4) for i in range(4)]
CUT = sum(BITS[:, a] ^ BITS[:, b] for a, b in EDGES)


def probabilities(x):
    state, spin = np.full(2**QUBITS, 2 ** (-QUBITS / 2), complex), QUBITS - 2 * BITS.sum(1)
    for gamma, beta in zip(x[:LAYERS], x[LAYERS:], strict=True):
        state = WALSH @ (np.exp(-1j * beta * spin) * (WALSH @ (np.exp(-1j * gamma * CUT) * state)))
    return abs(state) ** 2 / np.sum(abs(state) ** 2)


def truth(x):
    return probabilities(x) @ CUT


def device(run):
    """The function to minimise: minus the mean cut of some shots."""
    rng = np.random.default_rng(100 + run)
    return lambda x: -(rng.multinomial(SHOTS, probabilities(x)) @ CUT) / SHOTS


def start(run):
    return np.random.default_rng(run).uniform(0, 1, 2 * LAYERS) * ([1.0] * LAYERS + [0.8] * LAYERS)
