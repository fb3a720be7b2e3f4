"""Keeps private base classes out of the API reference, and checks the built pages.

`mkdocs.yml` loads this file as a hook, and as an extension of Griffe, which reads the docstrings.
"""

import html
import inspect
import logging
import re
from pathlib import Path

import griffe

import fepsa

log = logging.getLogger("mkdocs.hooks.reference")

PUBLIC = {name: getattr(fepsa, name) for name in fepsa.__all__}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
MADE_BY_FEPSA = ("Formulas", "FrontRun", "History", "NamedRun", "Run", "RunView", "Space")
"""These have an `__init__` that is private, as api.md says."""


def is_private(kind):
    return kind.__module__.startswith("fepsa.") and kind not in CLASSES.values()


PRIVATE_BASES = {
    base.__name__: base for kind in CLASSES.values() for base in kind.__mro__ if is_private(base)
}
PRIVATE_NAME = re.compile(rf"\b({'|'.join(PRIVATE_BASES)})\b")


def public_subclasses(match):
    base = PRIVATE_BASES[match[0]]
    return " | ".join(name for name, kind in CLASSES.items() if issubclass(kind, base))


def public_bases(kind):
    by_path = {base.path: base for base in kind.resolved_bases}
    for expression in kind.bases:
        base = by_path.get(expression.canonical_path)
        if base is not None and base.name in PRIVATE_BASES:
            yield from public_bases(base)
        elif str(expression) != "ABC":
            yield expression


class PublicSurface(griffe.Extension):
    """Shows the members of a private base as the public class's own."""

    def on_package(self, *, pkg, **_):
        kinds = [pkg[name].final_target for name in CLASSES]
        for kind in kinds:
            for name, member in kind.inherited_members.items():
                if member.final_target.parent.name in PRIVATE_BASES:
                    kind.members[name] = griffe.Alias(name, member.final_target, parent=kind)
        for kind in kinds:
            kind.bases = list(public_bases(kind))
            if kind.name in MADE_BY_FEPSA:
                kind.members.pop("__init__", None)
            for parameter in kind.parameters:
                if PRIVATE_NAME.search(text := str(parameter.annotation)):
                    parameter.annotation = PRIVATE_NAME.sub(public_subclasses, text)


def methods_to_show(kind):
    """Its methods and properties, but for those that a public base shows."""
    inherited = {name for base in kind.__mro__[1:] if not is_private(base) for name in dir(base)}
    return [
        name
        for name, member in inspect.getmembers(kind)
        if inspect.isroutine(member) or isinstance(member, property)
        if not name.startswith("_") and name not in inherited
    ]


def on_post_build(config):
    """Warn, which fails a strict build, of what is missing from the pages or private in them."""
    pages = Path(config.site_dir).glob("reference/api-*/index.html")
    built = "".join(page.read_text(encoding="utf-8") for page in pages)
    wanted = [*PUBLIC]
    wanted += [f"{name}.{one}" for name, kind in CLASSES.items() for one in methods_to_show(kind)]
    for name in wanted:
        if f'id="fepsa.{name}"' not in built:
            log.warning("The reference lacks fepsa.%s, or it has no docstring", name)
    code = html.unescape(" ".join(re.findall(r"<code.*?</code>", built, re.DOTALL)))
    for name in sorted(set(PRIVATE_NAME.findall(code))):
        log.warning("The reference shows the private class %s", name)
