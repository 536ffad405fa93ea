"""The steps that both kinds of RG take to decode a batch of shots."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.methods.batch import Batch
from stim_rg.methods.bp.base import ScheduledBP
from stim_rg.methods.rg.grids import LayoutGrids
from stim_rg.methods.rg.likeliest import Likeliest


@dataclass(frozen=True, kw_only=True)
class Renormalization(ABC):
    """An RG on the lattices of one model. A subclass decides which grids a shot gets."""

    layouts: list[LayoutGrids]
    bp: ScheduledBP | None
    """This BP runs before the RG, unless no grid reads its results."""
    power: float
    """BP's odds, and therefore all weights, are the true ones raised to this power."""
    likeliest: Likeliest
    pool: ThreadPool

    name = "the RG"

    @abstractmethod
    def log_weights(self, batch: Batch, shots: np.ndarray) -> list[np.ndarray]:
        """Return for each layout the log of each outcome's weight, as [shot, outcome]."""

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        self.likeliest.add_predictions(batch, shots, self.log_weights(batch, shots))
        return shots[:0]

    def warm_up(self, batch: Batch) -> None:
        # A colour code's lattices have two copies of each detector.
        packed = np.tile(batch.packed, 2)
        self.decode(
            Batch(packed, batch.output, batch.predictions, batch.probabilities), np.arange(1)
        )

    def _run_grids(
        self,
        layouts: list[LayoutGrids],
        grids: range,
        charges: np.ndarray,
        probabilities: np.ndarray | None,
    ) -> list[np.ndarray]:
        """Run BP and these grids on blocks of shots, and return each layout's log weights.

        The logs are summed over the grids, and have a row for each lane of each block.
        """
        weights = [
            np.zeros((len(grids), len(charges), layout.plans[0].class_count, LANES), np.float32)
            for layout in layouts
        ]

        def run_block(block: int, work: Workspace) -> None:
            work.load_probabilities(probabilities, block)
            if self.bp:
                self.bp.prepare(charges[block], work)
            for place, grid in enumerate(grids):
                for layout, out in zip(layouts, weights, strict=True):
                    layout.plans[grid].compute_weights(charges[block], work, out[place, block])

        self.pool.for_each_block(len(charges), run_block)
        return [
            layout.outcome_logs(out.swapaxes(2, 3).reshape(len(grids), -1, out.shape[2]))
            for layout, out in zip(layouts, weights, strict=True)
        ]
