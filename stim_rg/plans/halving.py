"""How the planes of one axis pair up, level by level, and lattices of cells made of such pairs."""

from __future__ import annotations

import numpy as np

NO_PLANE = -1


class Axis:
    """The planes that are left of one axis."""

    def __init__(self, size: int) -> None:
        self.widths = np.ones(size, np.int64)

    def __len__(self) -> int:
        return len(self.widths)

    def halve(self) -> np.ndarray:
        """Rows (low plane, high plane) for the next level's planes.

        Of an odd number, the widest goes on alone, with `NO_PLANE` as its low partner.
        """
        planes = np.arange(len(self))
        if len(self) % 2:
            alone = len(self) - 1 - 2 * int(np.argmax(self.widths[::-2]))
            planes = np.insert(planes, alone, NO_PLANE)
        pairs = planes.reshape(-1, 2)
        self.widths = np.append(self.widths, 0)[pairs].sum(axis=1)
        return pairs

    def keep(self) -> np.ndarray:
        return np.arange(len(self))[:, None]


def table(*columns: np.ndarray | int) -> np.ndarray:
    """Columns side by side, in the one array type that kernels are compiled for."""
    arrays = [np.atleast_1d(column) for column in columns]
    height = max(len(a) for a in arrays) if all(len(a) for a in arrays) else 0
    wide = [a[:, None] if a.ndim == 1 else a for a in arrays]
    return np.hstack([np.broadcast_to(a, (height, a.shape[1])) for a in wide]).astype(
        np.int32, order="C"
    )


def offsets(groups: np.ndarray, count: int) -> np.ndarray:
    """Where each group starts in a list sorted by group, and where the last one ends."""
    return np.append(0, np.cumsum(np.bincount(groups, minlength=count))).astype(np.int32)
