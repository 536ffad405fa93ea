"""Where an estimate's jobs run: in this thread, in local processes or on a Dask cluster."""

from __future__ import annotations

import contextlib
import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass
from functools import partial
from typing import Any

from stim_rg.collection.connect import check_workers, connected
from stim_rg.collection.watchdog import WORKER_LOST, end_with_parent


@dataclass(frozen=True)
class Pool:
    submit: Callable[..., Any]
    """This starts a function on its arguments, and returns a future."""
    finished: Callable[[Iterable[Any], float], set[Any]]
    """This returns the finished futures, after waiting up to so many seconds for the first."""
    slots: Callable[[], int]
    """This returns how many jobs can run at once."""


def this_thread() -> Pool:
    return Pool(_run_now, _finished, lambda: 1)


@contextlib.contextmanager
def local_processes(count: int) -> Iterator[Pool]:
    context = multiprocessing.get_context("spawn")
    executor = futures.ProcessPoolExecutor(count, context, end_with_parent)
    try:
        yield Pool(executor.submit, _finished, lambda: count)
    except futures.BrokenExecutor:
        raise ChildProcessError(WORKER_LOST) from None
    finally:
        for worker in multiprocessing.active_children():
            worker.kill()
        executor.shutdown(cancel_futures=True)


@contextlib.contextmanager
def cluster_at(address: str) -> Iterator[Pool]:
    # `client.get_executor()` would not do, since its futures never end if fetching their result
    # fails.
    with connected(address) as client:
        from stim_rg.collection.outcomes import finished

        check_workers(client, list(client.nthreads()))
        yield Pool(
            partial(client.submit, pure=False),
            partial(finished, client),
            lambda: sum(client.nthreads().values()),
        )


def _run_now(function: Callable[..., Any], *arguments: Any) -> futures.Future:
    future: futures.Future = futures.Future()
    try:
        future.set_result(function(*arguments))
    except ValueError as error:
        future.set_exception(error)
    return future


def _finished(running: Iterable[futures.Future], seconds: float) -> set[futures.Future]:
    return futures.wait(running, seconds, futures.FIRST_COMPLETED).done
