"""Prints the benchmark page's tables from the stored results, and draws its data profiles."""

import argparse
from pathlib import Path

import numpy as np

from . import records
from .cases import SUITES, Case
from .peers import FIT_PEERS
from .solvers import BY_FORMULAS, SOLVERS

SCIPY = ("SLSQP", "COBYLA", "COBYQA", "DE")
NOMAD_LARGEST_N = 4
BEST_PEER = "best peer, case by case"
_MAIN_PEERS = (*SCIPY, "pycma")


def costs(found, suite):
    """The evaluations to solve each of the suite's cases, in units of n + 1."""
    return np.array(
        [(one.solved_at or np.inf) / (one.n + 1) for one in found if one.suite == suite]
    )


def share_table(results):
    """A row for each suite that some solver has run, and a column for each solver."""
    lines = ["| | " + " | ".join(results) + " |", "|---" * (len(results) + 1) + "|"]
    for suite in SUITES:
        cells = [
            "/".join(f"{100 * np.mean(cost <= limit):.0f}" for limit in (10, 25, 200))
            if (cost := costs(found, suite)).size
            else ""
            for found in results.values()
        ]
        if any(cells):
            lines.append(f"| {suite} | " + " | ".join(cells) + " |")
    return "\n".join(lines)


def on_cases_of(others, found):
    cases = {one[:2] for one in others}
    return [one for one in found if one[:2] in cases]


def best_of(results):
    best = {}
    for one in sorted((one for found in results for one in found), key=_cost, reverse=True):
        best[one.suite, one.name] = one
    return list(best.values())


def _cost(record):
    return record.solved_at or np.inf


def head_to_head(ours, results):
    """For each suite: how often the best peer needs fewer evaluations than fepsa's median seed."""
    lines = [
        "| Suite | fepsa needs fewer | a peer needs fewer | only a peer solves it |",
        "|---" * 4 + "|",
    ]
    theirs = best_of(results)
    for suite in SUITES:
        pairs = {
            peer.name: (np.median([_cost(one) for one in ours if one[:2] == peer[:2]]), _cost(peer))
            for peer in theirs
            if peer.suite == suite
        }
        wins, losses = sum(a < b for a, b in pairs.values()), sum(b < a for a, b in pairs.values())
        missed = sorted(name for name, (a, b) in pairs.items() if b < a == np.inf)
        lines.append(f"| {suite} | {wins} | {losses} | {', '.join(missed)} |")
    return "\n".join(lines)


def draw_profiles(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 10), layout="constrained")
    panels = figure.subplots(4, 4, sharey=True)
    for axes in panels.flat[len(SUITES) :]:
        axes.set_visible(False)
    for axes, suite in zip(panels.flat, SUITES, strict=False):
        budgets = np.geomspace(1, Case(suite, "", 0, 0.0).budget, 200)
        for solver, found in results.items():
            if not costs(found, suite).size:
                axes.plot([], [], label=solver)  # the next one keeps its colour
                continue
            shares = 100 * np.mean(costs(found, suite)[:, None] <= budgets, axis=0)
            style = {
                "fepsa": {"color": "black", "lw": 2.5},
                BEST_PEER: {"color": "grey", "ls": "--"},
            }
            axes.semilogx(budgets, shares, label=solver, **style.get(solver, {"lw": 1.2}))
        axes.set(title=suite, ylim=(0, 101), xlim=(1, budgets[-1]))
        axes.grid(alpha=0.3)
    figure.supylabel("per cent of cases solved")
    figure.supxlabel("evaluations / (n + 1)")
    figure.legend(*panels.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=records.FOLDER)
    parser.add_argument("--profiles", type=Path, help="where to save the picture")
    options = parser.parse_args()
    names = (*SOLVERS, BY_FORMULAS, *_MAIN_PEERS, *FIT_PEERS, "NOMAD")
    read = {name: records.read(options.results, name) for name in names}
    main_table = {name: read[name] for name in ("fepsa", *_MAIN_PEERS)}
    main_table[BEST_PEER] = best_of(read[name] for name in _MAIN_PEERS)
    nomad = {name: on_cases_of(read["NOMAD"], read[name]) for name in ("fepsa", "NOMAD")}
    formulas = {
        name: on_cases_of(read[BY_FORMULAS], read[name])
        for name in (BY_FORMULAS, "fepsa", *FIT_PEERS)
    }
    ablation = {name: [one for one in read[name] if one.seed == 0] for name in SOLVERS}
    ablation["fepsa"] = on_cases_of(read["no searches"], ablation["fepsa"])
    print(*map(share_table, (main_table, nomad, formulas, ablation)), sep="\n\n", end="\n\n")
    print(head_to_head(read["fepsa"], [read[name] for name in (*_MAIN_PEERS, "NOMAD")]))
    if options.profiles:
        draw_profiles(main_table, options.profiles)


if __name__ == "__main__":
    main()
