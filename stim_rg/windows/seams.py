"""The reference explanation around an overlap, which closes the ends of the windows there.

It gives two sets of the overlap's detectors to toggle: for what crosses its start, and its end. Any
sets give a possible class, since each is applied twice. Good ones give the right one.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from stim_rg.pairing.crossings import CrossingPlan
from stim_rg.pairing.plan import Unpairable
from stim_rg.simd.crew import Crew
from stim_rg.simd.workspace import Workspace, WorkspaceSize
from stim_rg.stages.choices import HARD
from stim_rg.stages.engine import Engine
from stim_rg.stages.hypergraphs import EXPLAINING_LADDER, hypergraph_stages
from stim_rg.windows.cutting import Atoms
from stim_rg.windows.schedule import Schedule


class Seams(Protocol):
    name: str

    def toggles(self, packed: np.ndarray) -> np.ndarray:
        """From rows of seams to bit-packed [seam, start or end, overlap]."""


def plan_seams(atoms: Atoms, schedule: Schedule, threads: int) -> Seams:
    overlap = slice(schedule.first, schedule.first + schedule.overlap)
    start, end = overlap.start - schedule.margin, overlap.stop + schedule.margin
    crew = Crew(threads, WorkspaceSize(0, 0, 0, 0))
    try:
        return _Paired(atoms, start, end, overlap, crew)
    except Unpairable:
        return _Summed(atoms, start, end, overlap, crew)


class _Paired:
    name = "matching"

    def __init__(self, atoms: Atoms, start: int, end: int, overlap: slice, crew: Crew) -> None:
        first, last = atoms.extremes
        rows = np.flatnonzero(atoms.is_held & (first < end) & (start <= last))
        if (np.diff(atoms.detectors[rows].indptr) > 2).any():
            raise Unpairable("it is no graph")
        probability = (atoms.model.mechanisms.probability @ atoms.uses)[rows]
        ends, cuts = np.column_stack([first, last])[rows] - start, (overlap.start, overlap.stop)
        self._plan = CrossingPlan(ends, probability, end - start, np.subtract(cuts, start))
        self._crew, self._bytes = crew, (overlap.stop - overlap.start + 7) // 8

    def toggles(self, packed: np.ndarray) -> np.ndarray:
        out = np.zeros((len(packed), 2, self._bytes), np.uint8)

        def pair_share(share: slice, work: Workspace) -> None:
            self._plan.cross(packed[share], work.own(self._plan.new_memory), out[share])

        self._crew.for_each_share(len(packed), pair_share)
        return out


class _Summed:
    name = "a beam search"

    def __init__(self, atoms: Atoms, start: int, end: int, overlap: slice, crew: Crew) -> None:
        model = atoms.seam(start, end, overlap)
        self._engine = Engine(model, [], 0, 0, [])
        if model.mechanisms.observables.any():
            found = hypergraph_stages(model.mechanisms, None, EXPLAINING_LADDER, None, crew)
            self._engine.stages.extend(found.stages)

    def toggles(self, packed: np.ndarray) -> np.ndarray:
        flips = self._engine.judge(packed, HARD).verdict.flips
        return np.packbits(flips.reshape(len(packed), 2, -1), axis=2, bitorder="little")
