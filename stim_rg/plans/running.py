"""What a plan needs while it decodes a block of shots."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np


def run_here(kernel: Callable[..., None], passes: np.ndarray, *args: Any) -> None:
    kernel(passes, *args)


@dataclass
class Workspace:
    """One thread's memory, which all lattices of a model use in turn."""

    arena: np.ndarray
    beliefs: np.ndarray
    """Wire BP's results."""
    scratch: np.ndarray
    """Rows of full precision."""
    masks: np.ndarray
    run: Callable[..., None] = run_here
    """Calls a kernel on rows (stage, first, end, ...), whose items are independent."""


class LatticePlan(Protocol):
    """Decodes one layout. Its observables are sums of class bits and of some detectors."""

    arena_rows: int
    scratch_rows: int
    mask_count: int
    class_count: int
    needs_beliefs: bool
    cuts: dict[int, int]
    potentials: dict[int, np.ndarray]
    """For each observable, the detectors to add."""

    def weigh(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        """Write the weight of each class, for the block of shots with these charges."""
