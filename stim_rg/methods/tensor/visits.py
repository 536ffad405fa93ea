"""Which edges end in or pass through each site, for the tensor RG."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.methods.layout.cuts import Layout
from stim_rg.methods.layout.routing import occupancy, route
from stim_rg.methods.tensor.lattices import Lattice
from stim_rg.methods.tensor.site import OUTSIDE, PASSES


@dataclass(frozen=True)
class Visits:
    lattice: Lattice
    site: np.ndarray
    edge: np.ndarray
    side: np.ndarray
    legs: np.ndarray
    """Each visit has two legs here, each as 2 * axis + (1 if high), or as `OUTSIDE`."""


def find_visits(layout: Layout, middle: int | None, preference: int) -> Visits:
    """List the visits of all edges. A boundary edge leaves from inside a site.

    If the open axis carries an observable, an edge first walks into the half of the lattice (below
    or from plane `middle` on) whose wall it leaves by. The current between the halves then equals
    the current through the low wall.
    """
    starts = layout.sites[layout.ends[:, 0]]
    steps = layout.steps.copy()
    is_exit = layout.ends[:, 1] < 0
    if middle is not None:
        height = starts[:, layout.open_axis]
        goal = np.where(
            layout.exits_low, np.minimum(height, middle - 1), np.maximum(height, middle)
        )
        steps[is_exit, layout.open_axis] = (goal - height)[is_exit]
    occupied = occupancy(layout.sites, layout.shape)
    hops = route(starts, steps, occupied, preference)

    leaving = 2 * hops.axis + hops.upward
    first = hops.is_first
    arrives = hops.is_last & ~is_exit[hops.edge]
    onward = np.where(hops.is_last, OUTSIDE, np.roll(leaving, -1))
    at_once = np.flatnonzero(~steps.any(axis=1))
    outside = np.full(len(at_once), OUTSIDE)
    site = np.concatenate([starts[at_once], hops.origin[first], hops.target])
    leg = np.concatenate([outside, leaving[first], leaving ^ 1])
    other = np.concatenate([outside, leaving[first], np.where(arrives, leaving ^ 1, onward)])
    side = np.zeros(len(site), np.int64)
    side[len(site) - len(arrives) :] = np.where(arrives, 1, PASSES)

    bonds = tuple(occupancy(hops.owner[hops.axis == axis], layout.shape) for axis in range(3))
    leaky = occupancy(site[other == OUTSIDE], layout.shape)
    return Visits(
        lattice=Lattice(occupancy(site, layout.shape), leaky, bonds),
        site=site,
        edge=np.concatenate([at_once, hops.edge[first], hops.edge]),
        side=side,
        legs=np.column_stack([leg, other]),
    )
