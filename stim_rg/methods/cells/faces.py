"""Which edges use the faces of each site, for the paper's decoder."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.methods.layout.cuts import AXIS_BITS, Layout
from stim_rg.methods.layout.routing import occupancy, route

FREE = -1
"""This stands for the edge of a face outside the code, whose two values are equally likely."""


@dataclass(frozen=True)
class FaceUses:
    """A table with a row for each site and each edge that uses its faces, sorted by site."""

    shape: np.ndarray
    """This is the layout's shape, with one more plane on the open axis to own the high wall."""
    site: np.ndarray
    edge: np.ndarray
    faces: np.ndarray
    """Each row has a mask of the faces here, in the bits of `AXIS_BITS`."""
    are_independent: bool
    """Whether each edge is exactly one face."""


def site_numbers(sites: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return the numbers of these sites, in an order in which t changes most slowly."""
    return np.ravel_multi_index(tuple(sites.T), tuple(shape), order="F")


def face_uses(layout: Layout) -> FaceUses:
    shape = layout.shape.copy()
    steps = layout.steps.copy()
    starts = layout.sites[layout.ends[:, 0]]
    is_exit = layout.ends[:, 1] < 0
    axis = layout.open_axis
    if axis >= 0:
        height = starts[:, axis]
        size = shape[axis]
        steps[:, axis] += (height + steps[:, axis]) // size
        steps[is_exit, axis] = np.where(layout.exits_low, -1, size)[is_exit] - height[is_exit]
        shape[axis] += 1
    hops = route(starts, steps, occupancy(layout.sites, shape), preference=0)
    site = site_numbers(hops.owner, shape)

    # After its first bond, a boundary edge is outside, unless other edges run there too.
    bond = 3 * site + hops.axis
    is_beyond = is_exit[hops.edge] & ~hops.is_first
    is_free = is_beyond & ~np.isin(bond, bond[~is_beyond])
    free_site, free_axis = np.divmod(np.unique(bond[is_free]), 3)

    keys, place = np.unique((site * len(steps) + hops.edge)[~is_free], return_inverse=True)
    faces = np.zeros(len(keys), np.int64)
    np.bitwise_xor.at(faces, place, AXIS_BITS[hops.axis[~is_free]])
    site = np.append(keys // len(steps), free_site)
    order = np.argsort(site, kind="stable")
    return FaceUses(
        shape=shape,
        site=site[order],
        edge=np.append(keys % len(steps), np.full(len(free_site), FREE))[order],
        faces=np.append(faces, AXIS_BITS[free_axis])[order],
        are_independent=len(place) == len(steps),
    )
