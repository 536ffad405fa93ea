"""Ending worker processes with the command that started them, and the reverse."""

from __future__ import annotations

import contextlib
import functools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

WORKER_LOST = (
    "A worker was killed, perhaps for lack of memory. Fewer --processes need less of it. A command "
    "with --save_resume_filepath resumes where it stopped."
)
_POLL_SECONDS, _GRACE_SECONDS = 0.05, 2


@functools.cache
def end_with_parent() -> None:
    """Even a parent that is killed outright closes the pipe on which this waits."""
    parent = multiprocessing.parent_process()

    def wait() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


class Lifeline:
    """Ties any process that unpickles it to its parent, for workers that others start."""

    def __reduce__(self) -> tuple:
        return _tie_later, ()


def _tie_later() -> None:
    # A worker's arguments are unpickled before it knows its parent.
    def tie() -> None:
        while multiprocessing.parent_process() is None:
            time.sleep(_POLL_SECONDS)
        end_with_parent()

    threading.Thread(target=tie, daemon=True).start()


@contextlib.contextmanager
def failing_with_workers() -> Iterator[None]:
    """Interrupts the block if a child process dies, for which sinter would wait for ever."""
    if threading.current_thread() is not threading.main_thread() or os.name != "posix":
        yield
        return
    is_over, others = threading.Event(), set(multiprocessing.active_children())

    def watch() -> None:
        workers: set[Any] = set()
        while not is_over.wait(_POLL_SECONDS):
            alive = set(multiprocessing.active_children()) - others
            # At its own end sinter kills its workers too, and then returns at once.
            if workers - alive and not is_over.wait(_GRACE_SECONDS):
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
                return
            workers |= alive

    def interrupt(*_: object) -> None:
        raise ChildProcessError(WORKER_LOST)

    before, watcher = signal.signal(signal.SIGUSR1, interrupt), threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        is_over.set()
        watcher.join()
        signal.signal(signal.SIGUSR1, before)
