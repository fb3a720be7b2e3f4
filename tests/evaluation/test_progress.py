import io
import re
import sys

import pytest

import fepsa

from .support import POLL, problem_of

FINAL = r"8/20 evals \[.*, f=-1, violation=0, step=0.5, failures=1\]"


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def shown_on(stream, monkeypatch):
    def function(x):
        return fepsa.Failure("no mesh") if x.tolist() == [0, 1] else abs(x[0] - 1) + abs(x[1]) - 1

    monkeypatch.setattr(sys, "stderr", stream)
    options = {"max_evals": 20, "progress": True, "callback": lambda result: result.nit == 2}
    POLL.solve(problem_of(function), [0, 0], **options)
    return stream.getvalue()


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_a_bar_is_redrawn_in_one_line(stream, monkeypatch):
    text = shown_on(stream(), monkeypatch)
    assert text.count("\n") == 1
    assert "3/20 evals" in text
    assert re.search(rf"\| {FINAL} *\n$", text.split("\r")[-1])


def test_a_file_gets_a_few_plain_lines(monkeypatch):
    text = shown_on(io.StringIO(), monkeypatch)
    assert "\r" not in text
    assert len(text.splitlines()) < 5
    assert re.fullmatch(FINAL, text.splitlines()[-1])


def test_without_tqdm_a_terminal_gets_lines_and_the_name_of_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    lines = shown_on(Terminal(), monkeypatch).splitlines()
    assert "fepsa[progress]" in lines[0]
    assert re.fullmatch(FINAL, lines[-1])


def test_the_last_line_is_written_when_the_run_raises(capsys):
    with pytest.raises(ZeroDivisionError):
        POLL.solve(problem_of(lambda x: 1 / float(x[1] - 1)), [0, 0], progress=True)
    assert capsys.readouterr().err.splitlines()[-1].startswith("3 evals")


def test_otherwise_a_run_is_silent(capfd, tmp_path):
    POLL.solve(problem_of(), [0, 0], journal=tmp_path / "j")
    assert capfd.readouterr() == ("", "")
