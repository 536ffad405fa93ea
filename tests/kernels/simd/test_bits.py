import numpy as np
import pytest

from stim_rg.kernels.simd import bits
from stim_rg.kernels.simd.lanes import ParitySums, into_lanes, out_of_lanes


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
