"""The order of the errors in the trellis, which is smallest if it follows the logical errors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.model.sets import connected_components, link_matrix

_LANDMARKS = 4


def best_sweep(basis: BasisErrors, logicals: sparse.csr_array) -> np.ndarray:
    """Return each error's place in the order that gives some logical errors the fewest states.

    `logicals` has a row for each of them. Each connected component gets an order of its own.
    """
    detectors = basis.errors.detectors
    component = connected_components(detectors)[basis.errors.firsts]
    candidates = [_ranks(detectors, keys) for keys in _directions(basis)]
    sizes = [_count_states(basis, logicals, ranks, component) for ranks in candidates]
    chosen = np.argmin(sizes, axis=0)[component]
    return np.argsort(np.lexsort([np.array(candidates)[chosen, np.arange(len(basis))], component]))


def _directions(basis: BasisErrors) -> Iterator[list[np.ndarray]]:
    """Yield ways to sort the detectors, each as keys of which the last comes first."""
    detectors = basis.errors.detectors
    count = detectors.shape[1]
    yield [np.arange(count)]
    x, y, t = np.nan_to_num(np.pad(basis.coordinates, [(0, 0), (0, 3)])[:, :3].T)
    for along, across in (x, y), (y, x), (x + y, x), (x - y, x):
        if np.ptp(along):
            yield [t, across, along]

    neighbours = detectors.T.astype(bool) @ detectors.astype(bool)
    links = link_matrix(np.column_stack(neighbours.nonzero()), count)
    flipping = detectors[np.diff(basis.flips.indptr) > 0]
    yield [_hops(links, np.unique(flipping.indices))]

    # Without coordinates, the distances to detectors that lie far apart give directions.
    component = connected_components(detectors)
    nearest = _hops(links, np.unique(component, return_index=True)[1])
    distances = []
    for _ in range(_LANDMARKS):
        order = np.lexsort([-nearest, component])
        distances.append(_hops(links, order[np.unique(component[order], return_index=True)[1]]))
        nearest = np.min(distances, axis=0)
        yield from ([distances[-1] - earlier] for earlier in distances[:-1])


def _hops(links: sparse.csr_array, sources: np.ndarray) -> np.ndarray:
    found = csgraph.dijkstra(links, indices=sources, unweighted=True, min_only=True)
    return np.nan_to_num(found, posinf=0)


def _ranks(detectors: sparse.csr_array, keys: list[np.ndarray]) -> np.ndarray:
    """Sort the errors by their first detector, and then by their last."""
    places = np.argsort(np.lexsort(keys))[detectors.indices]
    first, last = (
        pick.reduceat(places, detectors.indptr[:-1]) for pick in (np.minimum, np.maximum)
    )
    return np.argsort(np.lexsort([last, first]))


def _count_states(
    basis: BasisErrors, logicals: sparse.csr_array, ranks: np.ndarray, component: np.ndarray
) -> np.ndarray:
    sizes = np.diff(logicals.indptr)
    path = np.repeat(np.arange(len(sizes)), sizes)
    errors = logicals.indices[np.argsort(path * len(ranks) + ranks[logicals.indices])]
    sums = np.append(0, np.bitwise_xor.accumulate(basis.words[errors]))
    _, firsts = np.unique(sums[1:] ^ sums[logicals.indptr[path]], return_index=True)
    return np.bincount(component[errors[firsts]], minlength=component.max() + 1)
