"""Arrays with a row of lanes for each value.

The kernels wait for memory more than for arithmetic. So large arrays keep only the upper half of
each float32 (bfloat16, as uint16), which has the same range and an error of at most 0.8%.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from stim_rg.kernels.compiler.values import LANES

CACHE_LINE = 64
NARROW = np.uint16
NARROW_ROW_BYTES = 2 * LANES


def lane_rows(rows: int, dtype: DTypeLike) -> np.ndarray:
    """Return zeroed rows of lanes, none of which straddles two cache lines."""
    size = rows * LANES * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(rows, LANES)


def narrow(values: ArrayLike) -> np.ndarray:
    return (np.asarray(values, np.float32).view(np.uint32) >> 16).astype(NARROW)


def widen(rows: np.ndarray) -> np.ndarray:
    return (rows.astype(np.uint32) << 16).view(np.float32)
