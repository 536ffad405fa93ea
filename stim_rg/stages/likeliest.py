"""The stage that turns the RG's weights into predictions."""

from __future__ import annotations

import numpy as np

from stim_rg.stages.engine import Batch
from stim_rg.stages.parts import relative_weights
from stim_rg.stages.relations import Relations
from stim_rg.stages.renormalization import Renormalization
from stim_rg.stages.verdict import likeliest


class Likeliest:
    name = "the likeliest class"

    def __init__(self, rg: Renormalization) -> None:
        self._parts, self._power = rg.parts, rg.effort.beliefs.power
        self.relations: list[tuple[Relations, list[int]]] = []
        for entry in rg.placed:
            own = [k for k, part in enumerate(rg.parts) if part.sector is entry.sector]
            if len(own) > 1 and len(relations := Relations(entry)):
                self.relations.append((relations, own))

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        found, said = batch.weights, []
        for part, offsets, logs in zip(self._parts, found.offsets, found.logs, strict=True):
            weights = relative_weights(logs / self._power)
            flips, doubt, all_right = likeliest(weights, part.class_flips)
            said.append((part.observables, flips ^ offsets, doubt))
            batch.verdict.add(shots, *said[-1], all_right)
        for relations, own in self.relations:
            names, flips, doubt = map(np.hstack, zip(*(said[k] for k in own), strict=True))
            order = np.argsort(names)
            change = relations.changes(batch.packed[shots], flips[:, order], doubt[:, order])
            # A flip with a doubt of 1 leaves the observable's probability as it is.
            batch.verdict.add(shots, relations.observables, change, change * 1.0, all_right=1)
        return shots[:0]
