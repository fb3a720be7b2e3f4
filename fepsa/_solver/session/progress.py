"""Shows how a run is going, on standard error."""

import math
import sys
import time
import warnings
from typing import Any, NamedTuple

from ..._values.point import Point

_BAR_SECONDS = 0.1
_LINE_SECONDS = 30.0
_BURST = 100
"""Redraws allowed at once after a quiet spell: the next chance may be an hour away."""


class Standing(NamedTuple):
    evaluations: int
    failures: int
    best: Point | None
    step: float
    objective: str

    def details(self) -> str:
        best = self.best
        maxcv = "-" if best is None else f"{best.maxcv:.2g}"
        step = "-" if math.isnan(self.step) else f"{self.step:.2g}"
        return f"{self.objective}, violation={maxcv}, step={step}, failures={self.failures}"


class Progress:
    """A bar where one can be redrawn and tqdm is installed, and otherwise a line now and then."""

    def __init__(self, total: int | None) -> None:
        self._total = total
        self._bar = _bar(total)
        self._began = time.monotonic()
        self._due = -math.inf
        self._last_written: Standing | None = None

    def show(self, standing: Standing) -> None:
        now = time.monotonic()
        if now < self._due or not standing.evaluations:
            return
        if self._bar is not None:
            self._draw(standing)
            self._due = max(self._due, now - _BURST * _BAR_SECONDS) + _BAR_SECONDS
        elif standing.best is not None:
            self._write(standing)
            self._due = now + _LINE_SECONDS

    def close(self, standing: Standing, *, interrupted: bool) -> None:
        if self._bar is not None:
            if self._total and not interrupted:
                self._bar.total = standing.evaluations  # a notebook paints a short bar as an error
            self._draw(standing)
            self._bar.close()
        elif standing != self._last_written:
            self._write(standing)

    def _draw(self, standing: Standing) -> None:
        self._bar.set_postfix_str(standing.details(), refresh=False)
        self._bar.n = standing.evaluations
        self._bar.refresh()

    def _write(self, standing: Standing) -> None:
        count = f"{standing.evaluations}" + (f"/{self._total}" if self._total else "")
        line = f"{count} evals [{time.monotonic() - self._began:.0f} s, {standing.details()}]"
        print(line, file=sys.stderr, flush=True)
        self._last_written = standing


def _bar(total: int | None) -> Any:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if sys.stderr is None or not (in_notebook or sys.stderr.isatty()):
        return None
    try:
        with warnings.catch_warnings():  # it warns of missing widgets, and then does without them
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm
    except ImportError:
        print("For a bar in place of lines: pip install 'fepsa[progress]'", file=sys.stderr)
        return None
    # No estimate of the time left: a run usually converges before its budget is spent.
    count = "{bar}| {n_fmt}/" + str(total) if total else "{n_fmt}"
    return tqdm(total=total, bar_format=count + " evals [{elapsed}{postfix}]", dynamic_ncols=True)
