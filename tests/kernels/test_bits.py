import numpy as np
import pytest

from stim_rg.decoders.lanes import ParitySums, into_lanes, out_of_lanes
from stim_rg.kernels import bits
from stim_rg.kernels.rows import narrow, widen
from stim_rg.kernels.settle import settle


@pytest.mark.parametrize("shots, width", [(1, 1), (16, 3), (37, 70), (5, 0)])
def test_lanes_hold_the_shots_bits(shots, width):
    packed = np.random.default_rng(0).integers(0, 256, (shots, width), np.uint8)
    unpacked = np.unpackbits(packed, axis=1, bitorder="little")
    np.testing.assert_array_equal(out_of_lanes(into_lanes(packed), shots), unpacked)


def test_parities_and_gather():
    masks = np.random.default_rng(1).integers(0, 2**16, (2, 9), np.uint16)
    sets = [np.array([0, 4, 8]), np.array([], int), np.array([3])]
    expected = np.column_stack([np.bitwise_xor.reduce(masks[:, s], axis=1) for s in sets])
    np.testing.assert_array_equal(ParitySums.over(sets).of(masks), expected)
    out = np.zeros(3, np.uint16)
    bits.gather(masks[0], np.array([7, 2], np.int32), np.array([0, 2], np.int32), out)
    assert out.tolist() == [masks[0, 7], 0, masks[0, 2]]


def test_drained_tree_explains_the_charges():
    rng = np.random.default_rng(2)
    tree = np.array([(k, rng.integers(max(k, 1)), k) for k in reversed(range(20))], np.int32)
    charges, flips = rng.integers(0, 2**16, 20, np.uint16), np.zeros(20, np.uint16)
    bits.drain_tree(charges, tree, np.zeros(20, np.uint16), flips)
    explained = flips.copy()
    np.bitwise_xor.at(explained, tree[:-1, 1], flips[tree[:-1, 2]])
    np.testing.assert_array_equal(explained, charges)


def test_settle_takes_each_wires_likelier_value():
    beliefs = narrow(10 ** np.random.default_rng(3).uniform(-2, 2, (9, 16)))
    unexplained, flips, doubt = (
        np.zeros(3, np.uint16),
        np.zeros(3, np.uint16),
        np.zeros((1, 16), np.float32),
    )
    settle(
        np.array([[0, 0, 1], [1, 1, 2], [2, 2, -1]], np.int32), beliefs, unexplained, flips, doubt
    )
    posterior = widen(beliefs).reshape(3, 3, 16).prod(axis=1)
    np.testing.assert_array_equal(out_of_lanes(flips[None], 16).T, posterior > 1)
    assert unexplained.tolist() == [flips[0], flips[0] ^ flips[1], flips[1] ^ flips[2]]
    np.testing.assert_allclose(doubt[0], np.minimum(posterior, 1 / posterior).max(axis=0), 2e-3)
