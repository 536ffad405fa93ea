"""Processes that share a cache compile each kernel once. The others do something else, or wait."""

from __future__ import annotations

import contextlib
import contextvars
import sys
import time
from collections.abc import Callable, Iterable, Iterator

_LONGEST_WAIT, _PAUSE = 120, 0.05
"""In seconds. A process that dies frees its locks, but one that is suspended does not."""
_may_wait = contextvars.ContextVar("may_wait", default=True)


class _Busy(Exception):
    pass


def in_any_order(jobs: Iterable[Callable[[], object]]) -> None:
    """A job that needs a kernel which another process is compiling starts again after the rest."""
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
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                _lock(stack.enter_context(open(path, "a")).fileno())
        # A kernel that another one calls is compiled in the middle of it, which cannot start again.
        stack.callback(_may_wait.reset, _may_wait.set(True))
        yield


def _lock(file: int) -> None:
    import fcntl

    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not _may_wait.get():
            raise _Busy
        time.sleep(_PAUSE)
