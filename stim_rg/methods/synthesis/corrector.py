"""A good correction for each of many shots, in any class.

A hard shot gets BP synthesis. An easy one needs only one kernel, since the Python calls of
synthesis would be most of its time.
"""

from __future__ import annotations

import contextlib

import numpy as np

from stim_rg.kernels.compiler.jit import kernel
from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.workspace import WorkspaceSize
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.bp.damped import DampedBP
from stim_rg.methods.bp.minsum import PRIOR
from stim_rg.methods.synthesis.correction import EVEN_ODDS, Correction, Table, toggle
from stim_rg.methods.synthesis.elimination import SOLVED, Cluster, Eliminator, Impossible, eliminate
from stim_rg.methods.synthesis.evidence import gather_evidence
from stim_rg.methods.synthesis.logicals import Logicals
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.synthesis.shots import Synthesizer
from stim_rg.model.bases import split_into_bases
from stim_rg.model.mechanisms import Mechanisms
from stim_rg.tuning import synthesis as tuning

_HARD = -1


class Corrector:
    """Finds corrections in one thread, for a model in which every mechanism flips a detector."""

    def __init__(self, mechanisms: Mechanisms) -> None:
        bases = split_into_bases(mechanisms)
        bp = DampedBP(mechanisms, bases, np.arange(mechanisms.detectors.shape[1]), None, None)
        self._plan = SynthesisPlan(bp, np.ones(len(bases.components), bool))
        self._synthesizer = Synthesizer(self._plan)
        self._work = WorkspaceSize().allocate()
        self._eliminator = Eliminator(self._plan.components)
        self._correction = Correction.allocate(self._plan.components)
        self._lengths = np.zeros(len(bases.components), np.float32)
        self._residuals = np.zeros(len(self._correction.is_odd), np.int32)
        self._faults = np.zeros((LANES, len(bases.components)), np.int32)
        self._alone = np.full(len(bases.components), _HARD, np.int32)
        """Each error component has the mechanism here that consists of it alone, if any."""
        is_alone = (bases.components_of < 0).any(axis=1)
        self._alone[bases.components_of[is_alone].max(axis=1)] = np.flatnonzero(is_alone)

    def explain(self, packed: np.ndarray) -> list[np.ndarray | None]:
        """Return the mechanisms of each bit-packed shot's correction, or None if it has none."""
        distinct, which = _distinct_rows(packed)
        never_fire = np.packbits(~self._plan.is_used, bitorder="little")
        rows = np.flatnonzero(~(distinct & never_fire).any(axis=1))
        found: dict[int, np.ndarray | None] = {}
        for start in range(0, len(rows), LANES):
            block = rows[start : start + LANES]
            found.update(zip(block.tolist(), self._explain_block(distinct[block]), strict=True))
        return [found.get(row) for row in which.tolist()]

    def _explain_block(self, packed: np.ndarray) -> list[np.ndarray | None]:
        (syndromes,) = into_lanes(packed)
        sizes = np.zeros(len(packed), np.int32)
        complete_guesses(
            self._plan.components,
            self._alone,
            syndromes,
            self._plan.bp.propagate(syndromes, self._work),
            self._correction,
            self._lengths,
            self._residuals,
            self._eliminator.cluster,
            self._eliminator.logicals,
            self._faults,
            sizes,
        )
        found: list[np.ndarray | None] = [
            None if size == _HARD else faults[:size].copy()
            for faults, size in zip(self._faults, sizes.tolist(), strict=False)
        ]
        if hard := np.flatnonzero(sizes == _HARD).tolist():
            all_evidence = gather_evidence(self._plan, syndromes, hard, self._work)
            for lane, evidence in zip(hard, all_evidence, strict=True):
                with contextlib.suppress(Impossible):
                    found[lane] = self._synthesizer.explain(evidence, tuning.FOR_CORRECTIONS)
        return found


@kernel
def complete_guesses(
    table: Table,
    alone: np.ndarray,
    syndromes: np.ndarray,
    state: np.ndarray,
    correction: Correction,
    lengths: np.ndarray,
    residuals: np.ndarray,
    cluster: Cluster,
    logicals: Logicals,
    faults: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """For each easy lane, complete BP's hard decision by elimination, and list its mechanisms."""
    components = len(alone)
    for lane in range(len(sizes)):
        for detector in range(table.detector_count):
            correction.is_odd[detector] = syndromes[detector] >> lane & 1
        for component in range(components):
            prior = state[PRIOR * components + component, lane]
            belief = prior + state[component, lane]
            correction.costs[component] = -prior
            lengths[component] = max(-belief, 0)
            correction.is_on[component] = 0
            if belief > EVEN_ODDS:
                toggle(table, correction, component)

        count = 0
        for detector in range(table.detector_count):
            residuals[count] = detector
            count += correction.is_odd[detector]
        is_easy = count <= tuning.MOST_EASY_RESIDUALS
        for seed in residuals[:count]:
            if is_easy and correction.is_odd[seed]:
                is_easy = eliminate(table, correction, lengths, seed, cluster, logicals) == SOLVED

        size = 0
        for component in range(components):
            if correction.is_on[component]:
                faults[lane, size] = alone[component]
                is_easy &= alone[component] != _HARD
                size += 1
        sizes[lane] = size if is_easy else _HARD


def _distinct_rows(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}")[:, 0]
    _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
    return packed[firsts], which
