"""The solver's own time and memory, as ratios to a peer or to itself in the same run."""

import argparse
import functools
import itertools
import resource
import time
import tracemalloc

import numpy as np
import sympy
from scipy import optimize

import fepsa


class Cheap:
    """A smooth problem that is not quadratic, with n / 2 curved constraints, about half active."""

    def __init__(self, n):
        rng = np.random.default_rng(n)
        self.n = n
        self.weights, self.aim = rng.uniform(1, 4, n), rng.uniform(0.5, 1.5, n)
        self.limits = rng.uniform(1, 3, n // 2)
        self.x0, self.bounds = np.zeros(n), [(-5, 5)] * n

    def objective(self, x):
        d = x - self.aim
        return (self.weights * (d * d + 0.1 * d**4)).sum(axis=-1) + 0.5 * (np.diff(d) ** 2).sum(
            axis=-1
        )

    def constraints(self, x):
        a, b = x[..., 0::2], x[..., 1::2]
        return a * a + b * b + 0.2 * np.sin(a + np.roll(b, 1, axis=-1)) - self.limits

    def problem(self, **options):
        return fepsa.FunctionProblem(
            lambda x: (self.objective(x), self.constraints(x)), bounds=self.bounds, **options
        )

    def scipy_forms(self):
        return {
            "bounds": self.bounds,
            "constraints": optimize.NonlinearConstraint(self.constraints, -np.inf, 0),
        }


def _seconds_per_evaluation(run):
    started = time.process_time()
    evaluations = run()
    return (time.process_time() - started) / evaluations


def _report(what, ours, theirs):
    print(
        f"{what}: {ours / theirs:.2f} ({1e3 * ours:.3g} ms against {1e3 * theirs:.3g} ms)",
        flush=True,
    )


def against_cobyqa():
    for n, repeats, length in ((10, 5, 20), (50, 1, 20), (10, 5, 10), (50, 1, 10)):
        cheap, budget = Cheap(n), length * (n + 1)
        runs = (
            lambda cheap=cheap, budget=budget: (
                fepsa.minimize(
                    cheap.objective, cheap.x0, **cheap.scipy_forms(), max_evals=budget, seed=0
                ).nfev
            ),
            lambda cheap=cheap, budget=budget: (
                optimize.minimize(
                    cheap.objective,
                    cheap.x0,
                    **cheap.scipy_forms(),
                    method="COBYQA",
                    options={"maxfev": budget},
                ).nfev
            ),
        )
        times = [[_seconds_per_evaluation(run) for run in runs] for _ in range(repeats)]
        _report(f"default / COBYQA, n = {n}, {length}(n + 1)", *np.median(times, axis=0))


def _algorithm_a(n):
    return fepsa.Solver.algorithm_a(fepsa.FixedPattern.coordinate(n))


def against_differential_evolution():
    cheap = Cheap(10)

    def theirs():  # it counts only the feasible points, though it calls the constraints at all
        found = optimize.differential_evolution(
            cheap.objective, **cheap.scipy_forms(), maxiter=100, tol=0, polish=False, rng=0
        )
        return 15 * cheap.n * (found.nit + 1)

    def ours(vectorized):
        problem = cheap.problem(vectorized=vectorized)
        return lambda: (
            _algorithm_a(10).solve(problem, cheap.x0, max_evals=15_000, seed=0, explore=True).nfev
        )

    runs = (ours(False), ours(True), theirs)
    serial, vectorised, peer = np.median(
        [[_seconds_per_evaluation(run) for run in runs] for _ in range(3)], axis=0
    )
    _report("Algorithm A / differential evolution", serial, peer)
    _report("vectorised Algorithm A / differential evolution", vectorised, peer)


def long_runs():
    cheap = Cheap(10)
    for name, solver, budget in (
        ("Algorithm A", _algorithm_a(10), 100_000),
        ("default", fepsa.Solver(), 10_000),
    ):
        clock = []

        def stamped(x, clock=clock):
            clock.append(time.process_time())
            return cheap.objective(x), cheap.constraints(x)

        problem = fepsa.FunctionProblem(stamped, bounds=cheap.bounds)
        solver.solve(problem, cheap.x0, max_evals=budget, seed=0, explore=True)
        tenth = budget // 10
        _report(
            f"{name}, last tenth / first tenth of {budget}",
            (clock[-1] - clock[-tenth]) / tenth,
            (clock[tenth] - clock[0]) / tenth,
        )

        held = []
        for evaluations in (tenth, budget):
            tracemalloc.start()
            run = solver.start(
                cheap.problem(), cheap.x0, max_evals=evaluations, seed=0, explore=True
            )
            while not run.done:
                for x in run.ask():
                    run.tell(x, (cheap.objective(x), cheap.constraints(x)))
            held.append(tracemalloc.get_traced_memory()[0])
            tracemalloc.stop()
        history = run.result().history
        row = sum(a[0].nbytes for a in (history.x, history.f, history.c, history.h, history.maxcv))
        growth = (held[1] - held[0]) / (budget - tenth)
        print(
            f"{name}, memory growth / the history's arrays: {growth / row:.2f} "
            f"({growth:.0f} bytes an evaluation)",
            flush=True,
        )


def large():
    cheap = Cheap(100)
    best = optimize.minimize(
        cheap.objective,
        cheap.x0,
        **cheap.scipy_forms(),
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    ).fun
    started = time.process_time()
    result = fepsa.Solver().solve(
        cheap.problem(), cheap.x0, max_evals=10_100, target=best + 1e-4 * max(1, abs(best)), seed=0
    )
    print(
        f"n = 100, 50 constraints: {result.status} "
        f"after {result.nfev / 101:.1f} (n + 1) evaluations, "
        f"{time.process_time() - started:.0f} s, at most "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB in this process"
    )


def long_fronts():
    cheap, clock = Cheap(6), []

    def stamped(x):
        clock.append(time.process_time())
        return [cheap.objective(x), cheap.objective(-x)], cheap.constraints(x)

    problem = fepsa.FunctionProblem(stamped, bounds=cheap.bounds, objectives=2)
    fepsa.Solver().solve_front(problem, cheap.x0, max_evals=5000, seed=0)
    _report(
        "a front, evaluations 4,500 to 5,000 / 250 to 750",
        (clock[-1] - clock[-501]) / 500,
        (clock[750] - clock[250]) / 500,
    )


def many_residuals():
    def fit(count):
        t = np.linspace(0, 4, count)

        def curve(p):
            return p[:5] @ np.exp(-np.outer(p[5:], t))

        data = curve(np.array([1, 2, 1, 3, 1, 0.1, 0.5, 1, 3, 9]))
        start = [1, 1, 1, 1, 1, 0.2, 0.4, 2, 4, 6]
        return fepsa.least_squares(lambda p: curve(p) - data, start, max_evals=100, seed=0).nfev

    _tenfold("residuals", fit)


def spacing_limits():
    """Six charges in a disc, kept apart by 21 limits."""
    pairs = list(itertools.combinations(range(6), 2))
    ring = np.radians(72 * np.arange(5))
    start = {"x": np.r_[0, 0.84 * np.cos(ring)], "y": np.r_[0, 0.84 * np.sin(ring)]}

    def simulate(x, y):
        gaps = np.hypot(x[:, None] - x, y[:, None] - y)[np.triu_indices(6, 1)]
        energy = np.sum(1 / (0.1 + gaps)) + np.sum(np.sin(3 * x) * np.cos(2 * y))
        return {"energy": energy, "gaps": gaps, "radii": np.hypot(x, y)}

    def seconds(limits):
        variables = dict.fromkeys("xy", fepsa.Real(-1, 1, shape=6))
        problem = fepsa.SimulationProblem(
            simulate, variables=variables, minimize="energy", subject_to=limits
        )
        return _seconds_per_evaluation(
            lambda: fepsa.Solver().solve(problem, start, max_evals=60, seed=0).nfev
        )

    x, y = map(sympy.IndexedBase, "xy")
    formulas = [sympy.sqrt((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2) >= 0.75 for i, j in pairs]
    formulas += [sympy.sqrt(x[i] ** 2 + y[i] ** 2) <= 1 for i in range(6)]
    outputs = [sympy.Symbol("gaps") >= 0.75, sympy.Symbol("radii") <= 1]
    _report("21 limits as formulas / as outputs", seconds(formulas), seconds(outputs))


def many_limits():
    w, t, u = sympy.symbols("w t u")
    line = sympy.IndexedBase("w")[0] + sympy.IndexedBase("w")[1] * t

    def fit(limit, count):
        times = np.linspace(0, 1, count)
        problem = fepsa.SimulationProblem(
            lambda w: {"u": np.polyval(w, times) - np.exp(times)},
            variables={"w": fepsa.Real(-3, 3, shape=4)},
            minimize=fepsa.total(w**2),
            subject_to=[limit],
            constants={"t": times},
        )
        return fepsa.Solver().solve(problem, max_evals=25, seed=0).nfev

    for name, limit in ("outputs", abs(u) <= 0.1), ("variables", abs(line - t**2) <= 0.2):
        _tenfold(f"limits on {name}", functools.partial(fit, limit))


def _tenfold(what, run):
    """`run` takes a count of these things, and returns its number of evaluations."""
    times, peaks = [], []
    run(10)
    for count in 10_000, 1000:
        times.append(_seconds_per_evaluation(functools.partial(run, count)))
        tracemalloc.start()
        run(count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    _report(f"10,000 {what} / 1,000", *times)
    print(f"the same in peak memory: {peaks[0] / peaks[1]:.1f} ({peaks[0] / 1e6:.0f} MB)")


PARTS = {
    "cobyqa": against_cobyqa,
    "de": against_differential_evolution,
    "long": long_runs,
    "large": large,
    "front": long_fronts,
    "residuals": many_residuals,
    "spacing": spacing_limits,
    "limits": many_limits,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    for part in parser.parse_args().parts:
        PARTS[part]()
