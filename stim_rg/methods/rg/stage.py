"""The stage that settles every shot of the sectors that are lattices."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from stim_rg.compiler.turns import in_any_order
from stim_rg.engine.batch import Batch
from stim_rg.methods.rg.likeliest import Likeliest
from stim_rg.methods.rg.near_ties import NearTies
from stim_rg.methods.rg.searched_ties import SearchedTies
from stim_rg.methods.rg.weighing import Weigher, Weights


@dataclass(frozen=True)
class Renormalization:
    weigher: Weigher
    near_ties: NearTies | None
    likeliest: Likeliest
    searched_ties: SearchedTies | None
    name = "the RG"

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        weights = self.weigh(batch, shots)
        if self.searched_ties:
            own = batch.with_blank_verdict()
            self.likeliest.add_verdict(own, shots, weights)
            self.searched_ties.overrule(own, shots)
            batch.verdict.add_rows(shots, own.verdict.take_out(shots))
        else:
            self.likeliest.add_verdict(batch, shots, weights)
        return shots[:0]

    def weigh(self, batch: Batch, shots: np.ndarray) -> Weights:
        weights = self.weigher.weigh(batch, shots)
        if self.near_ties:
            self.near_ties.refine(batch, shots, weights)
        return weights

    def warm_up(self, batch: Batch) -> None:
        steps = self.weigher, self.near_ties, self.searched_ties
        in_any_order(functools.partial(step.warm_up, batch) for step in steps if step)
