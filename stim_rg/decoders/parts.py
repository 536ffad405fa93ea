"""From a graph and a preset to the plans that decode each sector."""

from __future__ import annotations

import functools
import operator
from dataclasses import dataclass

import numpy as np

from stim_rg.decoders.settings import CELL_PRESETS, PLANAR_PRESET, TENSOR_PRESETS, Settings
from stim_rg.layout.cuts import Layout, lay_out, parity
from stim_rg.layout.placing import Placement, place
from stim_rg.layout.tree import Tree, spanning_tree
from stim_rg.model.graph import Graph, Sector
from stim_rg.model.mechanisms import set_bits
from stim_rg.plans.beliefs import BeliefPlan
from stim_rg.plans.cells import CellPlan
from stim_rg.plans.running import LatticePlan
from stim_rg.plans.tensor import TensorPlan


@dataclass(frozen=True)
class PlacedSector:
    sector: Sector
    tree: Tree
    placement: Placement
    layouts: list[Layout]


class Part:
    """The plans for one layout, whose log weights are averaged."""

    def __init__(self, plans: list[LatticePlan]) -> None:
        self.plans = plans
        cuts, self.potentials = plans[0].cuts, plans[0].potentials
        self.observables = np.array(list(cuts))
        flips = parity(np.arange(plans[0].class_count)[:, None] & np.array(list(cuts.values())))
        self.class_flips, self._outcome = np.unique(flips, axis=0, return_inverse=True)

    def outcome_weights(self, weights: np.ndarray, power: float) -> np.ndarray:
        """[plan, shot, class] -> [shot, row of `class_flips`], summing what no observable sees."""
        classes = [np.flatnonzero(self._outcome == k) for k in range(len(self.class_flips))]
        summed = np.stack(
            [sum(weights[..., j].astype(float) for j in js) for js in classes], axis=-1
        )
        logs = sum(np.log(summed)) / (len(self.plans) * power)
        return np.exp(logs - logs.max(axis=1, keepdims=True))


def observables_of(sector: Sector) -> list[int]:
    return set_bits(functools.reduce(operator.or_, set(sector.observables), 0))


def place_sector(sector: Sector) -> PlacedSector:
    tree = spanning_tree(sector.ends, -sector.probability)
    placement = place(
        sector.ends, sector.probability, tree.residual(sector.observables), sector.coordinates
    )
    flips = {k: (sector.observables >> k & 1).astype(bool) for k in observables_of(sector)}
    return PlacedSector(
        sector, tree, placement, lay_out(placement, tree, sector.probability, flips)
    )


def build_parts(
    graph: Graph, placed: list[PlacedSector], beliefs: BeliefPlan, settings: Settings
) -> list[Part]:
    if settings.preset == PLANAR_PRESET:
        raise NotImplementedError
    return [
        Part(_plans(entry, layout, beliefs, settings))
        for entry in placed
        for layout in entry.layouts
    ]


def _plans(
    placed: PlacedSector, layout: Layout, beliefs: BeliefPlan, settings: Settings
) -> list[LatticePlan]:
    if settings.preset in TENSOR_PRESETS:
        count = settings.layouts or TENSOR_PRESETS[settings.preset]
        return [TensorPlan(placed.sector, placed.tree, layout, variant) for variant in range(count)]
    plan = CellPlan(
        placed.sector,
        placed.tree,
        layout,
        beliefs.wire_odds,
        is_correlated=beliefs.is_correlated or bool(settings.bp_sweeps),
        splits_cells=settings.threads > 1,
        axes_per_cell=CELL_PRESETS[settings.preset],
        axis_order=["xyt".index(name) for name in settings.axis_order or "xyt"],
    )
    return [plan]
