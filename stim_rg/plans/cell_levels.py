"""The levels of the paper's RG: which sites form each cell, and where they are in the arena."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.cell_level import FIRST_SWEEP, MERGE, SWEEP
from stim_rg.plans.halving import NO_PLANE, Axis, table

SWEEPS = 3
# The first sites are constant. Site k < 3 passes a current along the level's axis k, and stands
# in beside a plane that has no partner. An OPEN site lies beyond a wall.
DEAD, OPEN, CONSTANT_SITES = 3, 4, 5


@dataclass(frozen=True)
class Step:
    axes: tuple[int, ...]
    """The lattice's axes in the kernel's order: the halved ones come first."""
    halved: int

    @property
    def shape(self) -> str:
        return "x".join("2" if k < self.halved else "1" for k in range(3))


@dataclass(frozen=True)
class Grid:
    """One level's sites, numbered from `first_site` with t slowest."""

    shape: tuple[int, ...]
    first_site: int
    first_row: int
    site_rows: int

    def __len__(self) -> int:
        return math.prod(self.shape)

    def numbers(self) -> np.ndarray:
        return self.first_site + np.arange(len(self)).reshape(self.shape, order="F")

    def rows_of(self, sites: np.ndarray) -> np.ndarray:
        own = self.first_row + (sites - self.first_site) * self.site_rows
        return np.where(sites < CONSTANT_SITES, sites * self.site_rows, own)


def schedule(shape: Sequence[int], per_step: int, axis_order: Sequence[int]) -> Iterator[Step]:
    """Halve up to `per_step` axes at a time, in rotation, until one column along t is left."""
    sizes, queue = list(shape), list(axis_order)
    while max(sizes[:2]) > 1:
        # A ring of one site is its own neighbour, which BP handles badly: put that off.
        smallest = 2 if max(sizes[:2]) > 2 else 1
        ready = [axis for axis in queue if sizes[axis] > (smallest if axis < 2 else 1)]
        halved = ready[:per_step]
        rest = [axis for axis in queue if axis not in halved]
        yield Step((*halved, *rest), len(halved))
        queue = rest + halved
        for axis in halved:
            sizes[axis] = (sizes[axis] + 1) // 2


def cell_sites(grid: Grid, step: Step, axes: Sequence[Axis]) -> np.ndarray:
    """Halve `axes`, and return each cell's sites as an array [x, y, t, site of the cell]."""
    halved = step.axes[: step.halved]
    planes = [axis.halve() if k in halved else axis.keep() for k, axis in enumerate(axes)]
    numbers, sites = grid.numbers(), []
    for position in itertools.product((0, 1), repeat=step.halved):
        offset = dict(zip(halved, position, strict=True))
        picks = np.ix_(*(planes[k][:, offset.get(k, 0)] for k in range(3)))
        chosen = numbers[picks]
        for place, axis in enumerate(halved):
            stand_in = np.where(chosen < CONSTANT_SITES, DEAD, place)
            chosen = np.where(picks[axis] == NO_PLANE, stand_in, chosen)
        sites.append(chosen)
    return np.stack(sites, axis=-1)


def cell_table(
    sites: np.ndarray, fine: Grid, coarse: Grid, step: Step, open_axis: int, outboxes: np.ndarray
) -> np.ndarray:
    """The rows that `cell_level` reads. The last row, and the last outbox, are beyond the walls."""
    count = len(coarse)
    cells = coarse.numbers() - coarse.first_site
    neighbours = []
    for axis, shift in itertools.product(step.axes, (1, -1)):
        beside = np.roll(cells, shift, axis)
        if axis == open_axis:
            np.moveaxis(beside, axis, 0)[0 if shift == 1 else -1] = count
        neighbours.append(np.append(beside.ravel("F"), count))
    members = np.vstack([sites.reshape(count, -1, order="F"), np.full(sites.shape[-1], OPEN)])
    merged = coarse.first_site + np.arange(count + 1)
    return table(
        outboxes, merged, coarse.rows_of(merged), *neighbours, members, fine.rows_of(members)
    )


def whole_passes(cells: int, buffer_rows: int) -> np.ndarray:
    """Parallel sweeps that read one buffer of outboxes and write the other, then the merge."""
    stages = [FIRST_SWEEP] + [SWEEP] * (SWEEPS - 1) + [MERGE]
    written = np.arange(len(stages)) % 2 * buffer_rows
    return table(np.array(stages), 0, cells, buffer_rows - written, written)
