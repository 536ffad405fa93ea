import itertools

import numpy as np
import pytest
from support import compiled, errors_of, lattice_model, sample

from stim_rg.kernels.simd.rows import narrow, widen
from stim_rg.methods.tensor import level as tensor_level
from stim_rg.methods.tensor import site as tensor_site
from stim_rg.methods.tensor.correction import drain_tree
from stim_rg.methods.tensor.lattices import Lattice
from stim_rg.methods.tensor.site import LEAKY_ROWS, MESSAGE_FLOOR, ODD_ROW, OUTSIDE, PASSES, row_of
from stim_rg.methods.tensor.top_plan import TopPlan

ROWS = np.array([row_of(j) for j in range(64)])
IS_ODD = np.bitwise_count(np.arange(64)) % 2 == 1
PARITY = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]]])
NARROW_ERROR = 0.012


def random_rows(rng, count):
    return narrow(10 ** rng.uniform(-2, 0, (count, 16)))


def tensor_at(arena, row, leaky):
    """Return the weights as [current on each of six legs..., lane]."""
    return (
        (widen(arena[row + ROWS]) * (leaky | ~IS_ODD)[:, None]).reshape(*[2] * 6, 16).astype(float)
    )


def scaled(values):
    flat = values.reshape(-1, 16)
    return flat / flat.max(axis=0)


def einsum(spec, *operands):
    return np.einsum(
        spec.replace(",", "z,").replace("->", "z->") + "z", *operands, optimize=("greedy", 2**22)
    )


@pytest.mark.parametrize("leaky", [False, True])
def test_level_equals_its_numpy_twin(leaky):
    arena, size = random_rows(np.random.default_rng(0), 3 * LEAKY_ROWS + 7 * 18), LEAKY_ROWS
    outbox, neighbours = 3 * size, 3 * size + 18 * np.arange(1, 7)
    cells = np.array(
        [[0, size, ODD_ROW, size + ODD_ROW, 2 * size, leaky, outbox, *neighbours]], np.int32
    )
    slots = [[0], [1], *np.arange(2, 18).reshape(4, 4)]

    def run(stage):
        tensor_level.tensor_level(
            np.array([[stage, 0, 1]], np.int32), cells, np.arange(size, dtype=np.int32), arena
        )
        return [widen(arena[outbox + np.array(rows)]) for rows in slots]

    low, high = widen(arena[:6]), widen(arena[size : size + 6])
    started = run(tensor_level.START)
    np.testing.assert_array_equal([started[0][0], started[1][0]], [low[0], high[1]])
    for leg in range(2, 6):
        expected = np.array([np.ones(16), high[leg], low[leg], low[leg] * high[leg]])
        np.testing.assert_allclose(started[leg], expected, NARROW_ERROR, MESSAGE_FLOOR)

    a, b = tensor_at(arena, 0, leaky), tensor_at(arena, size, leaky)
    arriving = [widen(arena[neighbours[leg] + np.array(slots[leg ^ 1])]) for leg in range(6)]
    arriving = [
        np.vstack([np.ones(16), m]) if len(m) == 1 else m.reshape(2, 2, 16) for m in arriving
    ]
    legs, sent = ["g", "h", "iI", "jJ", "kK", "lL"], run(tensor_level.SWEEP)
    for leg in range(6):
        others = [k for k in range(6) if k != leg]
        spec = ",".join(["gmijkl", "mhIJKL", *(legs[k] for k in others)]) + "->" + legs[leg]
        message = einsum(spec, a, b, *(arriving[k] for k in others))
        expected = [message[1] / message[0]] if leg < 2 else scaled(message)
        np.testing.assert_allclose(sent[leg], expected, NARROW_ERROR, 2 * MESSAGE_FLOOR)

    run(tensor_level.MERGE)
    projectors = []
    for leg in range(2, 6):
        inward, outward = arriving[leg], sent[leg].reshape(2, 2, 16)
        root = np.sqrt(np.einsum("iIz,iIz,iIp->pz", inward, outward, PARITY))
        projectors.append(np.einsum("iIz,iIp,pz->iIpz", inward, PARITY, 1 / root))
        np.testing.assert_allclose(widen(arena[2 * size + leg]), root[1] / root[0], NARROW_ERROR)
    merged = einsum("gmijkl,mhIJKL,iIp,jJq,kKr,lLs->ghpqrs", a, b, *projectors)
    np.testing.assert_allclose(
        scaled(tensor_at(arena, 2 * size, leaky)), scaled(merged), 2 * NARROW_ERROR, 1e-12
    )


@pytest.mark.parametrize("leaky", [False, True])
def test_first_site_equals_a_sum_over_its_edges(leaky):
    rng = np.random.default_rng(1)
    ending = [(leg % 2, leg, leg) for leg in (0, 1, 2, 3, 4, 5, 2)] + [
        (0, OUTSIDE, OUTSIDE)
    ] * leaky
    passing = [(PASSES, 0, 3), (PASSES, 5, 2)] + [(PASSES, 1, OUTSIDE)] * leaky
    visits = np.array([(k, *visit) for k, visit in enumerate(ending + passing)], np.int32)
    beliefs = narrow(10 ** rng.uniform(-1, 0.5, (3 * len(visits), 16)))
    flips, arena = rng.integers(0, 2**16, len(visits), np.uint16), random_rows(rng, LEAKY_ROWS)
    sites = np.array([[0, leaky, 0, len(ending), len(visits)]], np.int32)
    tensor_site.first_sites(np.array([[0, 0, 1]], np.int32), sites, visits, flips, beliefs, arena)

    w, from_u, from_v = widen(beliefs).reshape(-1, 3, 16).transpose(1, 0, 2).astype(float)
    power, side = np.where(flips[:, None] >> np.arange(16) & 1, -1, 1), visits[:, 1:2]
    odds = (w * np.where(side == 0, 1, from_u) * np.where(side == 1, 1, from_v)) ** power
    posterior = (w * from_u * from_v) ** power
    on_leg = (visits[:, 2:, None] == np.arange(6)).any(axis=1)
    expected = np.zeros((*[2] * 6, 16))
    for chosen in map(np.array, np.ndindex(*[2] * len(visits))):
        if chosen[: len(ending)].sum() % 2 == 0:
            expected[tuple(chosen @ on_leg % 2)] += odds[chosen == 1].prod(axis=0)
    for leg in range(6):
        bias = ((1 - posterior) / (1 + posterior))[on_leg[:, leg]].prod(axis=0)
        root = np.sqrt((1 - bias) / (1 + bias))
        np.moveaxis(expected, leg, 0)[1] /= root
        np.testing.assert_allclose(widen(arena[leg]), root, NARROW_ERROR)
    np.testing.assert_allclose(
        scaled(tensor_at(arena, 0, leaky)), scaled(expected), NARROW_ERROR, 1e-12
    )


@pytest.mark.parametrize(
    "shape, leaky", [((2, 2, 2), False), ((2, 1, 4), True), ((3, 2, 1), False)]
)
def test_top_equals_brute_force(shape, leaky):
    everywhere = np.ones(shape, bool)
    bonds = tuple(everywhere & (size > 1) for size in shape)
    bonds[2][:, :, 0] &= shape[2] > 2
    rows = LEAKY_ROWS * np.arange(everywhere.size).reshape(shape)
    arena = random_rows(np.random.default_rng(2), everywhere.size * LEAKY_ROWS)
    plan = TopPlan(Lattice(everywhere, everywhere & leaky, bonds), rows, [1, 0, 0])
    weights = np.zeros((8, 16), np.float32)
    plan.contract(arena, np.zeros((plan.state_rows, 16), np.float32), weights)

    live = [(axis, *site) for axis in range(3) for site in np.argwhere(bonds[axis])]
    values = np.zeros((3, *shape, 2 ** len(live)), np.uint8)
    for k, bond in enumerate(live):
        values[bond] = np.arange(2 ** len(live)) >> k & 1
    legs = [
        np.roll(values[axis], -side, axis) for axis, side in itertools.product(range(3), range(2))
    ]
    currents = sum(leg << 5 - k for k, leg in enumerate(legs))
    cuts = values[0, 1], values[1, :, 0], values[2, :, :, 0]
    classes = sum(cut.sum(axis=(0, 1), dtype=int) % 2 << 2 - k for k, cut in enumerate(cuts))
    for lane in (0, 15):
        weight = 1
        for site in np.ndindex(shape):
            weight = weight * tensor_at(arena, rows[site], leaky)[..., lane].ravel()[currents[site]]
        expected = np.bincount(classes, weight, minlength=8)
        np.testing.assert_allclose(
            weights[:, lane] / weights[:, lane].sum(), expected / expected.sum(), 2e-3, 1e-12
        )


def test_drained_tree_explains_the_charges():
    rng = np.random.default_rng(2)
    tree = np.array([(k, rng.integers(max(k, 1)), k) for k in reversed(range(20))], np.int32)
    charges, flips = rng.integers(0, 2**16, 20, np.uint16), np.zeros(20, np.uint16)
    drain_tree(charges, tree, np.zeros(20, np.uint16), flips)
    explained = flips.copy()
    np.bitwise_xor.at(explained, tree[:-1, 1], flips[tree[:-1, 2]])
    np.testing.assert_array_equal(explained, charges)


def test_probabilities_follow_an_exact_sum():
    """On a torus with too many detectors for a table, and few enough for a Fourier sum."""
    dem = lattice_model((5, 4, 1), 0.08, periodic_time=False)
    p, fired, flips = errors_of(dem)
    powers = 1 << np.arange(dem.num_detectors + 2)
    characters = np.arange(2 * powers[-1])
    spectrum = np.ones(len(characters))
    for probability, mask in zip(p, np.hstack([fired, flips]) @ powers, strict=True):
        spectrum *= 1 - 2 * probability * (np.bitwise_count(characters & mask) % 2)
    joint = np.fft.fftn(spectrum.reshape([2] * len(powers))).real.reshape(4, -1)
    shots, _ = sample(dem, 200)
    classes = joint[:, shots @ powers[:-2]]
    exact = np.column_stack([classes[1] + classes[3], classes[2] + classes[3]])
    exact /= classes.sum(axis=0)[:, None]
    assert np.mean(abs(compiled(dem).flip_probabilities(shots) - exact)) < 0.01
