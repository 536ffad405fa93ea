"""Which of the package's files a kernel is compiled from."""

from __future__ import annotations

import functools
import hashlib
import pathlib
import re

_ROOT = pathlib.Path(__file__).parents[3]
# A pattern is used, since every start pays for this and parsing the source would be slow.
_IMPORT = re.compile(r"^ *from (stim_rg[\w.]*) import (\([^)]*\)|.*)", re.M)


def source_digest(module: str) -> str:
    sources = [_source(name) for name in sorted(imported_modules(module))]
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:12]


def imported_modules(module: str) -> set[str]:
    """Return the module, and all of our modules that it imports, directly or not."""
    found = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found and _source(name):
            found.add(name)
            for parent, members in _IMPORT.findall(_source(name)):
                waiting += [parent, *(f"{parent}.{word}" for word in re.findall(r"\w+", members))]
    return found


@functools.cache
def _source(module: str) -> str:
    """Return a module's source, or nothing if the name is not that of a module."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
