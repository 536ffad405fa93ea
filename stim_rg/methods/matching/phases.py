"""Phases that rise by half a turn along any logical error, for the proof in `proof`.

Any phases give a correct proof. The smoother they are, the wider the margin that can be proved.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from stim_rg.methods.layout.cuts import AXIS_BITS
from stim_rg.methods.layout.placed import PlacedSector
from stim_rg.methods.matching.records import FAR, HALF_TURN, TILT
from stim_rg.model.sets import link_matrix


def tilt(
    ends: np.ndarray,
    lengths: np.ndarray,
    flips: np.ndarray,
    potential: np.ndarray,
    guesses: Sequence[np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Return one observable's `TILT` records, and how far each edge advances its phase.

    The `potential` says whether the path of a spanning tree to each detector flips the observable.
    The `guesses` are candidate phases, in turns.
    """
    even, odd = _exits(ends, lengths, flips)
    options = [*guesses, _share_across(even, odd, potential)]
    candidates = [
        np.rint(2 * HALF_TURN * turns).astype(np.int64) % (2 * HALF_TURN) for turns in options
    ]
    phases = min(candidates, key=lambda each: (_advances(each, ends, flips) / lengths).max())
    rows = np.zeros(len(phases), TILT)
    rows["phase"] = phases
    rows["even_exit"] = even
    rows["odd_exit"] = odd
    return rows, _advances(phases, ends, flips)


def _share_across(even: np.ndarray, odd: np.ndarray, potential: np.ndarray) -> np.ndarray:
    """Return phases that grow with the share of the way from one kind of boundary to the other.

    Where the observable's cut runs through the bulk, the two kinds trade their parities.
    """
    return np.where(potential, -1, 1) * even / (even + odd) / 2


def lattice_turns(placed: PlacedSector, observable: int, flips: np.ndarray) -> np.ndarray:
    """Return phases from the position along the axes whose currents make up the observable."""
    layout = next(layout for layout in placed.layouts if observable in layout.cuts)
    cut = layout.cuts[observable]
    is_open = np.arange(3) == layout.open_axis
    way = (layout.sites + is_open) / (layout.shape + is_open) @ (cut & AXIS_BITS > 0)
    if cut & AXIS_BITS[layout.open_axis] and layout.open_axis >= 0:
        way += 1
    return (way + placed.tree.potential(flips ^ layout.crosses(cut))) / 2


def _advances(phases: np.ndarray, ends: np.ndarray, flips: np.ndarray) -> np.ndarray:
    u, v = np.append(phases, 0)[ends.T]
    return abs((v - u + HALF_TURN * (flips + 1)) % (2 * HALF_TURN) - HALF_TURN)


def _exits(ends: np.ndarray, lengths: np.ndarray, flips: np.ndarray) -> np.ndarray:
    """Return each detector's distances to the boundary, without and with a flip."""
    count = int(ends.max()) + 1
    if ends.min() >= 0:
        return np.full((2, count), FAR)
    # Node 2k + 1 is detector k, reached with a flip. Paths start at the boundary, and never return.
    u, v = 2 * (ends.T % (count + 1))
    inner = ends[:, 1] >= 0
    tails = np.concatenate([v, (v + 1)[inner], u[inner], (u + 1)[inner]])
    heads = np.concatenate(
        [u + flips, (u + ~flips)[inner], (v + flips)[inner], (v + ~flips)[inner]]
    )
    weights = np.concatenate([lengths, *[lengths[inner]] * 3])
    order = np.argsort(weights, kind="stable")
    shortest = order[np.unique((tails * (2 * count + 1) + heads)[order], return_index=True)[1]]
    links = link_matrix(np.column_stack([tails, heads])[shortest], 2 * count + 1, weights[shortest])
    distances = csgraph.dijkstra(links, indices=2 * count)[:-1]
    return np.minimum(distances, FAR).astype(np.int64).reshape(-1, 2).T
