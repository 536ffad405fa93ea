"""The tensor RG on one layout."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stim_rg.layout.cuts import Layout
from stim_rg.layout.halving import Level
from stim_rg.layout.tree import Tree
from stim_rg.model.graph import Sector
from stim_rg.simd.tables import table
from stim_rg.simd.workspace import Workspace
from stim_rg.tensor import lattices
from stim_rg.tensor.flow import read_levels
from stim_rg.tensor.geometry import Geometry
from stim_rg.tensor.lattices import CONSTANT_ROWS
from stim_rg.tensor.level import OUTBOX_ROWS, tensor_level
from stim_rg.tensor.reference import drain_tree
from stim_rg.tensor.site import first_sites
from stim_rg.tensor.top_plan import CLASSES, TopPlan

_SWEEPS = 1, 2, 2, 3
"""On each level, and from the last on. The first is the costliest, and starts from wire BP."""


class TensorPlan:
    """Classes are relative to the error on the tree, so all variants of a layout agree on them."""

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
            np.append(sector.wires, -1)[tree.wire[leaves_first]],
        )
        self._wire_count = int(sector.wires.max()) + 1
        self.mask_count = self._wire_count + int(sector.detectors.max()) + 1

        self._sector, self._layout, self._variant = sector, layout, variant
        geometry = Geometry(layout, variant)
        rows, axes = geometry.site_rows, geometry.axes
        self._first = geometry.first_tables(sector.wires)
        self._levels = [
            (
                step.passes(_SWEEPS[min(k, len(_SWEEPS) - 1)]),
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

    def weigh(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        for _ in self._flow(charges, work):
            pass
        self._top.contract(work.arena, work.scratch, out)

    def levels(self, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
        geometry = Geometry(self._layout, self._variant)
        return read_levels(geometry, self._sector, charges, work, self._flow(charges, work))

    def _flow(self, charges: np.ndarray, work: Workspace) -> Iterator[int]:
        """Run the levels, and yield each one's number while its sites are in the workspace."""
        flips, held = work.masks[: self._wire_count], work.masks[self._wire_count :]
        flips[:] = 0
        drain_tree(charges, self._tree, held, flips)
        work.arena[:CONSTANT_ROWS] = self._constants
        work.run(first_sites, *self._first, flips, work.beliefs, work.arena)
        yield 0
        for number, level in enumerate(self._levels, start=1):
            work.run(tensor_level, *level, work.arena)
            yield number
