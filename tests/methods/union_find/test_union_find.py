import numpy as np
import pytest
from scipy import optimize
from scipy.sparse import csgraph
from support import (
    beliefs_of,
    compiled,
    generated,
    matching_mistakes,
    mistakes,
    pack,
    sample,
    surveyed,
    toric,
    union_find_of,
)

from benchmarks.models.hard_models import joined_sectors, twin_graphs, twist, yoked_patches
from stim_rg.kernels.simd.rows import widen
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.methods.union_find.records import UNITS
from stim_rg.model.sets import label_nodes
from stim_rg.tuning.union_find import EVIDENCE_POWER

MODELS = {
    "twist": lambda: twist(7, 0.04),
    "yoke": lambda: yoked_patches(2, 4, 0.04, rounds=6),
    "joined": lambda: joined_sectors(5, 0.01, seam=True),
}


def naive_union_find(ends, lengths, syndromes):
    """The edges that join clusters, and each detector's radius. The boundary is the last."""
    radius, joined = np.zeros(len(syndromes)), []
    while True:
        label = label_nodes(ends[joined], len(syndromes))
        grows = (np.bincount(label, syndromes) % 2 == 1)[label] & (label != label[-1])
        if not grows.any():
            return joined, radius
        rate = grows[ends].sum(axis=1) * (label[ends[:, 0]] != label[ends[:, 1]])
        left = (lengths - radius[ends].sum(axis=1)).clip(min=0)
        waits = np.where(rate > 0, left // rate.clip(min=1), np.inf)
        joined.append(int(np.argmin(waits)))
        radius += grows * waits.min()


def shortest_odd_cycle(ends, lengths, flips, count):
    links = np.full((2 * count, 2 * count), np.inf)
    for side in 0, 1:
        np.minimum.at(
            links, (2 * ends[:, 0] + side, 2 * ends[:, 1] + (side ^ flips)), lengths + 1e-6
        )
    return np.diagonal(csgraph.dijkstra(links, directed=False), 1)[::2].min()


@pytest.mark.parametrize("name", MODELS)
def test_union_find_equals_its_naive_twin(name):
    dem = MODELS[name]()
    decoder, (shots, _) = compiled(dem), sample(dem, 16)
    (plan,) = union_find_of(decoder).plans
    sector, (syndromes, work, beliefs) = plan.sector, beliefs_of(decoder, shots)
    flips = plan.explain(syndromes, work).copy()
    _, other = plan.two_corrections(syndromes, work)
    count = len(sector.detectors) + 1
    ends, odds = sector.ends % count, work.arena[: len(sector.edges)]

    prior, from_u, from_v = np.log(beliefs[sector.edges]).swapaxes(0, 1)
    logs = prior + EVIDENCE_POWER * (from_u + from_v)
    np.testing.assert_allclose(np.log(widen(odds)), abs(logs), atol=0.02)
    agreements = []
    for lane, shot in enumerate(shots):
        decided, flipped = logs[:, lane] > 0, flips >> lane & 1 == 1
        fired = np.append(shot[sector.detectors], 0)
        assert ((np.bincount(ends[flipped].ravel(), minlength=count) + fired) % 2)[:-1].sum() == 0

        left = (np.bincount(ends[decided].ravel(), minlength=count) + fired) % 2
        lengths = odds[:, lane].astype(int) - 0x3F80
        joined, radius = naive_union_find(ends, lengths, left)
        uncovered = np.maximum(lengths - radius[ends].sum(axis=1), lengths // 8)
        cycle = min(
            shortest_odd_cycle(ends, uncovered, each, count)
            for each in sector.flips_by_observable().values()
        )
        found = uncovered[(other ^ flips) >> lane & 1 == 1].sum()
        is_inside = set(np.flatnonzero(decided ^ flipped)) <= set(joined)
        agreements.append(is_inside and abs(found - cycle) < 0.1 * UNITS)
    # Edges that are covered in the same moment can join in either order.
    assert sum(agreements) >= 15


def least_weight(ends, lengths, fired, flips, parity):
    """Return the weight of the lightest correction in one class, by an integer programme."""
    rows = np.vstack([(ends[:, :, None] == np.arange(len(fired))).sum(axis=1).T, flips])
    wanted, count = np.append(fired, parity), len(rows)
    return optimize.milp(
        np.append(lengths, np.zeros(count)),
        constraints=optimize.LinearConstraint(
            np.hstack([rows, -2 * np.eye(count)]), wanted, wanted
        ),
        integrality=1,
        bounds=optimize.Bounds(0, np.append(np.ones(len(ends)), np.full(count, 9))),
    ).fun


@pytest.mark.parametrize(
    "dem",
    [yoked_patches(3, 3, 0.02, rounds=8), twin_graphs(1, 40, 3, 0.01, 0)],
    ids=["paths", "rings"],
)
def test_gaps_are_those_of_the_lightest_corrections(dem):
    decoder, (shots, _) = compiled(dem), sample(dem, 16)
    (plan,) = union_find_of(decoder).plans
    sector, (syndromes, work, beliefs) = plan.sector, beliefs_of(decoder, shots)
    flips = plan.explain(syndromes, work).copy()
    gaps, errors = plan.gaps(flips, work, widest=26, close=0, power=1)[0], []
    for lane in np.flatnonzero(shots[:, sector.detectors].any(axis=1)):
        lengths, own = -np.log(beliefs[sector.edges, 0, lane]), flips >> lane & 1
        for gap, each in zip(gaps[lane], sector.flips_by_observable().values(), strict=True):
            fired = shots[lane, sector.detectors]
            logical = least_weight(sector.ends, lengths, fired, each, 1 - own @ each % 2)
            errors.append(abs(gap - (logical - own @ lengths)))
    # BP and union-find can miss the lightest correction of their own class.
    assert np.mean(np.less(errors, 0.4)) > 0.8


def test_union_find_confidence_is_calibrated_and_can_discard():
    dem = twist(7, 0.03)
    shots, actual = sample(dem, 12_000, seed=5)
    p = compiled(dem, "rg-ensemble").flip_probabilities(shots)
    failure_probability, wrong = np.minimum(p, 1 - p), (p > 0.5) != actual
    assert 0.6 < failure_probability.sum() / wrong.sum() < 1.6
    assert (
        wrong[failure_probability < np.quantile(failure_probability, 0.9)].sum() < wrong.sum() / 4
    )
    picky = compiled(dem, "rg-ensemble", min_confidence=0.9)
    answers = picky.decode_shots_bit_packed(bit_packed_detection_event_data=pack(shots[:3000]))
    np.testing.assert_array_equal(answers[:, 1], failure_probability[:3000, 0] > 0.1)


@pytest.mark.parametrize("dem", [generated(5, 0.01), toric(4, 0.01)], ids=["surface", "torus"])
def test_the_other_correction_fits_the_shot_and_has_another_class(dem):
    decoder, (shots, _) = compiled(dem, "rg-ensemble"), sample(dem, 16)
    plan = UnionFindPlan(surveyed(decoder).placed[0].sector)
    syndromes, work, _ = beliefs_of(decoder, shots)
    work.masks = np.zeros(plan.mask_count, np.uint16)
    change = np.bitwise_xor(*plan.two_corrections(syndromes, work))
    for lane in range(16):
        cycle = change >> lane & 1 == 1
        assert not (np.bincount(plan.sector.ends[cycle].ravel() + 1)[1:] % 2).any()
        assert np.bitwise_xor.reduce(plan.sector.observables[cycle])


@pytest.mark.parametrize("edges", [16, 60])
def test_close_logicals_in_different_places_add_up(edges):
    lines = (f"error(0.1) D{k} D{k + 1}\nerror(0.05) D{k} D{k + 1} L0" for k in range(edges))
    both = 0.1 * 0.05 / (0.1 * 0.05 + 0.9 * 0.95)
    found = compiled("\n".join(lines), "rg-ensemble").flip_probabilities([[0] * (edges + 1)])
    assert found[0, 0] == pytest.approx((1 - (1 - 2 * both) ** edges) / 2, rel=0.15)


def test_sums_around_near_ties_beat_union_find_and_matching():
    dem = yoked_patches(3, 5, 0.02, rounds=6)
    shots, actual = sample(dem, 12_000, seed=9)
    others = (
        mistakes(compiled(dem, "rg-tensor"), shots, actual),
        matching_mistakes(dem, shots, actual),
    )
    assert 50 < mistakes(compiled(dem, "rg-ensemble"), shots, actual) < 0.92 * min(others)


def test_the_workspace_counts_the_memory_for_near_ties():
    decoder = compiled(yoked_patches(3, 5, 0.02, rounds=4), "rg-ensemble")
    for_near_ties = surveyed(decoder).synthesis.bytes
    assert decoder._engine.thread_bytes >= union_find_of(decoder).pool.size.bytes + for_near_ties
    assert for_near_ties > 0
