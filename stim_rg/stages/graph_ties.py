"""Growth's near ties, weighed again by mending and a sum over the rival's region.

On a large graph, mending alone finds worse explanations than growth. So it starts from growth's
own, and from the one in the nearest other class.
"""

from __future__ import annotations

import contextlib

import numpy as np
from scipy import sparse

from stim_rg.beliefs.damped import DampedBeliefs
from stim_rg.frontier.order import detector_ranks
from stim_rg.frontier.regions import mechanism_detectors
from stim_rg.mending.elimination import Impossible
from stim_rg.mending.evidence import gather_evidence
from stim_rg.mending.plan import TIE_BREAKING, MendingPlan
from stim_rg.mending.shots import Mender
from stim_rg.model.graph import Graph, Sector
from stim_rg.model.grounding import parts_near_observables
from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.sets import fingerprints
from stim_rg.model.sides import split_into_sides
from stim_rg.simd.lanes import out_of_lanes
from stim_rg.simd.workspace import Workspace

_OWN_SAY = 0.5
"""The share of its doubt that growth keeps, for the rivals beyond the regions."""


class GraphTies:
    def __init__(self, graph: Graph, sectors: list[Sector]) -> None:
        """The classes are those of just these sectors."""
        wires = np.concatenate([sector.wires for sector in sectors])
        masks = np.zeros(len(graph.ends), object)
        masks[wires] = graph.wire_observables()[wires]
        uses = graph.mechanism_wires
        self.mechanisms = mechanisms = Mechanisms(
            graph.mechanism_probability,
            sparse.csr_array(mechanism_detectors(graph), dtype=np.uint8),
            np.bitwise_xor.reduceat(masks[uses.indices], uses.indptr[:-1]),
            graph.mechanism_numbers,
        )
        sides = split_into_sides(mechanisms, graph.sector_labels())
        rank = detector_ranks(mechanisms.detectors)
        beliefs = DampedBeliefs(mechanisms, sides, rank, graph.varying, None)
        self._plan = MendingPlan(beliefs, parts_near_observables(sides))

        parts = zip(
            fingerprints(sides.parts.detectors).tolist(), sides.parts.observables, strict=True
        )
        numbers = {key: part for part, key in enumerate(parts)}
        own = zip(fingerprints(graph.wire_detectors()[wires]).tolist(), masks[wires], strict=True)
        self._part_of = np.array([numbers.get(key, -1) for key in own])
        """Of each wire of the sectors. One that is no part leaves ghosts to be mended."""
        flipped = np.unique([k for sector in sectors for k in sector.flips_by_observable()])
        self._columns = np.searchsorted(flipped, self._plan.observables)

    def weigh(
        self,
        charges: np.ndarray,
        wires: np.ndarray,
        rings: np.ndarray,
        work: Workspace,
        flips: np.ndarray,
        doubts: np.ndarray,
    ) -> None:
        """In the lanes that have a ring, change `flips` and `doubts` [lane, observable].

        For each wire of the sectors, `wires` has the lanes in which it is flipped.
        """
        is_tied = out_of_lanes(np.bitwise_or.reduce(rings)[None], len(flips))
        if not (lanes := np.flatnonzero(is_tied).tolist()):
            return
        mender, columns = work.own(self._allocate), self._columns
        found = gather_evidence(self._plan, charges, lanes, work)
        for lane, evidence in zip(lanes, found, strict=True):
            parts = [self._part_of[each >> lane & 1 == 1] for each in (wires, wires ^ rings)]
            parts = [each[each >= 0] for each in parts]
            # Wires can explain a shot that the errors cannot. Growth's answer then stands.
            with contextlib.suppress(Impossible):
                flips[lane, columns], summed = mender.weigh_two(evidence, TIE_BREAKING, parts)
                doubts[lane, columns] = np.maximum(summed, _OWN_SAY * doubts[lane, columns])

    def warm_up(self, charges: np.ndarray, work: Workspace) -> None:
        (evidence,) = gather_evidence(self._plan, charges, [0], work)
        mender = work.own(self._allocate)
        mender.weigh_two(evidence, TIE_BREAKING, [np.arange(0)])
        mender.warm_up(evidence, TIE_BREAKING)

    def _allocate(self) -> Mender:
        return Mender(self._plan)
