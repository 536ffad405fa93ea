"""The paper's 2D decoder on a torus and its dual."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from stim_rg.kernels import bits
from stim_rg.kernels.cell_level import FIRST_SWEEP, MERGE, PRIOR_FLOOR, SWEEP
from stim_rg.kernels.planar_level import OUTBOX_ROWS, SITE_ROWS, planar_level, planar_priors
from stim_rg.kernels.rows import narrow, widen
from stim_rg.layout.cuts import Layout
from stim_rg.model.graph import Sector
from stim_rg.plans import cell_levels
from stim_rg.plans.cell_levels import CONSTANT_SITES, SWEEPS, Grid, Step
from stim_rg.plans.faces import site_numbers
from stim_rg.plans.halving import Axis, table
from stim_rg.plans.running import Workspace

_STEP = Step((0, 1, 2), halved=2)
# A class is the currents (X, Z) of the top site's qubit 0, then of its qubit 1. For each sector,
# these are the class bits of its currents along x and along y.
CLASS_BITS = (8, 2), (1, 4)


class PlanarPlan:
    class_count = 16

    def __init__(
        self,
        sectors: Sequence[Sector],
        layouts: Sequence[Layout],
        wires: np.ndarray,
        paulis: np.ndarray,
        *,
        cuts: dict[int, int],
        potentials: dict[int, np.ndarray],
        needs_beliefs: bool,
    ) -> None:
        """`wires` is [site, qubit, X or Z], and `paulis` [site, qubit, I Z X or Y]."""
        self.cuts, self.potentials, self.needs_beliefs = cuts, potentials, needs_beliefs
        shape = layouts[0].shape
        self._detectors = np.concatenate([sector.detectors for sector in sectors]).astype(np.int32)
        sites = [
            2 * (CONSTANT_SITES + site_numbers(each.sites, shape)) + k
            for k, each in enumerate(layouts)
        ]
        self._sites = np.concatenate(sites).astype(np.int32)
        self._qubits = (
            table(0, 0, len(wires)),
            wires.astype(np.int32).ravel(),
            paulis.astype(np.float32).ravel(),
        )

        axes = [Axis(size) for size in shape]
        self.grids = [
            Grid(tuple(shape.tolist()), CONSTANT_SITES, CONSTANT_SITES * SITE_ROWS, SITE_ROWS)
        ]
        self._levels = []
        while len(fine := self.grids[-1]) > 1:
            members = cell_levels.cell_sites(fine, _STEP, axes)
            first = fine.first_site + len(fine)
            self.grids.append(Grid(members.shape[:3], first, first * SITE_ROWS, SITE_ROWS))
            self._levels.append(_level_tables(members, self.grids[-1]))
        sites_in_all = self.grids[-1].first_site + 1
        self.arena_rows, self.mask_count = sites_in_all * SITE_ROWS, 2 * sites_in_all
        self.scratch_rows = 2 * OUTBOX_ROWS * len(self.grids[1])
        self._constants = _constant_sites()

    def weigh(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        *_, top = self.flow(charges, work)
        out[:] = widen(work.arena[top.first_row : top.first_row + self.class_count])

    def flow(self, charges: np.ndarray, work: Workspace) -> Iterator[Grid]:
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
        yield self.grids[0]
        for level, grid in zip(self._levels, self.grids[1:], strict=True):
            work.run(planar_level, *level, work.masks, work.arena, work.scratch)
            yield grid


def _level_tables(members: np.ndarray, coarse: Grid) -> tuple[np.ndarray, np.ndarray]:
    cells = coarse.numbers() - coarse.first_site
    neighbours = [np.roll(cells, shift, axis).ravel("F") for axis in range(2) for shift in (1, -1)]
    own = np.arange(len(coarse))
    stages = np.array([FIRST_SWEEP] + [SWEEP] * SWEEPS + [MERGE])
    written = np.arange(len(stages)) % 2 * OUTBOX_ROWS
    return (
        table(stages, 0, len(coarse), OUTBOX_ROWS - written, written),
        table(
            2 * OUTBOX_ROWS * own,
            coarse.first_site + own,
            *neighbours,
            members.reshape(len(own), 4, order="F"),
        ),
    )


def _constant_sites() -> np.ndarray:
    """Site k passes magnetic current through qubit k, and electric current along the other."""
    through, along, neither = [1, 0, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]
    qubits = [(through, along), (along, through)] + [(neither, neither)] * (CONSTANT_SITES - 2)
    rows = [np.concatenate([np.outer(a, b).ravel(), a, b]) for a, b in qubits]
    return narrow(np.maximum(rows, PRIOR_FLOOR).reshape(-1, 1))
