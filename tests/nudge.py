"""Changes the last digits of a run, as another processor or another BLAS would.

`pytest --nudge=K` does so for every evaluation and for the results of `numpy.linalg`, in another
way for each K. A test that fails then holds one path, and will fail on some machine.

A value's last two bits are replaced by a hash of its other digits. So equal values stay equal,
whatever their signs, a repeat gives the same, and a value that is read back from a journal or a
table does not move again.

`python tests/nudge.py K script.py ...` and `python tests/nudge.py K -c code` nudge another process.
"""

import functools
import math
import os
import runpy
import sys

import numpy as np

from fepsa._values.outputs import Outputs

FACTORISATIONS = ("eigh", "inv", "lstsq", "pinv", "qr", "solve", "svd")

_MANTISSA = np.uint64(2**52 - 1)
_LAST_BITS = np.uint64(3)
_LAST_DIGITS = np.uint64(2**12 - 1)
_GOLDEN = 0x9E3779B97F4A7C15


def nudged(values, way):
    """An array of floats, each up to three ulps away. Those that are short in binary stay."""
    bits = np.array(values, dtype=float, ndmin=1).view(np.uint64)
    kept = bits & ~_LAST_BITS
    multiplier = np.uint64(_GOLDEN * (2 * way + 1) % 2**64)
    hashed = (((kept & _MANTISSA) >> np.uint64(2)) * multiplier) >> np.uint64(62)
    is_short = (kept & _LAST_DIGITS) == 0
    return np.where(is_short, bits, kept | hashed).view(float).reshape(np.shape(values))


def nudged_output(value, way):
    """A number of twelve decimal digits or fewer was typed or printed, and is the same anywhere."""
    if isinstance(value, float):
        is_short = not math.isfinite(value) or float(f"{value:.12g}") == value
        return value if is_short else float(nudged(value, way))
    if isinstance(value, np.ndarray) and value.dtype == float and value.size:
        is_short = [float(f"{one:.12g}") == one for one in value.ravel().tolist()]
        moved = np.where(np.reshape(is_short, value.shape), value, nudged(value, way))
        moved.flags.writeable = value.flags.writeable
        return moved
    if isinstance(value, dict):
        return {name: nudged_output(one, way) for name, one in value.items()}
    return value


def as_evaluated(value):
    """What a run stores for this number, array or dict: the same, unless it is nudged."""
    return Outputs(value).f


def nudge_this_process(way):
    """What a worker sends is nudged too, as it is unpickled."""
    make = Outputs.__new__

    def make_nudged(cls, *args, **kwargs):
        fields = make(cls, *args, **kwargs)
        return make(cls, *(nudged_output(field, way) for field in fields))

    Outputs.__new__ = make_nudged
    for name in FACTORISATIONS:
        setattr(np.linalg, name, _with_nudged_results(getattr(np.linalg, name), way))


def _with_nudged_results(function, way):
    def nudged_part(part):
        is_floats = isinstance(part, np.ndarray) and part.dtype == float
        return nudged(part, way) if is_floats else part

    @functools.wraps(function)
    def call(*args, **kwargs):
        result = function(*args, **kwargs)
        if not isinstance(result, tuple):
            return nudged_part(result)
        return tuple.__new__(type(result), map(nudged_part, result))  # a named tuple stays one

    return call


def _run_as_python_would(arguments):
    if arguments[0] == "-c":
        sys.path[0] = ""
        exec(arguments[1], {"__name__": "__main__"})
    else:
        sys.argv = arguments
        sys.path[0] = os.path.dirname(arguments[0])
        runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    nudge_this_process(int(sys.argv[1]))
    _run_as_python_would(sys.argv[2:])
