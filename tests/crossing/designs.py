"""Random small designs whose answer is known, each with some features, and a way to run them.

Each variable has a position u from 0 to 1 in its range, and the loss is a weighted sum of
(u - target)^2. Two reals share the limit u + v <= room. So every local optimum is the global one.
"""

import math
from zlib import crc32

import numpy as np
import sympy

import fepsa

PROBLEM_FEATURES = ("grids", "choice", "known limit", "failures", "noise", "front")
RUN_FEATURES = ("explore", "batches", "known", "journal", "ask and tell")
SIGMA = 0.002
LEVELS = [0.1, 0.25, 0.3, 0.55, 0.8, 1.0]


class Killed(BaseException):
    pass


class Design:
    def __init__(self, features, seed):
        self.features, self.seed = set(features), seed
        self._rng = rng = np.random.default_rng([seed, crc32(repr(features).encode())])
        self._units = units = 10.0 ** rng.integers(-6, 6, 3)
        self.variables = {
            "a": fepsa.Real(0, units[0]),
            "b": fepsa.Real(units[1], 2 * units[1]),
            "c": fepsa.Real(units[2], 100 * units[2], log=True),
        }
        if "grids" in features:
            self.variables |= {"count": fepsa.Integer(0, 8), "size": fepsa.Levels(LEVELS)}
        if "choice" in features:
            self.variables["kind"] = fepsa.Choice(["p", "q", "r"])
        self._costs = dict(zip("pqr", rng.permutation([0, 0.15, 0.3]), strict=True))
        self._targets, self._weights = rng.uniform(0.35, 0.7, 5), rng.uniform(1, 4, 5)
        self._room = self._targets[:2].sum() - rng.uniform(0.1, 0.3)
        self.budget = 40 * (len(self.variables) + 1)
        self.calls, self.dies_at = [], math.inf

    def __repr__(self):
        return f"{' + '.join(sorted(self.features))} ({self.seed})"

    def true_outputs(self, a, b, c, count=None, size=None, kind=None):
        units = self._units
        u = [a / units[0], b / units[1] - 1, math.log(c / units[2], 100)]
        u = np.array(u if count is None else [*u, count / 8, size])
        weights, targets, cost = self._weights[: u.size], self._targets[: u.size], 0.0
        if kind is not None:
            cost = self._costs[kind]
        return {
            "loss": weights @ (u - targets) ** 2 + cost,
            "other": weights @ (u - 0.15) ** 2 + cost,
            "load": u[0] + u[1] - self._room,
        }

    @property
    def least_loss(self):
        targets, weights = self._targets, self._weights
        least = (targets[:2].sum() - self._room) ** 2 / np.sum(1 / weights[:2])
        if "grids" in self.features:
            for i, levels in (3, np.arange(9) / 8), (4, np.array(LEVELS)):
                least += weights[i] * np.min((levels - targets[i]) ** 2)
        return least

    def simulate(self, seed=None, **variables):
        if len(self.calls) == self.dies_at:
            raise Killed
        self.calls.append(variables)
        is_unlucky = crc32(repr(list(variables.values())).encode()) % 12 == 0
        if "failures" in self.features and (is_unlucky or variables["a"] > 0.8 * self._units[0]):
            return fepsa.Failure("no mesh")
        noise = SIGMA * ("noise" in self.features)
        outputs = self.true_outputs(**variables)
        rng = self._rng if seed is None else np.random.default_rng(seed)
        return {name: value + noise * rng.standard_normal() for name, value in outputs.items()}

    @property
    def problem(self):
        a, b, load = sympy.symbols("a b load")
        if "known limit" in self.features:
            load = a / self._units[0] + b / self._units[1] - 1 - self._room
        return fepsa.SimulationProblem(
            self.simulate,
            variables=self.variables,
            minimize=["loss", "other"] if "front" in self.features else "loss",
            subject_to=[load <= 0],
            seed_argument="seed" if "seeds" in self.features else None,
        )

    def run(self, folder):
        """The result, and how many evaluations were known before the run."""
        features = self.features
        options = {
            "seed": self.seed,
            "noisy": "noise" in features,
            "explore": "explore" in features,
        }
        if "oven" in features:
            options["same_in_batch"] = ["c"]
        if "known" in features:
            options["known"] = self._run_once(
                max_evals=int(self._rng.integers(3, 30)), seed=9
            ).history
        known = len(self.calls)
        if "journal" in features:
            options["journal"] = folder / "run.jsonl"
            self.dies_at = known + self._rng.integers(1, 25)
            try:
                self._run_once(max_evals=self.budget, **options)
            except Killed:
                self.dies_at = math.inf
        return self._run_once(max_evals=self.budget, **options), known

    def _run_once(self, **options):
        solver, is_front = fepsa.Solver(), "front" in self.features
        batch = 4 if "batches" in self.features else 1
        if "ask and tell" not in self.features:
            solve = solver.solve_front if is_front else solver.solve
            return solve(self.problem, batch_size=batch, **options)
        with (solver.start_front if is_front else solver.start)(self.problem, **options) as run:
            while not run.done:
                for variables in run.ask(batch)[::-1]:
                    run.tell(variables, self.simulate(**variables))
            return run.result()
