"""Shortest paths from one detector, by Dijkstra's method.

Each other detector gets its two shortest paths of different classes. A third is never needed, since
in a correction that used it, one of the two would be shorter and still give another class.
"""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import helper, inlined, kernel
from stim_rg.kernels.simd.heap import pop, push
from stim_rg.methods.matching.records import FAR, Search

_LENGTH_SHIFT, _DETECTOR_SHIFT = 40, 16
_WORK_OF_AN_EDGE = 2


@kernel
def list_paths(
    edge_starts: np.ndarray,
    edges: np.ndarray,
    first: int,
    radius: int,
    search: Search,
    paths: np.ndarray,
    counts: np.ndarray,
    known: np.ndarray,
) -> None:
    """Fill a row of `paths` for each detector from `first` on, with its size and its radius."""
    for row in range(len(paths)):
        counts[row], known[row] = explore(edge_starts, edges, first + row, radius, search)
        for k in range(counts[row]):
            paths[row, k] = search.found[k]


@helper
def explore(
    edge_starts: np.ndarray, edges: np.ndarray, source: int, radius: int, search: Search
) -> tuple[int, int]:
    """Fill `search.found` from the nearest path on.

    Return the count, and the radius that is complete.
    """
    labels = search.labels
    heap = search.heap
    found = search.found
    counts = search.counts[0]
    counts.searches += 1
    _offer(labels, source, counts.searches, 0, 0)
    size = push(heap, 0, source << _DETECTOR_SHIFT)
    count = 0
    while size:
        key, size = pop(heap, size)
        length = key >> _LENGTH_SHIFT
        flips = key & (1 << _DETECTOR_SHIFT) - 1
        here = (key & (1 << _LENGTH_SHIFT) - 1) >> _DETECTOR_SHIFT
        label = labels[here]
        is_best = length == label.length and flips == label.flips
        if not (is_best or (length == label.other_length and flips == label.other_flips)):
            continue
        if here != source:
            if count == len(found):
                while count and found[count - 1].length == length:
                    count -= 1
                return count, length - 1
            path = found[count]
            path.step = here - source
            path.length = length
            path.flips = flips
            count += 1
        counts.work += _WORK_OF_AN_EDGE * (edge_starts[here + 1] - edge_starts[here])
        for k in range(edge_starts[here], edge_starts[here + 1]):
            there = here + edges[k].step
            further = length + edges[k].length
            if further > radius:
                break
            if _offer(labels, there, counts.searches, further, flips ^ edges[k].flips):
                key = further << _LENGTH_SHIFT | there << _DETECTOR_SHIFT | flips ^ edges[k].flips
                size = push(heap, size, key)
    return count, radius


@inlined
def _offer(labels: np.ndarray, detector: int, search: int, length: int, flips: int) -> bool:
    """Keep the path if it is one of the detector's best two, and return whether it is."""
    label = labels[detector]
    if label.search != search:
        label.search = search
        label.length = length
        label.flips = flips
        label.other_length = FAR
        return True
    if length < label.length:
        if flips != label.flips:
            label.other_length = label.length
            label.other_flips = label.flips
        label.length = length
        label.flips = flips
        return True
    if flips != label.flips and length < label.other_length:
        label.other_length = length
        label.other_flips = flips
        return True
    return False
