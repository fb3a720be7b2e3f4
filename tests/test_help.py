"""What `help` shows can be read, and what a type checker refuses is refused when run."""

import inspect
import pydoc
from importlib import import_module

import pytest

import fepsa

from .test_public_names import exported


def help_of(value):
    return pydoc.render_doc(value, renderer=pydoc.plaintext)


def test_no_signature_is_spelt_out_in_the_private_names_of_numpy():
    for path in exported():
        module, _, name = path.rpartition(".")
        text = help_of(getattr(import_module(module), name))
        signatures = [line for line in text.splitlines() if "__annotations__" not in line]
        assert not [line for line in signatures if "_array_like" in line or len(line) > 300], path


def test_the_solver_shows_its_defaults_in_short_lines():
    text = help_of(fepsa.Solver)
    assert "NOTHING" not in text
    assert "guide=WidestGap()" in text
    assert max(map(len, text.splitlines())) <= 110


def test_a_signature_still_has_its_types():
    parameters = inspect.signature(fepsa.Solver().solve).parameters
    assert list(parameters) == ["problem", "x0", "options"]
    assert parameters["problem"].annotation is fepsa.Problem


def test_a_misspelt_scale_is_refused_at_once():
    with pytest.raises(fepsa.ProblemError, match=r"\"auto\" or positive numbers .* 'atuo'"):
        fepsa.Solver(scale="atuo")
