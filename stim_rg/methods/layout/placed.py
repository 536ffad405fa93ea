"""A sector together with its spanning tree and its layouts."""

from __future__ import annotations

from dataclasses import dataclass

from stim_rg.methods.layout.cuts import Layout, lay_out
from stim_rg.methods.layout.fit import layout_distortion, why_not_lattice
from stim_rg.methods.layout.placing import Placement, place
from stim_rg.methods.layout.tree import Tree, spanning_tree
from stim_rg.model.graph import Sector
from stim_rg.tuning import model as tuning


@dataclass(frozen=True)
class PlacedSector:
    sector: Sector
    tree: Tree
    placement: Placement
    layouts: list[Layout]

    def distortion(self) -> str | None:
        """Return why the RG would be inaccurate on this sector, or None if it would not."""
        reasons = (layout_distortion(self.sector, layout) for layout in self.layouts)
        return why_not_lattice(self.sector) or next(filter(None, reasons), None)

    def sparseness(self) -> str | None:
        """Return why the RG would be slow on this sector, or None if it would not."""
        sites = sum(layout.shape.prod() for layout in self.layouts) / len(self.sector.detectors)
        if sites > tuning.MOST_SITES_PER_DETECTOR:
            return f"it would need {sites:.0f} sites for each detector"
        return None


def place_sector(sector: Sector) -> PlacedSector:
    tree = spanning_tree(sector.ends, -sector.probability)
    placement = place(
        sector.ends, sector.probability, tree.residual(sector.observables), sector.coordinates
    )
    layouts = lay_out(placement, tree, sector.probability, sector.flips_by_observable())
    return PlacedSector(sector, tree, placement, layouts)
