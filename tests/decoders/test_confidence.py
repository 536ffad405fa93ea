"""Probabilities agree with the predictions, and are never much too sure."""

import numpy as np
import pytest
import stim
from hard_models import twin_graphs, yoked_patches
from scipy import stats
from support import (
    BEYOND,
    compiled,
    errors_of,
    pack,
    random_graph_model,
    sample,
    weighing,
)

from stim_rg.model.files import read_model
from stim_rg.simd.lanes import into_lanes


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
    stage, charges = weighing(compiled(dem, layouts=6)), into_lanes(pack(errors_of(dem)[1]))
    (weights,) = stage.weigh(stage.parts, charges, slice(None), None)
    assert (weights.argmax(axis=2) == weights[0].argmax(axis=1)).all()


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
def test_no_decade_of_doubt_is_three_times_too_sure(make, count):
    dem = make()
    shots, actual = sample(dem, count)
    p = compiled(dem, "rg-ensemble").flip_probabilities(shots)
    doubt, wrong = np.minimum(p, 1 - p), (p > 0.5) != actual
    decade = np.floor(np.log10(doubt.clip(min=1e-6)))
    for band in (decade == k for k in np.unique(decade)):
        assert stats.poisson.sf(wrong[band].sum() - 1, 3 * doubt[band].sum()) > 0.01
    assert doubt.sum() < 5 * wrong.sum()
