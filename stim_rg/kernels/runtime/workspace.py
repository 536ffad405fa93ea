"""The memory that a plan needs while it decodes a block of shots."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.simd.rows import NARROW, NARROW_ROW_BYTES, lane_rows


def run_here(kernel: Callable[..., None], passes: np.ndarray, *args: Any) -> None:
    kernel(passes, *args)


@dataclass
class Workspace:
    """One thread's memory, which all lattices of a model use in turn."""

    arena: np.ndarray
    beliefs: np.ndarray
    """BP leaves its results for the edges here."""
    scratch: np.ndarray
    """These rows have single precision, whereas `arena` and `beliefs` have 16 bits."""
    masks: np.ndarray
    probabilities: np.ndarray = field(default_factory=lambda: np.zeros((0, LANES)))
    """These are the block's probabilities of the mechanisms that vary, as [mechanism, lane]."""
    _own: dict[Callable, Any] = field(default_factory=dict)
    run: Callable[..., None] = run_here
    """This calls a kernel on passes (stage, first, end, ...), whose items are independent."""

    def load_probabilities(self, by_shot: np.ndarray | None, block: int) -> None:
        """Load one block's per-shot probabilities. Lanes beyond the last shot repeat that shot."""
        if by_shot is not None:
            self.probabilities = by_shot.take(LANES * block + np.arange(LANES), 0, mode="clip").T

    def own(self, allocate: Callable[[], Any]) -> Any:
        """Return memory that is private to one method, which is allocated on first use."""
        if allocate not in self._own:
            self._own[allocate] = allocate()
        return self._own[allocate]


class WorkspaceUser(Protocol):
    arena_rows: int
    scratch_rows: int
    mask_count: int


@dataclass(frozen=True)
class WorkspaceSize:
    """The sizes of the arrays that plans share. A method with only private memory needs none."""

    arena_rows: int = 0
    belief_rows: int = 0
    scratch_rows: int = 0
    mask_count: int = 0

    @staticmethod
    def for_all(users: Sequence[WorkspaceUser], belief_rows: int) -> WorkspaceSize:
        return WorkspaceSize(
            arena_rows=max(user.arena_rows for user in users),
            belief_rows=belief_rows,
            scratch_rows=max(user.scratch_rows for user in users),
            mask_count=max(user.mask_count for user in users),
        )

    @property
    def bytes(self) -> int:
        return NARROW_ROW_BYTES * (self.arena_rows + self.belief_rows + 2 * self.scratch_rows)

    def allocate(self) -> Workspace:
        return Workspace(
            arena=lane_rows(self.arena_rows, NARROW),
            beliefs=lane_rows(self.belief_rows, NARROW),
            scratch=lane_rows(self.scratch_rows, np.float32),
            masks=np.zeros(self.mask_count, np.uint16),
        )
