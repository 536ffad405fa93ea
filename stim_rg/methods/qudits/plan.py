"""The levels of the RG on a lattice [time, y, x] that is periodic along each axis."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from stim_rg.kernels.simd.rows import lane_rows
from stim_rg.kernels.simd.tables import table
from stim_rg.methods.layout.halving import NO_PLANE, Axis
from stim_rg.methods.qudits import sums
from stim_rg.methods.qudits.program import FLOOR, Program, Recorder, run_cells

_SWEEPS = 3
_START, _SWEEP, _MERGE = range(3)


class QuditPlan:
    """The passes of all levels, and their places in the arena.

    The arena has a free face and a dead one, then the sites that stand in for missing ones, and
    then the levels. On the first level, a site is its three faces. On the others it is their joint
    weights.
    """

    def __init__(self, d: int, shape: tuple[int, int, int]) -> None:
        self.sizes = sizes = (d if shape[0] > 1 else 1, d, d)
        self._constants = _constants(sizes)
        self.first_row = len(self._constants)
        self._passes: list[tuple] = []
        self._end = self.first_row + math.prod(shape) * sum(sizes)
        starts = self.first_row + sum(sizes) * np.arange(math.prod(shape)).reshape(*shape, 1)
        sites = starts + np.cumsum([0, *sizes[:2]])
        self._mail = self._end
        self._mail_size = 8 * d * math.prod((n + 1) // 2 for n in shape)
        self._mail_size *= 4 if shape[0] > 1 or min(shape[1:]) == 1 else 1
        self._end += self._mail_size
        axes = [Axis(size) for size in shape]
        turns = itertools.cycle([2, 1, 0])
        while max(map(len, axes)) > 1:
            is_square = shape[0] == 1 and min(len(axes[1]), len(axes[2])) > 1
            halved = (1, 2) if is_square else (next(k for k in turns if len(axes[k]) > 1),)
            sites = self._add_level(sites, axes, halved)
        self._top = int(sites.ravel()[0])
        self.rows = self._end + max(self._own_rows(each[0]) for each in self._passes)

    def allocate(self) -> np.ndarray:
        arena = lane_rows(self.rows, np.float32)
        arena[: self.first_row] = self._constants[:, None]
        return arena

    def compute_weights(self, arena: np.ndarray) -> np.ndarray:
        """Run all levels on the faces at `first_row`, and return the class weights [y, x, lane]."""
        for each in self._passes:
            run_cells(*each, arena, arena[self._end :])
        return arena[self._top :][: self.sizes[1] ** 2].reshape(*self.sizes[1:], -1)

    def _add_level(
        self, sites: np.ndarray, axes: list[Axis], halved: tuple[int, ...]
    ) -> np.ndarray:
        d = self.sizes[1]
        is_first = sites.shape[3] == 3
        volume = math.prod(self.sizes)
        shared = halved if len(halved) == 2 else tuple(k for k in range(3) if k not in halved)
        sides = tuple(d if len(axes[k]) > 1 else 1 for k in shared)
        members = [sites]
        for axis in halved:
            passing = np.where(np.arange(3) == axis, 0, d) if is_first else 2 * d + axis * volume
            pairs = axes[axis].halve()
            members = [
                np.where(
                    np.expand_dims(planes == NO_PLANE, [k for k in range(4) if k != axis]),
                    passing,
                    each.take(planes, axis),
                )
                for each in members
                for planes in pairs.T
            ]
        cells = np.arange(members[0][..., 0].size).reshape(members[0].shape[:3])
        own = np.concatenate(members, axis=3).reshape(cells.size, -1)
        kind = self.sizes, halved, shared, sides, is_first

        def boxes(half: int, shift: int, slots: tuple[int, int]) -> np.ndarray:
            owners = np.column_stack([np.roll(cells, shift, k).ravel() for k in shared])
            return self._mail + d * (8 * owners + 4 * half + slots)

        def inboxes(half: int) -> np.ndarray:
            return table(own, boxes(half, 0, (0, 1)), boxes(half, 0, (2, 3)))

        starting = table(boxes(0, 1, (2, 3)), boxes(0, 0, (0, 1)))
        self._passes.append((_program(_START, *kind), inboxes(0), starting))
        for sweep in range(_SWEEPS):
            sent = table(boxes(1 - sweep % 2, 1, (2, 3)), boxes(1 - sweep % 2, -1, (0, 1)))
            self._passes.append((_program(_SWEEP, *kind), inboxes(sweep % 2), sent))
        coarse = self._end + volume * cells
        self._end += volume * cells.size
        self._passes.append((_program(_MERGE, *kind), inboxes(_SWEEPS % 2), table(coarse.ravel())))
        return coarse[..., None]

    @staticmethod
    def _own_rows(program: Program) -> int:
        return int(program.inputs.sum()) + len(program.starts)


def _constants(sizes: tuple[int, int, int]) -> np.ndarray:
    """Return the constant rows. A stand-in site lets any current pass along just one axis."""
    values = np.indices(sizes)
    d = sizes[1]
    sites = [~np.delete(values, axis, 0).any(axis=0) for axis in range(3)]
    rows: list[np.ndarray] = [np.ones(d), np.arange(d) == 0, *map(np.ravel, sites)]
    return np.concatenate(rows) + FLOOR


@functools.lru_cache(maxsize=64)
def _program(
    stage: int,
    sizes: tuple[int, int, int],
    halved: tuple[int, ...],
    shared: tuple[int, ...],
    sides: tuple[int, ...],
    is_first: bool,
) -> Program:
    site: list[tuple[int, ...]] = [(size,) for size in sizes] if is_first else [sizes]
    r = Recorder(site * 2 ** len(halved) + [(size,) for size in sides] * 2)
    *tables, low_0, low_1, high_0, high_1 = r.inputs
    if is_first:
        tables = [sums.joint_prior(r, tables[k : k + 3]) for k in range(0, len(tables), 3)]
    is_square = len(halved) == 2
    order = (*halved, *shared)
    priors = [each[0] if is_square else each.transpose(order) for each in tables]
    if stage == _START:
        return r.program(sums.first_messages(r, priors[0], sides))
    cell = sums.square_cell if is_square else sums.pair_cell
    found = cell(r, priors, (low_0, low_1), (high_0, high_1), stage == _MERGE)
    if stage == _MERGE and not is_square:
        places = np.ix_(*map(np.arange, sizes))
        found = [r.sum(found[0].transpose(np.argsort(order)), r.one, places, sizes)]
    return r.program(found)
