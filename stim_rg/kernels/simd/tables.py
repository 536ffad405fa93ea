"""The integer tables that drive the kernels."""

from __future__ import annotations

import numpy as np

# The first columns of a pass say what to do, and to which range of the kernel's items.
STAGE, FIRST, END = range(3)


def table(*columns: np.ndarray | int) -> np.ndarray:
    """Return the columns side by side, in the one array type that kernels are compiled for."""
    arrays = [np.atleast_1d(column) for column in columns]
    height = max(len(a) for a in arrays) if all(len(a) for a in arrays) else 0
    wide = [a[:, None] if a.ndim == 1 else a for a in arrays]
    return np.hstack([np.broadcast_to(a, (height, a.shape[1])) for a in wide]).astype(
        np.int32, order="C"
    )


def offsets(groups: np.ndarray, count: int) -> np.ndarray:
    """Return where each group starts in a list sorted by group, and where the last one ends."""
    return np.append(0, np.cumsum(np.bincount(groups, minlength=count))).astype(np.int32)


def integer_record(names: str, kind: type = np.int32) -> np.dtype:
    """Return the type of a table whose columns scalar kernels read by name."""
    return np.dtype([(name, kind) for name in names.split()])
