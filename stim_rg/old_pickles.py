"""The modules and classes that pickles of earlier releases name, but that have since moved."""

from __future__ import annotations

import collections
import functools
import importlib
import importlib.machinery
import types
from typing import Any

_MOVED_TO_ANALYSIS = "estimation", "explaining", "learning"
"""These subpackages define the results of `estimate_failure_rate` and of its relatives."""


class QuditPlan:
    """A placeholder for tables in a pickle of 0.3.0, which are dropped and planned anew."""


Program = collections.namedtuple("Program", "inputs starts terms outputs")


class OldModules:
    """An import hook that makes each old module a view of the one that has its names now."""

    def find_spec(self, name: str, *_: Any) -> importlib.machinery.ModuleSpec | None:
        if not _new_name(name):
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, _: Any) -> None:
        """Let Python create an ordinary module."""

    def exec_module(self, module: types.ModuleType) -> None:
        new_module = importlib.import_module(_new_name(module.__name__))
        vars(module)["__getattr__"] = functools.partial(getattr, new_module)


def _new_name(old_name: str) -> str:
    """Return the module that replaces an old one, or nothing if the name is not an old one."""
    package, _, rest = old_name.partition(".")
    subpackage = rest.partition(".")[0]
    if package != "stim_rg":
        return ""
    if subpackage == "qudits":
        return __name__
    return f"stim_rg.analysis.{rest}" if subpackage in _MOVED_TO_ANALYSIS else ""
