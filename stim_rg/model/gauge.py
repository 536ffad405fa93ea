"""Errors of probability 1/2, such as those of gauge detectors.

Such an error between two detectors leaves only their sum meaningful, so they merge into one. One
between a detector and the boundary leaves the detector meaningless. If they stayed in the model,
these errors would form cycles on which BP cannot converge.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stim_rg.model.limits import TABLE_BITS
from stim_rg.model.sets import (
    connected_components,
    ends_of,
    label_nodes,
    link_matrix,
    modulo_two,
    parity_matrix,
)
from stim_rg.model.tokens import Tokens
from stim_rg.tuning.model import NEARLY_HALF


@dataclass(frozen=True)
class Gauge:
    substitution: sparse.csr_array
    """Row k has the targets that stand for target k, among which is at most one detector."""
    merges: int
    """Detectors have merged along so many edges."""

    def fixed(self, targets: sparse.csr_array) -> sparse.csr_array:
        return modulo_two(targets @ self.substitution)


def find_gauge(errors: sparse.csr_array, p: np.ndarray, detectors: int) -> Gauge | None:
    """Return the gauge of a model, given a row of targets and a probability for each error."""
    is_free = p >= NEARLY_HALF
    if not is_free.any():
        return None
    # A connected component that is small enough for a table is exact as it is.
    connected_component = connected_components(errors[p > 0][:, :detectors])
    in_large_connected_component = (
        np.bincount(connected_component)[connected_component] > TABLE_BITS
    )
    is_free &= errors[:, :detectors] @ in_large_connected_component.astype(np.int64) > 0
    return gauge_of(errors[is_free], detectors)


def unprotected_observables(tokens: Tokens) -> np.ndarray:
    """Return the observables that one error can flip undetected, because of errors of 1/2."""
    p = tokens.probability
    detectors = len(tokens.coordinates)
    is_free = abs(p - 0.5) <= 0.5 - NEARLY_HALF
    if not is_free.any():
        return np.zeros(0, int)
    errors, _ = tokens.rows()
    is_candidate = is_free | ((p % 1 > 0) & (np.diff(errors[:, :detectors].indptr) > 0))
    if gauge := gauge_of(errors[is_free], detectors):
        errors = gauge.fixed(errors)
    unseen = errors[is_candidate & (np.diff(errors[:, :detectors].indptr) == 0)]
    return np.unique(unseen.indices) - detectors


def gauge_of(free: sparse.csr_array, detectors: int) -> Gauge | None:
    """Return the gauge that errors of probability 1/2 with these targets allow.

    The errors must be whole. The components that `^` separates only ever flip together, so one of
    them says nothing on its own. But an error can become an edge once others have been merged.
    """
    gauge = None
    while True:
        sizes = np.diff(free[:, :detectors].indptr)
        edges = free[(sizes > 0) & (sizes <= 2)]
        if not edges.shape[0]:
            return gauge
        step = _contracted(edges, detectors)
        free = step.fixed(free)
        if gauge is not None:
            step = Gauge(step.fixed(gauge.substitution), gauge.merges + step.merges)
        gauge = step


def _contracted(free: sparse.csr_array, detectors: int) -> Gauge:
    """Return the gauge that merges each cluster of free edges into one detector or the boundary."""
    width = free.shape[1]
    boundary = detectors
    ends = ends_of(free[:, :detectors]) % (detectors + 1)
    ends, rows = np.unique(ends, axis=0, return_index=True)
    label = label_nodes(ends, detectors + 1)
    roots = np.unique(label, return_index=True)[1]
    roots[label[boundary]] = boundary
    # One search from a hub above all roots gives every detector its edge towards its root.
    hub = detectors + 1
    pairs = np.vstack([ends, np.column_stack([roots, np.full(len(roots), hub)])])
    links = link_matrix(pairs, hub + 1, np.append(rows + 1, np.ones(len(roots), int)))
    links += links.T
    parent = csgraph.breadth_first_order(links, hub)[1]
    merged = np.flatnonzero(parent[:detectors] != hub)
    edges = free[links[merged, parent[merged]] - 1]

    # Adding its edge moves a detector to its parent. Squaring doubles the steps.
    moves = parity_matrix(merged, np.arange(len(merged)), width, len(merged)) @ edges
    substitution = modulo_two(sparse.eye_array(width, dtype=np.uint8, format="csr") + moves)
    while substitution[:, merged].nnz:
        substitution = modulo_two(substitution @ substitution)
    return Gauge(substitution, len(merged))
