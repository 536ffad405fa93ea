"""Whether splitting a model's errors into edges has distorted the code.

Stim's `^` can name edges that no other error has, such as a boundary in a colour code's bulk. And a
very small code has enough boundaries to split anything. Both lose distance.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.model.graph import Graph
from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.sets import parity_matrix
from stim_rg.tuning import model as tuning


def describe_forced_splits(graph: Graph, every: Mechanisms) -> str:
    """Return a message that names an error which is split by force, if enough are to matter."""
    mechanisms = every[graph.mechanism_numbers]
    uses = graph.mechanism_edges
    if not (is_large := mechanisms.sizes > 2).any():
        return ""
    label = np.zeros(graph.num_detectors, int)
    is_thin = np.zeros(len(graph.sectors), bool)
    for k, sector in enumerate(graph.sectors):
        label[sector.detectors] = k
        exits = np.unique(sector.ends[sector.ends[:, 1] < 0, 0])
        is_thin[k] = sector.observables.any() and len(exits) > tuning.THIN_SECTOR * len(
            sector.detectors
        )
    members = parity_matrix(np.arange(len(label)), label, len(label), len(is_thin))
    in_sectors = mechanisms.detectors @ members
    is_crowded = _any(in_sectors > 2, np.ones_like(is_thin))
    is_forced = is_crowded & _any(uses, ~_any(uses.T, ~is_crowded))
    # A herald's edge is all that its sector has, and does not count.
    is_linked = (np.bincount(label)[label[graph.ends[:, 0]]] > 1).astype(np.float32)
    is_forced |= (is_crowded | (uses @ is_linked > 2)) & _any(in_sectors, is_thin)
    is_forced &= is_large
    p = mechanisms.probability
    if (p * (is_forced - tuning.MOST_FORCED_SPLITS) @ mechanisms.detectors).max() <= 0:
        # Under biased noise a few true boundary edges never flip alone, so this share is of all.
        is_forced = _any(uses, (graph.ends[:, 1] < 0) & ~_any(uses.T, ~is_large))
        if p @ (is_forced - tuning.MOST_FORCED_SPLITS) <= 0:
            return ""
    row = int(np.argmax(p * is_forced))
    return (
        f"{mechanisms.describe(row)} flips {mechanisms.sizes[row]} detectors, and splitting such "
        "errors makes up a boundary or an edge that the code does not have."
    )


def _any(rows: sparse.sparray, columns: np.ndarray) -> np.ndarray:
    return rows @ columns.astype(np.float32) > 0
