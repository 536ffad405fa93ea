"""The seams, which find a correction around each overlap to close the ends of the windows there.

A seam gives two sets of the overlap's detectors to toggle, for the faults that cross its start and
its end. Any sets give a possible class, since each is applied twice. Good sets give the right
class.
"""

from __future__ import annotations

import contextlib
from typing import Protocol

import numpy as np

from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import Workspace, WorkspaceSize
from stim_rg.methods.batch import Output
from stim_rg.methods.matching.crossings import CrossingPlan
from stim_rg.methods.matching.plan import Unmatchable
from stim_rg.pipeline.engine import Engine, Stage
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.policy.choosing import hypergraph_route
from stim_rg.pipeline.policy.hypergraph_stages import hypergraph_stages
from stim_rg.pipeline.policy.survey import HypergraphSurvey
from stim_rg.pipeline.windows.changes import VariedStretch
from stim_rg.pipeline.windows.cutting import Fragments
from stim_rg.pipeline.windows.schedule import Schedule


class Seams(Protocol):
    name: str

    varied: VariedStretch | None

    def toggles(self, packed: np.ndarray, probabilities: np.ndarray | None) -> np.ndarray:
        """Return bit-packed toggles [seam, start or end, overlap] for the seams' syndromes."""


def plan_seams(fragments: Fragments, schedule: Schedule, threads: int) -> Seams:
    overlap = slice(schedule.first, schedule.first + schedule.overlap)
    start, end = overlap.start - schedule.margin, overlap.stop + schedule.margin
    pool = ThreadPool(threads, WorkspaceSize())
    # Matching knows nothing of a shot's own probabilities.
    if not fragments.model.varying:
        with contextlib.suppress(Unmatchable):
            return _Matched(fragments, start, end, overlap, pool)
    return _Searched(fragments, start, end, overlap, pool)


class _Matched:
    name = "matching"
    varied: VariedStretch | None = None

    def __init__(
        self, fragments: Fragments, start: int, end: int, overlap: slice, pool: ThreadPool
    ) -> None:
        first, last = fragments.extremes
        rows = np.flatnonzero(fragments.is_held & (first < end) & (start <= last))
        if (np.diff(fragments.detectors[rows].indptr) > 2).any():
            raise Unmatchable("it is not graphlike")
        probability = (fragments.model.mechanisms.probability @ fragments.uses)[rows]
        ends = np.column_stack([first, last])[rows] - start
        cuts = (overlap.start, overlap.stop)
        self._plan = CrossingPlan(ends, probability, end - start, np.subtract(cuts, start))
        self._pool = pool
        self._bytes = (overlap.stop - overlap.start + 7) // 8

    def toggles(self, packed: np.ndarray, probabilities: np.ndarray | None) -> np.ndarray:
        out = np.zeros((len(packed), 2, self._bytes), np.uint8)

        def match_share(share: slice, work: Workspace) -> None:
            self._plan.cross(packed[share], work.own(self._plan.new_memory), out[share])

        self._pool.for_each_share(len(packed), match_share)
        return out


class _Searched:
    name = "a beam search"

    def __init__(
        self, fragments: Fragments, start: int, end: int, overlap: slice, pool: ThreadPool
    ) -> None:
        model, varied = fragments.seam(start, end, overlap)
        span = range(start, end)
        self.varied = VariedStretch.of(fragments.model, varied, span, heralds=span)
        stages: tuple[Stage, ...] = ()
        if model.mechanisms.observables.any():
            survey = HypergraphSurvey(model.mechanisms, model.varying, None)
            # Any good correction will do here, so the quicker preset suffices.
            route = hypergraph_route(survey.facts(), Choices("rg-tensor"))
            stages = hypergraph_stages(survey, route, pool.threads).stages
        self._engine = Engine(model, stages)

    def toggles(self, packed: np.ndarray, probabilities: np.ndarray | None) -> np.ndarray:
        flips = self._engine.decode(packed, Output.PREDICTIONS, probabilities).predictions.flips
        return np.packbits(flips.reshape(len(packed), 2, -1), axis=2, bitorder="little")
