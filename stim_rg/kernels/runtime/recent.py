"""A cache of the few values that were used last, which threads can share without a lock."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Recent(Generic[_Value]):
    def __init__(self, size: int) -> None:
        self._size = size
        self._values: dict[Hashable, _Value] = {}

    def __len__(self) -> int:
        return len(self._values)

    def get(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        values = dict(self._values)
        value = values.pop(key) if key in values else compute()
        values[key] = value
        if len(values) > self._size:
            del values[next(iter(values))]
        # The dictionary is replaced whole, since other threads may be reading it.
        self._values = values
        return value
