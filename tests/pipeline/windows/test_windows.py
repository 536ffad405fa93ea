import tracemalloc

import numpy as np
import pymatching
import pytest
import stim
from support import (
    compiled,
    errors_of,
    generated,
    generated_circuit,
    matching_mistakes,
    mistakes,
    pack,
    sample,
    toric,
    with_probabilities,
)

from benchmarks.models.other_codes import colour_stability, floquet_code, triangular_colour_code
from stim_rg.methods.matching.crossings import CrossingPlan
from stim_rg.model.conversion import model_of
from stim_rg.model.tokens import read_tokens
from stim_rg.pipeline.windows.periods import read_periodic

LONG = {
    "surface": lambda: generated(5, 0.004, rounds=61),
    "torus": lambda: toric(4, 0.003, rounds=70),
    "odd period": lambda: generated(6, 0.04, "repetition_code:memory", rounds=90),
    "floquet": lambda: model_of(floquet_code(6, 32, 0.004)),
    "colour": lambda: triangular_colour_code(5, 0.003, 50).detector_error_model(),
}


def whole(decoder):
    other = object.__new__(type(decoder))
    vars(other).update(vars(decoder), _windows=None)
    return other


@pytest.mark.parametrize("name", LONG)
def test_windows_are_as_accurate_and_as_honest_as_the_whole(name):
    dem = LONG[name]()
    decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, 1500)
    assert decoder._windows
    wrong, others = (
        (each.decode_batch(shots) != actual).any(axis=1) for each in (decoder, whole(decoder))
    )
    spread = np.sqrt((wrong ^ others).sum())
    assert others.sum() > 30 and wrong.sum() <= 1.1 * others.sum() + spread
    p = decoder.flip_probabilities(shots[:700])
    assert 0.6 < ((p > 0.5) != actual[:700]).sum() / np.minimum(p, 1 - p).sum() < 1.6


@pytest.mark.parametrize("name", LONG)
def test_single_faults_are_corrected_wherever_they_lie(name):
    dem = LONG[name]()
    chosen = np.eye(1500, dem.num_errors, dtype=bool)
    chosen = chosen[:, np.random.default_rng(0).permutation(dem.num_errors)]
    shots, actual, _ = dem.compile_sampler().sample(1500, recorded_errors_to_replay=chosen)
    assert mistakes(compiled(dem), shots, actual) == 0


@pytest.mark.parametrize("name", [*LONG, "short"])
@pytest.mark.parametrize("probabilities", [False, True])
def test_a_stream_answers_as_a_batch_however_it_is_cut(name, probabilities):
    dem, rng = LONG.get(name, lambda: generated(3, 0.01))(), np.random.default_rng(0)
    decoder, (shots, _) = compiled(dem, "rg-ensemble", threads=1 + probabilities), sample(dem, 9)
    expected = (decoder.flip_probabilities if probabilities else decoder.decode_batch)(shots)
    for count, pieces in (9, 0), (9, 300), (1, 7):
        stream = decoder.open_stream(count, probabilities=probabilities)
        for piece in np.hsplit(shots[:count], np.sort(rng.integers(shots.shape[1], size=pieces))):
            stream.feed(piece.astype(int))
        found = stream.finish()
        assert found.dtype == expected.dtype and (found == expected[:count]).all()


@pytest.mark.parametrize("rounds", [3, 80])
def test_a_refused_feed_changes_nothing(rounds):
    dem = generated(3, 0.01, rounds=rounds)
    decoder, (shots, _) = compiled(dem), sample(dem, 2)
    stream = decoder.open_stream(shots=2)
    stream.feed(shots[:, :10])
    for events, cause in [
        (shots, "Too many detectors: the stream has 10"),
        (shots[0, 10:], r"shape must be \(2, any count\)"),
        (shots[:1, 10:], "has 2 shots"),
        (np.full((2, 3), 2), "not 0 or 1"),
        (np.full((2, 3), "1"), "must hold booleans"),
    ]:
        with pytest.raises(ValueError, match=cause):
            stream.feed(events)
    with pytest.raises(ValueError, match="has only 10 of"):
        stream.finish()
    stream.feed(shots[:, 10:])
    assert (stream.finish() == decoder.decode_batch(shots)).all()
    with pytest.raises(ValueError, match="is finished"):
        stream.feed(shots[:, :0])
    with pytest.raises(ValueError, match="shots must be an integer"):
        decoder.open_stream(0)


def test_a_stream_holds_only_its_last_windows():
    decoder = compiled(generated(3, rounds=10**6), "rg-ensemble")
    stream, low_noise = decoder.open_stream(), np.zeros((1, 8000), bool)
    tracemalloc.start()
    for _ in range(decoder.num_detectors // 8000):
        stream.feed(low_noise)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < decoder.num_detectors / 8 and stream.finish().tolist() == [[0]]


def test_plans_do_not_grow_with_the_rounds():
    sizes = []
    for rounds in 1000, 10**9:
        windows = compiled(model_of(generated_circuit(5, rounds=rounds)))._windows
        last = windows.last(windows.periodic.detectors)
        sizes.append(sum(each.detectors for each in (windows.first, windows.middle, last)))
    assert max(sizes) < 50 * 24
    with pytest.raises(ValueError, match="too large"):
        compiled(generated(5, rounds=10**9), "rg")


@pytest.mark.parametrize("name", ["surface", "torus", "floquet"])
def test_a_flat_model_gets_the_same_plans(name):
    dem = LONG[name]()
    folded, flat, (shots, _) = compiled(dem), compiled(dem.flattened()), sample(dem, 50)
    assert flat._windows.schedule == folded._windows.schedule
    assert (flat.flip_probabilities(shots) == folded.flip_probabilities(shots)).all()


def listed_errors(tokens):
    """Return 1 - 2p for each set of targets, since Stim merges equal errors in only some rounds."""
    biases = {}
    for row, p in zip(tokens.rows()[0].tolil().rows, tokens.probability, strict=True):
        biases[tuple(row)] = biases.get(tuple(row), 1) * (1 - 2 * p)
    return biases


@pytest.mark.parametrize("name", LONG)
def test_the_period_unrolls_to_the_model(name):
    dem = LONG[name]()
    unrolled, expected = read_periodic(dem)[0].resized(0), read_tokens(dem)
    assert listed_errors(unrolled) == pytest.approx(listed_errors(expected), abs=1e-9)
    np.testing.assert_array_equal(unrolled.coordinates, expected.coordinates)


@pytest.mark.parametrize("is_flat", [False, True])
@pytest.mark.parametrize("far", [20, 29, 30, 100, 250, 449])
def test_an_early_error_may_reach_far_into_the_rounds(far, is_flat):
    dem = stim.DetectorErrorModel(f"error(0.1) D1 D{far} L0")
    dem += generated(6, 0.01, "repetition_code:memory", rounds=89)
    dem = dem.flattened() if is_flat else dem
    assert listed_errors(read_periodic(dem)[0].resized(0)) == pytest.approx(
        listed_errors(read_tokens(dem)), abs=1e-9
    )
    assert compiled(dem).decode(np.isin(np.arange(dem.num_detectors), [1, far])) == 1


@pytest.mark.parametrize("rounds", range(112, 120))
def test_connected_components_may_trade_places_from_round_to_round(rounds):
    # Two chains, of which one ends at a boundary.
    dem = stim.DetectorErrorModel("error(0.02) D0 D3\nerror(0.02) D0 D4\nshift_detectors 2")
    dem = dem * rounds + stim.DetectorErrorModel("error(0.02) D1")
    decoder, (shots, _) = compiled(dem), sample(dem, 400)
    assert decoder._windows and decoder.decode_batch(shots).shape == (400, 0)


def test_drifting_and_stability_experiments_are_decoded_whole():
    dem = generated(3, 0.002, rounds=80)
    p = errors_of(dem)[0]
    drifting = with_probabilities(dem, range(len(p)), p * np.linspace(1, 2, len(p)))
    decoder, shots = compiled(drifting), sample(drifting, 1000)
    assert not decoder._windows and mistakes(decoder, *shots) < matching_mistakes(drifting, *shots)
    stability = colour_stability(3, 90, 0.05)
    decoder = compiled(stability)
    assert not decoder._windows and mistakes(decoder, *sample(stability, 200)) == 0


def test_per_shot_probabilities_and_errors_without_detectors_still_count():
    dem = generated(3, 0.001, rounds=80) + stim.DetectorErrorModel("error(0.2) L0")
    decoder, low_noise = compiled(dem), np.zeros((1, dem.num_detectors), bool)
    assert decoder._windows and decoder.flip_probabilities(low_noise) == pytest.approx(
        0.2, abs=1e-3
    )
    given = {"error_indices": [dem.num_errors - 1], "error_probabilities": [[0.9]]}
    assert decoder.flip_probabilities(low_noise, **given) == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize("noise", ["circuit", "phenomenological"])
def test_just_the_odd_shots_of_a_torus_are_refused(noise):
    dem = toric(4, 0.003, noise, rounds=70)
    decoder, reference = compiled(dem), whole(compiled(dem))
    refused = 0
    for shot in np.random.default_rng(0).random((16, dem.num_detectors)) < 0.3:
        outcomes = []
        for each in decoder, reference:
            try:
                outcomes.append(len(each.decode(shot)))
            except ValueError as error:
                outcomes.append("cannot produce shot 0" in str(error))
        assert outcomes[0] == outcomes[1]
        refused += outcomes[0] is True
    assert 0 < refused < 16


@pytest.mark.parametrize("seed", range(5))
def test_crossings_equal_those_of_matching(seed):
    rng, width, count, cuts = np.random.default_rng(seed), 6, 60, np.array([18, 37])
    ends = [(k, k + width) for k in range(-width, count)]
    ends += [(k, k + (k % width < width - 1)) for k in range(count)]
    ends, matching = np.array(ends), pymatching.Matching()
    p, virtual = rng.uniform(0.001, 0.1, len(ends)), [count, count + 1, count + 2]
    plan, fired = CrossingPlan(ends, p, count, cuts), rng.random((40, count)) < 0.15
    for (u, v), each in zip(ends.tolist(), p, strict=True):
        pair = (count, v) if u < 0 else (u, count + 1 if v >= count else count + 2 if u == v else v)
        flips = {0} if u < 0 else {1} if v >= count else set()
        matching.add_edge(
            *pair, flips, 2 * np.rint(16 * np.log(1 / each - 1)), merge_strategy="smallest-weight"
        )
    matching.set_boundary_nodes(set(virtual))
    found = np.zeros((40, 2, 3), np.uint8)
    plan.cross(pack(fired), plan.new_memory(), found)
    agreed = 0
    for shot, toggles in zip(fired, np.unpackbits(found, 2, 19, "little"), strict=True):
        expected = np.zeros((2, count), int)
        for pair in matching.decode_to_matched_dets_array(shot).tolist():
            for own, partner in pair, pair[::-1]:
                if own >= 0 and partner < 0:
                    expected[:, own] = matching.decode(np.arange(count) == own)
                elif own >= 0:
                    expected[:, own] = partner < cuts[0], partner >= cuts[1]
        agreed += (toggles == expected[:, 18:37]).all()
    # Equally short matchings can differ.
    assert agreed >= 30


def test_the_commands_take_a_long_shot_in_chunks(cli, monkeypatch):
    monkeypatch.setattr("stim_rg.io.shot_files._LINE_AT_ONCE", 997)
    monkeypatch.setattr("stim_rg.io.shot_files._BITS_AT_ONCE", 4000)
    dem = generated(3, 0.01, rounds=300)
    (shots, actual), _ = sample(dem, 7), dem.to_file("m.dem")
    expected = mistakes(compiled(dem, "rg-ensemble"), shots, actual)
    for form in "01", "b8", "dets", "r8":
        data, counts = np.hstack([shots, actual]), {"num_detectors": 2400, "num_observables": 1}
        stim.write_shot_data_file(data=data, path="shots", format=form, **counts)
        flags = "--dem", "m.dem", "--in", "shots", "--in_format", form
        out = cli("count_mistakes", *flags, "--in_includes_appended_observables")[1]
        assert out == f"{expected} / 7\n"
    assert "windows: " in cli("inspect", "m.dem")[1]


def random_periodic_model(seed):
    """A few chains that may trade places, with or without boundaries at each end and between."""
    rng = np.random.default_rng(seed)
    width = rng.integers(1, 5)

    def error(*detectors):
        targets = " ".join(f"D{k}" for k in detectors) + " L0" * (rng.random() < 0.3)
        return f"error({rng.choice([0.01, 0.04, 0.2], p=[0.5, 0.4, 0.1])}) {targets}"

    def some_errors(mean):
        sizes = rng.integers(1, min(width, 3) + 1, rng.poisson(mean))
        return [error(*rng.choice(width, size, replace=False)) for size in sizes]

    chains = [error(k, width + other) for k, other in enumerate(rng.permutation(width))]
    body = [*chains, *some_errors(width / 3), f"shift_detectors {width}"]
    loop = [f"repeat {rng.integers(60, 90)} {{", *body, "}"]
    lines = ["logical_observable L0", *some_errors(1.5), *loop, *some_errors(0.7)]
    return stim.DetectorErrorModel("\n".join(lines))


def test_random_periodic_models_lose_no_shot_and_little_accuracy():
    totals, windowed = np.zeros(2), 0
    for seed in range(100):
        dem = random_periodic_model(seed)
        decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, 300)
        counts = [mistakes(decoder, shots, actual)]
        if decoder._windows:
            counts.append(mistakes(whole(decoder), shots, actual))
            assert counts[0] <= 1.25 * counts[1] + 4 * counts[1] ** 0.5 + 4, seed
            totals, windowed = totals + counts, windowed + 1
    assert windowed > 30 and totals[0] < 1.1 * totals[1]


@pytest.mark.parametrize("p", [0.1, 0.3])
def test_a_chain_with_a_boundary_at_its_start_only_is_decoded_exactly(p):
    text = f"error({p}) D0 L0\nrepeat 100 {{\nerror({p}) D0 D1\nshift_detectors 1\n}}"
    dem = stim.DetectorErrorModel(text)
    assert mistakes(compiled(dem, "rg-ensemble"), *sample(dem, 500)) == 0


def test_a_stream_of_too_many_shots_is_refused():
    with pytest.raises(ValueError, match="A stream of 1,000,000,000,000 shots needs"):
        compiled(generated(3)).open_stream(10**12)
