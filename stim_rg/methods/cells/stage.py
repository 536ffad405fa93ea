"""The stage of the paper's decoder, which gives every shot one pass of the RG."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.batch import Batch
from stim_rg.methods.rg.grids import LayoutGrids
from stim_rg.methods.rg.stage import Renormalization


@dataclass(frozen=True, kw_only=True)
class CellRG(Renormalization):
    """The RG of arXiv:1304.6100. Each layout has one `CellPlan`, or one `PlanarPlan`."""

    split_layouts: list[LayoutGrids]
    """These plans give the same weights, in an order that lets threads share one block."""

    def log_weights(self, batch: Batch, shots: np.ndarray) -> list[np.ndarray]:
        charges = into_lanes(batch.packed[shots])
        layouts = self.split_layouts if self.pool.splits_cells(len(charges)) else self.layouts
        logs = self._run_grids(layouts, range(1), charges, batch.probabilities_of(shots))
        return [each[: len(shots)] for each in logs]
