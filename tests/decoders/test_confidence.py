"""Probabilities agree with the predictions, and are never much too sure."""

import numpy as np
import pytest
import sinter
import stim
from scipy import stats
from support import (
    BEYOND,
    brute_force,
    compiled,
    errors_of,
    generated,
    pack,
    patches,
    random_graph_model,
    random_hypergraph,
    rg_of,
    sample,
    toric,
)

from benchmarks.models.block_circuits import bicycle, joined_blocks, surface
from benchmarks.models.hard_models import twin_graphs, yoked_patches
from benchmarks.models.other_codes import flat_triangle
from stim_rg import RGDecoder
from stim_rg.io.model_files import read_model
from stim_rg.kernels.simd.lanes import into_lanes


def biased(paulis, task="surface_code:rotated_memory_x", distance=7, rounds=7, **noise):
    circuit = stim.Circuit.generated(
        task, distance=distance, rounds=rounds, before_round_data_depolarization=0.5, **noise
    )
    circuit = stim.Circuit(str(circuit).replace("DEPOLARIZE1(0.5)", f"PAULI_CHANNEL_1{paulis}"))
    return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)


def varied_model(seed):
    if seed % 2:
        return random_graph_model(seed, seed % 30)
    rng = np.random.default_rng(seed)
    paulis = [rng.choice(each) for each in ([0.02, 0.05], [0, 1e-9, 0.01], [0, 1e-12, 0.02])]
    return biased(
        tuple(rng.permutation(paulis).tolist()),
        f"surface_code:{rng.choice(['rotated', 'unrotated'])}_memory_{rng.choice(['x', 'z'])}",
        distance=rng.integers(4, 8),
        rounds=rng.integers(1, 5),
        before_measure_flip_probability=rng.choice([0, 0.01]),
    )


def assert_no_worse_than_predictions(dem):
    decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, 2000)
    soft = (decoder.flip_probabilities(shots) > 0.5) != actual
    hard = decoder.decode_batch(shots) != actual
    assert stats.binom.sf((soft & ~hard).sum() - 1, (soft ^ hard).sum(), 0.5) > 1e-3
    return soft.sum()


@pytest.mark.parametrize("seed", range(30))
def test_probabilities_make_no_more_mistakes_than_predictions(seed):
    assert_no_worse_than_predictions(varied_model(seed))


@pytest.mark.parametrize("trace", [0, 1e-15, 1e-9, 1e-6])
def test_y_noise_with_a_trace_of_x(trace):
    assert assert_no_worse_than_predictions(biased((trace, 0.03, 0))) < 25


def test_every_layout_agrees_on_the_class_of_a_path_between_boundaries():
    # A cylinder whose observable counts the turns around it, and not only the paths along it.
    lines = [f"detector({k % 8}, {k // 8}, 0) D{k}" for k in range(48)]
    lines += [
        f"error(0.01) D{k} D{k // 8 * 8 + (k + 1) % 8}" + " L0" * (k % 8 == 7) for k in range(48)
    ]
    lines += [f"error(0.01) D{k} D{k + 8}" for k in range(40)]
    dem = stim.DetectorErrorModel("\n".join([*lines, "error(0.01) D2", "error(0.01) D45"]))
    stage, syndromes = rg_of(compiled(dem, layouts=6)), into_lanes(pack(errors_of(dem)[1]))
    logs = np.array([stage._run_grids(stage.layouts, [k], syndromes, None)[0] for k in range(6)])
    assert (logs.argmax(axis=2) == logs[0].argmax(axis=1)).all()


@pytest.mark.parametrize(
    ("make", "count"),
    [
        (lambda: twin_graphs(21, 300, 4, 0.001, 0.006), 10_000),
        (lambda: twin_graphs(22, 150, 3, 0.002, 0.025), 4000),
        (lambda: yoked_patches(4, 5, 0.02, rounds=5), 10_000),
        (lambda: yoked_patches(2, 7, 0.028, rounds=7), 4000),
        (lambda: random_graph_model(31, 2), 4000),
        pytest.param(
            lambda: read_model(BEYOND / "hyperbolic_160_10.stim"),
            600,
            marks=pytest.mark.skipif(not BEYOND.exists(), reason="needs the circuit"),
        ),
    ],
    ids=["short rings", "likely joints", "yoke", "noisy yoke", "detour", "hyperbolic"],
)
def test_no_decade_of_failure_probability_is_three_times_too_sure(make, count):
    dem = make()
    shots, actual = sample(dem, count)
    p = compiled(dem, "rg-ensemble").flip_probabilities(shots)
    failure_probability, wrong = np.minimum(p, 1 - p), (p > 0.5) != actual
    decade = np.floor(np.log10(failure_probability.clip(min=1e-6)))
    for band in (decade == k for k in np.unique(decade)):
        assert stats.poisson.sf(wrong[band].sum() - 1, 3 * failure_probability[band].sum()) > 0.01
    assert failure_probability.sum() < 5 * wrong.sum()


CONFIDENT = {
    "surface": (lambda: generated(5, 0.008), 4000),
    "torus": (lambda: toric(4, 0.008), 2000),
    "small torus": (lambda: toric(3, 0.002), 20_000),
    "windows": (lambda: toric(4, 0.005, rounds=40), 1000),
    "yoke": (lambda: yoked_patches(4, 5, 0.02, rounds=5), 4000),
    "patches": (lambda: patches(*[flat_triangle(7, 1, 0.04)] * 12), 2000),
    "bicycle": (lambda: joined_blocks(bicycle(72), 1, 3, 0.006).detector_error_model(), 2000),
    "wide": (lambda: joined_blocks(surface(5), 12, 4, 0.005).detector_error_model(), 800),
}


@pytest.mark.parametrize("name", CONFIDENT)
def test_confidence_is_the_probability_that_the_whole_prediction_is_right(name):
    dem, count = CONFIDENT[name][0](), CONFIDENT[name][1]
    decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, count)
    predicted, confidence = decoder.decode_batch(shots, return_confidence=True)
    wrong = (predicted != actual).any(axis=1)
    assert wrong.sum() > 25 and 0.5 < wrong.sum() / (1 - confidence).sum() < 2
    p = decoder.flip_probabilities(shots[:200])
    each = np.where(predicted[:200], p, 1 - p)
    assert (confidence[:200] <= each.min(axis=1) + 1e-12).all()
    if dem.num_observables == 1:
        assert (each >= 0.5).all() and confidence[:200] == pytest.approx(each[:, 0])
    packed, again = decoder.decode_batch(
        shots[:50], bit_packed_predictions=True, return_confidence=True
    )
    assert (packed == pack(predicted[:50])).all() and (again == confidence[:50]).all()


def test_the_confidence_of_a_table_is_exact():
    dem = random_hypergraph(3, detectors=7, errors=11, observables=3)
    table = brute_force(dem)
    confidence = compiled(dem).decode_batch(list(table), return_confidence=True)[1]
    assert confidence == pytest.approx([max(c.values()) / sum(c.values()) for c in table.values()])


def test_the_commands_predictions_agree_with_its_probabilities(cli):
    dem = generated(5, 0.012)
    dem.to_file("m.dem")
    pack(shots := sample(dem, 4000)[0]).tofile("shots.b8")
    words = "--dem", "m.dem", "--in", "shots.b8", "--out", "out.01", "--probabilities_out", "p.csv"
    assert cli("predict", *words)[0] == 0
    predicted, p = np.loadtxt("out.01"), np.loadtxt("p.csv")
    assert (predicted == (p > 0.5)).all()
    # These shots do tell the two efforts apart.
    assert (compiled(dem, "rg-ensemble").decode_batch(shots)[:, 0] != predicted).any()


def test_sinter_can_predict_with_a_decoder_that_discards():
    dem = generated(3, 0.02)
    shots, picky = sample(dem, 200)[0], {"picky": RGDecoder("rg-ensemble", min_confidence=0.9)}
    found = sinter.predict_observables(dem=dem, dets=shots, decoder="picky", custom_decoders=picky)
    assert (found == compiled(dem, "rg-ensemble").decode_batch(shots)).all()


def test_min_confidence_discards_exactly_the_shots_below_it():
    dem = generated(7, 0.006)
    shots = pack(sample(dem, 3000, seed=1)[0])
    decoder = compiled(dem, "rg-ensemble", min_confidence=0.9)
    _, is_discarded = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots).T
    _, confidences = decoder.decode_batch(shots, bit_packed_shots=True, return_confidence=True)
    assert is_discarded.sum() > 20 and ((confidences < 0.9) == (is_discarded > 0)).all()
