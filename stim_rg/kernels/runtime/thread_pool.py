"""The thread pool, which spreads blocks of shots, or the cells of one block, over threads."""

from __future__ import annotations

import functools
import itertools
import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from stim_rg.kernels.runtime.workspace import Workspace, WorkspaceSize, run_here
from stim_rg.kernels.simd.tables import END, FIRST

_ITEMS_WORTH_A_THREAD = 1024
_SHARES_PER_THREAD = 4
_MOST_HELPERS = 1024


class ThreadPool:
    def __init__(self, threads: int, size: WorkspaceSize) -> None:
        self.threads = threads
        self.size = size
        # Each call borrows its workspaces, so callers can share a decoder between threads.
        self._idle: queue.SimpleQueue[Workspace] = queue.SimpleQueue()

    def splits_cells(self, blocks: int) -> bool:
        return blocks == 1 and self.threads > 1

    def for_each_block(self, blocks: int, job: Callable[[int, Workspace], None]) -> None:
        numbers = itertools.count()
        has_failed = threading.Event()

        def work_through(run: Callable[..., None]) -> None:
            try:
                workspace = self._idle.get_nowait()
            except queue.Empty:
                workspace = self.size.allocate()
            workspace.run = run
            try:
                while (block := next(numbers)) < blocks and not has_failed.is_set():
                    job(block, workspace)
            except BaseException:
                # After an error or Ctrl-C, the other threads only finish their current blocks.
                has_failed.set()
                raise
            self._idle.put(workspace)

        if self.threads == 1:
            return work_through(run_here)
        if self.splits_cells(blocks):
            return work_through(self._split_passes)
        _together([functools.partial(work_through, run_here)] * min(blocks, self.threads))

    def for_each_share(self, count: int, job: Callable[[slice, Workspace], None]) -> None:
        """Split so many items into slices, and run the job on each.

        This suits work without lanes.
        """
        shares = 1 if self.threads == 1 else min(_SHARES_PER_THREAD * self.threads, count)
        self.for_each_block(
            shares, lambda k, work: job(slice(count * k // shares, count * (k + 1) // shares), work)
        )

    def _split_passes(self, kernel: Callable[..., None], passes: np.ndarray, *args: Any) -> None:
        for row in passes:
            count = int(np.clip((row[END] - row[FIRST]) // _ITEMS_WORTH_A_THREAD, 1, self.threads))
            bounds = np.linspace(row[FIRST], row[END], count + 1).round()
            shares = np.tile(row, (count, 1, 1))
            shares[:, 0, FIRST] = bounds[:-1]
            shares[:, 0, END] = bounds[1:]
            _together([functools.partial(kernel, share, *args) for share in shares])


def _together(jobs: list[Callable[[], None]]) -> None:
    """Run the first job in this thread, and the others in the pool while it takes any."""
    own = jobs[:1]
    helpers = []
    for job in jobs[1:]:
        try:
            helpers.append(_pool(os.getpid()).submit(job))
        except RuntimeError as error:
            # Python shuts its pools down when the main thread ends, although others may go on.
            if "shutdown" not in str(error):
                raise
            own.append(job)
    try:
        for job in own:
            job()
    finally:
        wait(helpers)
    for helper in helpers:
        helper.result()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's executor.

    It is kept, since starting a thread costs a small job's time.
    """
    return ThreadPoolExecutor(_MOST_HELPERS, "stim-rg")
