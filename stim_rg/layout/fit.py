"""Whether the RG can be trusted on a layout.

A bond holds one bit: the parity of all wires that use it. That loses little while those wires are
neighbours in the graph. Where two sheets of the graph share sites, or long wires cut across others,
the RG confuses them.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.layout.cuts import Layout
from stim_rg.layout.routing import occupancy, route
from stim_rg.model.graph import Sector
from stim_rg.model.sets import link_matrix

_MOST_WIRES = 40
"""Of one detector. Circuit noise on a square lattice gives 12."""
_LONGEST_SPAN = 3
"""The mean number of bonds in a wire."""
_MOST_TRESPASSING = 0.02
"""Passages through the sites of strangers, for each wire."""
_MOST_DETOURS = 1e-4
"""Of the probability. Passing a site costs a wire nothing, so detours close rings for free."""
_SAMPLES = 4000


def graph_misfit(sector: Sector) -> str | None:
    """A reason that is plain without placing the sector."""
    degrees = np.bincount(sector.ends[sector.ends >= 0])
    if degrees.max() > _MOST_WIRES:
        return f"D{sector.detectors[degrees.argmax()]} has {degrees.max()} edges"
    return None


def layout_misfit(sector: Sector, layout: Layout) -> str | None:
    span = np.average(abs(layout.steps).sum(axis=1), weights=sector.probability)
    if span > _LONGEST_SPAN:
        return f"its edges span {span:.1f} bonds on average"
    is_detour = ((2 * abs(layout.steps) > layout.shape) & (abs(layout.steps) > 1)).any(axis=1)
    if np.average(is_detour, weights=sector.probability) > _MOST_DETOURS:
        return "some of its edges must go the long way round, to cross an observable's cut"
    share = trespassing(sector, layout)
    if share > _MOST_TRESPASSING:
        return f"its edges pass {share:.2f} sites on average that belong to distant detectors"
    return None


def trespassing(sector: Sector, layout: Layout) -> float:
    """How often a wire passes a site whose owner is over two wires away from both of its ends.

    An empty site belongs to the likeliest wire that passes it.
    """
    turning = np.flatnonzero(abs(layout.steps).sum(axis=1) > 1)
    turning = turning[np.argsort(sector.probability[turning], kind="stable")]
    occupied, ends = occupancy(layout.sites, layout.shape), sector.ends[turning]
    hops = route(layout.sites[ends[:, 0]], layout.steps[turning], occupied, preference=0)
    wire, sites = hops.wire[~hops.is_last], tuple(hops.target[~hops.is_last].T)
    if not len(wire):
        return 0
    owners = np.zeros(occupied.shape, np.int64)
    owners[sites] = ends[wire, 0]
    owners[tuple(layout.sites.T)] = np.arange(len(layout.sites))

    weight = np.cumsum(sector.probability[turning[wire]])
    picks = np.searchsorted(weight, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * weight[-1])
    inner, count = sector.ends[sector.ends[:, 1] >= 0], len(layout.sites)
    links = link_matrix(inner, count)
    near = links + links.T + sparse.eye_array(count, format="csr")
    own = near[ends[wire[picks], 0]] + near[ends[wire[picks], 1]]
    is_stranger = own.multiply(near[owners[sites][picks]]).sum(axis=1) == 0
    return float(is_stranger.mean() * weight[-1] / sector.probability.sum())
