"""Spreading blocks of shots, or the cells of one block, over threads."""

from __future__ import annotations

import itertools
import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from stim_rg.simd.tables import END, FIRST
from stim_rg.simd.workspace import Workspace, WorkspaceSize, run_here

_ITEMS_WORTH_A_THREAD = 1024
_SHARES_PER_THREAD = 4


class Crew:
    def __init__(self, threads: int, size: WorkspaceSize) -> None:
        self.threads, self.size = threads, size
        # Each call borrows its workspaces, so callers can share a decoder between threads.
        self._idle: queue.SimpleQueue[Workspace] = queue.SimpleQueue()

    def splits_cells(self, blocks: int) -> bool:
        return blocks == 1 and self.threads > 1

    def for_each_block(self, blocks: int, job: Callable[[int, Workspace], None]) -> None:
        numbers = itertools.count()

        def work_through(run: Callable[..., None]) -> None:
            try:
                workspace = self._idle.get_nowait()
            except queue.Empty:
                workspace = self.size.allocate()
            workspace.run = run
            while (block := next(numbers)) < blocks:
                job(block, workspace)
            self._idle.put(workspace)

        if self.threads == 1:
            return work_through(run_here)
        with ThreadPoolExecutor(self.threads - 1) as pool:
            if self.splits_cells(blocks):
                return work_through(lambda *args: self._split_passes(pool, *args))
            helpers = [
                pool.submit(work_through, run_here) for _ in range(min(blocks, self.threads) - 1)
            ]
            work_through(run_here)
            for helper in helpers:
                helper.result()

    def for_each_share(self, count: int, job: Callable[[slice, Workspace], None]) -> None:
        """For items that take no lanes."""
        shares = 1 if self.threads == 1 else _SHARES_PER_THREAD * self.threads
        self.for_each_block(
            shares, lambda k, work: job(slice(count * k // shares, count * (k + 1) // shares), work)
        )

    def _split_passes(
        self, pool: ThreadPoolExecutor, kernel: Callable[..., None], passes: np.ndarray, *args: Any
    ) -> None:
        for row in passes:
            count = int(np.clip((row[END] - row[FIRST]) // _ITEMS_WORTH_A_THREAD, 1, self.threads))
            bounds = np.linspace(row[FIRST], row[END], count + 1).round()
            shares = np.tile(row, (count, 1, 1))
            shares[:, 0, FIRST], shares[:, 0, END] = bounds[:-1], bounds[1:]
            helpers = [pool.submit(kernel, share, *args) for share in shares[1:]]
            kernel(shares[0], *args)
            for helper in helpers:
                helper.result()
