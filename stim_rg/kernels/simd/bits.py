"""Kernels on detection events, held as one uint16 for each detector and block of shots."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import kernel
from stim_rg.kernels.compiler.values import LANES


@kernel
def pack_lanes(shots: np.ndarray, planes: np.ndarray, syndromes: np.ndarray) -> None:
    """Set bit `s % LANES` of `syndromes[s // LANES, d]` to detector d of bit-packed shot s.

    `planes` is scratch space [bit, byte], an order in which the loop over bytes vectorises.
    """
    for block in range(len(syndromes)):
        for bit in range(8):
            plane = planes[bit]
            for byte in range(len(plane)):
                plane[byte] = 0
            for lane in range(min(LANES, len(shots) - block * LANES)):
                shot = shots[block * LANES + lane]
                wanted = np.uint8(1 << bit)
                mark = np.uint16(1 << lane)
                for byte in range(len(plane)):
                    plane[byte] |= mark if np.uint8(shot[byte] & wanted) else np.uint16(0)
        for byte in range(shots.shape[1]):
            for bit in range(8):
                syndromes[block, np.uint64(8 * byte + bit)] = planes[bit, byte]


@kernel
def parities(
    syndromes: np.ndarray, starts: np.ndarray, members: np.ndarray, out: np.ndarray
) -> None:
    """Set `out[block, k]` to the xor of the detectors in `members[starts[k]:starts[k + 1]]`."""
    for block in range(len(syndromes)):
        for k in range(len(starts) - 1):
            total = 0
            for member in members[starts[k] : starts[k + 1]]:
                total ^= syndromes[block, np.uint32(member)]
            out[block, k] = total


@kernel
def gather(
    syndromes: np.ndarray, detectors: np.ndarray, sites: np.ndarray, out: np.ndarray
) -> None:
    """Copy each detector's lanes to its site."""
    for k in range(len(detectors)):
        out[np.uint32(sites[k])] = syndromes[np.uint32(detectors[k])]
