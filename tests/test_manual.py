"""The code in the README, the manual and the examples runs, and prints what it says."""

import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
BLOCK = re.compile(r"^( *)```python\b[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
PROMISED_OUTPUT = re.compile(r"^ *print\(.*\)  # (.*)$", re.MULTILINE)

# As in a notebook, the code is `__main__` with no file behind it, and workers cannot import it.
RUN_STANDARD_INPUT = "exec(compile(__import__('sys').stdin.read(), {name!r}, 'exec'))"


def code_of(page):
    """A page's Python blocks as one program, with each line at its number in the page."""
    text, code = page.read_text(encoding="utf-8"), ""
    for block in BLOCK.finditer(text):
        code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n"))
        code += textwrap.dedent(block[2])
    return code


def run_python(*arguments, cwd, stdin=""):
    done = subprocess.run(
        [sys.executable, "-X", "utf8", *arguments],
        input=stdin,
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


PAGES = [page for page in (ROOT / "README.md", *sorted(DOCS.rglob("*.md"))) if code_of(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(page, tmp_path):
    code = code_of(page)
    program = RUN_STANDARD_INPUT.format(name=str(page))
    rest = run_python("-c", program, cwd=tmp_path, stdin=code)
    for comment in PROMISED_OUTPUT.findall(code):
        promised, dots, _ = comment.partition("...")
        _, found, later = rest.partition(promised if dots else f"{promised}\n")
        assert found, f"expected {comment!r} in:\n{rest}"
        rest = later


def run_example(name, folder):
    """Run it in a copy of the manual, since it may redraw the pictures there."""
    shutil.copytree(DOCS, folder / "docs")
    return run_python(folder / "docs" / "examples" / name, cwd=folder)


@pytest.mark.parametrize(
    "name", sorted({script.name for script in DOCS.glob("examples/*.py")} - {"welded_beam.py"})
)
def test_an_example_runs(name, tmp_path):
    run_example(name, tmp_path)


def test_the_welded_beam_reaches_the_best_known_cost(tmp_path):
    printed = dict(re.findall(r"(\w+): (\S+)", run_example("welded_beam.py", tmp_path)))
    assert float(printed["cost"]) == pytest.approx(1.724852, abs=1e-4)
    assert float(printed["violation"]) <= 1e-6


def test_subclasses_written_by_users_pass_strict_mypy(tmp_path):
    page = tmp_path / "extending.py"
    page.write_text(code_of(DOCS / "extending.md"), encoding="utf-8")
    subclasses = ROOT / "tests" / "components" / "user_components.py"
    run_python("-m", "mypy", "--strict", page, subclasses, cwd=ROOT)


def test_the_readmes_links_lead_to_files_and_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    linked = {ROOT / link for link in re.findall(r"\]\((docs/[^)#]+)", readme)}
    assert not [path for path in linked if not path.is_file()]
    assert set(DOCS.glob("*.md")) <= linked
