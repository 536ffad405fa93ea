"""Letting processes that share a cache compile each kernel once, while the others do other work."""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Callable, Iterable, Iterator

from filelock import BaseFileLock, FileLock, Timeout

_LONGEST_WAIT, _PAUSE = 120, 0.05
"""A process waits so many seconds for a lock, since a suspended process never frees its own."""
_may_wait = contextvars.ContextVar("may_wait", default=True)


class _Busy(Exception):
    pass


def in_any_order(jobs: Iterable[Callable[[], object]]) -> None:
    """Run all jobs. One that needs a kernel which another process is compiling goes to the back."""
    later = []
    for job in jobs:
        token = _may_wait.set(False)
        try:
            job()
        except _Busy:
            later.append(job)
        finally:
            _may_wait.reset(token)
    for job in later:
        job()


@contextlib.contextmanager
def own_turn(path: str) -> Iterator[None]:
    """Hold the lock of this name, if the system has locks and the folder can be written."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            stack.enter_context(_acquired(FileLock(path)))
        # A kernel that another one calls is compiled in the middle of it, which cannot start again.
        stack.callback(_may_wait.reset, _may_wait.set(True))
        yield


def _acquired(lock: BaseFileLock) -> contextlib.AbstractContextManager:
    may_wait = _may_wait.get()
    try:
        return lock.acquire(_LONGEST_WAIT if may_wait else 0, _PAUSE)
    except Timeout:
        if not may_wait:
            raise _Busy from None
        return contextlib.nullcontext()
