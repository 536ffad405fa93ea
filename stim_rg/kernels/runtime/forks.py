"""State that stays usable in a child, if the process forks while another thread decodes."""

from __future__ import annotations

import os
import weakref
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

_Value = TypeVar("_Value")


class Resettable(Protocol):
    def reset(self) -> None: ...


_resettables: weakref.WeakSet[Resettable] = weakref.WeakSet()


def reset_after_fork(owner: Resettable) -> None:
    """Have a forked child reset an object that has a lock, or that might be half written."""
    _resettables.add(owner)


def _reset_all() -> None:
    for owner in _resettables:
        owner.reset()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_all)


class lazy(Generic[_Value]):
    """A `functools.cached_property` without the lock that it has in Python 3.11."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> _Value:
        if owner is None:
            return self  # type: ignore[return-value]
        return vars(owner).setdefault(self._compute.__name__, self._compute(owner))
