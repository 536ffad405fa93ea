"""From a model and a user's arguments to the route."""

import dataclasses

import pytest
from support import compiled, generated, random_hypergraph, sample, toric

from benchmarks.models import ldpc_codes as codes
from benchmarks.models.block_circuits import joined_blocks, surface
from benchmarks.models.hard_models import erasure, yoked_patches
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.circuits.colour import colour_memory_circuit
from stim_rg.methods.exact.cache import Cache
from stim_rg.model.mechanisms import read_errors
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.policy.choosing import choose_route
from stim_rg.pipeline.policy.survey import survey_model


def colour_torus():
    circuit = colour_memory_circuit(distance=16, rounds=1, basis="Z", noise="code_capacity", p=0.05)
    return circuit.detector_error_model()


MODELS = {
    "tiny": lambda: random_hypergraph(0, 12, 14, 1),
    "surface d=3": lambda: generated(3),
    "surface d=7": lambda: generated(7, 0.002),
    "surface d=7, noisy": lambda: generated(7, 0.004),
    "surface d=11": lambda: generated(11),
    "surface d=11, near threshold": lambda: generated(11, 0.008),
    "surface d=9, above threshold": lambda: generated(9, 0.016),
    "torus, flips": lambda: toric(8, 0.02, "phenomenological"),
    "torus, depolarized": lambda: toric(8, 0.1, "code_capacity_depolarizing"),
    "erasure": lambda: erasure(5, 0.1, 0.002),
    "yokes": lambda: yoked_patches(3, 5, 0.02, rounds=4),
    "colour torus": colour_torus,
    "colour triangle": lambda: triangular_colour_code(5, 0.004).detector_error_model(),
    "12 blocks": lambda: joined_blocks(surface(5), 12, 4, 0.005).detector_error_model(),
    "bicycle 288": lambda: codes.bicycle_288().model(0.06),
}
ROUTES = [
    ("tiny", "rg-ensemble", {}, ""),
    ("surface d=3", "rg-ensemble", {}, "matching, beam search"),
    ("surface d=7", "rg-ensemble", {}, "matching, beam search"),
    ("surface d=7", "rg-ensemble", {"layouts": 5}, "matching, edges, 5 grids, near ties"),
    ("surface d=7", "rg-ensemble", {"bp_sweeps": 3}, "matching, edges, 4 grids"),
    ("surface d=7", "rg-tensor", {}, "matching, edges, 1 grids"),
    ("surface d=7, noisy", "rg-ensemble", {}, "matching, edges, 4 grids, near ties"),
    ("surface d=11", "rg-ensemble", {}, "matching, beam search, edges, 4 grids, near ties"),
    ("surface d=11", "rg-tensor", {}, "matching, edges, 1 grids"),
    ("surface d=11, near threshold", "rg-ensemble", {}, "matching, edges, 4 grids"),
    ("torus, flips", "rg-ensemble", {}, "matching, edges, 4 grids"),
    ("erasure", "rg-ensemble", {}, "edges, 4 grids"),
    ("yokes", "rg-ensemble", {}, "matching, edges, union-find, near ties"),
    ("yokes", "rg-tensor", {}, "matching, edges, union-find"),
    ("colour torus", "rg-ensemble", {}, "code, 4 grids"),
    ("colour triangle", "rg-ensemble", {}, "beam search, synthesis"),
    ("12 blocks", "rg-ensemble", {}, "synthesis"),
    ("bicycle 288", "rg-tensor", {}, "synthesis"),
]


def steps(route):
    bp = route.graph_bp and route.graph_bp.name.split("_")[-1].lower()
    taken = {
        "matching": route.matching,
        "beam search": route.beam_search,
        bp: bp,
        "union-find": route.union_find,
        f"{route.rg and route.rg.grids} grids": route.rg,
        "near ties": route.refines_near_ties,
        "synthesis": route.synthesis,
    }
    return ", ".join(name for name, is_taken in taken.items() if is_taken)


@pytest.mark.parametrize("model, preset, arguments, expected", ROUTES)
def test_the_route_of_a_model(model, preset, arguments, expected):
    choices = Choices(preset, **arguments)
    facts = survey_model(read_errors(MODELS[model]()), choices).facts()
    assert steps(choose_route(facts, choices)) == expected


@pytest.mark.parametrize(
    "model, preset, arguments, runs_bp",
    [
        ("surface d=7", "rg", {}, True),
        ("torus, flips", "rg", {}, False),
        ("torus, flips", "rg", {"bp_sweeps": 2}, True),
        ("torus, depolarized", "rg-2d", {}, True),
    ],
)
def test_the_papers_decoder_has_only_its_cells(model, preset, arguments, runs_bp):
    engine = compiled(MODELS[model](), preset, **arguments)._engine
    names = {type(stage).__name__ for stage in engine.stages}
    assert names - {"Cache", "ParityCheck"} == {"CellRG"}
    assert (engine.rg.bp is not None) == runs_bp


@pytest.mark.parametrize("model, has_cache", [("surface d=3", True), ("surface d=11", False)])
def test_only_models_with_few_faults_have_a_cache(model, has_cache):
    assert bool(compiled(MODELS[model](), "rg")._engine.stages_of(Cache)) == has_cache


def test_a_route_and_its_stages_cannot_be_changed():
    engine = compiled(generated(5), "rg-ensemble")._engine
    assert isinstance(engine.stages, tuple)
    with pytest.raises(dataclasses.FrozenInstanceError):
        engine.route.matching = False


@pytest.mark.parametrize(
    "model, flags, sentence",
    [
        ("surface d=7", [], "The code is narrow and its noise is low, so a beam search"),
        ("surface d=7", ["--bp_sweeps", 3], "a beam search would take the place of the RG"),
        ("colour torus", [], "becomes its restricted lattices"),
        ("surface d=9, above threshold", [], "Matching is left out, since"),
        ("colour triangle", ["--layouts", 3], "`layouts` has no effect"),
        ("12 blocks", [], "Every shot goes to BP synthesis"),
    ],
)
def test_inspect_gives_the_route_and_its_reasons(model, flags, sentence, cli):
    MODELS[model]().to_file("m.dem")
    assert sentence in cli("inspect", "m.dem", *flags)[1]


@pytest.mark.parametrize(
    "preset, failure_probability, other_way",
    [("rg", 0.5, None), ("rg-ensemble", 0, "matching"), ("rg-ensemble", 0.5, "beam search")],
)
def test_show_says_when_the_shot_did_not_take_the_rg(preset, failure_probability, other_way, cli):
    dem = generated(5, 0.003)
    dem.to_file("m.dem")
    shots = sample(dem, 2000)[0]
    shots = shots[shots.any(axis=1)]
    p = compiled(dem, "rg-ensemble").flip_probabilities(shots)[:, 0]
    fired = shots[abs(p - failure_probability).argmin()].nonzero()[0]
    status, _, notes = cli("show", "m.dem", "--decoder", preset, "--detectors", *fired)
    assert status == 0
    assert f"handles this shot by {other_way}" in notes if other_way else "handles" not in notes
