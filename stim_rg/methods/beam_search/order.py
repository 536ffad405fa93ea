"""The order in which a sum takes the detectors and the errors."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stim_rg.model.sets import connected_components

_CLEARLY_NARROWER = 0.6
"""Another order must be this much narrower than the model's own, which usually follows time."""


def detector_ranks(errors: sparse.csr_array) -> np.ndarray:
    """Return each detector's place in an order that keeps few of them open at once.

    Every error must flip a detector.
    """
    links = errors.T.tocsr().astype(bool) @ errors.astype(bool)
    links.indices = links.indices.astype(np.int32)
    links.indptr = links.indptr.astype(np.int32)
    banded = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))
    own, banded = (
        by_connected_component(errors, rank) for rank in (np.arange(errors.shape[1]), banded)
    )
    is_narrower = _time_open(links, banded) < _CLEARLY_NARROWER * _time_open(links, own)
    return banded if is_narrower else own


def by_connected_component(errors: sparse.csr_array, rank: np.ndarray) -> np.ndarray:
    """Return ranks that keep this order within each connected component, and do not mix those."""
    return np.argsort(np.lexsort([rank, connected_components(errors)]))


def error_order(errors: sparse.csr_array, probability: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Sort the errors by their first detector, and then from the likeliest down."""
    first = np.minimum.reduceat(rank[errors.indices], errors.indptr[:-1])
    return np.lexsort([-probability, first])


def _time_open(links: sparse.csr_array, rank: np.ndarray) -> int:
    used = np.flatnonzero(np.diff(links.indptr))
    return int((rank[used] - np.minimum.reduceat(rank[links.indices], links.indptr[used])).sum())
