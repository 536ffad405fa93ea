"""Wide models, and small ones that are made to go the same way."""

import numpy as np
import pytest
import stim
from support import (
    compiled,
    errors_of,
    exact_law,
    mistakes,
    pack,
    patches,
    random_hypergraph,
    sample,
    with_probabilities,
)

from benchmarks.models import ldpc_codes as codes
from benchmarks.models.block_circuits import bicycle, joined_blocks, surface
from benchmarks.models.other_codes import flat_triangle, triangular_colour_code
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.methods.synthesis.stage import Synthesis


@pytest.fixture
def forced(monkeypatch):
    monkeypatch.setattr("stim_rg.tuning.route.MOST_OPEN_FAULTS", -1)


def synthesizer(dem, preset="rg-ensemble", **options):
    decoder = compiled(dem, preset, **options)
    assert decoder._engine.stages_of(Synthesis) and not decoder._engine.stages_of(BeamSearch)
    return decoder


def blocks(block, *shape):
    return joined_blocks(block, *shape).detector_error_model()


def rank(matrix):
    basis = []
    for row in matrix:
        mask = int.from_bytes(np.packbits(row).tobytes())
        for member in basis:
            mask = min(mask, mask ^ member)
        basis += [mask] if mask else []
    return len(basis)


def two_bases(seed):
    """Return errors on two sets of detectors. Some components only ever come with a partner."""
    rng = np.random.default_rng(seed)
    bases = [
        [" ".join(f"D{k}" for k in first + rng.choice(9, 3, replace=False)) for _ in range(12)]
        for first in (0, 9)
    ]
    bases = [
        [component + f" L{k}" * (rng.random() < 0.4) for component in bases[k]] for k in (0, 1)
    ]
    errors = [component for basis in bases for component in basis[: 12 - seed % 3]]
    errors += [f"{a} {b}" for a, b in zip(*bases, strict=True)]
    lines = [f"error({rng.choice([0.01, 0.05])}) {error}" for error in errors]
    return stim.DetectorErrorModel("\n".join([*lines, "detector D17", "logical_observable L1"]))


def classes_of(dem, shots):
    """Return the exact probabilities, as [shot, class]."""
    return exact_law(dem)[:, shots @ (1 << np.arange(dem.num_detectors))].T


@pytest.mark.parametrize("seed", range(9))
def test_small_models_agree_with_brute_force(forced, seed):
    dem = two_bases(seed) if seed < 3 else random_hypergraph(seed, 17, [25, 45][seed % 2], 2)
    decoder, (shots, _) = synthesizer(dem), sample(dem, 400)
    classes = classes_of(dem, shots)
    classes /= classes.sum(axis=1, keepdims=True)
    chosen = classes[np.arange(400), decoder.decode_batch(shots) @ [1, 2]]
    assert chosen.min() > 0 and chosen.mean() > classes.max(axis=1).mean() - 0.005
    expected = classes @ (np.arange(4)[:, None] >> np.arange(2) & 1)
    assert abs(decoder.flip_probabilities(shots) - expected).mean() < 0.015


@pytest.mark.parametrize("preset", ["rg-tensor", "rg-ensemble"])
@pytest.mark.parametrize("is_forced", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_with_zeros_just_the_impossible_shots_and_classes_are_refused(
    request, seed, is_forced, preset
):
    if is_forced:
        request.getfixturevalue("forced")
    dem = two_bases(seed) if seed < 3 else random_hypergraph(seed, 18, 30, 2)
    decoder, rng, indices = (
        compiled(dem, preset),
        np.random.default_rng(seed),
        range(dem.num_errors),
    )
    given = rng.choice([0, 0, 0.02, 0.5], dem.num_errors)
    own = with_probabilities(dem, indices, given)
    shots = np.vstack([sample(dem, 40)[0], sample(own, 20)[0]])
    varied = {"error_indices": indices, "error_probabilities": given}
    classes = classes_of(own, shots)
    assert not classes.any(axis=1).all()
    for shot, weights in zip(shots, classes, strict=True):
        if weights.any():
            assert weights[decoder.decode(shot, **varied) @ [1, 2]] > 0
        else:
            with pytest.raises(ValueError, match="cannot produce shot 0"):
                decoder.decode(shot, **varied)


@pytest.mark.parametrize("basis", [0, 1])
def test_an_impossible_shot_is_refused_on_the_basis_without_observables(basis):
    code = codes.all_paulis(codes.bicycle_288())
    dem = codes.Code(code.checks, code.logicals[:12]).model(0.002)
    shots = sample(dem, 3)[0]
    shots[2, 144 * basis + 5] ^= True
    with pytest.raises(ValueError, match="cannot produce shot 2"):
        compiled(dem, "rg-ensemble").decode_batch(shots)


@pytest.mark.parametrize("rate", [0.35, 0.45])
def test_pure_erasure_is_exact(rate):
    code, rng = codes.bicycle_288(), np.random.default_rng(1)
    given = 0.5 * (rng.random((40, 288)) < rate)
    (shots, actual), varied = code.sample(given, rng), {"error_indices": np.arange(288)}
    decoder = compiled(code.model(0.01), "rg-ensemble")
    flips = decoder.decode_batch(shots, error_probabilities=given, **varied)
    p = decoder.flip_probabilities(shots, error_probabilities=given, **varied)
    for k, is_erased in enumerate(given > 0):
        checks, logicals = code.checks[:, is_erased], code.logicals[:, is_erased]
        is_lost = [rank([*checks, logical]) > rank(checks) for logical in logicals]
        assert (p[k] == np.where(is_lost, 0.5, actual[k])).all()
        errors = np.vstack([checks, logicals]).T
        assert rank([*errors, np.append(shots[k], flips[k])]) == rank(errors)


@pytest.mark.parametrize(
    ("make", "shots", "most"),
    [
        (lambda: codes.lifted_product(31).model(0.045), 300, 2),
        (lambda: codes.concatenated(4).model(0.02), 200, 4),
        (lambda: blocks(surface(5), 24, 5, 0.003), 200, 14),
        (lambda: blocks(surface(13), 3, 5, 0.006), 100, 2),
        (lambda: blocks(bicycle(72), 4, 4, 0.003), 300, 5),
    ],
    ids=["lifted product", "concatenated", "many patches", "large patches", "bicycle blocks"],
)
def test_wide_models_make_few_mistakes(make, shots, most):
    dem = make()
    assert mistakes(synthesizer(dem), *sample(dem, shots)) <= most


def test_stims_heralded_erasure():
    code, rng = codes.heralded_erasure(codes.bicycle_288()), np.random.default_rng(2)
    is_erased, is_flipped = rng.random((2, 200, 288)) < [[[0.33]], [[0.5]]]
    shots, actual = code.sample(
        1.0 * np.hstack([is_erased & is_flipped, is_erased & ~is_flipped]), rng
    )
    assert mistakes(compiled(code.model(0.165), "rg-ensemble"), shots, actual) <= 2


def test_the_way_follows_each_shots_own_probabilities():
    code, rng = codes.lifted_product(31), np.random.default_rng(3)
    given = codes.gkp_probabilities((64, code.qubits), 0.49, rng)
    given[::2] = 1e-3
    shots, actual = code.sample(given, rng)
    decoder, indices = compiled(code.model(1e-3), "rg-ensemble"), np.arange(code.qubits)
    batch = decoder._varying_engine(indices).decode(pack(shots), 1.0, given)
    assert batch.reached[-2:] == [64, 32] and (batch.predictions.flips == actual).all()


def test_leakage_heralds(forced):
    plain = flat_triangle(7, 1, 0.002)
    count, (_, fired, flips) = plain.num_detectors, errors_of(plain)
    targets = [" ".join(map(str, error.targets_copy())) for error in plain if error.type == "error"]
    lines = [f"error(0.5) {each} ^ D{count + k}" for k, each in enumerate(targets)]
    decoder = synthesizer(plain + stim.DetectorErrorModel("\n".join(lines)))
    # With up to d - 1 known places, the class is certain.
    is_heralded = np.random.default_rng(0).random((100, len(fired))).argsort(axis=1) < 6
    happened = 1 * (is_heralded & (np.random.default_rng(1).random(is_heralded.shape) < 0.5))
    shots = np.hstack([happened @ fired % 2, is_heralded])
    assert mistakes(decoder, shots, happened @ flips % 2) == 0


def test_answers_depend_on_neither_the_batch_nor_the_threads():
    dem = blocks(surface(5), 12, 4, 0.007)
    shots, _ = sample(dem, 70)
    whole = synthesizer(dem, threads=2).flip_probabilities(shots)
    alone = synthesizer(dem)
    assert (alone.flip_probabilities(shots[::-3]) == whole[::-3]).all()
    assert (alone.flip_probabilities(shots[[7]]) == whole[7]).all()


@pytest.mark.parametrize(
    ("make", "count"),
    [
        (lambda: blocks(surface(5), 12, 4, 0.005), 1200),
        (lambda: codes.all_paulis(codes.hypergraph_product(12, seed=4)).model(0.02), 1000),
    ],
    ids=["patches", "both bases"],
)
def test_probabilities_are_calibrated_and_can_discard(make, count):
    dem = make()
    decoder, (shots, actual) = synthesizer(dem, min_confidence=0.9), sample(dem, count)
    p = decoder.flip_probabilities(shots)
    failure_probability, wrong = np.minimum(p, 1 - p), (p > 0.5) != actual
    assert wrong.any(axis=1).sum() > 30 and 1 / 2.5 < wrong.sum() / failure_probability.sum() < 2.5
    assert (
        wrong[failure_probability < 0.02].sum()
        < 2.5 * failure_probability[failure_probability < 0.02].sum()
    )
    answers = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=pack(shots[:100]))
    assert (answers[:, -1] == (failure_probability[:100] > 0.1).any(axis=1)).all()


def test_a_shot_far_beyond_the_threshold_gets_a_correction_and_no_confidence():
    dem = blocks(surface(5), 16, 6, 0.005)
    decoder, (_, fired, flips) = synthesizer(dem), errors_of(dem)
    shot = np.random.default_rng(0).random(dem.num_detectors) < 0.5
    errors = decoder.decode_to_errors(shot)
    assert (fired[errors].sum(axis=0) % 2 == shot).all()
    assert (flips[errors].sum(axis=0) % 2 == decoder.decode(shot)).all()
    assert abs(decoder.flip_probabilities([shot]) - 0.5).mean() < 0.4


def test_windows_of_a_wide_model_make_about_the_mistakes_of_whole_shots(forced):
    dem = triangular_colour_code(5, 0.003, rounds=50).detector_error_model()
    decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, 500)
    assert decoder._windows.middle.engine.stages_of(Synthesis)
    whole = (decoder._engine.decode(pack(shots), 1.0).predictions.flips != actual).sum()
    assert whole > 20 and mistakes(decoder, shots, actual) < 1.3 * whole


def test_independent_narrow_components_are_not_a_wide_model():
    dem = patches(*[flat_triangle(7, 2, 0.03)] * 30)
    assert compiled(dem, "rg-ensemble")._engine.stages_of(BeamSearch)


def test_a_model_whose_empty_shot_is_impossible(forced):
    dem = random_hypergraph(0, 24, 15, 2) + stim.DetectorErrorModel("error(1) D0 D1 D2 D3 L0")
    decoder = synthesizer(dem)
    assert mistakes(decoder, *sample(dem, 50)) == 0
    with pytest.raises(ValueError, match="cannot produce shot 0"):
        decoder.decode([0] * 24)
