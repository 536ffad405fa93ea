"""Checking the shots that callers pass."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def checked_shots(shots: ArrayLike, detectors: int, *, bit_packed: bool) -> np.ndarray:
    """The shots as a 2D array of the right width, without a copy if they already are one."""
    array = np.asarray(shots)
    width = (detectors + 7) // 8 if bit_packed else detectors
    if array.ndim != 2 or array.shape[1] != width:
        unit = (
            f"{width} bytes for its {detectors} detectors" if bit_packed else f"{width} detectors"
        )
        raise ValueError(
            f"Shots of this model have {unit}, so their shape must be (shots, {width}), not "
            f"{array.shape}. Check that they come from the same circuit, have no observables "
            f"appended, and are {'' if bit_packed else 'not '}bit-packed."
        )
    if array.size and array.dtype.kind not in ("iu" if bit_packed else "biuf"):
        kinds = "bytes" if bit_packed else "booleans or the numbers 0 and 1"
        raise ValueError(f"Shots must hold {kinds}, not values of type {array.dtype}.")
    return array


def packed_copy(
    shots: np.ndarray, detectors: int, *, bit_packed: bool, first_shot: int
) -> np.ndarray:
    """Checked shots as fresh, contiguous bytes whose padding bits are clear."""
    if shots.size and shots.dtype != (np.uint8 if bit_packed else bool):
        wrong = (shots < 0) | (shots > 255) if bit_packed else (shots != 0) & (shots != 1)
        if wrong.any():
            shot, column = np.argwhere(wrong)[0]
            raise ValueError(
                f"Shot {first_shot + shot} has the value {shots[shot, column]} in column {column}, "
                f"which is not {'a byte' if bit_packed else '0 or 1'}."
            )
    if not bit_packed:
        return np.packbits(shots.astype(bool, order="C", copy=False), axis=1, bitorder="little")
    packed = shots.astype(np.uint8, order="C")
    if detectors % 8:
        packed[:, -1] &= (1 << detectors % 8) - 1
    return packed
