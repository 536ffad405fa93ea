"""The plan of the tensor RG on one grid of a layout."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.tables import table
from stim_rg.methods.layout.cuts import Layout
from stim_rg.methods.layout.halving import Level
from stim_rg.methods.layout.tree import Tree
from stim_rg.methods.tensor import lattices
from stim_rg.methods.tensor.correction import drain_tree
from stim_rg.methods.tensor.flow import read_levels
from stim_rg.methods.tensor.geometry import Geometry
from stim_rg.methods.tensor.lattices import CONSTANT_ROWS
from stim_rg.methods.tensor.level import OUTBOX_ROWS, tensor_level
from stim_rg.methods.tensor.site import first_sites
from stim_rg.methods.tensor.top_plan import CLASSES, TopPlan
from stim_rg.model.graph import Sector
from stim_rg.tuning import rg as tuning


class TensorPlan:
    """The levels of one grid. Classes are relative to a correction that all grids share."""

    class_count = CLASSES
    needs_beliefs = True

    def __init__(self, sector: Sector, tree: Tree, layout: Layout, variant: int) -> None:
        self.cuts = layout.cuts
        flipped = tree.potential(sector.observables)
        self.potentials = {k: sector.detectors[(flipped >> k & 1).astype(bool)] for k in self.cuts}
        leaves_first = tree.order[::-1]
        self._tree = table(
            sector.detectors[leaves_first],
            sector.detectors[tree.parent[leaves_first]],
            np.append(sector.edges, -1)[tree.edge[leaves_first]],
        )
        self._edge_count = int(sector.edges.max()) + 1
        self.mask_count = self._edge_count + int(sector.detectors.max()) + 1

        self._sector = sector
        self._layout = layout
        self._variant = variant
        geometry = Geometry(layout, variant)
        rows = geometry.site_rows
        axes = geometry.axes
        self._first = geometry.first_tables(sector.edges)
        self._levels = [
            (
                step.passes(tuning.SWEEPS_BY_LEVEL[min(k, len(tuning.SWEEPS_BY_LEVEL) - 1)]),
                step.cell_table(rows[k], rows[k + 1], geometry.outbox_row),
                lattices.turn(axes[k], axes[k + 1]),
            )
            for k, step in enumerate(geometry.steps)
        ]
        self._top = TopPlan(geometry.lattices[-1], rows[-1], geometry.cut_planes)
        self.scratch_rows = self._top.state_rows
        most_cells = max(map(len, geometry.steps), default=0)
        self.arena_rows = geometry.outbox_row + OUTBOX_ROWS * most_cells
        self._constants = lattices.constants()

    def compute_weights(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        for _ in self._flow(charges, work):
            pass
        self._top.contract(work.arena, work.scratch, out)

    def levels(self, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
        geometry = Geometry(self._layout, self._variant)
        return read_levels(geometry, self._sector, charges, work, self._flow(charges, work))

    def _flow(self, charges: np.ndarray, work: Workspace) -> Iterator[int]:
        """Run the levels, and yield each one's number while its sites are in the workspace."""
        flips = work.masks[: self._edge_count]
        held = work.masks[self._edge_count :]
        flips[:] = 0
        drain_tree(charges, self._tree, held, flips)
        work.arena[:CONSTANT_ROWS] = self._constants
        work.run(first_sites, *self._first, flips, work.beliefs, work.arena)
        yield 0
        for number, level in enumerate(self._levels, start=1):
            work.run(tensor_level, *level, work.arena)
            yield number
