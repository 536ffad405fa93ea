"""Union-find's near ties, weighed again by mending and a sum over the rival's region.

On a large graph, mending alone finds worse explanations than union-find. So it starts from that
one's own, and from the one in the nearest other class.
"""

from __future__ import annotations

import contextlib

import numpy as np
from scipy import sparse

from stim_rg.bp.base import PlainBP
from stim_rg.bp.damped import DampedBP
from stim_rg.compiler.values import LANES
from stim_rg.engine.batch import Batch
from stim_rg.methods.beam_search.order import detector_ranks
from stim_rg.methods.mending.elimination import Impossible
from stim_rg.methods.mending.evidence import gather_evidence
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.shots import Mender
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.model.graph import Graph
from stim_rg.model.grounding import parts_near_observables
from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.sets import fingerprints
from stim_rg.model.sides import split_into_sides
from stim_rg.model.trials import trial_shots
from stim_rg.runtime.crew import Crew
from stim_rg.runtime.forks import lazy
from stim_rg.runtime.workspace import Workspace
from stim_rg.simd.lanes import into_lanes, out_of_lanes
from stim_rg.tuning import union_find as tuning
from stim_rg.tuning.mending import FOR_TIES


class MendedTies:
    def __init__(
        self, graph: Graph, plans: list[UnionFindPlan], plain: PlainBP, crew: Crew
    ) -> None:
        """The classes are those of just the plans' sectors."""
        self._graph = graph
        self._plans = plans
        self._plain = plain
        self._crew = crew

        edges = np.concatenate([plan.sector.edges for plan in plans])
        masks = np.zeros(len(graph.ends), object)
        masks[edges] = graph.edge_observables()[edges]
        uses = graph.mechanism_edges
        mechanisms = Mechanisms(
            probability=graph.mechanism_probability,
            detectors=sparse.csr_array(graph.mechanism_detectors(), dtype=np.uint8),
            observables=np.bitwise_xor.reduceat(masks[uses.indices], uses.indptr[:-1]),
            numbers=graph.mechanism_numbers,
        )
        sides = split_into_sides(mechanisms, graph.sector_labels())
        bp = DampedBP(mechanisms, sides, detector_ranks(mechanisms.detectors), graph.varying, None)
        self._mending = MendingPlan(bp, parts_near_observables(sides))

        part_keys = _keys(sides.parts.detectors, sides.parts.observables)
        numbers = {key: part for part, key in enumerate(part_keys)}
        edge_keys = _keys(graph.edge_detectors()[edges], masks[edges])
        self._part_of = np.array([numbers.get(key, -1) for key in edge_keys])
        """Of each edge of the sectors. One that is no part leaves ghosts to be mended."""
        observables = np.unique(np.concatenate([plan.observables for plan in plans]))
        self._columns = np.searchsorted(observables, self._mending.observables)

    @property
    def bytes(self) -> int:
        """The memory that each thread needs in addition to its shared workspace."""
        return self._mending.bytes

    def longest_rings(self, needs_doubts: bool) -> list[float]:
        """For each plan. A shot is a near tie if its clusters leave less of a ring open."""
        for_predictions, for_probabilities = self._ring_quantiles
        return for_probabilities if needs_doubts else for_predictions

    def weigh(
        self,
        charges: np.ndarray,
        sector_edges: list[np.ndarray],
        sector_rings: list[np.ndarray],
        work: Workspace,
        flips: np.ndarray,
        doubts: np.ndarray,
    ) -> None:
        """In the lanes that have a ring, change `flips` and `doubts` [lane, observable].

        For each edge of each sector, the lists have the lanes in which it is flipped, or in a ring.
        """
        edges = np.concatenate(sector_edges)
        rings = np.concatenate(sector_rings)
        is_tied = out_of_lanes(np.bitwise_or.reduce(rings)[None], len(flips))
        lanes = np.flatnonzero(is_tied).tolist()
        if not lanes:
            return
        mender = work.own(self._allocate)
        columns = self._columns
        found = gather_evidence(self._mending, charges, lanes, work)
        for lane, evidence in zip(lanes, found, strict=True):
            explanations = [self._parts(edges, lane), self._parts(edges ^ rings, lane)]
            # Edges can explain a shot that the errors cannot. Union-find's answer then stands.
            with contextlib.suppress(Impossible):
                flips[lane, columns], summed = mender.weigh_two(evidence, FOR_TIES, explanations)
                doubts[lane, columns] = np.maximum(summed, tuning.OWN_SAY * doubts[lane, columns])

    def warm_up(self, batch: Batch) -> None:
        def run_kernels(_: int, work: Workspace) -> None:
            work.take_chances(batch.chances, 0)
            (evidence,) = gather_evidence(self._mending, into_lanes(batch.packed)[0], [0], work)
            mender = work.own(self._allocate)
            mender.weigh_two(evidence, FOR_TIES, [np.arange(0)])
            mender.warm_up(evidence, FOR_TIES)

        self._crew.for_each_block(1, run_kernels)

    def _parts(self, edges: np.ndarray, lane: int) -> np.ndarray:
        parts = self._part_of[edges >> lane & 1 == 1]
        return parts[parts >= 0]

    @lazy
    def _ring_quantiles(self) -> list[list[float]]:
        """From trial shots, with the stand-ins for any probabilities that vary."""
        graph = self._graph
        mechanisms = self._mending.bp.mechanisms
        charges = into_lanes(trial_shots(mechanisms, fewest=2 * LANES, most=32 * LANES))
        rows, columns = graph.varied_rows()
        chances = np.zeros((1, len(graph.varying.mechanisms) if graph.varying else 0))
        chances[0, columns] = graph.mechanism_probability[rows]
        longest = tuning.LONGEST_TIE * self._plain.bp.power
        gaps = np.zeros((len(self._plans), len(charges), LANES))

        def try_block(block: int, work: Workspace) -> None:
            work.take_chances(chances, 0)
            self._plain.prepare(charges[block], work)
            for plan, out in zip(self._plans, gaps, strict=True):
                _, _, out[block] = plan.explain_with_ring(charges[block], work, longest)

        self._crew.for_each_block(len(charges), try_block)
        shares = tuning.TIE_SHARE_FOR_PREDICTIONS, tuning.TIE_SHARE_FOR_PROBABILITIES
        return np.quantile(gaps, np.divide(shares, len(self._plans)), axis=(1, 2)).tolist()

    def _allocate(self) -> Mender:
        return Mender(self._mending)


def _keys(detectors: sparse.csr_array, observables: np.ndarray) -> list[tuple[int, int]]:
    return list(zip(fingerprints(detectors).tolist(), observables, strict=True))
