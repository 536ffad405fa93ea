"""Recording the levels of one shot's RG flow from the decoder's own workspace."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.batch import Output
from stim_rg.methods.colour.stage import Copies
from stim_rg.methods.exact.gauge import GaugeFixing
from stim_rg.methods.layout.halving import Level
from stim_rg.methods.rg.grids import LayoutGrids, relative_weights
from stim_rg.methods.rg.stage import Renormalization
from stim_rg.pipeline.engine import Engine


@dataclass(frozen=True)
class Flow:
    levels: list[Level]
    observables: np.ndarray
    outcomes: np.ndarray
    """Each row is one way in which those observables can flip."""
    probabilities: np.ndarray
    """Each outcome has its probability here."""


def trace_flow(
    engine: Engine,
    rg: Renormalization | None,
    fired: np.ndarray,
    predicted: np.ndarray,
    observable: int | None,
) -> Flow:
    """Return a shot's flow on the first lattice that carries the observable."""
    place = _find_layout(rg.layouts if rg else [], observable)
    assert rg
    layout = rg.layouts[place]
    rewriting = tuple(stage for stage in engine.stages if isinstance(stage, GaugeFixing | Copies))
    packed = np.packbits(fired, bitorder="little")[None]
    batch = Engine(engine.model, rewriting).decode(packed, Output.PROBABILITIES)

    charges = into_lanes(batch.packed)[0]
    work = rg.pool.size.allocate()
    work.load_probabilities(batch.probabilities, 0)
    if rg.bp:
        rg.bp.prepare(charges, work)
    levels = list(layout.plans[0].levels(charges, work))

    logs = rg.log_weights(batch, np.arange(1))[place]
    (weights,) = relative_weights(logs / rg.power)
    best = layout.class_flips[np.argmax(weights)]
    outcomes = layout.class_flips ^ best ^ predicted[layout.observables]
    order = np.lexsort(outcomes.T[::-1])
    return Flow(levels, layout.observables, outcomes[order], weights[order] / weights.sum())


def _find_layout(layouts: list[LayoutGrids], observable: int | None) -> int:
    for place, layout in enumerate(layouts):
        if observable is None or observable in layout.observables:
            return place
    raise ValueError(
        f"The RG does not predict L{observable}, so there is no RG flow to draw for it. Leave "
        "out --observable, or see `stim-rg inspect`."
    )
