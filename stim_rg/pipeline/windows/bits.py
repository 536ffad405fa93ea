"""Cutting and toggling bit-packed shots at any bit."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_FEW_BYTES = 4096


def cut_bits(packed: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    """Return so many bits from each of the `starts`, as [start, shot, byte]."""
    size = (count + 7) // 8
    if len(starts) == 1 and packed.size <= _FEW_BYTES:
        # NumPy's calls are most of the time here, and this way needs the fewest.
        start = int(starts[0])
        bits = np.unpackbits(packed, axis=1, count=start + count, bitorder="little")
        return np.packbits(bits[None, :, start:], axis=2, bitorder="little")
    low = starts[0] // 8
    span = np.zeros((len(packed), starts[-1] // 8 - low + size + 1), np.uint8)
    found = packed[:, low : low + span.shape[1]]
    span[:, : found.shape[1]] = found
    stretches = sliding_window_view(span, size, axis=1).swapaxes(0, 1)
    places = starts // 8 - low
    rows = np.ascontiguousarray(stretches[places])
    if (phases := (starts % 8).astype(np.uint8)[:, None, None]).any():
        rows >>= phases
        rows |= stretches[places + 1] << 8 - phases
    rows[..., -1] &= 255 >> -count % 8
    return rows


def toggle_bits(events: np.ndarray, start: int, toggles: np.ndarray) -> None:
    """Toggle the events from the bit `start` to their end."""
    target = events[..., start // 8 :]
    size = toggles.shape[2]
    target[..., :size] ^= toggles << start % 8
    if start % 8:
        target[..., 1:] ^= toggles[..., : target.shape[2] - 1] >> 8 - start % 8
