"""A sector together with its tree and layouts."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from stim_rg.layout.cuts import Layout, lay_out
from stim_rg.layout.placing import Placement, place
from stim_rg.layout.tree import Tree, spanning_tree
from stim_rg.model.graph import Sector

_POOR_LENGTH = 3


@dataclass(frozen=True)
class PlacedSector:
    sector: Sector
    tree: Tree
    placement: Placement
    layouts: list[Layout]


def place_sector(sector: Sector) -> PlacedSector:
    tree = spanning_tree(sector.ends, -sector.probability)
    placement = place(
        sector.ends, sector.probability, tree.residual(sector.observables), sector.coordinates
    )
    span = np.average(abs(placement.steps).sum(axis=1), weights=sector.probability)
    if span > _POOR_LENGTH:
        warnings.warn(
            f"The sector of D{sector.detectors[0]} fits no 3D lattice well: its wires span "
            f"{span:.1f} bonds on average. Expect more mistakes than matching makes.",
            stacklevel=2,
        )
    layouts = lay_out(placement, tree, sector.probability, sector.flips_by_observable())
    return PlacedSector(sector, tree, placement, layouts)
