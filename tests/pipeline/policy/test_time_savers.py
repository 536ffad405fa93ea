"""The choices that save time on lattice surgery, on hyperedges at low noise, and in planning."""

import numpy as np
import pytest
import stim
from support import ROOT, compiled, generated, mistakes, pack, sample, stage_of, with_stages

from benchmarks.models.block_circuits import bicycle, joined_blocks
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.methods.batch import Output
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.methods.matching.stage import Matching
from stim_rg.model.conversion import model_of

SURGERY = ROOT.parent / "shared" / "beyond" / "tqec_three_cnots_d7_p002.stim"


def with_moved_observable(dem, detectors):
    """Multiply the observable by some detectors, which moves its cut into the bulk."""
    moved = stim.DetectorErrorModel()
    for step in dem.flattened():
        if step.type == "error":
            targets = []
            for group in step.target_groups():
                own = [t for t in group if t.is_relative_detector_id()]
                flips = len(group) - len(own) + sum(t.val in detectors for t in own)
                targets += [*own, *[stim.DemTarget("L0")] * (flips % 2), stim.DemTarget("^")]
            step = stim.DemInstruction("error", step.args_copy(), targets[:-1])
        moved.append(step)
    return moved


def test_matching_proves_as_much_wherever_an_observables_cut_lies():
    dem = generated(7, 0.002)
    plan = stage_of(compiled(dem), Matching).plans[0]
    chosen = np.random.default_rng(0).choice(plan.sector.detectors, 60, replace=False)
    moved = with_moved_observable(dem, set(chosen.tolist()))
    decoder = compiled(moved)
    assert stage_of(decoder, Matching).plans[0].distance == pytest.approx(plan.distance, rel=0.01)
    assert mistakes(decoder, *sample(moved, 2000)) <= 2


@pytest.mark.skipif(not SURGERY.exists(), reason="needs other people's circuits")
def test_lattice_surgery_keeps_matching_and_spares_the_rg():
    route = compiled(model_of(stim.Circuit.from_file(SURGERY)), "rg-ensemble")._engine.route
    assert route.matching and route.union_find and not route.rg


@pytest.mark.parametrize(
    "circuit", [triangular_colour_code(5, 0.0015), joined_blocks(bicycle(72), 1, 2, 0.002)]
)
def test_the_pass_on_one_basis_takes_most_shots_and_changes_few_answers(circuit):
    dem = model_of(circuit)
    decoder, (shots, _) = compiled(dem, "rg-ensemble"), sample(dem, 4000)
    stages = decoder._engine.stages
    (place,) = [k for k, stage in enumerate(stages) if stage.name.endswith("on one basis")]
    reached = decoder._engine.decode(pack(shots), Output.PREDICTIONS).reached
    assert reached[place + 1] < 0.35 * reached[place]
    answers = decoder.decode_batch(shots)
    assert mistakes(with_stages(decoder, stages[place + 1 :]), shots, answers) <= 2, (
        "The later stages alone should agree."
    )


def test_a_noisy_model_does_without_that_pass():
    dem = model_of(triangular_colour_code(7, 0.006))
    route = compiled(dem, "rg-ensemble")._engine.route
    assert route.beam_search and not route.first_basis


def test_a_small_graph_plans_its_beam_search_only_for_a_hard_shot():
    dem = generated(5, 0.003)
    compiled(dem, "rg-ensemble")  # This compiles the kernels, for which it needs the plan.
    decoder = compiled(dem, "rg-ensemble")
    search = stage_of(decoder, BeamSearch)
    assert decoder.decode(np.zeros(dem.num_detectors, bool)) == 0 and "plan" not in vars(search)
    assert mistakes(decoder, *sample(dem, 2000)) < 20 and "plan" in vars(search)
