"""The stage that spares quiet models from decoding the same shot twice."""

from __future__ import annotations

import numpy as np

from stim_rg.stages.engine import Batch

FAULTS_WITH_REPEATS = 6
"""With more faults than this in a mean shot, hardly two shots of a batch are alike."""


class Repeats:
    name = "repeats: equal shots of a batch are decoded once"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        rows = batch.packed[shots].view(f"V{batch.packed.shape[1]}").ravel()
        _, first, place = np.unique(rows, return_index=True, return_inverse=True)
        batch.verdict.note_repeats(shots, shots[first[place]])
        return shots[first]
