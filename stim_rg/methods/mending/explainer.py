"""A good correction for each of many shots, in any class.

A hard shot gets BP synthesis. An easy one needs only one kernel, since the Python calls of
synthesis would be most of its time.
"""

from __future__ import annotations

import contextlib

import numpy as np

from stim_rg.bp.damped import DampedBP
from stim_rg.bp.minsum import PRIOR
from stim_rg.compiler.jit import kernel
from stim_rg.compiler.values import LANES
from stim_rg.methods.mending.elimination import SOLVED, Cluster, Eliminator, Impossible, eliminate
from stim_rg.methods.mending.evidence import gather_evidence
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.reference import EVEN_ODDS, Reference, Table, toggle
from stim_rg.methods.mending.rivals import Rivals
from stim_rg.methods.mending.shots import Mender
from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.sides import split_into_sides
from stim_rg.runtime.workspace import WorkspaceSize
from stim_rg.simd.lanes import into_lanes
from stim_rg.tuning import mending as tuning

_HARD = -1


class Explainer:
    """Finds corrections in one thread, for a model in which every mechanism flips a detector."""

    def __init__(self, mechanisms: Mechanisms) -> None:
        sides = split_into_sides(mechanisms)
        bp = DampedBP(mechanisms, sides, np.arange(mechanisms.detectors.shape[1]), None, None)
        self._plan = MendingPlan(bp, np.ones(len(sides.parts), bool))
        self._mender = Mender(self._plan)
        self._work = WorkspaceSize().allocate()
        self._eliminator = Eliminator(self._plan.parts)
        self._reference = Reference.allocate(self._plan.parts)
        self._lengths = np.zeros(len(sides.parts), np.float32)
        self._ghosts = np.zeros(len(self._reference.is_odd), np.int32)
        self._faults = np.zeros((LANES, len(sides.parts)), np.int32)
        self._alone = np.full(len(sides.parts), _HARD, np.int32)
        """Each error component has the mechanism here that consists of it alone, if there is one.
        """
        is_alone = (sides.parts_of < 0).any(axis=1)
        self._alone[sides.parts_of[is_alone].max(axis=1)] = np.flatnonzero(is_alone)

    def explain(self, packed: np.ndarray) -> list[np.ndarray | None]:
        """Return the mechanisms of each bit-packed shot's correction, or None if it is impossible."""
        distinct, which = _distinct_rows(packed)
        never_fire = np.packbits(~self._plan.is_used, bitorder="little")
        rows = np.flatnonzero(~(distinct & never_fire).any(axis=1))
        found: dict[int, np.ndarray | None] = {}
        for start in range(0, len(rows), LANES):
            block = rows[start : start + LANES]
            found.update(zip(block.tolist(), self._explain_block(distinct[block]), strict=True))
        return [found.get(row) for row in which.tolist()]

    def _explain_block(self, packed: np.ndarray) -> list[np.ndarray | None]:
        (charges,) = into_lanes(packed)
        sizes = np.zeros(len(packed), np.int32)
        complete_guesses(
            self._plan.parts,
            self._alone,
            charges,
            self._plan.bp.propagate(charges, self._work),
            self._reference,
            self._lengths,
            self._ghosts,
            self._eliminator.cluster,
            self._eliminator.rivals,
            self._faults,
            sizes,
        )
        found: list[np.ndarray | None] = [
            None if size == _HARD else faults[:size].copy()
            for faults, size in zip(self._faults, sizes.tolist(), strict=False)
        ]
        if hard := np.flatnonzero(sizes == _HARD).tolist():
            all_evidence = gather_evidence(self._plan, charges, hard, self._work)
            for lane, evidence in zip(hard, all_evidence, strict=True):
                with contextlib.suppress(Impossible):
                    found[lane] = self._mender.explain(evidence, tuning.FOR_CORRECTIONS)
        return found


@kernel
def complete_guesses(
    table: Table,
    alone: np.ndarray,
    charges: np.ndarray,
    state: np.ndarray,
    reference: Reference,
    lengths: np.ndarray,
    ghosts: np.ndarray,
    cluster: Cluster,
    rivals: Rivals,
    faults: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """For each easy lane, complete BP's hard decision by elimination, and list its mechanisms."""
    parts = len(alone)
    for lane in range(len(sizes)):
        for detector in range(table.detector_count):
            reference.is_odd[detector] = charges[detector] >> lane & 1
        for part in range(parts):
            prior = state[PRIOR * parts + part, lane]
            belief = prior + state[part, lane]
            reference.costs[part] = -prior
            lengths[part] = max(-belief, 0)
            reference.is_on[part] = 0
            if belief > EVEN_ODDS:
                toggle(table, reference, part)

        count = 0
        for detector in range(table.detector_count):
            ghosts[count] = detector
            count += reference.is_odd[detector]
        is_easy = count <= tuning.MOST_EASY_GHOSTS
        for seed in ghosts[:count]:
            if is_easy and reference.is_odd[seed]:
                is_easy = eliminate(table, reference, lengths, seed, cluster, rivals) == SOLVED

        size = 0
        for part in range(parts):
            if reference.is_on[part]:
                faults[lane, size] = alone[part]
                is_easy &= alone[part] != _HARD
                size += 1
        sizes[lane] = size if is_easy else _HARD


def _distinct_rows(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}")[:, 0]
    _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
    return packed[firsts], which
