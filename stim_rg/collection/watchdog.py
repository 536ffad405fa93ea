"""Watchdogs that end worker processes with the command that started them, and the reverse."""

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
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2


@functools.cache
def end_with_parent() -> None:
    """End this process with its parent.

    Even a parent that is killed closes the pipe that this reads.
    """
    parent = multiprocessing.parent_process()

    def wait() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


class Watchdog:
    """An object that ties any worker process which unpickles it to its parent."""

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
    """Interrupt the block if a child process dies, for which sinter would wait for ever."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    is_over = threading.Event()
    is_lost = threading.Event()
    others = set(multiprocessing.active_children())
    # On Windows, only Ctrl-C's signal ends a wait.
    number = getattr(signal, "SIGUSR1", signal.SIGINT)

    def watch() -> None:
        workers: set[Any] = set()
        while not is_over.wait(_POLL_SECONDS):
            alive = set(multiprocessing.active_children()) - others
            # At its own end sinter kills its workers too, and then returns at once.
            if workers - alive and not is_over.wait(_GRACE_SECONDS):
                is_lost.set()
                _signal_main_thread(number)
                return
            workers |= alive

    def interrupt(*_: object) -> None:
        raise ChildProcessError(WORKER_LOST) if is_lost.is_set() else KeyboardInterrupt

    before = signal.signal(number, interrupt)
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        is_over.set()
        watcher.join()
        signal.signal(number, before)


def _signal_main_thread(number: int) -> None:
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, number)
    else:
        signal.raise_signal(number)
