"""Prints the runtime dependencies of pyproject.toml, each pinned to its lowest version."""

import re
import sys
import tomllib
from pathlib import Path

pyproject = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    match = re.fullmatch(r"([\w.-]+)>=([\d.]+)", requirement)
    if match is None:
        sys.exit(f"expected a dependency as name>=version, got {requirement!r}")
    print(f"{match[1]}=={match[2]}")
