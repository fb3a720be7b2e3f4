"""Imports point down the layers, and the heavy libraries load only when they are used."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import fepsa

PACKAGE = Path(fepsa.__file__).parent
LAYERS = ["_values", "_numerics", "_problems", "_evaluation", "_components", "_solver", "_analysis"]


def layer(module):
    """Whatever is in no layer's folder is a front door, above them all."""
    folder = [*module.split("."), ""][1]
    return LAYERS.index(folder) if folder in LAYERS else len(LAYERS)


def imported_names(path, package):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_point_down(folder):
    paths = list((PACKAGE / folder).rglob("*.py"))
    assert paths
    upward = [
        f"{path.name} imports {name}"
        for path in paths
        for name in imported_names(path, ".".join(path.parent.relative_to(PACKAGE.parent).parts))
        if name.split(".")[0] == "fepsa" and layer(name) > LAYERS.index(folder)
    ]
    assert not upward


def test_solving_loads_neither_sympy_nor_an_extra_and_prints_nothing():
    script = (
        "import sys, fepsa; fepsa.minimize(lambda x: x @ x, [1.0]);"
        "heavy = {'sympy', 'matplotlib', 'pandas', 'tqdm', 'loky', 'distributed'};"
        "print(sorted(heavy & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("[]", "")


COMPONENTS = sorted(
    set((PACKAGE / "_components").rglob("*.py")) - {PACKAGE / "_components/view.py"}
)
NAMED_TUPLES = {"_replace", "_make", "_asdict"}


@pytest.mark.parametrize("path", COMPONENTS, ids=lambda path: path.name)
def test_a_built_in_component_uses_only_what_a_subclass_can(path):
    """It touches no private member of the view or of anything in it, and sets only its own."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    names = (node for one in classes for node in ast.walk(one) if isinstance(node, ast.Attribute))
    own = {node.attr for node in names if ast.unparse(node.value) == "self"}
    foreign = [
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and not node.attr.startswith("__")
        and node.attr.startswith("_")
        and node.attr not in own | NAMED_TUPLES
    ]
    assert not foreign
    imported = list(imported_names(path, ".".join(path.parent.relative_to(PACKAGE.parent).parts)))
    assert not [name for name in imported if name.rpartition(".")[2].startswith(("_", "RunState"))]


def test_no_imports_form_a_cycle_and_no_class_name_is_defined_twice():
    """An import counts wherever it stands: in a function too, or under `TYPE_CHECKING`."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    imports, homes = {}, {}
    for module, path in paths.items():
        names = set(imported_names(path, module.rpartition(".")[0]))
        imports[module] = (names | {name.rpartition(".")[0] for name in names}) & paths.keys()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes.setdefault(node.name, []).append(module)
    assert imports["fepsa._minimize"] >= {"fepsa._solver.solver"}
    assert len(list(TopologicalSorter(imports).static_order())) == len(paths)  # or CycleError
    assert not {name: modules for name, modules in homes.items() if modules[1:]}
