"""The tables of a sector's shortest paths."""

from __future__ import annotations

import numpy as np

from stim_rg.pairing.paths import list_paths
from stim_rg.pairing.records import DETECTOR, FAR, LONGEST_PATH, PATH, Search
from stim_rg.simd.tables import offsets

_RADIUS_IN_WIRES = 4.5
"""A longer look searches the graph, at some fifty times the cost for each path."""
_MOST_PATHS = 600
"""For each detector."""
_PATHS_IN_ALL = 2**24
"""Once the tables hold so many, the other detectors list only `_FEW_PATHS`."""
_FEW_PATHS = 24
_ROWS_AT_ONCE = 256


def wire_table(
    ends: np.ndarray, lengths: np.ndarray, flips: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where each detector's wires start, and those wires, shortest first."""
    inner = ends[:, 1] >= 0
    tails, heads = ends[inner].ravel(), ends[inner, ::-1].ravel()
    wires = np.zeros(len(tails), PATH)
    wires["step"] = heads - tails
    wires["length"], wires["flips"] = np.repeat(lengths[inner], 2), np.repeat(flips[inner], 2)
    order = np.lexsort([wires["step"], wires["length"], tails])
    return offsets(tails, int(ends.max()) + 1), wires[order]


def path_table(
    wire_starts: np.ndarray, wires: np.ndarray, tilts: np.ndarray, typical_length: float
) -> tuple[np.ndarray, np.ndarray]:
    """The detectors and their paths. Detectors with equal lists share one."""
    detectors = np.zeros(len(wire_starts) - 1, DETECTOR)
    exits = np.minimum(tilts["even_exit"], tilts["odd_exit"])
    detectors["exit"] = exits.min(axis=0, initial=FAR)
    detectors["exit_flips"] = (1 << np.arange(len(tilts))) @ (
        tilts["odd_exit"] < tilts["even_exit"]
    )

    radius = int(min(_RADIUS_IN_WIRES * typical_length, LONGEST_PATH))
    search = Search.allocate(len(detectors), len(wires), _MOST_PATHS)
    start_of: dict[bytes, int] = {}
    total = 0
    for first in range(0, len(detectors), _ROWS_AT_ONCE):
        chunk = detectors[first : first + _ROWS_AT_ONCE]
        if total > _PATHS_IN_ALL:
            search = search._replace(found=search.found[:_FEW_PATHS])
        paths = np.empty((len(chunk), len(search.found)), PATH)
        counts, known = np.zeros((2, len(chunk)), np.int32)
        list_paths(wire_starts, wires, first, radius, search, paths, counts, known)
        starts = []
        for row, count in zip(paths.view(np.int64), counts.tolist(), strict=True):
            stored = len(start_of)
            starts.append(start_of.setdefault(row[:count].tobytes(), total))
            total += count * (len(start_of) > stored)
        chunk["first_path"], chunk["end_path"], chunk["known"] = starts, starts + counts, known
    return detectors, np.frombuffer(bytearray().join(start_of), PATH)
