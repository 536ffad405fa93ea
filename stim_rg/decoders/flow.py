"""Reading one shot's RG flow out of the decoder's own workspace."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.decoders.copies import Copies
from stim_rg.decoders.engine import Engine
from stim_rg.decoders.gauge import GaugeFixing
from stim_rg.decoders.parts import relative_weights
from stim_rg.decoders.settings import HARD
from stim_rg.decoders.weighing import Weighing
from stim_rg.layout.halving import Level
from stim_rg.simd.lanes import into_lanes


@dataclass(frozen=True)
class Flow:
    levels: list[Level]
    observables: np.ndarray
    outcomes: np.ndarray
    """Rows of flips, and the probability of each."""
    probabilities: np.ndarray


def trace_flow(
    engine: Engine, fired: np.ndarray, predicted: np.ndarray, observable: int | None
) -> Flow:
    """The flow of the first lattice that carries the observable, for a shot and its prediction."""
    found = [
        (stage, part)
        for stage in engine.stages_of(Weighing)
        for part in stage.parts
        if observable is None or observable in part.observables
    ]
    if not found:
        subject = (
            "The model has no lattice"
            if observable is None
            else f"No lattice carries L{observable}"
        )
        raise ValueError(
            f"{subject}, so there is no RG flow to draw. Tiny models are decoded from an exact "
            "table, and those that fit no lattice by cluster growth: see `stim-rg inspect`."
        )
    stage, part = found[0]
    batch = engine.start(np.packbits(fired, bitorder="little")[None], HARD, None)
    for front in (each for each in engine.stages if isinstance(each, GaugeFixing | Copies)):
        front.judge(batch, np.arange(1))
    lanes = into_lanes(batch.packed)
    work = stage.crew.size.allocate()
    if batch.chances is not None:
        work.take_chances(batch.chances)
    stage.prepare(lanes[0], work)
    levels = list(part.plans[0].levels(lanes[0], work))

    logs = [
        each.outcome_logs(by_plan[:, :1], stage.votes) / stage.votes.sum()
        for each, by_plan in zip(
            stage.parts,
            stage.weigh(stage.parts, lanes, slice(None), None, batch.chances),
            strict=True,
        )
    ]
    if stage.near_ties:
        stage.near_ties.refine(batch.packed, batch.chances, logs, stage.crew)
    (weights,) = relative_weights(logs[stage.parts.index(part)] / stage.beliefs.power)
    outcomes = part.class_flips ^ part.class_flips[np.argmax(weights)] ^ predicted[part.observables]
    order = np.lexsort(outcomes.T[::-1])
    return Flow(levels, part.observables, outcomes[order], weights[order] / weights.sum())
