"""Reading one shot's RG flow out of the decoder's own workspace."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.layout.halving import Level
from stim_rg.simd.lanes import into_lanes
from stim_rg.stages.choices import SOFT
from stim_rg.stages.copies import Copies
from stim_rg.stages.engine import Engine, run_stages
from stim_rg.stages.gauge import GaugeFixing
from stim_rg.stages.near_ties import NearTies
from stim_rg.stages.parts import relative_weights
from stim_rg.stages.renormalization import Renormalization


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
        for stage in engine.stages_of(Renormalization)
        for part in stage.parts
        if observable is None or observable in part.observables
    ]
    if not found:
        raise ValueError(
            f"The RG does not predict L{observable}, so there is no RG flow to draw for it. Leave "
            "out --observable, or see `stim-rg inspect`."
        )
    stage, part = found[0]
    batch = engine.start(np.packbits(fired, bitorder="little")[None], SOFT, None)
    kinds = GaugeFixing | Copies | Renormalization | NearTies
    run_stages([each for each in engine.stages if isinstance(each, kinds)], batch)
    charges, work = into_lanes(batch.packed)[0], stage.crew.size.allocate()
    work.take_chances(batch.chances, 0)
    stage.prepare(charges, work)
    levels = list(part.plans[0].levels(charges, work))

    logs = batch.weights.logs[stage.parts.index(part)]
    (weights,) = relative_weights(logs / stage.effort.beliefs.power)
    outcomes = part.class_flips ^ part.class_flips[np.argmax(weights)] ^ predicted[part.observables]
    order = np.lexsort(outcomes.T[::-1])
    return Flow(levels, part.observables, outcomes[order], weights[order] / weights.sum())
