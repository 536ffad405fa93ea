"""The stage that maps a colour code's shot to its restricted lattices."""

from __future__ import annotations

import numpy as np

from stim_rg.methods.batch import Batch


class Copies:
    name = "colour code: copies each detector into its two restricted lattices"

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        batch.packed = np.tile(batch.packed, 2)
        return shots
