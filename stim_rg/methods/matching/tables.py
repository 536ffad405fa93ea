"""The tables of a sector's shortest paths."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.simd.tables import offsets
from stim_rg.methods.matching.paths import list_paths
from stim_rg.methods.matching.records import DETECTOR, FAR, LONGEST_PATH, PATH, Search
from stim_rg.tuning import matching as tuning

_MOST_PATHS = 600
"""One detector lists at most so many paths."""
_PATHS_IN_ALL = 2**24
"""Once the tables hold so many, the other detectors list only `_FEW_PATHS`."""
_FEW_PATHS = 24
_ROWS_AT_ONCE = 256


def edge_table(
    ends: np.ndarray, lengths: np.ndarray, flips: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return where each detector's edges start, and those edges from the shortest on."""
    inner = ends[:, 1] >= 0
    tails, heads = ends[inner].ravel(), ends[inner, ::-1].ravel()
    edges = np.zeros(len(tails), PATH)
    edges["step"] = heads - tails
    edges["length"] = np.repeat(lengths[inner], 2)
    edges["flips"] = np.repeat(flips[inner], 2)
    return offsets(tails, int(ends.max()) + 1), edges[edge_order(ends, lengths)]


def edge_order(ends: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the order in which the table lists the two directions of each inner edge."""
    inner = ends[:, 1] >= 0
    tails, heads = ends[inner].ravel(), ends[inner, ::-1].ravel()
    return np.lexsort([heads, np.repeat(lengths[inner], 2), tails])


def path_table(
    edge_starts: np.ndarray, edges: np.ndarray, tilts: np.ndarray, typical_length: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the detectors' records and their paths. Detectors with equal lists share one."""
    detectors = np.zeros(len(edge_starts) - 1, DETECTOR)
    exits = np.minimum(tilts["even_exit"], tilts["odd_exit"])
    detectors["exit"] = exits.min(axis=0, initial=FAR)
    detectors["exit_flips"] = (1 << np.arange(len(tilts))) @ (
        tilts["odd_exit"] < tilts["even_exit"]
    )

    radius = int(min(tuning.TABLE_RADIUS * typical_length, LONGEST_PATH))
    search = Search.allocate(len(detectors), len(edges), _MOST_PATHS)
    start_of: dict[bytes, int] = {}
    total = 0
    for first in range(0, len(detectors), _ROWS_AT_ONCE):
        chunk = detectors[first : first + _ROWS_AT_ONCE]
        if total > _PATHS_IN_ALL:
            search = search._replace(found=search.found[:_FEW_PATHS])
        paths = np.empty((len(chunk), len(search.found)), PATH)
        counts, known = np.zeros((2, len(chunk)), np.int32)
        list_paths(edge_starts, edges, first, radius, search, paths, counts, known)
        starts = []
        for row, count in zip(paths.view(np.int64), counts.tolist(), strict=True):
            listed = row[:count].tobytes()
            if listed not in start_of:
                start_of[listed] = total
                total += count
            starts.append(start_of[listed])
        chunk["first_path"] = starts
        chunk["end_path"] = starts + counts
        chunk["known"] = known
    return detectors, np.frombuffer(bytearray().join(start_of), PATH)
