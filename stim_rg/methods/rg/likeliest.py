"""Turning the RG's class weights into predictions."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.simd.lanes import into_lanes, out_of_lanes
from stim_rg.methods.batch import Batch
from stim_rg.methods.layout.placed import PlacedSector
from stim_rg.methods.predictions import likeliest
from stim_rg.methods.rg.grids import LayoutGrids, relative_weights
from stim_rg.methods.rg.relations import Relations


class Likeliest:
    def __init__(
        self, layouts: list[LayoutGrids], power: float, placed: list[PlacedSector]
    ) -> None:
        self._layouts = layouts
        self._power = power
        self.relations: list[tuple[Relations, list[int]]] = []
        """This lists the relations of each sector that has any, with the places of its layouts."""
        for entry in placed:
            own = [k for k, layout in enumerate(self._layouts) if layout.sector is entry.sector]
            if len(own) > 1 and len(relations := Relations(entry)):
                self.relations.append((relations, own))

    def add_predictions(self, batch: Batch, shots: np.ndarray, all_logs: list[np.ndarray]) -> None:
        """Add the likeliest outcome of each layout, given its log weights [shot, outcome]."""
        charges = into_lanes(batch.packed[shots])
        all_flips = []
        all_failure_probabilities = []
        for layout, logs in zip(self._layouts, all_logs, strict=True):
            weights = relative_weights(logs / self._power)
            flips, failure_probability, confidence = likeliest(weights, layout.class_flips)
            flips ^= out_of_lanes(layout.potentials.of(charges), len(shots))
            batch.predictions.add(shots, layout.observables, flips, failure_probability, confidence)
            all_flips.append(flips)
            all_failure_probabilities.append(failure_probability)

        for relations, own in self.relations:
            order = np.argsort(np.hstack([self._layouts[k].observables for k in own]))
            flips = np.hstack([all_flips[k] for k in own])[:, order]
            failure_probability = np.hstack([all_failure_probabilities[k] for k in own])[:, order]
            change = relations.changes(batch.packed[shots], flips, failure_probability)
            # A flip that is certainly wrong leaves the observable's probability as it is.
            batch.predictions.add(shots, relations.observables, change, change.astype(float), 1)
