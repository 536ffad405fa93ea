"""The plan of the paper's decoder on one layout, which lists its levels and runs them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd import bits
from stim_rg.kernels.simd.rows import narrow, widen
from stim_rg.kernels.simd.tables import offsets, table
from stim_rg.methods.cells import ends, grids
from stim_rg.methods.cells.faces import FREE, FaceUses, face_uses, site_numbers
from stim_rg.methods.cells.grids import CONSTANT_SITES, DEAD, OPEN, Grid, Halving, Outboxes, Run
from stim_rg.methods.cells.level import PRIOR_FLOOR, SITE_ROWS, level_kernel
from stim_rg.methods.cells.sums import cell_named
from stim_rg.methods.layout.cuts import AXIS_BITS, Layout, parity
from stim_rg.methods.layout.halving import Axis, Level, level_widths
from stim_rg.methods.layout.tree import Tree
from stim_rg.model.graph import Sector

_CONSTANT_ODDS = np.maximum(np.vstack([np.eye(3), np.zeros(3), np.ones(3)]), PRIOR_FLOOR)
_BITS = (np.arange(8)[:, None] & AXIS_BITS > 0).astype(int)


class CellPlan:
    class_count = 8

    def __init__(
        self,
        sector: Sector,
        tree: Tree,
        layout: Layout,
        edge_odds: np.ndarray,
        *,
        uses_beliefs: bool,
        splits_cells: bool,
        axes_per_cell: int,
        axis_order: str | None,
    ) -> None:
        self.cuts = layout.cuts
        self.potentials = cut_potentials(sector, tree, layout)
        uses = face_uses(layout)
        has_paper_noise = uses.are_independent and not uses_beliefs
        # The axis that is halved first fails most, and a failure along time does no harm.
        order = ["xyt".index(name) for name in axis_order or ("xyt" if has_paper_noise else "txy")]
        steps = list(grids.schedule(uses.shape.tolist(), axes_per_cell, order))
        self.needs_beliefs = not (has_paper_noise and steps)
        self._axes = [step.axes for step in steps] + [(0, 1, 2)]
        """Each level has the order of the axes in a site's rows here."""
        self._open_axis = layout.open_axis
        self._detectors = sector.detectors.astype(np.int32)
        self._sites = (CONSTANT_SITES + site_numbers(layout.sites, uses.shape)).astype(np.int32)
        walls = {} if layout.periodic_axes()[2] else {2: DEAD}
        walls |= {layout.open_axis: OPEN} if layout.open_axis >= 0 else {}
        self._build_levels(tuple(uses.shape.tolist()), steps, walls, splits_cells)

        first = self._grids[0]
        faces = _BITS[uses.faces][:, self._axes[0]]
        edges = np.where(uses.edge == FREE, FREE, sector.edges[uses.edge])
        self._uses = offsets(uses.site, len(first)), table(edges, faces @ AXIS_BITS)
        self._all_sites = table(0, 0, len(first))
        self._face_odds = np.zeros(0, np.float32)
        if not self.needs_beliefs:
            self._face_odds = _face_odds(uses, faces, np.append(edge_odds, 1)[edges], len(first))
        top = self._grids[-1].numbers().ravel()
        self._column = table(top, self._grids[-1].rows_of(top))
        joint = np.prod(_CONSTANT_ODDS[:, None] ** _BITS, axis=2)
        self._constants = narrow(np.hstack([joint, _CONSTANT_ODDS]).reshape(-1, 1).repeat(LANES, 1))

    def compute_weights(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        self._start(charges, work)
        for run in self._runs:
            self._advance(run, run.passes, work)
        leaks = self._open_axis in (0, 1)
        open_ends = self._open_axis == 2
        ends.contract_column(
            self._column, leaks, open_ends, work.masks, work.arena, work.scratch, out
        )

    def levels(self, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
        widths = level_widths([grid.shape for grid in self._grids])
        each_level = [(run, passes) for run in self._runs for passes in run.level_passes]
        self._start(charges, work)
        for number, grid in enumerate(self._grids):
            if number:
                self._advance(*each_level[number - 1], work)
            sites = grid.numbers()
            places = np.argsort(self._axes[number])
            if number == 0 and not self.needs_beliefs:
                odds = self._face_odds[3 * sites[..., None] + places]
            else:
                odds = widen(work.arena[grid.rows_of(sites)[..., None] + 8 + places, 0])
            yield Level(next(widths), work.masks[sites] & 1 == 1, odds / (1 + odds))

    def _start(self, charges: np.ndarray, work: Workspace) -> None:
        first = self._grids[0]
        work.arena[: len(self._constants)] = self._constants
        work.scratch[: len(grids.WALL_MESSAGES)] = grids.WALL_MESSAGES
        work.masks[: first.first_site + len(first)] = 0
        bits.gather(charges, self._detectors, self._sites, work.masks)
        if self.needs_beliefs:
            inputs = *self._uses, first.first_row, work.beliefs, work.arena
            work.run(ends.first_priors, self._all_sites, *inputs)

    def _advance(self, run: Run, passes: np.ndarray, work: Workspace) -> None:
        memory = self._face_odds, work.masks, work.arena, work.scratch
        work.run(level_kernel(run.shape, run.faces), passes, *run.tables, *memory)

    def _build_levels(
        self,
        shape: tuple[int, ...],
        steps: list[Halving],
        walls: dict[int, int],
        splits_cells: bool,
    ) -> None:
        axes = [Axis(size) for size in shape]
        self._grids = [Grid(shape, CONSTANT_SITES, CONSTANT_SITES * SITE_ROWS, SITE_ROWS)]
        members = []
        for k, step in enumerate(steps):
            fine = self._grids[-1]
            members.append(grids.cell_sites(fine, step, axes))
            # If cells are merged in order, a coarse site overwrites only sites that are no longer
            # needed.
            stored = len(fine) * SITE_ROWS if splits_cells and (k or self.needs_beliefs) else 0
            first_site = fine.first_site + len(fine)
            first_row = fine.first_row + stored
            self._grids.append(Grid(members[-1].shape[:3], first_site, first_row, SITE_ROWS))
        top = self._grids[-1]
        self.mask_count = top.first_site + len(top)
        stored_grids = self._grids if self.needs_beliefs else self._grids[1:]
        self.arena_rows = max(grid.first_row + len(grid) * SITE_ROWS for grid in stored_grids)
        self.scratch_rows = max(ends.COLUMN_STATES, len(grids.WALL_MESSAGES))

        kinds = []
        levels = []
        streams = 2 in walls and not splits_cells
        for k, step in enumerate(steps):
            fine, coarse = self._grids[k : k + 2]
            outboxes = Outboxes(coarse, len(cell_named(step.shape).shared), streams)
            self.scratch_rows = max(self.scratch_rows, outboxes.end)
            cells = grids.cell_table(members[k], fine, coarse, step, walls, outboxes)
            faces = "joint" if k or self.needs_beliefs else "independent"
            turn = _turn(step.axes, self._axes[k + 1])
            kinds.append((step.shape, faces))
            levels.append(grids.LevelTables(outboxes.passes(), cells, turn))
        self._runs = [
            Run(*kind, [levels[k] for k in group])
            for kind, group in itertools.groupby(range(len(steps)), key=kinds.__getitem__)
        ]


def cut_potentials(sector: Sector, tree: Tree, layout: Layout) -> dict[int, np.ndarray]:
    """Return for each observable the detectors f with flips(edge) = crosses(edge) ^ f(u) ^ f(v)."""
    flipped = tree.potential(sector.observables)
    crossed = tree.potential(layout.crossings())
    return {
        k: sector.detectors[(flipped >> k & 1).astype(bool) ^ parity(crossed & cut)]
        for k, cut in layout.cuts.items()
    }


def _face_odds(uses: FaceUses, faces: np.ndarray, odds: np.ndarray, sites: int) -> np.ndarray:
    summed = np.zeros((sites, 3))
    np.add.at(summed, uses.site, faces * odds[:, None])
    return np.vstack([_CONSTANT_ODDS, summed.clip(PRIOR_FLOOR, 1)]).astype(np.float32).ravel()


def _turn(axes: Sequence[int], next_axes: Sequence[int]) -> np.ndarray:
    """Return where each row of a site goes when its axes are reordered."""
    place = np.array([next_axes.index(axis) for axis in axes])
    return np.append(_BITS @ AXIS_BITS[place], 8 + place).astype(np.int32)
