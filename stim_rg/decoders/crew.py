"""Spreading blocks of shots, or the cells of one block, over threads."""

from __future__ import annotations

import itertools
import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from stim_rg.plans.running import Workspace, run_here

_ITEMS_WORTH_A_THREAD = 1024


class Crew:
    def __init__(self, threads: int, new_workspace: Callable[[], Workspace]) -> None:
        self._threads, self._new_workspace = threads, new_workspace
        # Each call borrows its workspaces, so callers can share a decoder between threads.
        self._idle: queue.SimpleQueue[Workspace] = queue.SimpleQueue()

    def splits_cells(self, blocks: int) -> bool:
        return blocks == 1 and self._threads > 1

    def for_each_block(self, blocks: int, job: Callable[[int, Workspace], None]) -> None:
        numbers = itertools.count()

        def work_through(run: Callable[..., None]) -> None:
            try:
                workspace = self._idle.get_nowait()
            except queue.Empty:
                workspace = self._new_workspace()
            workspace.run = run
            while (block := next(numbers)) < blocks:
                job(block, workspace)
            self._idle.put(workspace)

        if self._threads == 1:
            return work_through(run_here)
        with ThreadPoolExecutor(self._threads - 1) as pool:
            if self.splits_cells(blocks):
                return work_through(lambda *args: self._split_passes(pool, *args))
            helpers = [
                pool.submit(work_through, run_here) for _ in range(min(blocks, self._threads) - 1)
            ]
            work_through(run_here)
            for helper in helpers:
                helper.result()

    def _split_passes(
        self, pool: ThreadPoolExecutor, kernel: Callable[..., None], passes: np.ndarray, *args: Any
    ) -> None:
        for row in passes:
            count = int(np.clip((row[2] - row[1]) // _ITEMS_WORTH_A_THREAD, 1, self._threads))
            bounds = np.linspace(row[1], row[2], count + 1).round()
            shares = np.tile(row, (count, 1, 1))
            shares[:, 0, 1], shares[:, 0, 2] = bounds[:-1], bounds[1:]
            helpers = [pool.submit(kernel, share, *args) for share in shares[1:]]
            kernel(shares[0], *args)
            for helper in helpers:
                helper.result()
