"""How the planes of one axis pair up, level by level."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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


def level_widths(shapes: Sequence[tuple[int, ...]]) -> Iterator[list[np.ndarray]]:
    """For levels of these shapes, how many first-level planes each plane of each axis holds."""
    axes = [Axis(size) for size in shapes[0]]
    for shape in shapes:
        for axis, size in zip(axes, shape, strict=True):
            if size < len(axis):
                axis.halve()
        yield [axis.widths for axis in axes]


@dataclass(frozen=True)
class Level:
    """One level of one shot's RG flow, as `stim-rg show` draws it."""

    widths: list[np.ndarray]
    charges: np.ndarray
    """[x, y, t]"""
    currents: np.ndarray
    """[x, y, t, axis]: the probability of a current through each low face."""
    slice_names: list[str] | None = None
    """What the third axis holds, if not time."""
