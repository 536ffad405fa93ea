"""Whether the RG is accurate on a layout.

A bond holds one bit, which is the parity of all edges that use it. That loses little while those
edges are neighbours in the graph. Where two sheets of the graph share sites, or long edges cut
across others, the RG confuses them.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.methods.layout.cuts import Layout
from stim_rg.methods.layout.routing import occupancy, route
from stim_rg.model.graph import Sector
from stim_rg.model.sets import link_matrix
from stim_rg.tuning import model as tuning

_SAMPLES = 4000


def why_not_lattice(sector: Sector) -> str | None:
    """Return why the sector is not a lattice, if that is plain without placing it."""
    degrees = np.bincount(sector.ends[sector.ends >= 0])
    if degrees.max() > tuning.MOST_EDGES_OF_A_SITE:
        return f"D{sector.detectors[degrees.argmax()]} has {degrees.max()} edges"
    return None


def layout_distortion(sector: Sector, layout: Layout) -> str | None:
    span = np.average(abs(layout.steps).sum(axis=1), weights=sector.probability)
    if span > tuning.LONGEST_MEAN_SPAN:
        return f"its edges span {span:.1f} bonds on average"
    is_detour = ((2 * abs(layout.steps) > layout.shape) & (abs(layout.steps) > 1)).any(axis=1)
    if np.average(is_detour, weights=sector.probability) > tuning.MOST_DETOURS:
        return "some of its edges must go the long way round, to cross an observable's cut"
    share = trespassing(sector, layout)
    if share > tuning.MOST_TRESPASSING:
        return f"its edges pass {share:.2f} sites on average that belong to distant detectors"
    return None


def trespassing(sector: Sector, layout: Layout) -> float:
    """Return how often an edge passes a site whose owner is over two edges from both of its ends.

    An empty site belongs to the likeliest edge that passes it.
    """
    turning = np.flatnonzero(abs(layout.steps).sum(axis=1) > 1)
    turning = turning[np.argsort(sector.probability[turning], kind="stable")]
    occupied = occupancy(layout.sites, layout.shape)
    ends = sector.ends[turning]
    hops = route(layout.sites[ends[:, 0]], layout.steps[turning], occupied, preference=0)
    edge = hops.edge[~hops.is_last]
    sites = tuple(hops.target[~hops.is_last].T)
    if not len(edge):
        return 0
    owners = np.zeros(occupied.shape, np.int64)
    owners[sites] = ends[edge, 0]
    owners[tuple(layout.sites.T)] = np.arange(len(layout.sites))

    weight = np.cumsum(sector.probability[turning[edge]])
    picks = np.searchsorted(weight, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * weight[-1])
    picks, repeats = np.unique(picks, return_counts=True)
    inner = sector.ends[sector.ends[:, 1] >= 0]
    count = len(layout.sites)
    links = link_matrix(inner, count)
    near = links + links.T + sparse.eye_array(count, format="csr")
    own = near[ends[edge[picks], 0]] + near[ends[edge[picks], 1]]
    is_stranger = own.multiply(near[owners[sites][picks]]).sum(axis=1) == 0
    return float(np.average(is_stranger, weights=repeats) * weight[-1] / sector.probability.sum())
