"""Cached shots and single shots get the answers of a fresh batch."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import stim
from support import compiled, generated, pack, patches, sample, toric, with_stages

from stim_rg.methods.exact import cache
from stim_rg.methods.exact.cache import Cache


def forgetful(dem, preset):
    decoder = compiled(dem, preset)
    stages = [stage for stage in decoder._engine.stages if not isinstance(stage, Cache)]
    assert len(stages) < len(decoder._engine.stages)
    return with_stages(decoder, stages)


@pytest.mark.parametrize("rows", [8, 2**19])
@pytest.mark.parametrize("preset", ["rg", "rg-ensemble"])
def test_the_cache_changes_no_answer(preset, rows, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_ROWS", rows)
    dem = generated(3, 0.004) + stim.DetectorErrorModel("error(0.9) D0 L0")
    decoder, plain = compiled(dem, preset), forgetful(dem, preset)
    for seed in range(3):
        shots, _ = sample(dem, 500, seed)
        assert (decoder.decode_batch(shots) == plain.decode_batch(shots)).all()
        assert (decoder.flip_probabilities(shots) == plain.flip_probabilities(shots)).all()


def test_the_cache_misses_just_the_shots_that_a_set_would():
    dem, seen = generated(3, 0.002), set()
    engine = compiled(dem, "rg-ensemble")._engine
    for seed in range(3):
        packed = pack(sample(dem, 300, seed)[0])
        new = sum(row.tobytes() not in seen for row in packed)
        assert engine.decode(packed.copy(), 1.0).reached[1] == new
        seen |= {row.tobytes() for row in packed}


def test_the_cache_reads_shots_in_any_memory_order():
    dem = generated(3, 0.004)
    engine = compiled(dem, "rg-ensemble")._engine
    packed = pack(sample(dem, 300)[0])
    expected = engine.decode(packed.copy(), 1.0).predictions.flips
    again = engine.decode(np.asfortranarray(packed), 1.0)
    assert again.reached == [300]
    np.testing.assert_array_equal(again.predictions.flips, expected)


def test_an_impossible_shot_is_never_remembered():
    dem = toric(3, 0.001)
    decoder, shots = compiled(dem), np.eye(2, dem.num_detectors, -1, dtype=bool)
    for _ in range(2):
        with pytest.raises(ValueError, match="cannot produce shot 1"):
            decoder.decode_batch(shots)


@pytest.mark.parametrize(
    "dem",
    [generated(5, 0.003), toric(5, 0.002), patches(generated(5), generated(3, 0.002))],
    ids=["surface", "torus", "patches"],
)
def test_single_shots_equal_a_batch_from_any_thread(dem):
    decoder, (shots, _) = compiled(dem, "rg-ensemble"), sample(dem, 400)
    assert sum(decoder._single.decode(shot) is not None for shot in shots) > 300
    with ThreadPoolExecutor(3) as pool:
        for rows in shots, np.asfortranarray(shots, np.uint8), shots.tolist():
            found = np.array(list(pool.map(decoder.decode, rows)))
            assert found.dtype == np.uint8 and (found == decoder.decode_batch(shots)).all()


def test_single_shots_are_checked_too():
    dem = toric(5, 0.001)
    decoder, first = compiled(dem, "rg-ensemble"), np.eye(1, dem.num_detectors, dtype=np.int8)[0]
    for shot, cause in (2 * first, "not 0 or 1"), (first, "cannot produce"), (first[1:], "shape"):
        with pytest.raises(ValueError, match=cause):
            decoder.decode(shot)
