"""Which shots each stage decodes, and that the shortcuts cost no accuracy."""

import numpy as np
import pytest
import stim
from support import (
    compiled,
    generated,
    mistakes,
    pack,
    patches,
    rg_of,
    sample,
    stripped,
    toric,
    with_stages,
)

from stim_rg.methods.batch import Output
from stim_rg.methods.matching.stage import Matching
from stim_rg.methods.tensor.plan import TensorPlan


def reaching(decoder, shots, kind):
    """Return how many shots come to the stage, and how many it passes on."""
    engine = decoder._engine
    place = engine.stages.index(engine.stages_of(kind)[0])
    return [*engine.decode(pack(shots), Output.PREDICTIONS).reached, 0, 0][place : place + 2]


def without(kind, dem, preset="rg-ensemble"):
    decoder = compiled(dem, preset)
    stages = [stage for stage in decoder._engine.stages if not isinstance(stage, kind)]
    return with_stages(decoder, stages)


LOW_NOISE = {
    "surface": lambda: generated(5, 0.002),
    "torus": lambda: toric(5, 0.002),
    "both bases": lambda: toric(9, 0.02, "code_capacity_depolarizing"),
    "no coordinates": lambda: stripped(toric(6, 0.002)),
    "patches": lambda: patches(generated(5), toric(5), generated(3, rounds=1)),
    "repetition": lambda: generated(9, 0.01, task="repetition_code:memory"),
}


@pytest.mark.parametrize("name", LOW_NOISE)
def test_matching_decodes_most_low_noise_shots_as_the_rg_would(name):
    dem = LOW_NOISE[name]()
    decoder, (shots, _) = compiled(dem, "rg-ensemble"), sample(dem, 4000)
    assert reaching(decoder, shots, Matching)[1] < 400
    assert mistakes(decoder, shots, without(Matching, dem).decode_batch(shots)) <= 1


def test_matching_is_off_where_it_would_not_pay_and_in_the_papers_presets():
    engine = compiled(generated(9, 0.012))._engine
    assert not engine.stages_of(Matching) and "too few shots" in engine.why_no_matching
    assert not compiled(generated(5), "rg")._engine.stages_of(Matching)


def test_correlations_widen_the_margin():
    def margin(dem):
        return compiled(dem)._engine.stages_of(Matching)[0].plans[0].margin

    dem = generated(11)
    apart = stim.DetectorErrorModel()
    for step in dem.flattened():
        if step.type == "error":
            for group in step.target_groups():
                apart.append("error", step.args_copy(), group)
    assert margin(dem) > margin(apart) + 2


@pytest.mark.parametrize("dem", [generated(7, 0.004), generated(5, 0.002, rounds=60)], ids=range(2))
def test_answers_depend_on_neither_batch_nor_threads(dem):
    shots, _ = sample(dem, 300)
    one, several = (compiled(dem, "rg-ensemble", threads=threads) for threads in (1, 3))
    expected = one.decode_batch(shots)
    np.testing.assert_array_equal(several.decode_batch(shots[::-1]), expected[::-1])
    np.testing.assert_array_equal([several.decode(shot) for shot in shots], expected)


@pytest.mark.parametrize(("rounds", "p"), [(7, 0.006), (100, 0.004)])
def test_min_confidence_discards_exactly_the_shots_whose_confidence_is_lower(rounds, p):
    dem = generated(7, p, rounds=rounds)
    shots, _ = sample(dem, 21_000 // rounds, seed=1)
    decoder = compiled(dem, "rg-ensemble", min_confidence=0.9)
    predicted, confidence = decoder.decode_batch(shots, return_confidence=True)
    answer = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=pack(shots))
    assert (confidence < 0.9).sum() > 3
    np.testing.assert_array_equal(answer, np.column_stack([predicted, confidence < 0.9]))


def test_only_hard_shots_get_more_layouts(monkeypatch):
    dem = toric(10, 0.027, "phenomenological")
    shots, actual = sample(dem, 1600)
    counts = {}
    for preset in "rg-tensor", "rg-ensemble":
        decoder, blocks = compiled(dem, preset, layouts=4), []
        last = rg_of(decoder).layouts[0].plans[-1]
        monkeypatch.setattr(
            last, "compute_weights", lambda *a, f=last.compute_weights, b=blocks: b.append(f(*a))
        )
        counts[preset] = mistakes(decoder, shots, actual), len(blocks)
    (all_wrong, all_blocks), (wrong, blocks) = counts.values()
    assert 0 < blocks < all_blocks / 4 and wrong <= 1.05 * all_wrong


def test_inspect_lists_the_stages(cli):
    generated(5, 0.002).to_file("m.dem")
    lines = cli("inspect", "m.dem")[1].splitlines()
    shares = {line.split()[1]: float(line.split("%")[0]) for line in lines if "%  " in line}
    assert shares["matching,"] > 90 and sum(shares.values()) == pytest.approx(100, abs=0.1)


def test_a_shot_with_every_detector_fired_gets_one_layout(monkeypatch):
    decoder, passes = compiled(generated(7), "rg-ensemble", layouts=3), []
    compute_weights = TensorPlan.compute_weights
    monkeypatch.setattr(
        TensorPlan, "compute_weights", lambda *args: passes.append(compute_weights(*args))
    )
    decoder.decode(np.ones(decoder.num_detectors, bool))
    assert len(passes) == 1
