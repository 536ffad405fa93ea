"""How the planes of one axis pair up, from each level of the RG to the next."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

NO_PLANE = -1


class Axis:
    """The planes that remain of one axis, each with the number of original planes that it holds."""

    def __init__(self, size: int) -> None:
        self.widths = np.ones(size, np.int64)

    def __len__(self) -> int:
        return len(self.widths)

    def halve(self) -> np.ndarray:
        """Merge the planes in pairs, and return a row (low plane, high plane) for each new plane.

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
    """Yield for each level and axis how many planes of the first level each plane holds."""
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
    """Each site has its charge here, as [x, y, t]."""
    currents: np.ndarray
    """Each low face has its probability of a current here, as [x, y, t, axis]."""
    slice_names: list[str] | None = None
    """If the third axis is not time, these names say what its slices hold."""
