"""The plans that weigh the classes of a layout. A family of the RG plugs in here."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from stim_rg.cells import planar_qubits
from stim_rg.cells.plan import CellPlan
from stim_rg.layout.cuts import Layout, parity
from stim_rg.layout.halving import Level
from stim_rg.layout.placed import PlacedSector
from stim_rg.model.graph import Graph, Sector
from stim_rg.simd.lanes import ParitySums
from stim_rg.simd.workspace import NeedsRoom, Workspace
from stim_rg.stages.choices import CELL_PRESETS, PLANAR_PRESET, Choices
from stim_rg.stages.effort import Effort
from stim_rg.tensor.plan import TensorPlan


class LatticePlan(NeedsRoom, Protocol):
    """Decodes one layout. Its observables are sums of class bits and of some detectors."""

    class_count: int
    needs_beliefs: bool
    cuts: dict[int, int]
    potentials: dict[int, np.ndarray]
    """For each observable, the detectors to add."""

    def weigh(self, charges: np.ndarray, work: Workspace, out: np.ndarray) -> None:
        """Write the weight of each class, for the block of shots with these charges."""

    def levels(self, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
        """The RG flow of the block's first shot."""


class Part:
    """The plans for one layout, whose log weights are averaged."""

    def __init__(self, plans: list[LatticePlan], sector: Sector) -> None:
        self.plans, self.sector = plans, sector
        cuts = dict(sorted(plans[0].cuts.items()))
        self.potentials = ParitySums.over([plans[0].potentials[k] for k in cuts])
        self.observables = np.array(list(cuts))
        flips = parity(np.arange(plans[0].class_count)[:, None] & np.array(list(cuts.values())))
        self.class_flips, self._outcome = np.unique(flips, axis=0, return_inverse=True)

    def outcome_logs(self, weights: np.ndarray, votes: ArrayLike = 1) -> np.ndarray:
        """[plan, shot, class] -> [shot, row of `class_flips`], as logs summed over the plans."""
        classes = [np.flatnonzero(self._outcome == k) for k in range(len(self.class_flips))]
        summed = np.stack(
            [sum(weights[..., j].astype(float) for j in js) for js in classes], axis=-1
        )
        return (np.log(summed) * np.reshape(votes, (-1, 1, 1))).sum(axis=0)


def relative_weights(logs: np.ndarray) -> np.ndarray:
    """With 1 as each shot's largest."""
    return np.exp(logs - logs.max(axis=1, keepdims=True))


def parts_of(
    graph: Graph, placed: list[PlacedSector], effort: Effort, choices: Choices, splits_cells: bool
) -> list[Part]:
    parts: list[Part] = []
    taken: list[Sector] = []
    for entry in placed:
        if choices.preset == PLANAR_PRESET:
            if any(entry.sector is sector for sector in taken):
                continue
            planar_qubits.check_planar(entry)
            if joint := planar_qubits.joint_plan(
                graph, entry, effort.beliefs.power, needs_beliefs=choices.bp_sweeps != 0
            ):
                parts.append(Part([joint[0]], entry.sector))
                taken.append(joint[1])
                continue
        parts += [
            Part(_plans(entry, layout, effort, choices, splits_cells), entry.sector)
            for layout in entry.layouts
        ]
    return parts


def _plans(
    placed: PlacedSector, layout: Layout, effort: Effort, choices: Choices, splits_cells: bool
) -> list[LatticePlan]:
    if not choices.is_papers:
        return [
            TensorPlan(placed.sector, placed.tree, layout, variant)
            for variant in range(len(effort.views))
        ]
    needs_beliefs = effort.beliefs.is_correlated or len(effort.beliefs.varied) > 0
    needs_beliefs |= choices.preset == PLANAR_PRESET
    plan = CellPlan(
        placed.sector,
        placed.tree,
        layout,
        effort.beliefs.wire_odds,
        uses_beliefs=needs_beliefs if choices.bp_sweeps is None else choices.bp_sweeps > 0,
        splits_cells=splits_cells,
        # With one type of error, the 2D cell is the 2x2x1 cell on a single plane.
        axes_per_cell=CELL_PRESETS.get(choices.preset, 2),
        axis_order=choices.axis_order,
    )
    return [plan]
