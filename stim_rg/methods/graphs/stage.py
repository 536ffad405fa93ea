"""The last stage of a graphlike model, which decodes every shot that reaches it."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from stim_rg.kernels.compiler.turns import in_any_order
from stim_rg.methods.batch import Batch
from stim_rg.methods.graphs.near_ties import NearTies
from stim_rg.methods.tensor.stage import TensorRG
from stim_rg.methods.union_find.stage import UnionFind
from stim_rg.tuning.synthesis import FOR_FREQUENT_TIES, FOR_NEAR_TIES


@dataclass(frozen=True, kw_only=True)
class GraphDecoding:
    """Each sector that flips an observable belongs to either the RG or union-find."""

    rg: TensorRG | None
    union_find: UnionFind | None
    near_ties: NearTies | None
    rg_tie_gap: float
    """A shot is a near tie if the RG gives it a smaller gap than this, in natural logs."""

    @property
    def name(self) -> str:
        return " and ".join(method.name for method in (self.union_find, self.rg) if method)

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        predictions = batch.predictions
        # A near tie must be found without what the model's other components have added.
        others = predictions.take_out(shots)
        is_near_tie = np.zeros(len(shots), bool)
        if self.rg:
            self.rg.decode(batch, shots)
        if self.rg_tie_gap:
            largest = predictions.failure_probability[shots].max(axis=1)
            is_near_tie |= (largest > special.expit(-self.rg_tie_gap)) & ~batch.is_noisy[shots]
        if self.union_find:
            is_near_tie |= self.union_find.decode(batch, shots)
        if self.near_ties and is_near_tie.any():
            are_frequent = self.union_find and not batch.needs_probabilities
            effort = FOR_FREQUENT_TIES if are_frequent else FOR_NEAR_TIES
            self.near_ties.refine(batch, shots[is_near_tie], effort)
        predictions.add_rows(shots, others)
        return shots[:0]

    def warm_up(self, batch: Batch) -> None:
        methods = self.rg, self.union_find, self.near_ties
        in_any_order(functools.partial(method.warm_up, batch) for method in methods if method)
