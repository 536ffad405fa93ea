"""The levels of the paper's RG: which sites form each cell, and where they are in the arena."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.simd.tables import END, FIRST, table
from stim_rg.methods.cells.level import FIRST_SWEEP, INBOXES, MERGE, NEIGHBOURS, PRIOR_FLOOR, SWEEP
from stim_rg.methods.cells.sums import cell_named
from stim_rg.methods.layout.halving import NO_PLANE, Axis

SWEEPS = 3
# The first sites are constant. Site k < 3 passes a current along the level's axis k, and stands
# in beside a plane that has no partner. An OPEN site lies beyond a wall.
DEAD, OPEN, CONSTANT_SITES = 3, 4, 5
_WALL_ROWS = 2 * len(cell_named("2x2x2").shared)
WALL_MESSAGES = np.repeat(np.array([[PRIOR_FLOOR] * LANES, [1] * LANES], np.float32), _WALL_ROWS, 0)


@dataclass(frozen=True)
class Halving:
    axes: tuple[int, ...]
    """These are the lattice's axes in the kernel's order, in which the halved ones come first."""
    halved: int

    @property
    def shape(self) -> str:
        return "x".join("2" if k < self.halved else "1" for k in range(3))


@dataclass(frozen=True)
class Grid:
    """One level's sites, which are numbered from `first_site` with t changing most slowly."""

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


def schedule(shape: Sequence[int], per_step: int, axis_order: Sequence[int]) -> Iterator[Halving]:
    """Halve up to `per_step` axes at a time, in rotation, until one column along t is left."""
    sizes = list(shape)
    queue = list(axis_order)
    while max(sizes[:2]) > 1:
        # On a periodic axis of one site, a cell is its own neighbour. BP handles that badly, so it
        # is put off.
        smallest = 2 if max(sizes[:2]) > 2 else 1
        ready = [axis for axis in queue if sizes[axis] > (smallest if axis < 2 else 1)]
        halved = ready[:per_step]
        rest = [axis for axis in queue if axis not in halved]
        yield Halving((*halved, *rest), len(halved))
        queue = rest + halved
        for axis in halved:
            sizes[axis] = (sizes[axis] + 1) // 2


def cell_sites(grid: Grid, step: Halving, axes: Sequence[Axis]) -> np.ndarray:
    """Halve `axes`, and return each cell's sites as an array [x, y, t, site of the cell]."""
    halved = step.axes[: step.halved]
    planes = [axis.halve() if k in halved else axis.keep() for k, axis in enumerate(axes)]
    numbers = grid.numbers()
    sites = []
    for position in itertools.product((0, 1), repeat=step.halved):
        offset = dict(zip(halved, position, strict=True))
        picks = np.ix_(*(planes[k][:, offset.get(k, 0)] for k in range(3)))
        chosen = numbers[picks]
        for place, axis in enumerate(halved):
            stand_in = np.where(chosen < CONSTANT_SITES, DEAD, place)
            chosen = np.where(picks[axis] == NO_PLANE, stand_in, chosen)
        sites.append(chosen)
    return np.stack(sites, axis=-1)


class Outboxes:
    """Two buffers of the cells' outgoing messages, of which a sweep reads one and writes the other.

    With `streams`, each sweep runs one plane of t behind the last, and a few planes of outboxes
    serve in turn. A plane then stays in the cache from its first sweep to its merge.
    """

    def __init__(self, cells: Grid, width: int, streams: bool, sweeps: int = SWEEPS) -> None:
        self._stages = np.array([FIRST_SWEEP] + [SWEEP] * (sweeps - 1) + [MERGE])
        self._count = len(cells)
        self._chunk = len(cells) // cells.shape[2] if streams else len(cells)
        slots = min(len(cells), self._chunk * (len(self._stages) + 1))
        # The two buffers interleave, so that the walls' outboxes are the same on every level.
        own = len(WALL_MESSAGES) + 2 * width * (np.arange(len(cells)) % slots)
        self.rows = np.append(own, [0, len(WALL_MESSAGES) // 2])
        """These rows start each cell's outbox, and those beyond a closed and an open wall."""
        self._width = width
        self.end = len(WALL_MESSAGES) + 2 * width * slots

    def passes(self) -> np.ndarray:
        chunks = self._count // self._chunk
        stages = len(self._stages)
        time, stage = np.divmod(np.arange((chunks + stages) * stages), stages)
        first = (time - stage) * self._chunk
        written = stage % 2 * self._width
        rows = table(
            self._stages[stage], first, first + self._chunk, self._width - written, written
        )
        return rows[(first >= 0) & (first < self._count)]


def cell_table(
    sites: np.ndarray,
    fine: Grid,
    coarse: Grid,
    step: Halving,
    walls: dict[int, int],
    outboxes: Outboxes,
) -> np.ndarray:
    """Return the rows that `cell_level` reads.

    `walls` says what lies beyond a non-periodic axis.
    """
    count = len(coarse)
    cells = coarse.numbers() - coarse.first_site
    neighbours = []
    for axis, shift in itertools.product(step.axes, (1, -1)):
        beside = np.roll(cells, shift, axis)
        if axis in walls:
            np.moveaxis(beside, axis, 0)[0 if shift == 1 else -1] = (
                count + 1 if walls[axis] == OPEN else count
            )
        neighbours.append(np.append(beside.ravel("F"), [count, count]))
    beyond = np.tile([[DEAD], [OPEN]], sites.shape[-1])
    members = np.vstack([sites.reshape(count, -1, order="F"), beyond])
    merged = coarse.first_site + np.arange(count + 2)
    own = (outboxes.rows, merged, coarse.rows_of(merged))
    inboxes = outboxes.rows[neighbours]
    return table(*own, *neighbours, *inboxes, members, fine.rows_of(members))


class LevelTables(NamedTuple):
    passes: np.ndarray
    cells: np.ndarray
    turn: np.ndarray
    """This says where each row of a site goes on the next level."""


class Run:
    """Consecutive levels that use one kernel.

    They share their tables, and so take a single call.
    """

    def __init__(self, shape: str, faces: str, levels: Sequence[LevelTables]) -> None:
        self.shape = shape
        self.faces = faces
        self.level_passes = []
        first = 0
        for number, (passes, cells, _) in enumerate(levels):
            passes[:, [FIRST, END]] += first
            self.level_passes.append(table(passes, number))
            cells[:, NEIGHBOURS:INBOXES] += first
            first += len(cells)
        self.passes = np.vstack(self.level_passes)
        self.tables = (
            np.vstack([level.cells for level in levels]),
            np.vstack([level.turn for level in levels]),
        )
