"""Observables on several layouts still get a class that some errors can give."""

import numpy as np
import pytest
import stim
from support import compiled, errors_of, matching_mistakes, mistakes, rg_of, sample

pytestmark = pytest.mark.filterwarnings("ignore:The graph of")
PRESETS = ["rg", "rg-2x1x1", "rg-tensor", "rg-ensemble"]


def four_walls(walls=("L0", "L1", "L2", "L3"), size=6, p=0.08):
    """A square with observables on each wall. The four walls' sum is that of all detectors."""
    number = np.arange(size * size).reshape(size, size)
    lines = [f"detector({x}, {y}) D{k}" for (x, y), k in np.ndenumerate(number)]
    for axis, grid in enumerate([number, number.T]):
        lines += [f"error({p}) D{u} D{v}" for u, v in zip(grid.flat, grid[1:].flat, strict=False)]
        for end in 0, 1:
            lines += [f"error({p}) D{k} {walls[2 * axis + end]}" for k in grid[-end]]
    return stim.DetectorErrorModel("\n".join(lines))


def impossible(dem, shots, predictions):
    """How many rows are no sum of errors, by plain elimination."""
    errors, rows = np.hstack(errors_of(dem)[1:]), np.hstack([shots, predictions]).astype(bool)
    for column in range(errors.shape[1]):
        for pivot in errors[errors[:, column]][:1]:
            errors[errors[:, column]] ^= pivot
            rows[rows[:, column]] ^= pivot
    return int(rows.any(axis=1).sum())


@pytest.mark.parametrize("preset", [*PRESETS, "rg-2d"])
def test_the_walls_of_a_square(preset):
    dem = four_walls()
    decoder, (shots, actual) = compiled(dem, preset), sample(dem, 2000)
    assert len(rg_of(decoder).layouts) > 1
    assert impossible(dem, shots, actual ^ [True, False, False, False]) == len(shots)
    assert impossible(dem, shots, decoder.decode_batch(shots)) == 0
    if preset == "rg-ensemble":
        assert mistakes(decoder, shots, actual) < matching_mistakes(dem, shots, actual)


def test_the_least_sure_observable_gives_way_and_keeps_its_probability():
    dem = four_walls()
    decoder, (shots, _) = compiled(dem, "rg"), sample(dem, 500)
    flips, probabilities = decoder.decode_batch(shots), decoder.flip_probabilities(shots)
    rg_of(decoder).likeliest.relations.clear()
    expected = decoder.decode_batch(shots)
    np.testing.assert_allclose(decoder.flip_probabilities(shots), probabilities, atol=1e-12)
    rows = np.flatnonzero((expected.sum(axis=1) + shots.sum(axis=1)) % 2)
    expected[rows, abs(expected - probabilities)[rows].argmax(axis=1)] ^= 1
    assert len(rows) > 10
    np.testing.assert_array_equal(flips, expected)


@pytest.mark.parametrize("seed", range(8))
def test_several_relations_in_sectors_that_share_their_observables(seed, monkeypatch):
    monkeypatch.setattr("stim_rg.tuning.model.MOST_SITES_PER_DETECTOR", np.inf)
    rng = np.random.default_rng(seed)
    walls = [" ".join(f"L{k}" for k in rng.choice(9, 4, replace=False)) for _ in range(4)]
    dem = four_walls(walls) + stim.DetectorErrorModel("shift_detectors 36") + four_walls(walls)
    decoder, (shots, _) = compiled(dem, PRESETS[seed % 4], threads=1 + seed // 4), sample(dem, 300)
    assert [len(each) > 1 for each, _ in rg_of(decoder).likeliest.relations] == [True, True]
    assert impossible(dem, shots, decoder.decode_batch(shots)) == 0
