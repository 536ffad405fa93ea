"""Kernels on detection events, held as one uint16 for each detector and block of shots."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.jit import kernel
from stim_rg.kernels.simd import LANES


@kernel
def pack_lanes(shots: np.ndarray, charges: np.ndarray) -> None:
    """Set bit `s % LANES` of `charges[s // LANES, d]` to detector d of bit-packed shot s.

    `charges` starts at zero and has eight columns for each byte of a shot.
    """
    for first in range(0, len(shots), 8):
        block = charges[first // LANES]
        shift = np.uint64(first % LANES)
        for byte in range(shots.shape[1]):
            square = np.uint64(0)
            for row in range(min(8, len(shots) - first)):
                square |= np.uint64(shots[first + row, byte]) << np.uint64(8 * row)
            # Transpose the 8 x 8 square of bits by swapping ever larger blocks.
            for step, mask in ((7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0xF0F0F0F0)):
                swapped = (square ^ (square >> np.uint64(step))) & np.uint64(mask)
                square ^= swapped ^ (swapped << np.uint64(step))
            for bit in range(8):
                lanes = (square >> np.uint64(8 * bit)) & np.uint64(0xFF)
                block[np.uint64(8 * byte + bit)] |= lanes << shift


@kernel
def parities(charges: np.ndarray, starts: np.ndarray, members: np.ndarray, out: np.ndarray) -> None:
    """`out[block, k]` is the xor of the charges in `members[starts[k]:starts[k + 1]]`."""
    for block in range(len(charges)):
        for k in range(len(starts) - 1):
            total = 0
            for member in members[starts[k] : starts[k + 1]]:
                total ^= charges[block, np.uint32(member)]
            out[block, k] = total


@kernel
def gather(charges: np.ndarray, detectors: np.ndarray, sites: np.ndarray, out: np.ndarray) -> None:
    """Copy each detector's charge to its site."""
    for k in range(len(detectors)):
        out[np.uint32(sites[k])] = charges[np.uint32(detectors[k])]


@kernel
def drain_tree(charges: np.ndarray, tree: np.ndarray, held: np.ndarray, flips: np.ndarray) -> None:
    """Find the wires of a spanning tree whose flips give the charges.

    `tree` has rows (detector, parent detector, wire), leaves first. A root is its own parent.
    """
    for row in range(len(tree)):
        held[tree[row, 0]] = charges[tree[row, 0]]
    for row in range(len(tree)):
        detector, parent, wire = tree[row, 0], tree[row, 1], tree[row, 2]
        if wire >= 0:
            flips[wire] = held[detector]
        held[parent] ^= held[detector]
