"""The plan of the paper's 2D decoder, on a torus and its dual."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd import bits
from stim_rg.kernels.simd.rows import narrow, widen
from stim_rg.kernels.simd.tables import table
from stim_rg.methods.cells import grids
from stim_rg.methods.cells.faces import site_numbers
from stim_rg.methods.cells.grids import CONSTANT_SITES, SWEEPS, Grid, Halving, Outboxes
from stim_rg.methods.cells.level import PRIOR_FLOOR
from stim_rg.methods.cells.planar_level import (
    MARGINALS,
    OUTBOX_ROWS,
    SITE_ROWS,
    planar_level,
    planar_priors,
)
from stim_rg.methods.layout.cuts import Layout
from stim_rg.methods.layout.halving import Axis, Level, level_widths
from stim_rg.model.graph import Sector

_STEP = Halving((0, 1, 2), halved=2)
# A class is the currents (X, Z) of the top site's qubit 0, then of its qubit 1. For each sector,
# these are the class bits of its currents along x and along y.
CLASS_BITS = (8, 2), (1, 4)


class PlanarPlan:
    class_count = 16

    def __init__(
        self,
        sectors: Sequence[Sector],
        layouts: Sequence[Layout],
        edges: np.ndarray,
        paulis: np.ndarray,
        *,
        cuts: dict[int, int],
        potentials: dict[int, np.ndarray],
        needs_beliefs: bool,
    ) -> None:
        """Plan the levels.

        `edges` is [site, qubit, X or Z], and `paulis` is [site, qubit, I Z X or Y].
        """
        self.cuts = cuts
        self.potentials = potentials
        self.needs_beliefs = needs_beliefs
        shape = layouts[0].shape
        self._detectors = np.concatenate([sector.detectors for sector in sectors]).astype(np.int32)
        sites = [
            2 * (CONSTANT_SITES + site_numbers(each.sites, shape)) + k
            for k, each in enumerate(layouts)
        ]
        self._sites = np.concatenate(sites).astype(np.int32)
        self._qubits = (
            table(0, 0, len(edges)),
            edges.astype(np.int32).ravel(),
            paulis.astype(np.float32).ravel(),
        )

        axes = [Axis(size) for size in shape]
        self._grids = [
            Grid(tuple(shape.tolist()), CONSTANT_SITES, CONSTANT_SITES * SITE_ROWS, SITE_ROWS)
        ]
        self._levels = []
        self.scratch_rows = 0
        while len(fine := self._grids[-1]) > 1:
            members = grids.cell_sites(fine, _STEP, axes)
            first = fine.first_site + len(fine)
            self._grids.append(Grid(members.shape[:3], first, first * SITE_ROWS, SITE_ROWS))
            # Here the first sweep only sends the marginals, so it does not count.
            outboxes = Outboxes(self._grids[-1], OUTBOX_ROWS, streams=False, sweeps=SWEEPS + 1)
            self.scratch_rows = max(self.scratch_rows, outboxes.end)
            self._levels.append(_level_tables(members, self._grids[-1], outboxes))
        sites_in_all = self._grids[-1].first_site + 1
        self.arena_rows = sites_in_all * SITE_ROWS
        self.mask_count = 2 * sites_in_all
        self._constants = _constant_sites()

    def compute_weights(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        *_, top = self._flow(charges, work)
        out[:] = widen(work.arena[top.first_row : top.first_row + self.class_count])

    def levels(self, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
        widths = level_widths([grid.shape for grid in self._grids])
        for grid in self._flow(charges, work):
            sites = grid.numbers()
            rows = sites * SITE_ROWS + MARGINALS + np.arange(8)
            paulis = widen(work.arena[rows, 0]).reshape(*grid.shape[:2], 2, 2, 2)
            paulis /= paulis.sum(axis=(3, 4), keepdims=True)
            currents = np.zeros((*grid.shape[:2], 2, 3))
            currents[:, :, 0, :2] = paulis[..., 1, :].sum(axis=-1)
            for axis in range(2):
                electric = paulis[:, :, 1 - axis, :, 1].sum(axis=-1)
                currents[:, :, 1, axis] = np.roll(electric, 1, axis)
            yield Level(
                [*next(widths)[:2], np.ones(2, int)],
                work.masks[2 * sites + [0, 1]] & 1 == 1,
                currents,
                ["first basis", "second basis"],
            )

    def _flow(self, charges: np.ndarray, work: Workspace) -> Iterator[Grid]:
        """Run the levels, and yield each one's sites while they are in the workspace."""
        work.arena[: len(self._constants)] = self._constants
        work.masks[: 2 * CONSTANT_SITES] = 0
        bits.gather(charges, self._detectors, self._sites, work.masks)
        work.run(
            planar_priors,
            *self._qubits,
            CONSTANT_SITES,
            self.needs_beliefs,
            work.beliefs,
            work.arena,
        )
        yield self._grids[0]
        for level, grid in zip(self._levels, self._grids[1:], strict=True):
            work.run(planar_level, *level, work.masks, work.arena, work.scratch)
            yield grid


def _level_tables(
    members: np.ndarray, coarse: Grid, outboxes: Outboxes
) -> tuple[np.ndarray, np.ndarray]:
    sites = coarse.numbers()
    cells = sites - coarse.first_site
    neighbours = [np.roll(cells, shift, axis).ravel("F") for axis in range(2) for shift in (1, -1)]
    own = outboxes.rows[: len(coarse)], sites.ravel("F")
    return outboxes.passes(), table(*own, *neighbours, members.reshape(-1, 4, order="F"))


def _constant_sites() -> np.ndarray:
    """Return the constant sites, which stand in for missing ones.

    Site k passes magnetic current through qubit k, and electric current along the other qubit.
    """
    through = [1, 0, 1, 0]
    along = [1, 1, 0, 0]
    neither = [1, 0, 0, 0]
    qubits = [(through, along), (along, through)] + [(neither, neither)] * (CONSTANT_SITES - 2)
    rows = [np.concatenate([np.outer(a, b).ravel(), a, b]) for a, b in qubits]
    return narrow(np.maximum(rows, PRIOR_FLOOR).reshape(-1, 1))
