"""Matching against brute force, which shares nothing with it but the edges' lengths."""

import numpy as np
import pymatching
import pytest
import stim
from scipy.sparse import csgraph
from support import compiled, generated, read_graph, sample, toric

from stim_rg.methods.layout.placed import place_sector
from stim_rg.methods.matching import tables
from stim_rg.methods.matching.plan import MatchingPlan, edge_lengths
from stim_rg.methods.matching.records import FAR, TILT, UNITS
from stim_rg.methods.matching.shots import OPEN, add_flips


def random_graph(seed):
    """Return 18 detectors on a strip, a cylinder or a torus, with random local edges."""
    rng, lines = np.random.default_rng(seed), []
    (width, height), wraps = [((6, 3), 0), ((9, 2), 1), ((6, 3), 2)][seed % 3]
    for x, y in np.ndindex(width, height):
        lines.append(f"detector({x}, {y}) D{height * x + y}")
        for dx, dy in (1, 0), (0, 1), (1, 1), (1, -1):
            (over_x, u), (over_y, v) = divmod(x + dx, width), divmod(y + dy, height)
            if (over_x and not wraps) or (over_y and wraps < 2) or rng.random() < 0.4 * dx * dy**2:
                continue
            flips = " L0" * abs(over_x) + " L1" * abs(over_y)
            lines.append(
                f"error({rng.uniform(0.02, 0.1)}) D{height * x + y} D{height * u + v}{flips}"
            )
        if not wraps and x in (0, width - 1):
            lines.append(f"error({rng.uniform(0.02, 0.1)}) D{height * x + y}" + " L0" * (x == 0))
    return stim.DetectorErrorModel("\n".join(lines))


def plan_for(dem, margin=None):
    graph = read_graph(dem)
    placed = place_sector(graph.sectors[0])
    sector = placed.sector
    return sector, MatchingPlan(sector, placed, sector.probability, margin)


def settled(plan, shots):
    flips, packed = np.zeros(len(shots), np.int32), np.packbits(shots, axis=1, bitorder="little")
    plan.match(packed, np.arange(len(shots)), plan.new_memory(), flips)
    return flips


def lightest_by_class(sector):
    """Return the weight of the lightest correction, as [class, detection events as bits]."""
    lengths = edge_lengths(sector.probability / (1 - sector.probability))
    count, classes = len(sector.detectors), 1 << int(sector.observables.max()).bit_length()
    best, index = np.full(classes << count, FAR, np.int32), np.arange(classes << count)
    best[0] = 0
    for (u, v), length, flips in zip(sector.ends, lengths, sector.observables, strict=True):
        best = np.minimum(
            best, best[index ^ (flips << count | 1 << u | (v >= 0) << max(v, 0))] + length
        )
    return best.reshape(classes, -1)


@pytest.mark.parametrize("seed", range(12))
def test_an_accepted_shot_has_the_lightest_class_and_no_competing_one(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr("stim_rg.tuning.matching.TABLE_RADIUS", 1)
    dem = random_graph(seed)
    rng = np.random.default_rng(seed)
    shots = rng.random((6000, 18)) < rng.uniform(0, 0.7, (6000, 1))
    shots = shots[(shots.sum(axis=1) % 2 == 0) | (seed % 3 == 0)]
    lengths = None
    for margin in 0.1, 1, 2.5:
        sector, plan = plan_for(dem, margin)
        if lengths is None:
            lengths = lightest_by_class(sector)[:, shots @ (1 << np.arange(18))]
        flips, gap = settled(plan, shots), np.diff(np.sort(lengths, axis=0)[:2], axis=0)[0]
        done = flips >= 0
        np.testing.assert_array_equal(flips[done], lengths.argmin(axis=0)[done])
        assert gap[done].min() >= int(margin * UNITS)
        assert done.sum() > 0.4 * (gap > margin * UNITS).sum() > 20


@pytest.mark.parametrize("seed", range(3))
def test_paths_are_the_two_shortest_of_different_classes(seed, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_PATHS", 20)
    sector = read_graph(random_graph(seed)).sectors[0]
    lengths, masks = edge_lengths(sector.probability), sector.observables.astype(int)
    cover = np.zeros((18, 4, 18, 4))
    for (u, v), length, mask in zip(sector.ends, lengths, masks, strict=True):
        for flips in range(4 * (v >= 0)):
            cover[u, flips, v, flips ^ mask] = length
    distances = csgraph.dijkstra(cover.reshape(72, 72), directed=False).reshape(18, 4, 18, 4)[:, 0]
    edges = tables.edge_table(sector.ends, lengths, masks)
    detectors, paths = tables.path_table(*edges, np.zeros((1, 18), TILT), lengths.mean())
    for u, row in enumerate(detectors):
        listed = paths[row["first_path"] : row["end_path"]]
        two_best = np.sort(np.delete(distances[u], u, axis=0), axis=1)[:, :2]
        assert listed["length"].tolist() == sorted(two_best[two_best <= row["known"]]) != []
        assert (distances[u, u + listed["step"], listed["flips"]] == listed["length"]).all()


@pytest.mark.parametrize("dem", [generated(9, 0.003), toric(8, 0.003)], ids=["surface", "toric"])
def test_hard_shots_that_it_accepts_agree_with_matching(dem):
    """About half of a logical path, among background faults."""
    rng, (shots, _) = np.random.default_rng(0), sample(dem, 3000)
    path = dem.shortest_graphlike_error()
    for shot in shots:
        for k in rng.permutation(len(path))[: rng.integers(2, len(path) - 1)]:
            for target in path[int(k)].targets_copy():
                shot[target.val] ^= target.is_relative_detector_id()
    flips = settled(plan_for(dem)[1], shots)
    theirs = pymatching.Matching.from_detector_error_model(dem).decode_batch(shots)
    done = flips >= 0
    assert 0.1 < done.mean() < 0.9
    np.testing.assert_array_equal(flips[done], theirs[done] @ (1 << np.arange(theirs.shape[1])))


def test_dense_shots_are_left_open_and_disturb_no_others():
    dem = generated(9, 0.001)
    plan, (shots, _) = plan_for(dem)[1], sample(dem, 400)
    expected = settled(plan, shots)
    shots[::2] = (
        np.random.default_rng(0).random(shots[::2].shape) < np.linspace(0, 1.1, 200)[:, None]
    )
    flips = settled(plan, shots)
    np.testing.assert_array_equal(flips[1::2], expected[1::2])
    assert flips[-2] == OPEN and compiled(dem).decode_batch(shots).shape == (400, 1)


def test_rounds_that_are_alike_share_their_paths():
    short, long = (plan_for(generated(5, rounds=rounds))[1] for rounds in (30, 90))
    assert len(short._tables.paths) == len(long._tables.paths)


def test_adding_flips_equals_its_naive_twin():
    rng = np.random.default_rng(0)
    masks = rng.integers(-8, 8, (2, 50), dtype=np.int32)
    shots = np.sort(rng.choice(80, 50, replace=False))
    columns = np.array([[4, 0, 2], [1, 2, 3]], np.int32)
    flips_and_guesses = rng.random((2, 80, 5)) < 0.5
    expected = flips_and_guesses.copy()
    is_open = (masks < 0).any(axis=0)
    for own_masks, own_columns in zip(masks, columns, strict=True):
        for shot, mask, place in zip(shots, own_masks, is_open.astype(int), strict=True):
            bits = (~mask if mask < 0 else mask) >> np.arange(3) & 1
            expected[place, shot, own_columns] ^= bits == 1

    still_open = np.empty_like(shots)
    count = add_flips(masks, shots, columns, *flips_and_guesses, still_open)
    assert still_open[:count].tolist() == shots[is_open].tolist()
    np.testing.assert_array_equal(flips_and_guesses, expected)
