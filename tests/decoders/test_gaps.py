"""Complementary gaps, against exact sums and on adversarial fault sets."""

import collections
import pickle

import numpy as np
import pytest
import sinter
import stim
from support import (
    BEYOND,
    CASES,
    compiled,
    errors_of,
    generated,
    generated_circuit,
    pack,
    patches,
    renumbered,
    sample,
    stage_of,
    toric,
)

import stim_rg
from benchmarks.accuracy.low_weight import colour_memory, fault_sets
from benchmarks.models import ldpc_codes as codes
from benchmarks.models.exact_sums import exact_gaps, one_basis_model
from benchmarks.models.other_codes import flat_triangle, triangular_colour_code
from stim_rg.methods.batch import Output
from stim_rg.methods.trellis.stage import TrellisGaps


def gaps_of(dem, shots, preset="rg-ensemble", **options):
    return compiled(dem, preset).decode_batch(shots, return_gaps=True, **options)[1]


def empty_gap(dem):
    return gaps_of(dem, np.zeros((1, dem.num_detectors), bool)).min()


@pytest.mark.parametrize(
    "make",
    [
        lambda: generated(5, 0.002, rounds=4),
        lambda: generated(5, 1e-6, rounds=3),
        lambda: generated(9, 0.004, "repetition_code:memory"),
        lambda: flat_triangle(11, 1, 0.03),
        lambda: flat_triangle(5, 4, 0.004),
    ],
)
def test_nine_gaps_in_ten_are_within_3_db_of_the_exact_ones(make):
    dem = one_basis_model(make())
    shots, _ = sample(dem, 100, seed=11)
    flips, gaps = compiled(dem, "rg-ensemble").decode_batch(shots, return_gaps=True)
    exact = exact_gaps(dem, shots) * np.where(flips[:, 0], -1, 1)
    assert np.median(exact) > 60 and np.mean(abs(gaps[:, 0] - exact) < 3) >= 0.9


@pytest.mark.parametrize("bits, p", [(30, 0.01), (60, 1e-4)])
def test_a_chain_of_three_body_checks_has_its_exact_gap(bits, p):
    checks = sum(np.eye(bits - 2, bits, k, dtype=int) for k in range(3))
    dem = stim_rg.dem_from_matrices(checks, np.eye(1, bits, dtype=int), p)
    exact = -10 * np.log10(2 * (p / (1 - p)) ** (2 * bits // 3))
    assert empty_gap(dem) == pytest.approx(exact, abs=0.1)


def undetected_odds(dem):
    """The summed odds of the logical errors of three faults."""
    p, fired, flips = errors_of(dem)
    odds = collections.defaultdict(float)
    for each, row in zip(p, np.hstack([flips[:, :1], fired]), strict=True):
        odds[sum(1 << int(k) for k in np.flatnonzero(row))] += each / (1 - each)
    at = collections.defaultdict(list)
    for mask in odds:
        for k in range(1, mask.bit_length()):
            if mask >> k & 1:
                at[k].append(mask)
    triples = {
        frozenset((a, b, a ^ b ^ 1))
        for a in odds
        if a & 1
        for b in at[a.bit_length() - 1]
        if a ^ b ^ 1 in odds
    }
    return sum(np.prod([odds[mask] for mask in each]) for each in triples if len(each) == 3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: generated(3, 0.003),
        lambda: generated(3, 0.002, rounds=10),
        lambda: toric(3, 0.002),
        lambda: generated_circuit(5, 0.002, "color_code:memory_xyz", 3).detector_error_model(),
        pytest.param(
            lambda: stim.Circuit.from_file(
                BEYOND / "cultivation_d3_d9.stim"
            ).detector_error_model(),
            marks=pytest.mark.skipif(not BEYOND.exists(), reason="needs other people's circuits"),
        ),
    ],
)
def test_the_shot_without_events_is_at_most_twice_too_sure(make):
    dem = make()
    probability = compiled(dem, "rg-ensemble").flip_probabilities([[0] * dem.num_detectors])[0, 0]
    # The sum lacks the heavier logical errors, and the decoder may ignore the other basis.
    assert 0.5 < probability / undetected_odds(dem) < 100


@pytest.mark.parametrize(
    "make",
    [generated, lambda d: triangular_colour_code(d, 0.001, rounds=3).detector_error_model()],
)
def test_the_gap_of_the_shot_without_events_grows_with_the_distance(make):
    assert np.diff([empty_gap(make(d)) for d in (3, 5, 7)]).min() > 15


def test_failures_occur_as_often_as_the_gaps_predict():
    dem = generated(5, 0.003)
    shots, actual = sample(dem, 200_000, seed=12)
    flips, gaps = compiled(dem, "rg-ensemble").decode_batch(shots, return_gaps=True)
    for low, high in (-10, 10), (10, 20), (20, 30), (30, np.inf):
        is_inside = (low <= gaps) & (gaps < high)
        predicted = (1 / (1 + 10 ** (gaps[is_inside] / 10))).sum()
        assert predicted / 5 < (flips != actual)[is_inside].sum() < 3 * predicted


def test_gaps_confidences_and_probabilities_agree():
    dem = toric(4, 0.004)
    decoder, (shots, _) = compiled(dem, "rg-ensemble"), sample(dem, 500)
    flips, confidences, gaps = decoder.decode_batch(shots, return_confidence=True, return_gaps=True)
    wrong = 1 / (1 + 10 ** (gaps / 10))
    assert gaps.shape == (500, 2) and gaps.dtype == float
    np.testing.assert_allclose(decoder.flip_probabilities(shots), abs(flips - wrong), atol=1e-12)
    assert (confidences <= 1 - wrong.max(axis=1) + 1e-12).all()
    assert (confidences >= 1 - wrong.sum(axis=1) - 1e-12).all()


@pytest.mark.parametrize("preset", ["rg", "rg-tensor", "rg-ensemble"])
def test_min_gap_discards_exactly_the_shots_below_it(preset):
    dem = generated(7, 0.002)
    shots, _ = sample(dem, 300)
    gaps = gaps_of(dem, shots, preset)[:, 0]
    cut = float(np.median(gaps))
    decoder = pickle.loads(pickle.dumps(compiled(dem, preset, min_gap=cut)))
    answers = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=pack(shots))
    assert 0 < answers[:, 1].sum() < 300 and (answers[:, 1] == (gaps < cut)).all()


def test_sinter_predicts_without_the_discards():
    dem = generated(3)
    shots, _ = sample(dem, 20)
    decoders = {"picky": stim_rg.RGDecoder("rg-ensemble", min_gap=200)}
    flips = sinter.predict_observables(
        dem=dem, dets=shots, decoder="picky", custom_decoders=decoders
    )
    assert (flips == compiled(dem, "rg-ensemble").decode_batch(shots)).all()


@pytest.mark.parametrize("gap", [-1, float("nan"), float("inf"), "40"])
def test_a_bad_min_gap_is_refused(gap):
    with pytest.raises(ValueError, match="min_gap must be a number of decibels"):
        stim_rg.RGDecoder("rg-ensemble", min_gap=gap)


def test_an_observable_without_a_logical_error_has_an_infinite_gap():
    dem = stim_rg.dem_from_matrices(np.eye(40) + np.eye(40, k=1), np.eye(2, 40) * [[1], [0]], 0.01)
    assert np.isposinf(gaps_of(dem, sample(dem, 20)[0])).all()


@pytest.mark.parametrize(
    "make",
    [lambda: generated(7, 0.003), lambda: triangular_colour_code(5, 0.002).detector_error_model()],
)
def test_gaps_depend_neither_on_the_batch_nor_on_threads_nor_on_earlier_calls(make):
    dem = make()
    shots, _ = sample(dem, 300)
    threaded = compiled(dem, "rg-ensemble", threads=2)
    predictions = threaded.decode_batch(shots)
    parts = [threaded.decode_batch(each, return_gaps=True)[1] for each in np.split(shots, [1, 38])]
    np.testing.assert_array_equal(np.vstack(parts), gaps_of(dem, shots))
    np.testing.assert_array_equal(threaded.decode_batch(shots[::-1])[::-1], predictions)


def test_easy_predictions_do_not_build_the_trellis():
    dem = generated(7, 1e-4)
    decoder = compiled(dem, "rg-ensemble")
    decoder.decode_batch(sample(dem, 100)[0])
    assert "plan" not in vars(stage_of(decoder, TrellisGaps))


def test_windows_and_streams_give_the_gaps_of_the_whole_experiment():
    dem = generated(5, 0.001, rounds=60)
    shots, _ = sample(dem, 100)
    decoder = compiled(dem, "rg-ensemble")
    flips, gaps = decoder.decode_batch(shots, return_gaps=True)
    whole = decoder._engine.decode(pack(shots), Output.PROBABILITIES).predictions
    assert decoder._windows and np.mean(abs(gaps - whole.gaps()) < 6) > 0.8
    stream = decoder.open_stream(100, probabilities=True)
    stream.feed(shots)
    np.testing.assert_allclose(stream.finish(), abs(flips - 1 / (1 + 10 ** (gaps / 10))))


@pytest.mark.parametrize("make", [lambda: generated(5, 0.002), lambda: flat_triangle(5, 4, 0.004)])
def test_per_shot_probabilities_give_the_gaps_of_a_model_that_has_them(make):
    dem = one_basis_model(make())
    p = errors_of(dem)[0] * np.random.default_rng(0).lognormal(-0.5, 0.7, dem.num_errors)
    changed = stim_rg.dem_from_matrices(*(each.T for each in errors_of(dem)[1:]), p)
    shots, _ = sample(changed, 60)
    given = {"error_indices": np.arange(len(p)), "error_probabilities": np.tile(p, (60, 1))}
    exact = abs(exact_gaps(changed, shots))
    assert exact.max() > 80 and np.mean(abs(gaps_of(dem, shots, **given)[:, 0] - exact) < 3) >= 0.9


def test_each_patch_of_a_wide_model_has_its_own_gap():
    models = [one_basis_model(generated(d, 0.001, rounds=4)) for d in (5, 7)]
    wide = patches(*models * 20)
    gaps = gaps_of(wide, np.zeros((1, wide.num_detectors), bool)).reshape(20, 2)
    np.testing.assert_allclose(gaps, np.tile([*map(empty_gap, models)], (20, 1)), atol=1.5)


def test_independent_components_that_share_an_observable_all_count():
    part = one_basis_model(generated(5, 0.001, rounds=4))
    shifts = (part.num_detectors * k + np.arange(part.num_detectors) for k in range(10))
    whole = sum((renumbered(part, each) for each in shifts), stim.DetectorErrorModel())
    assert empty_gap(whole) == pytest.approx(empty_gap(part) - 10, abs=0.5)


@pytest.mark.parametrize("d, p, fired, flip", [(11, 1e-4, [859, 911], 1), (9, 1e-3, [191, 233], 0)])
def test_two_far_detection_events_get_the_likelier_class(d, p, fired, flip):
    dem = generated(d, p)
    decoder, shot = compiled(dem, "rg-ensemble"), np.isin(np.arange(dem.num_detectors), fired)
    assert decoder.decode(shot) == flip
    assert decoder.flip_probabilities([shot])[0, 0] == pytest.approx(flip, abs=0.05)


@pytest.mark.parametrize(
    "make, faults",
    [
        (lambda: colour_memory(9, 0.001), [99, 89, 103, 66]),
        (lambda: colour_memory(9, 0.001), [166, 168, 169, 173]),
        (lambda: colour_memory(17, 0.001), [52, 121, 177, 458, 459]),
        (lambda: codes.bicycle_288().model(0.001), [167, 179, 188, 230, 245, 254, 257, 278]),
        (lambda: codes.concatenated(4).model(0.001), [385, 391, 1034, 1039]),
    ],
)
def test_known_hard_sets_of_few_faults_are_corrected(make, faults):
    dem = make()
    shot, actual = (each[faults].sum(axis=0) % 2 for each in errors_of(dem)[1:])
    decoder = compiled(dem, "rg-ensemble")
    assert (decoder.decode(shot) == actual).all()
    assert (decoder.decode_batch([shot], return_gaps=True)[0] == actual).all()


def test_the_rg_is_checked_among_the_background_faults_of_a_large_code():
    # The RG alone gets these sampled shots wrong, although their gaps are 20 to 70 dB.
    dem = generated(15, 0.001)
    shots, actual = stim.read_shot_data_file(
        path=CASES / "surface_d15_misjudged_by_the_rg.dets",
        format="dets",
        num_detectors=dem.num_detectors,
        num_observables=1,
        separate_observables=True,
    )
    decoder = compiled(dem, "rg-ensemble")
    assert not stage_of(decoder, TrellisGaps).plan.has_few_events(pack(shots)).any()
    assert (decoder.decode_batch(shots) == actual).all()


@pytest.mark.parametrize(
    ("make", "distance", "p"), [(generated, 11, 1e-6), (colour_memory, 13, 1e-3)]
)
def test_no_set_of_fewer_than_half_the_distance_fails(make, distance, p):
    dem = make(distance, p)
    sets = fault_sets(dem, logicals=4, count=2000, seed=13)
    assert sets.distance == distance and len(sets.shots) > 200
    assert (compiled(dem, "rg-ensemble").decode_batch(sets.shots) == sets.flips).all()


@pytest.mark.parametrize("d", [3, 5])
def test_no_two_detection_events_get_a_class_that_their_gap_clearly_rejects(d):
    dem = generated(d, 1e-4)
    decoder = compiled(dem, "rg-ensemble")
    pairs = np.transpose(np.triu_indices(dem.num_detectors, 1))
    shots = (pairs[:, :, None] == np.arange(dem.num_detectors)).any(axis=1)
    flips, gaps = decoder.decode_batch(shots, return_gaps=True)
    assert not ((decoder.decode_batch(shots) != flips) & (gaps > 10)).any()
