"""Wires that explain a shot within a given class."""

from __future__ import annotations

import dataclasses

import numpy as np
import stim

from stim_rg.beliefs.plan import BeliefPlan
from stim_rg.growth.plan import GrowthPlan
from stim_rg.model.gauge import NEARLY_HALF
from stim_rg.model.graph import view_as_graph
from stim_rg.model.heralds import split_off_heralds
from stim_rg.model.mechanisms import read_mechanisms
from stim_rg.model.tokens import read_tokens
from stim_rg.model.wires import NoGraph
from stim_rg.simd.crew import Crew
from stim_rg.simd.workspace import Workspace, WorkspaceSize

_SWEEPS = 6


class Correction:
    """Wire BP and growth on all of the model's wires, and then rings until the class is right."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        # Taken as varying, likely errors keep their wires, and none of them is fixed.
        tokens = split_off_heralds(read_tokens(dem))[0].apart()
        p = tokens.probability
        likely = np.flatnonzero(p >= NEARLY_HALF)
        try:
            view = view_as_graph(read_mechanisms(tokens, likely), keeps_all_wires=True)
        except NoGraph as reason:
            raise ValueError(
                f"No edges can explain its shots: {reason} Use decode_to_errors."
            ) from None
        graph = view.graph
        self.graph, self._usual = graph, np.zeros(len(graph.ends), bool)
        if graph.varying:
            rows, columns = graph.varied_rows()
            counts = ((p[likely] > 0.5) @ graph.varying.members)[columns]
            self._usual = counts @ graph.mechanism_wires[rows] % 2 == 1
        self._masks = graph.wire_observables()
        self._growths = [GrowthPlan(sector) for sector in graph.sectors]
        if self._growths:
            self._beliefs = BeliefPlan(dataclasses.replace(graph, varying=None))
            self._schedule = self._beliefs.schedule(_SWEEPS)
            size = WorkspaceSize.for_all([self._beliefs, *self._growths], self._beliefs.rows)
            self._crew = Crew(1, size)

    def wires(self, fired: np.ndarray, prediction: np.ndarray) -> np.ndarray:
        """Whether each of the graph's wires is flipped."""
        flipped = self._usual.copy()
        usual_ends = np.bincount(self.graph.ends[flipped].ravel() + 1, minlength=len(fired) + 1)
        charges = (fired ^ usual_ends[1:] % 2).astype(np.uint16)
        wanted = sum(1 << k for k in np.flatnonzero(prediction).tolist())

        def explain(_: int, work: Workspace) -> None:
            self._beliefs.propagate(self._schedule, charges, work)
            for plan in self._growths:
                flipped[plan.sector.wires] ^= plan.explain(charges, work) & 1 == 1
            flipped[:] ^= self._rings(wanted ^ self._flips(flipped), charges, work)

        if self._growths:
            self._crew.for_each_block(1, explain)
        return flipped

    def _rings(self, missing: int, charges: np.ndarray, work: Workspace) -> np.ndarray:
        """A sum of rings that flips the `missing` observables, by Gauss and Jordan's elimination.

        Each known ring is the only one that flips its pivot. What only errors without detectors
        flip stays missing.
        """
        known: dict[int, np.ndarray] = {}
        total, hopeless = np.zeros(len(self._masks), bool), 0
        while missing & ~hopeless:
            pivot = 1 << (missing & ~hopeless).bit_length() - 1
            # A sum of observables that no known ring flips, but that is missing.
            test = pivot | sum(bit for bit, ring in known.items() if self._flips(ring) & pivot)
            ring = self._ring_for(test, charges, work)
            for bit, other in known.items():
                ring = ring ^ other if self._flips(ring) & bit else ring
            if not ring.any():
                hopeless |= pivot
                continue
            known = {bit: r ^ ring if self._flips(r) & pivot else r for bit, r in known.items()}
            known[pivot] = ring
            total, missing = total ^ ring, missing ^ self._flips(ring)
        return total

    def _ring_for(self, test: int, charges: np.ndarray, work: Workspace) -> np.ndarray:
        ring = np.zeros(len(self._masks), bool)
        for plan in self._growths:
            flipping = np.array([(mask & test).bit_count() % 2 for mask in plan.sector.observables])
            if flipping.any() and not ring.any():
                ring[plan.sector.wires] = plan.ring(flipping, charges, work) & 1
        return ring

    def _flips(self, wires: np.ndarray) -> int:
        return np.bitwise_xor.reduce(self._masks[wires], initial=0)
