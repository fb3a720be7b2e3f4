"""The code in the README and the manual runs, and prints what it says."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from .test_public_names import exported

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
README, FIRST_PAGE = ROOT / "README.md", DOCS / "index.md"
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


def test_the_first_page_has_the_readmes_examples():
    """So running the README runs them too."""
    first, readme = (code_of(page).splitlines() for page in (FIRST_PAGE, README))
    assert list(filter(None, first)) == list(filter(None, readme))


PAGES = [one for one in (README, *sorted(DOCS.rglob("*.md"))) if code_of(one) and one != FIRST_PAGE]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page_runs(page, tmp_path, nudging):
    code = code_of(page)
    program = RUN_STANDARD_INPUT.format(name=str(page))
    rest = run_python(*nudging, "-c", program, cwd=tmp_path, stdin=code)
    for comment in PROMISED_OUTPUT.findall(code):
        promised, dots, _ = comment.partition("...")
        _, found, later = rest.partition(promised if dots else f"{promised}\n")
        assert found, f"expected {comment!r} in:\n{rest}"
        rest = later


def test_subclasses_and_scripts_written_by_users_pass_strict_mypy(tmp_path):
    pages = {
        tmp_path / "components.py": DOCS / "how-to" / "replace-a-component.md",
        tmp_path / "search.py": DOCS / "tutorials" / "write-a-search.md",
    }
    for script, page in pages.items():
        script.write_text(code_of(page), encoding="utf-8")
    users = ROOT / "tests" / "components" / "user_components.py", *ROOT.glob("tests/typed_*.py")
    typed = "orthomads", "generating_set", "tournament", "stalled", "surrogates", "calibration"
    typed += "self_adaptive", "random_directions", "stochastic_ranking", "augmented_lagrangian"
    typed += ("filter_method",)
    examples = (
        DOCS / "examples" / f"{name}.py" for name in (*typed, "amplifier", "epsilon_filter")
    )
    run_python("-m", "mypy", "--strict", *pages, *users, *examples, cwd=ROOT)


def linked_from(page):
    links = re.findall(r"\]\(([\w./-]+)[)#]", page.read_text(encoding="utf-8"))
    return {page.parent / link for link in links}


def test_the_readmes_links_lead_to_files_and_to_every_page():
    linked = linked_from(README)
    assert not [path for path in linked if not path.is_file()]
    api_pages = linked_from(DOCS / "api.md") & set(DOCS.glob("reference/api-*.md"))
    assert set(DOCS.rglob("*.md")) <= linked | api_pages


def test_the_reference_has_every_public_name_once():
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))
    assert sorted(re.findall(r"^::: (\S+)", text, re.MULTILINE)) == sorted(exported())
