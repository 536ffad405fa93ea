"""`rg-ensemble` and `rg-tensor` refuse no model for its shape."""

import itertools

import numpy as np
import pytest
import stim
from support import (
    BEYOND,
    compiled,
    errors_of,
    exact_law,
    generated,
    mistakes,
    patches,
    random_hypergraph,
    renumbered,
    sample,
    stripped,
    with_probabilities,
)

from benchmarks.models.other_codes import (
    colour_stability,
    flat_triangle,
    transversal_gates,
    triangular_colour_code,
)
from stim_rg.io.model_files import read_model
from stim_rg.methods.batch import Output
from stim_rg.methods.beam_search.stage import BeamSearch

TENSOR_PRESETS = ["rg-tensor", "rg-ensemble"]


def triangle(d, p, rounds=None, **options):
    return triangular_colour_code(d, p, rounds).detector_error_model(**options)


def test_before_the_rg_it_takes_most_open_shots_and_agrees_with_it():
    dem = generated(11, 0.003)
    decoder, (shots, _) = compiled(dem, "rg-ensemble"), sample(dem, 6000)
    engine = decoder._engine
    packed = np.packbits(shots, axis=1, bitorder="little")
    *_, searched, left = engine.decode(packed, Output.PREDICTIONS).reached
    assert searched > 80 and 0 < left < searched / 2
    predicted = decoder.decode_batch(shots)
    assert (predicted == compiled(dem, "rg-ensemble", layouts=3).decode_batch(shots)).all()
    assert (predicted == [decoder.decode(shot) for shot in shots]).all()


@pytest.mark.parametrize("seed", range(12))
def test_random_hypergraphs_agree_with_brute_force(seed):
    dem = random_hypergraph(seed, detectors=17, errors=[14, 25, 45][seed % 3], observables=2)
    decoder, (shots, _) = compiled(dem, "rg-ensemble"), sample(dem, 300)
    classes = exact_law(dem)[:, shots @ (1 << np.arange(17))].T
    classes /= classes.sum(axis=1, keepdims=True)
    expected = classes @ (np.arange(4)[:, None] >> np.arange(2) & 1)
    error = abs(decoder.flip_probabilities(shots) - expected)
    is_within_half = error < 0.005 + np.minimum(expected, 1 - expected) / 2
    assert is_within_half.mean() > 0.98 and error.mean() < 0.002
    chosen = classes[np.arange(300), decoder.decode_batch(shots) @ [1, 2]]
    assert chosen.min() > 0 and chosen.mean() > classes.max(axis=1).mean() - 0.002


@pytest.mark.parametrize("preset", TENSOR_PRESETS)
@pytest.mark.parametrize("seed", range(4))
def test_just_the_impossible_shots_are_refused(preset, seed):
    dem = random_hypergraph(seed, detectors=17, errors=15, observables=2)
    decoder, law = compiled(dem, preset), exact_law(dem)
    for shot in np.random.default_rng(seed).integers(2, size=(60, 17)):
        classes = law[:, shot @ (1 << np.arange(17))]
        if classes.any():
            assert classes[decoder.decode(shot) @ [1, 2]] > 0
        else:
            with pytest.raises(ValueError, match="cannot produce shot 0"):
                decoder.decode(shot)


@pytest.mark.parametrize("preset", TENSOR_PRESETS)
@pytest.mark.parametrize("p", [0.01, 1e-4, 1e-12])
@pytest.mark.parametrize(
    ("d", "rounds", "depolarizes"), [(3, 7, False), (5, 1, True), (5, 3, False), (7, 1, False)]
)
def test_every_set_of_under_half_the_distance_is_corrected(preset, p, d, rounds, depolarizes):
    dem = flat_triangle(d, rounds, p, depolarizes=depolarizes)
    decoder, (_, fired, flips) = compiled(dem, preset), errors_of(dem)
    for size in range(1, d // 2 + 1):
        sets = np.array(list(itertools.combinations(range(len(fired)), size)))
        assert mistakes(decoder, fired[sets].sum(axis=1) % 2, flips[sets].sum(axis=1) % 2) == 0


def test_marks_coordinates_and_hints_change_nothing():
    dem = triangle(5, 0.003)
    shots, _ = sample(dem, 300)
    expected = compiled(dem, "rg-ensemble").flip_probabilities(shots)
    hinted = stripped(triangle(5, 0.003, decompose_errors=True, ignore_decomposition_failures=True))
    for other in stripped(dem), hinted:
        decoder = compiled(other, "rg-ensemble")
        assert decoder._engine.stages_of(BeamSearch)
        assert decoder.flip_probabilities(shots) == pytest.approx(expected, abs=0.02)


def test_shuffled_detectors_cost_no_accuracy():
    dem = triangle(7, 0.006)
    (shots, actual), order = (
        sample(dem, 1500),
        np.random.default_rng(0).permutation(dem.num_detectors),
    )
    shuffled = compiled(renumbered(dem, order), "rg-ensemble")
    own = mistakes(compiled(dem, "rg-ensemble"), shots, actual)
    assert own > 10 and mistakes(shuffled, shots[:, np.argsort(order)], actual) < 1.3 * own


def test_answers_depend_on_neither_the_batch_nor_the_threads():
    dem = triangle(7, 0.004)
    shots, _ = sample(dem, 200)
    whole = compiled(dem, "rg-ensemble", threads=2).flip_probabilities(shots)
    alone = compiled(dem, "rg-ensemble")
    assert (alone.flip_probabilities(shots[::-3]) == whole[::-3]).all()
    assert (alone.flip_probabilities(shots[[7]]) == whole[7]).all()


@pytest.mark.parametrize("preset", TENSOR_PRESETS)
def test_shots_beyond_any_noise_get_an_answer_that_is_not_sure(preset):
    dem = triangle(9, 0.001, rounds=3)
    shots = np.random.default_rng(0).random((3, dem.num_detectors)) < [[0.5], [0.8], [1]]
    p = compiled(dem, preset).flip_probabilities(shots)
    assert (np.minimum(p, 1 - p) > 1e-4).all()


def test_many_observables_on_both_bases():
    dem = patches(*[flat_triangle(5, 2, 0.03)] * 20, transversal_gates(3, 2, 1, 0.01))
    decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, 300)
    p = decoder.flip_probabilities(shots)
    assert 0.7 < ((p > 0.5) != actual).sum() / np.minimum(p, 1 - p).sum() < 1.4
    assert 0 < (decoder.decode_batch(shots) != actual).mean() < 0.04


CALIBRATED = {
    "bit flips": (lambda: flat_triangle(11, 1, 0.07), 5000),
    "circuit": (lambda: triangle(5, 0.003), 10_000),
    "stability": (lambda: colour_stability(6, 5, 0.025), 2000),
    "gates": (lambda: transversal_gates(5, 2, 1, 0.025), 2500),
    "no bases": (lambda: generated(5, 0.003, "color_code:memory_xyz", decompose=False), 4000),
}


@pytest.mark.parametrize("name", CALIBRATED)
def test_probabilities_are_calibrated_and_can_discard(name):
    dem, count = CALIBRATED[name][0](), CALIBRATED[name][1]
    decoder, (shots, actual) = compiled(dem, "rg-ensemble", min_confidence=0.9), sample(dem, count)
    p = decoder.flip_probabilities(shots)
    failure_probability, wrong = np.minimum(p, 1 - p), (p > 0.5) != actual
    assert decoder._engine.stages_of(BeamSearch) and wrong.sum() > 20
    assert 0.66 < wrong.sum() / failure_probability.sum() < 1.5
    assert (
        wrong[failure_probability < 0.01].sum()
        < 2 * failure_probability[failure_probability < 0.01].sum() + 3
    )
    packed = np.packbits(shots[:200], axis=1, bitorder="little")
    discards = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=packed)[:, -1]
    assert (discards == (failure_probability[:200] > 0.1).any(axis=1)).all()


def test_each_shot_is_summed_with_its_own_probabilities():
    dem = triangle(5, 0.004, rounds=2)
    shots, p = sample(dem, 400)[0], errors_of(dem)[0]
    given = p * np.random.default_rng(0).uniform(0.2, 3, (len(shots), len(p)))
    found = compiled(dem, "rg-ensemble").flip_probabilities(
        shots, error_indices=np.arange(len(p)), error_probabilities=given
    )
    for k in np.argsort(abs(found[:, 0] - 0.5))[:4]:
        own = compiled(with_probabilities(dem, range(len(p)), given[k]), "rg-ensemble")
        assert found[k] == pytest.approx(own.flip_probabilities(shots[[k]])[0], abs=0.02)


def test_the_papers_presets_name_the_error_that_is_no_edge():
    dem = stripped(triangle(5, 0.001))
    with pytest.raises(ValueError, match=r"rg cannot .* not graphlike: error.*flips \d+ detectors"):
        compiled(dem, "rg")


def test_a_hint_that_makes_up_a_boundary_is_not_believed(cli):
    lines = [
        f"error(0.01) D{k} D{(k + 1) % 20} ^ D{(k + 3) % 20}{' L0' * (k < 3)}" for k in range(20)
    ]
    dem = stim.DetectorErrorModel("\n".join(lines))
    dem.to_file("model.dem")
    assert "makes up a boundary" in cli("inspect", "model.dem")[1]
    with pytest.warns(UserWarning, match="makes up a boundary|is not a 3D lattice"):
        compiled(dem, "rg")


@pytest.mark.skipif(not BEYOND.exists(), reason="needs other people's circuits")
@pytest.mark.parametrize(
    ("name", "shots", "most"),
    [
        ("superdense_d7_p002", 2000, 22),
        ("bicycle_144_p002", 500, 1),
        ("cultivation_d3_d9", 500, 14),
    ],
)
def test_real_circuits(name, shots, most):
    dem = read_model(BEYOND / f"{name}.stim")
    assert mistakes(compiled(dem, "rg-ensemble"), *sample(dem, shots)) <= most
