"""A few shots down every way of decoding. `make test-bounds` runs these with bounds checks."""

import numpy as np
import pytest
from support import (
    compiled,
    errors_of,
    generated,
    random_hypergraph,
    sample,
    toric,
    with_probabilities,
)

from benchmarks.models import ldpc_codes as codes
from benchmarks.models.block_circuits import joined_blocks, surface
from benchmarks.models.hard_models import bacon_shor, erasure, twin_graphs, yoked_patches
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg import QuditToricDecoder
from stim_rg.pipeline.policy.route import BPKind

WAYS = {
    "2x1x1 cells": ("rg-2x1x1", lambda: toric(5, 0.01, "phenomenological")),
    "2x2x1 cells": ("rg", lambda: generated(5, 0.003)),
    "planar cells": ("rg-2d", lambda: toric(6, 0.03, "code_capacity_depolarizing")),
    "table": ("rg-ensemble", lambda: random_hypergraph(0, 12, 14, 1)),
    "narrow graph": ("rg-ensemble", lambda: generated(5, 0.003)),
    "matching and near ties": ("rg-ensemble", lambda: generated(11, 0.003, rounds=11)),
    "tensor RG": ("rg-ensemble", lambda: toric(7, 0.006)),
    "error BP": ("rg-ensemble", lambda: with_bad_gates(generated(5, 0.004))),
    "heralds": ("rg-ensemble", lambda: erasure(5, 0.1, 0.002)),
    "gauge": ("rg-ensemble", lambda: bacon_shor(5, 0.003)),
    "union-find": ("rg-ensemble", lambda: yoked_patches(3, 5, 0.02)),
    "cycles": ("rg-ensemble", lambda: twin_graphs(1, 150, 3, 0.002, 0.004)),
    "beam search": ("rg-ensemble", lambda: triangular_colour_code(5, 0.004).detector_error_model()),
    "synthesis": (
        "rg-ensemble",
        lambda: joined_blocks(surface(5), 12, 4, 0.005).detector_error_model(),
    ),
    "elimination": ("rg-ensemble", lambda: codes.bicycle_288().model(0.06)),
    "windows": ("rg-ensemble", lambda: generated(3, 0.001, rounds=50)),
}


# The stage that must receive shots, and what else must be true of the route.
ROUTES = {
    "2x1x1 cells": ("CellRG", lambda engine: cell_plan(engine)._runs[0].shape == "2x1x1"),
    "2x2x1 cells": ("CellRG", lambda engine: cell_plan(engine)._runs[0].shape == "2x2x1"),
    "planar cells": ("CellRG", lambda engine: cell_plan(engine).class_count == 16),
    "table": ("ExactTable", lambda engine: len(engine.stages) == 1),
    "narrow graph": ("BeamSearch", lambda engine: engine.survey.graph and not engine.route.rg),
    "matching and near ties": ("Matching", lambda engine: engine.route.refines_near_ties),
    "tensor RG": ("GraphDecoding", lambda engine: engine.route.rg.grids > 1),
    "error BP": ("GraphDecoding", lambda engine: engine.route.graph_bp is BPKind.ON_ERRORS),
    "heralds": ("GraphDecoding", lambda engine: engine.model.heralds),
    "gauge": ("GaugeFixing", lambda engine: engine.model.gauge),
    "union-find": ("GraphDecoding", lambda engine: not engine.route.rg),
    "cycles": ("GraphDecoding", lambda engine: engine.stages[-1].union_find.plans[0]._has_cycles),
    "beam search": ("BeamSearch", lambda engine: engine.survey.hypergraph),
    "synthesis": ("Synthesis", lambda engine: not engine.route.beam_search),
    "elimination": ("Synthesis", lambda engine: not engine.route.beam_search),
}


def with_bad_gates(dem):
    is_joint = np.array(["^" in str(step) for step in dem.flattened() if step.type == "error"])
    bad = np.flatnonzero(is_joint)[::200]
    return with_probabilities(dem, bad, np.full(len(bad), 0.02))


def cell_plan(engine):
    return engine.rg.layouts[0].plans[0]


def watch_stages(engine, monkeypatch):
    """Return a set that collects the names of the stages which receive shots."""
    reached = set()

    def watched(decode):
        def recording(stage, batch, shots):
            reached.add(type(stage).__name__)
            return decode(stage, batch, shots)

        return recording

    for kind in {type(stage) for stage in engine.stages}:
        monkeypatch.setattr(kind, "decode", watched(kind.decode))
    return reached


def assert_far_better_than_no_decoder(predicted, actual):
    flipped = actual.any(axis=1).sum()
    assert flipped >= 6 and (predicted != actual).any(axis=1).sum() < flipped / 3


@pytest.mark.parametrize("name", WAYS)
def test_most_shots_come_out_right_and_the_wildest_are_explained(name, monkeypatch):
    preset, dem = WAYS[name][0], WAYS[name][1]()
    decoder, (shots, actual) = compiled(dem, preset), sample(dem, 53)
    assert bool(decoder._windows) == (name == "windows")
    if name in ROUTES:
        stage, is_as_named = ROUTES[name]
        reached = watch_stages(decoder._engine, monkeypatch)
        decoder.decode_batch(shots)
        assert stage in reached and is_as_named(decoder._engine)
    for predicted in decoder.decode_batch(shots), decoder.flip_probabilities(shots) > 0.5:
        assert_far_better_than_no_decoder(predicted, actual)
    p, fired, flips = errors_of(dem)
    wild = (np.random.default_rng(0).random(len(p)) < 0.3) @ fired.astype(np.float32) % 2 == 1
    errors = decoder.decode_to_errors(wild)
    assert (fired[errors].sum(axis=0) % 2 == wild).all()
    assert (flips[errors].sum(axis=0) % 2 == decoder.decode(wild)).all()


@pytest.mark.parametrize("name", ["table", "tensor RG", "union-find", "elimination"])
def test_the_models_own_probabilities_can_come_with_each_shot(name):
    dem = WAYS[name][1]()
    (shots, actual), p = sample(dem, 53), errors_of(dem)[0]
    varied = {"error_indices": np.arange(len(p)), "error_probabilities": np.tile(p, (53, 1))}
    predicted = compiled(dem, "rg-ensemble").decode_batch(shots, **varied)
    assert_far_better_than_no_decoder(predicted, actual)


def test_qudits():
    charges = np.zeros((2, 2, 4, 4), int)
    charges[1, 0, 2, [3, 0]] = 2, 1
    currents = QuditToricDecoder((2, 4, 4), [0.9, 0.05, 0.05]).decode_batch(charges)
    assert currents.tolist() == [[0, 0], [0, 1]]
