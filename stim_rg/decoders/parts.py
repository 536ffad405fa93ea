"""From a graph and a preset to the plans that decode each sector."""

from __future__ import annotations

import numpy as np

from stim_rg.decoders import planar
from stim_rg.decoders.lanes import ParitySums
from stim_rg.decoders.placed import PlacedSector
from stim_rg.decoders.settings import CELL_PRESETS, PLANAR_PRESET, TENSOR_PRESETS, Settings
from stim_rg.layout.cuts import Layout, parity
from stim_rg.model.graph import Graph, Sector
from stim_rg.plans.beliefs import BeliefPlan
from stim_rg.plans.cells import CellPlan
from stim_rg.plans.running import LatticePlan
from stim_rg.plans.tensor import TensorPlan


class Part:
    """The plans for one layout, whose log weights are averaged."""

    def __init__(self, plans: list[LatticePlan]) -> None:
        self.plans = plans
        cuts = dict(sorted(plans[0].cuts.items()))
        self.potentials = ParitySums.over([plans[0].potentials[k] for k in cuts])
        self.observables = np.array(list(cuts))
        flips = parity(np.arange(plans[0].class_count)[:, None] & np.array(list(cuts.values())))
        self.class_flips, self._outcome = np.unique(flips, axis=0, return_inverse=True)

    def outcome_weights(self, weights: np.ndarray, power: float) -> np.ndarray:
        """[plan, shot, class] -> [shot, row of `class_flips`], summing what no observable sees."""
        classes = [np.flatnonzero(self._outcome == k) for k in range(len(self.class_flips))]
        summed = np.stack(
            [sum(weights[..., j].astype(float) for j in js) for js in classes], axis=-1
        )
        logs = np.log(summed).sum(axis=0) / (len(self.plans) * power)
        return np.exp(logs - logs.max(axis=1, keepdims=True))


def build_parts(
    graph: Graph,
    placed: list[PlacedSector],
    beliefs: BeliefPlan,
    power: float,
    settings: Settings,
    *,
    splits_cells: bool,
) -> list[Part]:
    parts: list[Part] = []
    taken: list[Sector] = []
    for entry in placed:
        if settings.preset == PLANAR_PRESET:
            if any(entry.sector is sector for sector in taken):
                continue
            planar.check_planar(entry)
            if joint := planar.joint_plan(
                graph, entry, power, needs_beliefs=settings.bp_sweeps != 0
            ):
                parts.append(Part([joint[0]]))
                taken.append(joint[1])
                continue
        parts += [
            Part(_plans(entry, layout, beliefs, settings, splits_cells)) for layout in entry.layouts
        ]
    return parts


def _plans(
    placed: PlacedSector,
    layout: Layout,
    beliefs: BeliefPlan,
    settings: Settings,
    splits_cells: bool,
) -> list[LatticePlan]:
    if settings.preset in TENSOR_PRESETS:
        count = settings.layouts or TENSOR_PRESETS[settings.preset]
        return [TensorPlan(placed.sector, placed.tree, layout, variant) for variant in range(count)]
    plan = CellPlan(
        placed.sector,
        placed.tree,
        layout,
        beliefs.wire_odds,
        uses_beliefs=settings.asks_for_beliefs(beliefs.is_correlated),
        splits_cells=splits_cells,
        # With one type of error, the 2D cell is the 2x2x1 cell on a single plane.
        axes_per_cell=CELL_PRESETS.get(settings.preset, 2),
        axis_order=settings.axis_order,
    )
    return [plan]
