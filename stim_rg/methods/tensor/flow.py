"""Reading the RG flow of a block's first shot out of the workspace."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.rows import widen
from stim_rg.methods.layout.halving import Level, level_widths
from stim_rg.methods.tensor.geometry import Geometry, sites_in_order
from stim_rg.methods.tensor.lattices import lowest_planes, members
from stim_rg.methods.tensor.site import EDGE, END_OF_VISITS, ENDING, LEG, OTHER_LEG
from stim_rg.model.graph import Sector


def read_levels(
    geometry: Geometry, sector: Sector, charges: np.ndarray, work: Workspace, flow: Iterator[int]
) -> Iterator[Level]:
    """Yield each level.

    The kernels' currents are relative to a correction, which is added back here.
    """
    widths = level_widths([rows.shape for rows in geometry.site_rows])
    for number in flow:
        if number == 0:
            fired = np.zeros_like(geometry.lattices[0].present)
            fired[tuple(geometry.sites.T)] = charges[sector.detectors] & 1
            correction = _correction_currents(geometry, sector, work)
        else:
            axis, pairs = geometry.halvings[number - 1]
            fired = np.logical_xor(*members(fired, axis, pairs, False))
            low_faces = correction[..., axis].take(lowest_planes(pairs), axis)
            correction = np.logical_xor(*members(correction, axis, pairs, False))
            correction[..., axis] = low_faces
        currents = np.zeros(correction.shape)
        for axis in range(3):
            legs = geometry.site_rows[number] + 2 * geometry.axes[number].index(axis)
            # A site that is absent has no rows, and its number can lie past the last.
            low, high = widen(work.arena[:, 0].take([legs, legs + 1], mode="clip"))
            odds = low * np.roll(high, 1, axis)
            flipped = np.where(correction[..., axis], 1, odds) / (1 + odds)
            currents[..., axis] = flipped * geometry.lattices[number].bonds[axis]
        yield Level(next(widths), fired, currents)


def _correction_currents(geometry: Geometry, sector: Sector, work: Workspace) -> np.ndarray:
    """Return the correction's currents through the low faces of each site of the first level."""
    present = geometry.lattices[0].present
    currents = np.zeros((*present.shape, 4), bool)
    _, sites, visits = geometry.first_tables(sector.edges)
    where = np.repeat(sites_in_order(present), sites[:, END_OF_VISITS] - sites[:, ENDING], axis=0)
    legs = visits[:, LEG]
    others = visits[:, OTHER_LEG]
    for leg, is_new in (legs, True), (others, others != legs):
        flipped = is_new & (leg % 2 == 0) & (work.masks[visits[:, EDGE]] & 1 == 1)
        np.logical_xor.at(currents, (*where.T, np.append(geometry.axes[0], 3)[leg // 2]), flipped)
    return currents[..., :3]
