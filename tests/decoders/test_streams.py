"""Streams that predict before the end, run for any length, and take per-shot probabilities."""

import itertools
import tracemalloc

import numpy as np
import pytest
import stim
from scipy import sparse
from support import (
    compiled,
    errors_of,
    generated,
    mistakes,
    random_hypergraph,
    sample,
    toric,
)

from benchmarks.models.block_circuits import colour, early_readout, looped_memory, surface
from stim_rg.model.conversion import model_of
from stim_rg.model.error_index import ErrorIndex

MEMORIES = {
    "surface": lambda rounds: generated(3, 0.004, rounds=rounds),
    "torus": lambda rounds: toric(4, 0.003, rounds=rounds),
    "colour": lambda rounds: model_of(looped_memory(colour(3), rounds, 0.002)),
}


def seen_so_far(dem, known):
    """Return the model without its later detectors, which is the naive twin of `predict`."""
    cut = stim.DetectorErrorModel(f"detector D{known - 1}\nlogical_observable L0")
    for step in dem.flattened():
        if step.type == "error":
            kept = [
                [t for t in group if t.is_logical_observable_id() or t.val < known]
                for group in step.target_groups()
            ]
            text = " ^ ".join(" ".join(map(str, group)) for group in kept if group)
            cut += stim.DetectorErrorModel(f"error({step.args_copy()[0]}) {text}" if text else "")
    return cut


@pytest.mark.parametrize("seed", range(3))
def test_predictions_so_far_are_exact_on_a_small_model(seed):
    dem = random_hypergraph(seed, detectors=6, errors=11, observables=2)
    (shots, _), (every, flips) = sample(dem, 20), _all_outcomes(dem)
    stream = compiled(dem, "rg-ensemble").open_stream(20)
    for known in range(7):
        fits = (every[0][:, None, :known] == shots[:, :known]).all(axis=2) * every[1][:, None]
        exact = fits.T @ flips / fits.sum(axis=0)[:, None]
        found, gaps = stream.predict(return_gaps=True)
        odds = 10 ** (-gaps / 10)
        assert np.allclose(np.where(found, 1, odds) / (1 + odds), exact, atol=1e-6)
        stream.feed(shots[:, known : known + 1])


def _all_outcomes(dem):
    chosen = (np.arange(2**dem.num_errors)[:, None] >> np.arange(dem.num_errors) & 1).astype(bool)
    shots, flips, _ = dem.compile_sampler().sample(len(chosen), recorded_errors_to_replay=chosen)
    p = errors_of(dem)[0]
    return (shots, np.where(chosen, p, 1 - p).prod(axis=1)), flips


@pytest.mark.parametrize("name", ["surface", "colour"])
def test_windows_predict_as_well_as_the_model_without_its_later_detectors(name):
    dem = MEMORIES[name](80)
    decoder, (shots, _) = compiled(dem, "rg-ensemble"), sample(dem, 200)
    assert decoder._windows
    stream, fed = decoder.open_stream(200, probabilities=True), 0
    for known in 5, dem.num_detectors * 3 // 4, dem.num_detectors - 3:
        stream.feed(shots[:, fed:known])
        fed = known
        flips, gaps = stream.predict(return_gaps=True)
        twin = compiled(seen_so_far(dem, known), "rg-ensemble").flip_probabilities(shots[:, :known])
        failure = 1 / (1 + 10 ** (gaps / 10))
        assert np.abs(np.where(flips, 1 - failure, failure) - twin).mean() < 0.03


@pytest.mark.parametrize("preset", ["rg", "rg-tensor", "rg-ensemble"])
@pytest.mark.parametrize("rounds", [4, 70])
def test_predicting_does_not_change_the_end(preset, rounds):
    dem = toric(4, 0.01, "phenomenological", rounds=rounds)
    decoder, (shots, _) = compiled(dem, preset), sample(dem, 30)
    stream = decoder.open_stream(30)
    for piece in np.array_split(shots, 3, axis=1):
        assert stream.predict().shape == (30, dem.num_observables)
        stream.feed(piece)
    expected = decoder.decode_batch(shots)
    assert (stream.predict() == expected).all() and (stream.finish() == expected).all()
    with pytest.raises(ValueError, match="is finished"):
        stream.predict()


def test_an_early_result_is_ready_a_few_rounds_later():
    dem = model_of(early_readout(surface(3), before=3, after=80, p=0.004))
    decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, 4000)
    stream = decoder.open_stream(4000, open_ended=True)
    read_out = 8 + 2 * 16 + 4
    stream.feed(shots[:, :read_out])
    too_early = (stream.predict() != actual)[:, 0].sum()
    stream.feed(shots[:, read_out : read_out + 3 * 8])
    early = (stream.predict() != actual)[:, 0].sum()
    final = (decoder.decode_batch(shots) != actual)[:, 0].sum()
    assert final > 30 and early <= 1.1 * final < too_early


def test_a_long_stream_needs_probabilities_for_its_gaps():
    stream = compiled(MEMORIES["surface"](80)).open_stream()
    with pytest.raises(ValueError, match="Open it with probabilities=True"):
        stream.predict(return_gaps=True)


@pytest.mark.parametrize("name", MEMORIES)
def test_an_open_ended_stream_answers_as_a_decoder_for_its_length(name):
    decoder = compiled(MEMORIES[name](20), "rg-ensemble")
    for rounds in 6, 20, 81, 102:
        dem = MEMORIES[name](rounds)
        shots, _ = sample(dem, 60)
        stream = decoder.open_stream(60, open_ended=True)
        for piece in np.array_split(shots[:, :-3], 5, axis=1):
            stream.feed(piece)
        differs = stream.finish(shots[:, -3:]) != compiled(dem, "rg-ensemble").decode_batch(shots)
        # Below some length, a planned decoder uses no windows.
        assert differs.sum() <= (rounds < 80)


def test_a_finish_in_the_middle_of_a_round_leaves_the_stream_usable():
    decoder, dem = compiled(MEMORIES["surface"](20)), MEMORIES["surface"](90)
    shots, _ = sample(dem, 20)
    stream = decoder.open_stream(20, open_ended=True)
    stream.feed(shots[:, :-4])
    with pytest.raises(ValueError, match=r"in the middle of a round.*give it 3 more"):
        stream.finish(shots[:, -4:-3])
    assert (stream.finish(shots[:, -4:]) == compiled(dem).decode_batch(shots)).all()


def test_an_open_ended_stream_needs_a_loop():
    with pytest.raises(ValueError, match="needs a model with a `repeat` block"):
        compiled(MEMORIES["surface"](20).flattened()).open_stream(open_ended=True)


def test_predicting_takes_no_more_memory_as_the_rounds_pass():
    stream = compiled(MEMORIES["surface"](20), "rg-ensemble").open_stream(open_ended=True)
    period = stream._source.windows.schedule.step
    quiet = np.zeros((1, 3 * period), bool)
    held = []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(300):
            stream.feed(quiet)
            assert stream.predict().tolist() == [[0]]
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[1] < 300 * quiet.size / 8


def first_detectors(dem):
    return errors_of(dem)[1].argmax(axis=1)


def test_errors_are_found_without_unrolling():
    dem = MEMORIES["surface"](31)
    index = ErrorIndex(MEMORIES["surface"](21))
    repeats = ErrorIndex(dem).repeats
    assert index.count(repeats) == dem.num_errors
    found = index.find(np.arange(dem.num_errors), repeats)
    assert (found.first == first_detectors(dem)).all()
    assert np.allclose(found.probability, errors_of(dem)[0])


def soft_shots(dem, count, strong):
    """Return shots in which each error has the probability `strong` now and then."""
    rng = np.random.default_rng(0)
    usual = errors_of(dem)[0]
    is_marked = rng.random((count, len(usual))) < 4 * usual
    given = np.where(is_marked, strong, usual / 2)
    happened = rng.random(given.shape) < given
    shots, actual, _ = dem.compile_sampler().sample(count, recorded_errors_to_replay=happened)
    return shots, actual, given, is_marked


@pytest.mark.parametrize("name", ["surface", "colour"])
@pytest.mark.parametrize("strong", [0.5, 0.9])
def test_windows_use_per_shot_probabilities_as_the_whole_does(name, strong):
    dem = MEMORIES[name](110)
    decoder, (shots, actual, given, _) = compiled(dem, "rg-ensemble"), soft_shots(dem, 150, strong)
    options = {"error_indices": np.arange(dem.num_errors), "error_probabilities": given}
    windowed = (decoder.decode_batch(shots, **options) != actual).sum()
    assert not len(decoder._varying_engines)
    blind = mistakes(decoder, shots, actual)
    decoder._windows = None
    whole = (decoder.decode_batch(shots, **options) != actual).sum()
    assert windowed <= 1.1 * whole + 4 and windowed < 0.6 * blind


@pytest.mark.parametrize("rounds", [5, 21, 111])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_probabilities_can_come_with_each_round(rounds, is_sparse):
    dem = MEMORIES["surface"](rounds)
    shots, _, given, is_marked = soft_shots(dem, 25, 0.5)
    given = sparse.csr_array(given * is_marked) if is_sparse else given
    every = np.arange(dem.num_errors)
    decoder = compiled(dem, "rg-ensemble")
    expected = decoder.decode_batch(shots, error_indices=every, error_probabilities=given)

    streams = [decoder.open_stream(25, error_indices=every)]
    if rounds > 80:
        short = MEMORIES["surface"](21)
        kinds = np.arange(short.num_errors)
        streams.append(
            compiled(short, "rg-ensemble").open_stream(25, open_ended=True, error_indices=kinds)
        )
    firsts = first_detectors(dem)
    bounds = [*range(0, dem.num_detectors - 30, 8), dem.num_detectors]
    for stream in streams:
        for start, end in itertools.pairwise(bounds):
            own = np.flatnonzero((start <= firsts) & (firsts < end))
            take = stream.finish if end == dem.num_detectors else stream.feed
            found = take(shots[:, start:end], error_indices=own, error_probabilities=given[:, own])
            if start == 0:
                assert stream.predict().shape == expected.shape
        assert (found == expected).all()


def test_probabilities_that_a_stream_cannot_use_are_refused():
    dem = MEMORIES["surface"](110)
    decoder, (shots, _) = compiled(dem), sample(dem, 1)
    nothing = shots[:, :0]
    with pytest.raises(ValueError, match="not planned for probabilities of error 3"):
        decoder.open_stream().feed(nothing, error_indices=[3], error_probabilities=[[0.1]])
    stream = decoder.open_stream(error_indices=[3, 4])
    stream.feed(nothing, error_indices=[3], error_probabilities=[[0.1]])
    with pytest.raises(ValueError, match="already has the probabilities of error 3"):
        stream.feed(nothing, error_indices=[3], error_probabilities=[[0.1]])
    stream.feed(shots[:, :600])
    with pytest.raises(ValueError, match="rounds of error 4 are already decoded"):
        stream.feed(nothing, error_indices=[4], error_probabilities=[[0.1]])
    expected = decoder.decode_batch(shots, error_indices=[3, 4], error_probabilities=[[0.1, 0.004]])
    assert (stream.finish(shots[:, 600:]) == expected).all()


def erased_repetition_code(rounds):
    round_ = """
        HERALDED_ERASE(0.1) 0 2 4 6 8
        {heralds}
        X_ERROR(0.01) 0 2 4 6 8
        CX 0 1 2 3 4 5 6 7 2 1 4 3 6 5 8 7
        MR(0.01) 1 3 5 7
    """.format(heralds="\n".join(f"DETECTOR rec[-{k}]" for k in range(1, 6)))
    first = "\n".join(f"DETECTOR rec[-{k}]" for k in range(1, 5))
    later = "\n".join(f"DETECTOR rec[-{k}] rec[-{k + 9}]" for k in range(1, 5))
    last = "\n".join(f"DETECTOR rec[-{k}] rec[-{k + 1}] rec[-{k + 5}]" for k in range(1, 5))
    text = f"""{round_}{first}
        REPEAT {rounds - 1} {{ {round_}{later}
        }}
        M 0 2 4 6 8
        {last}
        OBSERVABLE_INCLUDE(0) rec[-1]
    """
    return model_of(stim.Circuit(text))


def test_heralds_work_in_windows_and_in_an_open_ended_stream():
    dem = erased_repetition_code(150)
    decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, 1000)
    assert decoder._windows
    stream = compiled(erased_repetition_code(30), "rg-ensemble").open_stream(1000, open_ended=True)
    stream.feed(shots[:, :700])
    assert stream.predict().shape == actual.shape
    windowed = decoder.decode_batch(shots)
    assert (stream.finish(shots[:, 700:]) == windowed).all()
    decoder._windows = None
    whole = mistakes(decoder, shots, actual)
    assert whole > 30 and (windowed != actual).sum() <= 1.1 * whole + 4
