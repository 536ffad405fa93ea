import numpy as np
import pytest
from paper_cells import contracted, enumerated, planar_enumerated

from stim_rg.kernels.simd.rows import narrow, widen
from stim_rg.methods.cells import ends as cell_ends
from stim_rg.methods.cells import planar_level, planar_sums
from stim_rg.methods.cells.level import FIRST_SWEEP, MERGE, SITE_ROWS, SWEEP, level_kernel
from stim_rg.methods.cells.sums import cell_named
from stim_rg.tuning.rg import CELL_BP_TRUST, PLANAR_CELL_BP_TRUST

BITS = np.array(list(np.ndindex(2, 2, 2)))
# Stored weights keep 8 bits, and float32 results are as good as the CPU's reciprocal.
NARROW_ERROR, ERROR = 0.012, 2e-3


def int32(values):
    return np.array(values, np.int32)


def random_rows(rng, count):
    return narrow(10 ** rng.uniform(-2.5, 0, (count, 16)))


def lane_bits(masks, lane):
    return masks >> lane & 1


def marginal_odds(prior):
    return np.array([prior.ravel() @ bit / (prior.ravel() @ (1 - bit)) for bit in BITS.T])


@pytest.mark.parametrize("faces", ["joint", "independent"])
@pytest.mark.parametrize(
    "shape, twin", [("2x1x1", enumerated), ("2x2x1", enumerated), ("2x2x2", contracted)]
)
def test_cell_equals_its_naive_sum(shape, twin, faces):
    rng, cell = np.random.default_rng(1), cell_named(shape)
    count, width = len(cell.sites), len(cell.shared)
    face_odds = widen(random_rows(rng, 3 * count))[:, 0].copy()
    arena = random_rows(rng, (count + 1) * SITE_ROWS)
    sites = arena[: count * SITE_ROWS].reshape(count, SITE_ROWS, 16)
    for site, lane in np.ndindex(count, 16):
        sites[site, 8:, lane] = narrow(marginal_odds(widen(sites[site, :8, lane])))
    charges = rng.integers(0, 2**16, count + 1).astype(np.uint16)
    mail = np.zeros((3 * width, 16), np.float32)
    mail[:width] = 10 ** rng.uniform(-2, 1, (width, 16))
    # One cell that is its own neighbour on every side.
    cells = int32(
        [[0, count, count * SITE_ROWS, *[0] * 12, *range(count), *np.arange(count) * SITE_ROWS]]
    )
    passes = int32(
        [[SWEEP, 0, 1, 0, width, 0], [FIRST_SWEEP, 0, 1, 0, 2 * width, 0], [MERGE, 0, 1, 0, 0, 0]]
    )
    level_kernel(shape, faces)(
        passes, cells, int32([range(SITE_ROWS)]), face_odds, charges, arena, mail
    )

    assert charges[count] == np.bitwise_xor.reduce(charges[:count])
    for lane in range(16 if twin is enumerated else 2):
        priors = widen(sites[:, :8, lane]).astype(float)
        if faces == "independent":
            priors = np.prod(face_odds.reshape(count, 1, 3) ** BITS, axis=2)
        inputs = shape, cell, priors.reshape(count, 2, 2, 2), lane_bits(charges[:count], lane)
        coarse, sent = twin(*inputs, np.roll(mail[:width, lane], width // 2).astype(float))
        np.testing.assert_allclose(mail[width : 2 * width, lane], sent, NARROW_ERROR, 1e-7)
        expected = np.append(coarse / coarse.max(), marginal_odds(coarse))
        np.testing.assert_allclose(
            widen(arena[count * SITE_ROWS :, lane]), expected, NARROW_ERROR, 1e-10
        )

        owned = [
            marginal_odds(priors[cell.sites.index(s)])[k] for s, k in cell.shared[: width // 2]
        ]
        _, first_sent = twin(*inputs, np.append(owned, np.square(owned)))
        np.testing.assert_allclose(mail[2 * width :, lane], first_sent, 5 * NARROW_ERROR, 1e-7)


def test_cells_have_the_papers_sizes():
    for shape, shared in ("2x1x1", 4), ("2x2x1", 10), ("2x2x2", 18):
        assert len(cell_named(shape).shared) == shared
    big = cell_named("2x2x2")
    assert 3 * len(big.sites) + len(big.shared) // 2 == 33


def test_planar_cell_equals_enumeration():
    rng, width, rows = np.random.default_rng(2), planar_level.OUTBOX_ROWS, planar_level.SITE_ROWS
    arena = random_rows(rng, 5 * rows)
    charges = rng.integers(0, 2**16, 10).astype(np.uint16)
    mail = np.vstack([widen(random_rows(rng, width)), np.zeros((2 * width, 16), np.float32)])
    passes = int32(
        [[SWEEP, 0, 1, 0, width], [FIRST_SWEEP, 0, 1, 0, 2 * width], [MERGE, 0, 1, 0, 0]]
    )
    planar_level.planar_level(passes, int32([[0, 4, 0, 0, 0, 0, 0, 1, 2, 3]]), charges, arena, mail)

    np.testing.assert_array_equal(charges[8:], np.bitwise_xor.reduce(charges[:8].reshape(4, 2)))
    for lane in range(6):
        sites = widen(arena[:, lane]).reshape(5, rows).astype(float)
        coarse, sent = planar_enumerated(
            planar_sums.SITES,
            planar_sums.SHARED,
            sites[:4, :16].reshape(4, 4, 4),
            lane_bits(charges[:8], lane).reshape(4, 2),
            np.roll(mail[:width, lane].reshape(8, 4), 4, axis=0).astype(float),
        )
        np.testing.assert_allclose(
            mail[width : 2 * width, lane], (sent / sent.max(axis=1)[:, None]).ravel(), ERROR, 1e-7
        )
        joint = (coarse / coarse.max()).reshape(4, 4)
        np.testing.assert_allclose(
            sites[4], [*joint.ravel(), *joint.sum(axis=1), *joint.sum(axis=0)], NARROW_ERROR
        )
        marginal = sites[0, 16:20]
        np.testing.assert_allclose(mail[2 * width :, lane][:4], marginal / marginal.max(), ERROR)


@pytest.mark.parametrize("uses_beliefs", [False, True])
def test_planar_priors_weigh_each_pauli_by_its_evidence(uses_beliefs):
    rng = np.random.default_rng(3)
    beliefs, arena = (
        narrow(10 ** rng.uniform(-1, 1, (12, 16))),
        random_rows(rng, planar_level.SITE_ROWS),
    )
    paulis = rng.uniform(0.1, 1, 8).astype(np.float32)
    planar_level.planar_priors(
        int32([[0, 0, 1]]), int32(range(4)), paulis, 0, uses_beliefs, beliefs, arena
    )
    evidence = widen(beliefs).reshape(2, 2, 3, 16)[:, :, 1:].prod(axis=2) ** (
        PLANAR_CELL_BP_TRUST * uses_beliefs
    )
    a, b = (
        paulis[4 * k : 4 * k + 4, None] * [np.ones(16), z, x, x * z]
        for k, (x, z) in enumerate(evidence)
    )
    joint = (a[:, None] * b).reshape(16, 16)
    np.testing.assert_allclose(widen(arena[:16]), joint / joint.max(axis=0), NARROW_ERROR)


def test_first_priors_are_the_xor_convolution_of_the_edges():
    rng = np.random.default_rng(4)
    beliefs, arena = narrow(10 ** rng.uniform(-2, 1, (12, 16))), random_rows(rng, SITE_ROWS)
    uses = int32([[0, 4], [1, 2], [2, 6], [3, 3], [-1, 1]])
    cell_ends.first_priors(int32([[0, 0, 1]]), int32([0, 5]), uses, 0, beliefs, arena)
    w, from_u, from_v = widen(beliefs).reshape(4, 3, 16).transpose(1, 0, 2)
    odds = np.vstack([w * (from_u * from_v) ** CELL_BP_TRUST, np.ones(16)])
    expected = np.zeros((8, 16))
    for chosen in np.ndindex(*[2] * 5):
        expected[np.bitwise_xor.reduce(uses[:, 1] * chosen)] += np.prod(
            odds ** np.array(chosen)[:, None], axis=0
        )
    np.testing.assert_allclose(widen(arena[:8]), expected / expected.max(axis=0), NARROW_ERROR)


@pytest.mark.parametrize("leaks, open_ends", [(False, False), (True, False), (False, True)])
def test_column_equals_brute_force(leaks, open_ends):
    rng = np.random.default_rng(5)
    arena, charges = random_rows(rng, 3 * SITE_ROWS), rng.integers(0, 2**16, 3).astype(np.uint16)
    charges[2] = charges[0] ^ charges[1]
    weights, state = np.zeros((8, 16), np.float32), np.zeros((16, 16), np.float32)
    sites = int32([[k, k * SITE_ROWS] for k in range(3)])
    cell_ends.contract_column(sites, leaks, open_ends, charges, arena, state, weights)
    priors, expected = widen(arena).reshape(3, SITE_ROWS, 16), np.zeros((8, 16))
    for *currents, last in np.ndindex(8, 8, 8, 2):
        times = np.array([*currents, last]) & 1
        holds = (
            lane_bits(charges[:, None], np.arange(16)) == (times[:-1] ^ times[1:])[:, None]
        ).all(axis=0)
        if open_ends or last == times[0]:
            total = np.bitwise_xor.reduce(currents) & 6 | times[0]
            expected[total] += priors[range(3), currents].prod(axis=0) * (holds | leaks)
    np.testing.assert_allclose(
        weights / weights.sum(axis=0), expected / expected.sum(axis=0), ERROR
    )
